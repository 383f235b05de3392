"""A small input's columns, read as text, numbers and instants."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dr_assets.readers import limits
from dr_assets.readers.attempt import Attempt, NoTable, listed, quoted, setting
from dr_assets.readers.cells.date_text import is_no_date
from dr_assets.readers.cells.numbers import NumberReader
from dr_assets.readers.cells.stamps import StampReader, Stamps, not_a_stamp
from dr_assets.readers.columns.column import Column
from dr_assets.readers.columns.fields import Assignment, Field
from dr_assets.readers.columns.time_columns import When
from dr_assets.readers.columns.unread import Sign, ask_about_unread
from dr_assets.readers.files.documents import Input, documents
from dr_assets.readers.grid import Block, Grid, distinct_text, id_problem, note_lookalikes
from dr_assets.readers.vocabulary import words

_ENDS = ("end", "left_on")
# 1600, 16.00 and 4 PM, which are times of day only in a column of them.
_LOOSE_TIMES = (
    (r"^\s*(\d{1,2})[.h]?([0-5]\d)\s*$", r"\1:\2"),
    (r"(?i)^\s*(\d{1,2})\s*([ap]\.?m.*)$", r"\1:00 \2"),
)


@dataclass(frozen=True)
class Form:
    """A kind of side input: its fields, and the signs by which an unread column is asked about.

    `prepare` rewrites the table before its columns are judged, and `trim` cuts its rows afterwards. With
    `has_remarks`, a row of one phrase is passed over.
    """

    kind: str
    fields: tuple[Field, ...]
    signs: tuple[Sign, ...] = ()
    prepare: Callable[[Grid], Grid] = lambda grid: grid
    trim: Callable[[Assignment, Block], Block] = lambda _, block: block
    has_remarks: bool = True

    @property
    def names(self) -> list[str]:
        return [field.name for field in self.fields]


class SideTable:
    def __init__(self, path: Input, attempt: Attempt[Any], form: Form) -> None:
        if unknown := [name for name in attempt.source.columns if name not in form.names]:
            raise attempt.error(f"`columns.{unknown[0]}` in dr.toml is unknown. Use {', '.join(form.names)}.")
        by_sample, block = _the_table(path, attempt, form)
        self.grid = by_sample.grid
        self.attempt = self.grid.attempt
        block = form.trim(by_sample, block)
        self.block = self.grid.without_furniture(block, _suspects(by_sample, block), form.has_remarks)
        self.lines = self.block.lines
        self.currency = ""
        """That of the prices read so far, if any names one."""
        # Judged again, since one cancellation far down a column changes what the column is.
        self._assignment = _complete(Assignment(self.grid, form.fields, self.block), form)
        self._when = self._find_stamps(form)
        ask_about_unread(self._assignment, form.signs)
        self._numbers = NumberReader(self.grid)
        zones = self.column("timezone").index if self.has("timezone") else None
        self.stamps = StampReader(self.grid, [c for when in self._when.values() for c in when.columns], zones)
        self._state_roles()

    def has(self, role: str) -> bool:
        return role in self._assignment.found

    def columns(self, role: str) -> list[Column]:
        """Those of a field that takes many."""
        return self._assignment.found.get(role, [])

    def column(self, role: str) -> Column:
        if role in self._when:
            return self._assignment.columns[self._when[role].columns[-1]]
        return self._assignment.column(role)

    @property
    def columns_read(self) -> list[Column]:
        return [column for columns in self._assignment.found.values() for column in columns]

    def header(self, role: str) -> str:
        return self.column(role).header if self.has(role) else ""

    def line_of(self, at_fault: Any) -> int:
        return int(self.lines[np.asarray(at_fault).argmax()])

    def refuse(self, at_fault: Any, problem: str) -> None:
        """Stop at the first row for which `at_fault` holds."""
        if np.asarray(at_fault).any():
            raise self.attempt.error(problem, self.line_of(at_fault))

    def text(self, role: str, required: bool = True) -> pd.Series:
        """Null where a cell is empty or the column is missing. `required` refuses an empty cell."""
        if not self.has(role):
            return pd.Series([None] * len(self.block), dtype="str")
        codes, labels = self.grid.labels(self.block, self.column(role).index)
        note_lookalikes(self.attempt, labels if required else ())
        for code, label in enumerate(labels):
            if (required or label) and (problem := id_problem(label)):
                self.refuse(codes == code, f"column {quoted(self.header(role))} {problem}")
        return pd.Series(pd.array([label or None for label in labels], dtype="str").take(codes))

    def number(self, role: str, cells: pa.Array | None = None) -> np.ndarray:
        """NaN where a cell is empty or the column is missing. `cells` stand in for the column's own."""
        if not self.has(role) or not len(self.block):
            return np.full(len(self.block), np.nan)
        index = self.column(role).index
        columns = list(self.block.columns)
        columns[index] = columns[index] if cells is None else cells
        return self._numbers.read(Block(columns, self.lines), [index])[:, 0]

    def wall_times(
        self, *roles: str, within_days: bool = False, optional: tuple[str, ...] = ()
    ) -> list[Stamps]:
        """The stamps of the fields, with their dates settled.

        An `optional` one is marked `bad` where it is empty, or is an open end such as 9999-12-31.
        """
        read = [self._stamps(role, role in optional) for role in roles]
        midnights = self.stamps.settle(within_days and self.stamps.timed)
        for stamps in read:
            stamps.seconds += midnights[stamps.open_date]
            stamps.open_date[:] = 0
        return [self.stamps.in_their_zones(stamps, self.block) for stamps in read]

    def shares_its_date(self, role: str, other: str) -> bool:
        return self.has(role) and self.has(other) and self._when[role].date == self._when[other].date

    def _stamps(self, role: str, is_optional: bool) -> Stamps:
        if not self.has(role):
            return self.stamps.read(pa.nulls(len(self.block), pa.string()), self.lines)
        when = self._when[role]
        times = None if when.time is None else self.block.columns[when.time].cast(pa.string())
        for pattern, usual in _LOOSE_TIMES if times is not None else ():
            times = pc.replace_substring_regex(times, pattern, usual)
        stamps = self.stamps.read(self.block.columns[when.date], self.lines, times)
        bad = stamps.bad
        if is_optional and bad.any():
            codes, labels = self.grid.labels(self.block, min(self.columns(role), key=_date_first).index)
            bad = bad & ~np.array([is_no_date(label, role in _ENDS) for label in labels], bool)[codes]
        if bad.any():
            cell = " ".join(self.block.cell(int(bad.argmax()), column) for column in when.columns)
            self.refuse(bad, not_a_stamp(cell, self.header(role)))
        return stamps

    def _find_stamps(self, form: Form) -> dict[str, When]:
        """A bare time of day falls on `date`. An end falls on `end_date`, or else on the start's date."""
        dates = {name: self._assignment.column(name).index for name in ("date", "end_date") if self.has(name)}
        found: dict[str, When] = {}
        for name in (f.name for f in form.fields if f.stamp and f.name not in dates and self.has(f.name)):
            date = dates.get("date")
            if name == "end":
                date = dates.get("end_date", found["start"].date if "start" in found else date)
            found[name] = self._assignment.when(name, date)
        return found

    def _state_roles(self) -> None:
        for role, columns in self._assignment.found.items():
            self.attempt.roles.update({column.label: role for column in columns if column.header != role})
            if role in self._assignment.hinted:
                self.attempt.note(f"Read as `{role}`: {listed([column.label for column in columns])}.")
        read = {column.index for column in self.columns_read}
        if unread := [name for column, name in enumerate(self.grid.header) if name and column not in read]:
            self.attempt.note(f"Columns not read: {listed(unread, 20)}.")


