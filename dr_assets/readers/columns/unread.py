"""Columns that no field reads. One that looks as if it changes the result is asked about."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from dr_assets.readers.attempt import Undecided, listed, quoted
from dr_assets.readers.columns.column import Column
from dr_assets.readers.columns.fields import Assignment, Test, ignoring
from dr_assets.readers.vocabulary import words

_LIKENESS = 0.85


@dataclass(frozen=True)
class Sign:
    """A reason not to pass a column over. `bears_on` ends the sentence "It may say ...".

    `fields` are those that the column might fill. The sign counts only if the fields in `beside` are read,
    and no longer once those in `unless` are.
    """

    bears_on: str
    shown_by: Test
    fields: tuple[str, ...] = ()
    unless: tuple[str, ...] = ()
    beside: tuple[str, ...] = ()

    def counts(self, read: set[str]) -> bool:
        return set(self.beside) <= read and not (self.unless and set(self.unless) <= read)


def ask_about_unread(assignment: Assignment, signs: Sequence[Sign]) -> None:
    """Stop at the first free column that shows a sign, or whose name is nearly that of an unfilled field."""
    attempt = assignment.attempt
    signs = [sign for sign in signs if sign.counts(set(assignment.found))]
    free = [column for column in assignment.free if column.cells]
    # Too many words are nearly `date` or `unit`.
    for name in (name for name in assignment.fields if len(name) > len("date")):
        if name not in assignment.found and name not in attempt.source.columns:
            spare = {column.plain: column for column in free if column.plain != words(name)}
            for close in difflib.get_close_matches(words(name), spare, 1, _LIKENESS):
                header = spare[close].header
                ways = {f"It is `{name}`": {f"columns.{name}": header}} | _unread(spare[close])
                raise attempt.question(f"column {quoted(header)} looks like a misspelt `{name}`.", ways)
    shown = {x: [sign for sign in signs if sign.shown_by(x)] for x in free}
    if doubtful := [column for column in shown if shown[column]]:
        raise _question(assignment, doubtful, shown[doubtful[0]])


def _question(assignment: Assignment, doubtful: list[Column], signs: list[Sign]) -> Undecided:
    column = doubtful[0]
    name = column.label
    fields = [field for sign in signs for field in sign.fields if field in assignment.fields]
    told = assignment.attempt.source.columns
    ways: dict[str, dict[str, Any]] = {}
    for field in fields if column.header else ():
        if not told.get(field):
            rival = (
                f", in place of {quoted(assignment.found[field][0].header)}"
                if field in assignment.found
                else ""
            )
            ways[f"It is `{field}`{rival}"] = {f"columns.{field}": name}
    ways |= _unread(column)
    if len(doubtful) > 1:
        ways |= _unread(*doubtful)
    return assignment.attempt.question(
        f"column {quoted(name)} is not read, but it may say {signs[0].bears_on}: it holds "
        f"{listed(column.cells, 3)}.",
        ways,
    )


def _unread(*columns: Column) -> dict[str, dict[str, Any]]:
    names = listed([column.label for column in columns])
    return {
        "It changes nothing" if len(columns) == 1 else f"None of {names} changes anything": ignoring(*columns)
    }
