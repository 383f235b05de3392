"""How long each event lasts, from a column such as `Duration (min)` or cells such as `2:30` and `PT2H`."""

import re

import numpy as np
import pyarrow as pa

from dr_assets.readers.attempt import meaning_key, quoted
from dr_assets.readers.cells.numbers import is_number
from dr_assets.readers.columns.fields import ignoring, meaning_of
from dr_assets.readers.side_inputs.table import SideTable

_SECONDS = {"hours": 3600, "minutes": 60, "seconds": 1}
_SPELLINGS = {
    "hours": "h|hrs?|hours?|std|stunden|小时",
    "minutes": "m|mins?|minutes?|minuten|分钟",
    "seconds": "s|secs?|seconds?",
}
_PARTS = re.compile(
    "(?:pt)?" + "".join(rf"(?:(\d{{1,6}}(?:\.\d+)?) ?(?:{spelling}) ?)?" for spelling in _SPELLINGS.values())
)
_ON_A_CLOCK = re.compile(r"(?:0 days )?(\d{1,3}):([0-5]\d)(?::([0-5]\d)(?:\.0+)?)?")
_SHORTEST = 10 * 60
_USUAL_LONGEST = 24 * 3600
_LONGEST = 366 * 24 * 3600


def durations(table: SideTable, known: np.ndarray) -> np.ndarray:
    """Seconds, NaN where a cell is empty. `known` holds the lengths that the ends give, or NaN."""
    column = table.column("duration")
    codes, labels = table.grid.labels(table.block, column.index)
    written = np.array([_written(label.lower()) for label in labels], float)
    bare = pa.array(
        [label or None if np.isnan(s) else None for label, s in zip(labels, written, strict=True)],
        pa.string(),
    )
    numbers = table.number("duration", bare.take(codes))
    if not np.isnan(numbers).all():
        numbers *= _SECONDS[_unit(table, numbers, known)]
    seconds = np.round(np.fmax(written[codes], numbers) / 60) * 60
    problem = f"column {quoted(column.header)} is not a length between a minute and a year. Correct it."
    table.refuse((seconds <= 0) | (seconds > _LONGEST), problem)
    return seconds


def _written(text: str) -> float:
    """The seconds in a cell that gives its own unit; NaN for any other."""
    found = None if is_number(text) else _ON_A_CLOCK.fullmatch(text) or _PARTS.fullmatch(text)
    if not found or not any(found.groups()):
        return np.nan
    return sum(float(part or 0) * size for part, size in zip(found.groups(), _SECONDS.values(), strict=True))


def _unit(table: SideTable, numbers: np.ndarray, known: np.ndarray) -> str:
    """From dr.toml, the header, or the one unit that agrees with the ends or makes events of usual length."""
    column = table.column("duration")
    for text in (meaning_of(column.header, table.attempt) or "", column.plain):
        named = [unit for unit, spelling in _SPELLINGS.items() if re.search(rf"\b({spelling})\b", text)]
        if len(named) == 1:
            return named[0]
    if (both := ~np.isnan(numbers + known)).any():
        fitting = [
            unit for unit, size in _SECONDS.items() if np.allclose(numbers[both] * size, known[both], atol=60)
        ]
    else:
        shortest = np.nanmin(numbers)
        longest = np.nanmax(numbers)
        fitting = [
            u
            for u, size in _SECONDS.items()
            if shortest * size >= _SHORTEST and longest * size <= _USUAL_LONGEST
        ]
    key = meaning_key(column.header)
    if len(fitting) != 1:
        ways = {f"It is in {unit}": {key: unit} for unit in _SECONDS}
        ways["It is not to be read"] = ignoring(column)
        raise table.attempt.question(f"column {quoted(column.header)} does not give its unit.", ways)
    table.attempt.found(
        key, fitting[0], f"Column {quoted(column.header)} is in {fitting[0]}: no other unit fits."
    )
    return fitting[0]
