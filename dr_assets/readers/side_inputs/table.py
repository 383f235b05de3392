"""A small input's named columns, read as text, numbers and instants."""

import difflib
import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dr_assets.readers import limits
from dr_assets.readers import vocabulary as known
from dr_assets.readers.attempt import Attempt, NoTable, listed, quoted, setting
from dr_assets.readers.cells.date_text import is_written_date, parse_time
from dr_assets.readers.cells.numbers import NumberReader
from dr_assets.readers.cells.stamps import StampReader, Stamps, not_a_stamp
from dr_assets.readers.columns.stamp_forms import with_plain_stamps
from dr_assets.readers.columns.time_columns import named_column
from dr_assets.readers.files.documents import Input, documents
from dr_assets.readers.grid import Block, Grid, distinct_text, id_problem, note_lookalikes
from dr_assets.readers.vocabulary import name_key, unit_in, words

# Each kind's required columns, then its optional ones.
COLUMNS = {
    "declarations": (("event_id", "meter_id", "participates"), ("declared_kw", "declared_price")),
    "events": (
        ("event_id", "tariff_group", "start", "end"),
        (
            "reward_per_kwh",
            "price_cap",
            "status",
            "cancelled",
            "direction",
            "meter_id",
            "bid_kw",
            "held_out",
            "zone",
        ),
    ),
    "calls": (("event_id", "meter_id"), ("held_out",)),
    "commitments": (
        ("committed_kw",),
        ("event_id", "month", "price_per_kwh", "price_per_kw", "tariff_group", "zone", "start", "end"),
    ),
    "prices": (("tariff_group", "start", "end", "price_per_kwh"), ()),
    "weather": (("time", "temperature_c"), ("station", "issued", "irradiance_w_m2")),
    "customers": (
        ("meter_id", "tariff_group"),
        ("sector", "industry", "capacity_kw", "enrolled_on", "left_on", "weather_station", "zone"),
    ),
}
_STAMPS = ("time", "start", "end", "issued")
_PRICES = ("price_per_kwh", "price_per_kw")


def match_columns(grid: Grid, kind: str) -> dict[str, list[int]]:
    """The columns for each of the kind's names. A stamp may be a date column and a time column."""
    required, optional = COLUMNS[kind]
    keys = [name_key(name) for name in grid.header]
    found = {}
    for role in required + optional:
        if role in grid.attempt.source.columns:
            fitting = [column for column in [named_column(grid, role)] if column is not None]
        else:
            names = known.SIDE_NAMES.get(role) or known.NAMES[role]
            if kind == "events":
                names = names | {"id"} if role == "event_id" else names - {"id"}
            fitting = [column for column, key in enumerate(keys) if key in names]
            if kind == "commitments" and role in _PRICES:
                fitting = [c for c in fitting if _is_per_kw(grid.header[c]) == (role == "price_per_kw")]
            if role == "meter_id":
                fitting.sort(key=lambda column: known.METER_NAMES.index(keys[column]))
            exact = [column for column in fitting if words(grid.header[column]) == words(role)]
            fitting = fitting if role in _STAMPS else exact or fitting
        if not fitting and kind == "weather" and role not in grid.attempt.source.columns:
            fitting = _weather_columns(grid, role)
        if fitting:
            found[role] = fitting
    return found


def _is_per_kw(header: str) -> bool:
    """Prices of energy and of capacity share their names, and differ in the unit."""
    unit = unit_in(header)
    return unit.is_power if unit else name_key(header) not in known.NAMES["price_per_kwh"]


def _weather_columns(grid: Grid, role: str) -> list[int]:
    """Columns whose names we do not know: the time by its cells, the temperature by its scale."""
    columns = list(enumerate(grid.header[:40]))
    if role == "time":
        dated = [c for c, _ in columns if any(map(is_written_date, grid.examples(c)[:1]))]
        return [c for c in dated if name_key(grid.header[c]) not in known.SIDE_NAMES["issued"]][:1]
    is_other = re.compile(r"dew|feel|apparent|wet|soil|chill|heat|max|min|indoor|inside|daily|monthly")
    degrees = [c for c, name in columns if re.search(r"(?i)° ?[cf]|[℃℉]|deg ?[cf]\b|temp(?!s\b|o\b)", name)]
    return [c for c in degrees if role == "temperature_c" and not is_other.search(words(grid.header[c]))]


