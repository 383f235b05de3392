"""Splits a column of windows such as `16:00-19:00` or `4 PM to 7 PM` into a start and an end."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from dr_assets.readers.columns.stamp_forms import rewritten
from dr_assets.readers.grid import Grid
from dr_assets.readers.vocabulary import END, START, words

# Both halves say AM or PM, or neither does: in `4:00-7:00 PM` the start would lose its afternoon.
_TIMES = (r"\d{1,2}:\d\d", r"\d{1,2}(?::\d\d)? ?[AaPp]\.?[Mm]\.?")
_WINDOWS = [rf"^\s*(?P<start>{time}) ?(?:-|–|to) ?(?P<end>{time})\s*$" for time in _TIMES]


def with_split_windows(grid: Grid) -> Grid:
    """Under a start's or an end's name, `08:00-05:00` is a time with its offset, and is left alone."""
    for column, name in enumerate(grid.header[:30]):
        cell = next(iter(grid.examples(column)), "")
        pattern = next((window for window in _WINDOWS if re.match(window, cell)), None)
        if pattern and not (START.search(words(name)) or END.search(words(name))):

            def split(cells: pa.Array, pattern: str = pattern) -> list[pa.Array]:
                found = pc.extract_regex(cells, pattern)
                return [pc.coalesce(pc.struct_field(found, "start"), cells), pc.struct_field(found, "end")]

            return rewritten(grid, [column], [f"start ({name})", "(its end)"], split)
    return grid