def _date_first(column: Column) -> bool:
    return column.holds not in ("date", "stamp")


def _the_table(path: Input, attempt: Attempt[Any], form: Form) -> tuple[Assignment, Block]:
    """The one part of the file that has the form's required fields, and its rows."""
    refusals: list[NoTable] = []
    found = []
    for grid in documents(path, attempt):
        try:
            if isinstance(grid, NoTable):
                raise grid
            if not isinstance(grid, Grid):
                raise attempt.no_table(f"it is not a table of {form.kind}. Correct `path` in dr.toml.")
            grid = form.prepare(grid)
            found.append((_complete(Assignment(grid, form.fields), form), _whole(grid)))
        except NoTable as refusal:
            refusals.append(refusal)
    if len(found) > 1:
        parts = listed([assignment.attempt.part for assignment, _ in found])
        raise attempt.error(f"{form.kind} stand in {parts}. Keep one, or name it with `sheet` in dr.toml.")
    if not found:
        raise refusals[0] if refusals else attempt.no_table("the archive is empty. Export it again.")
    return found[0]


def _complete(assignment: Assignment, form: Form) -> Assignment:
    for field in form.fields:
        if field.required and field.name not in assignment.found:
            raise missing_column(assignment.grid, form.kind, field.name)
    return assignment


def missing_column(grid: Grid, kind: str, role: str) -> NoTable:
    return grid.attempt.no_table(
        f"{kind} need a column `{role}`, but the columns are {listed(grid.header)}. "
        f"Add it, or name the column that holds it. {setting(f'columns.{role}', '...')}"
    )


def _suspects(assignment: Assignment, block: Block) -> np.ndarray:
    """Rows that lack a required cell, repeat the header or hold a total's label in place of a date."""
    suspects = np.zeros(len(block), bool)
    for field in (field for field in assignment.fields.values() if field.required):
        column = assignment.found[field.name][0]
        codes, texts = distinct_text(block.columns[column.index])
        odd = [
            _is_out_of_place(text.strip(), words(column.header), field.stamp) for text in texts.to_pylist()
        ]
        suspects |= np.array(odd, bool)[codes]
    return suspects


def _is_out_of_place(cell: str, header: str, is_stamp: bool) -> bool:
    if is_stamp:
        return not any(map(str.isdigit, cell))
    return not cell or (cell[0].casefold() == header[:1] and words(cell) == header)


def _whole(grid: Grid) -> Block:
    blocks = []
    rows = 0
    for block in grid.blocks():
        blocks.append(block)
        rows += len(block)
        if rows > limits.SIDE_INPUT_ROWS:
            raise grid.attempt.error(f"it is over the limit of {limits.SIDE_INPUT_ROWS:,} rows. Shorten it.")
    if not blocks:
        return Block([pa.array([], pa.string()) for _ in grid.header], np.zeros(0, np.int64))
    columns = [
        pa.concat_arrays(list(parts)) for parts in zip(*(block.columns for block in blocks), strict=True)
    ]
    return Block(columns, np.concatenate([block.lines for block in blocks]))