class SideTable:
    def __init__(self, path: Input, attempt: Attempt[Any], kind: str) -> None:
        required, optional = COLUMNS[kind]
        if unknown := [role for role in attempt.source.columns if role not in required + optional]:
            raise attempt.error(
                f"`columns.{unknown[0]}` in dr.toml is unknown. Use {', '.join(required + optional)}."
            )
        refusals: list[NoTable] = []
        found = []
        for grid in documents(path, attempt):
            try:
                if not isinstance(grid, Grid):
                    raise (
                        grid
                        if isinstance(grid, NoTable)
                        else attempt.no_table(f"it is not a table of {kind}. Correct `path` in dr.toml.")
                    )
                grid = with_plain_stamps(grid) if kind == "weather" else grid
                columns = match_columns(grid, kind)
                if missing := [role for role in required if role not in columns]:
                    raise grid.attempt.no_table(
                        f"{kind} need a column `{missing[0]}`, but the columns are {listed(grid.header)}. "
                        f"Add it, or name the column that holds it. {setting(f'columns.{missing[0]}', '...')}"
                    )
                found.append((grid, columns, _whole(grid)))
            except NoTable as refusal:
                refusals.append(refusal)
        if len(found) > 1:
            parts = listed([grid.attempt.part for grid, _, _ in found])
            raise attempt.error(f"{kind} stand in {parts}. Keep one, or name it with `sheet` in dr.toml.")
        if not found:
            raise refusals[0] if refusals else attempt.no_table("the archive is empty. Export it again.")
        self.grid, self._columns, block = found[0]
        self.attempt = self.grid.attempt
        self._refuse_misspelt(optional)
        block = self._first_table(block) if kind == "weather" else block
        self.block = self.grid.without_furniture(
            block, self._suspects(block, required), remarks=kind != "customers"
        )
        self.lines = self.block.lines
        self._numbers = NumberReader(self.grid)
        stamps = [column for role in _STAMPS for column in self._columns.get(role, [])]
        self.stamps = StampReader(self.grid, stamps)
        self._note_unread()

    def header(self, role: str) -> str:
        return self.grid.header[self._column(role)] if role in self._columns else ""

    def refuse(self, at_fault: Any, problem: str) -> None:
        """Stop at the first row for which `at_fault` holds."""
        if (at_fault := np.asarray(at_fault)).any():
            raise self.attempt.error(problem, int(self.lines[at_fault.argmax()]))

    def text(self, role: str, required: bool = True) -> pd.Series:
        if role not in self._columns:
            return pd.Series([None] * len(self.block), dtype="str")
        codes, labels = self.grid.labels(self.block, self._column(role))
        note_lookalikes(self.attempt, labels if required else ())
        for code, label in enumerate(labels if required else ()):
            if problem := id_problem(label):
                self.refuse(codes == code, f"column {quoted(self.header(role))} {problem}")
        return pd.Series(pd.array([label or None for label in labels], dtype="str").take(codes))

    def number(self, role: str) -> np.ndarray:
        if role not in self._columns or not len(self.block):
            return np.full(len(self.block), np.nan)
        return self._numbers.read(self.block, [self._column(role)])[:, 0]

    def wall_times(
        self, *roles: str, within_days: bool = False, optional: tuple[str, ...] = ()
    ) -> list[Stamps]:
        """The stamps of the columns, with their dates settled. An empty `optional` one is marked `bad`."""
        read = []
        for role in roles:
            if role not in self._columns:
                read.append(self.stamps.read(pa.nulls(len(self.block), pa.string()), self.lines))
                continue
            date, time = self._date_and_time(role)
            stamps = self.stamps.read(
                self.block.columns[date], self.lines, None if time is None else self.block.columns[time]
            )
            bad = stamps.bad & (self.text(role, False).notna().to_numpy() if role in optional else True)
            if bad.any():
                cell = " ".join(self.block.cell(int(bad.argmax()), c) for c in (date, time) if c is not None)
                self.refuse(bad, not_a_stamp(cell, self.grid.header[date]))
            read.append(stamps)
        midnights = self.stamps.settle(within_days and self.stamps.timed)
        for stamps in read:
            stamps.seconds += midnights[stamps.open_date]
        return read

    def days(self, *roles: str) -> list[np.ndarray]:
        """The dates in optional columns, as `datetime64[D]`; NaT where a cell is empty."""
        read = {}
        for role in (role for role in roles if role in self._columns and len(self.block)):
            column = self._column(role)
            blank = self.text(role, required=False).isna().to_numpy()
            stamps = self.stamps.read(self.block.columns[column], self.lines)
            if (bad := stamps.bad & ~blank).any():
                cell = self.block.cell(int(bad.argmax()), column)
                name = quoted(self.header(role))
                mend = f"Write it like 2024-01-31, or pass the column over. {setting(f'columns.{role}', '')}"
                self.refuse(bad, f"{quoted(cell)} in column {name} is not a date. {mend}")
            read[role] = stamps, blank
        midnights = self.stamps.settle(False)
        dates = [np.full(len(self.block), "NaT", "datetime64[D]") for _ in roles]
        for role, (stamps, blank) in read.items():
            seconds = stamps.seconds + midnights[stamps.open_date]
            dates[roles.index(role)][~blank] = seconds[~blank].astype("datetime64[s]")
        return dates

    def _date_and_time(self, role: str) -> tuple[int, int | None]:
        columns = self._columns[role]
        clocks = [c for c in columns if (cells := self.grid.examples(c)) and parse_time(cells[0])]
        dates = [column for column in columns if column not in clocks]
        if not dates:
            dates = [
                c for c, name in enumerate(self.grid.header) if name_key(name) in ("date", "datum", "日期")
            ]
        dates.sort(key=lambda column: words(self.grid.header[column]) != role)
        if not dates or (
            clocks and ":" in "".join(self.grid.examples(dates[0])[:50]).replace("00:00:00", "")
        ):
            return (dates or clocks)[0], None
        return dates[0], next(iter(clocks), None)

    def _column(self, role: str) -> int:
        first, *others = self._columns[role]
        rivals = [
            c
            for c in others
            if role != "meter_id" or name_key(self.grid.header[c]) == name_key(self.grid.header[first])
        ]
        if rivals and role not in _STAMPS:
            names = [self.grid.header[column] for column in (first, *rivals)]
            if len(set(map(words, names))) == 1:
                raise self.attempt.error(f"two columns are named {quoted(names[0])}. Rename or delete one.")
            raise self.attempt.undecided(
                f"`{role}` could be any of {listed(names)}.", f"columns.{role}", *names
            )
        return first

    def _first_table(self, block: Block) -> Block:
        """Weather services put a table of days below that of hours, under the same name for the time."""
        time = self._columns["time"][0]
        degrees = self._columns["temperature_c"][0]
        codes, texts = distinct_text(block.columns[time])
        for row in np.flatnonzero(codes == pc.index(texts, self.grid.header[time]).as_py()).tolist():
            if words(block.cell(row, degrees)) != words(self.grid.header[degrees]):
                self.attempt.note(f"Passed over the second table, from line {block.lines[row]}.")
                return block.keep(np.arange(len(block)) < row)
        return block

    def _note_unread(self) -> None:
        read = {columns[0] for role, columns in self._columns.items() if role not in _STAMPS}
        read |= {
            c for role in _STAMPS if role in self._columns for c in self._date_and_time(role) if c is not None
        }
        for role, columns in self._columns.items():
            self.attempt.roles.update(
                {name: role for c in columns if c in read and (name := self.grid.header[c]) != role}
            )
        if unread := [name for column, name in enumerate(self.grid.header) if name and column not in read]:
            self.attempt.note(f"Columns not read: {listed(unread, 20)}.")

    def _refuse_misspelt(self, optional: tuple[str, ...]) -> None:
        used = {column for columns in self._columns.values() for column in columns}
        spare = {words(name): name for column, name in enumerate(self.grid.header) if column not in used}
        for role in optional:
            absent = role not in self._columns and role not in self.attempt.source.columns
            for close in difflib.get_close_matches(words(role), spare, 1, 0.85) if absent else ():
                doubt = f"column {quoted(spare[close])} looks like a misspelt `{role}`."
                raise self.attempt.undecided(doubt, f"columns.{role}", spare[close], "")

    def _suspects(self, block: Block, required: tuple[str, ...]) -> np.ndarray:
        """Rows that lack a required cell, repeat the header or hold a total's label in place of a date."""
        suspects = np.zeros(len(block), bool)
        for role in required:
            column = self._columns[role][0]
            codes, texts = distinct_text(block.columns[column])
            name = words(self.grid.header[column])
            odd = [_is_out_of_place(text.strip(), name, role in _STAMPS) for text in texts.to_pylist()]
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
