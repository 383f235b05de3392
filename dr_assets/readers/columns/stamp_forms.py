"""Rewrites unusual stamps as usual ones: ranges in one cell, times with a point, dates in several columns."""

import re
from collections.abc import Callable
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from dr_assets.readers.cells.date_text import is_written_date
from dr_assets.readers.grid import Block, Grid
from dr_assets.readers.vocabulary import name_key

_BETWEEN = re.compile(r"\s[^\W\d]+\s|\s?[–~]\s?|\s-\s|[/-]")
_POINT_TIME = r"^(\S{8,10}[ T]\d\d?)\.(\d\d)(?:\.\d\d)?$"
_DATE_PARTS = ({"year", "yyyy", "jahr", "年"}, {"month", "monat", "月"}, {"day", "tag", "日"})


def with_plain_stamps(grid: Grid) -> Grid:
    for column in range(min(len(grid.header), 30)):
        cell = next((row[column].strip() for row in grid.sample[:3] if row[column].strip()), "")
        if re.match(_POINT_TIME, cell) and is_written_date(re.split("[ T]", cell)[0]):
            grid = rewritten(grid, [column], [grid.header[column]], _with_colon)
        elif 16 < len(cell) < 80 and (mark := _between_dates(cell)):
            return rewritten(grid, [column], [grid.header[column], "(its end)"], _halves(mark))
    keys = [name_key(name) for name in grid.header[:30]]
    parts = [next((at for at, key in enumerate(keys) if key in names), -1) for names in _DATE_PARTS]
    if -1 in parts or any(map(is_written_date, grid.sample[0][:30] if grid.sample else ())):
        return grid
    parts += [keys.index("hour"), keys.index("minute")] if {"hour", "minute"} <= set(keys) else []
    return rewritten(grid, parts, ["date"], _joined)


def is_span(cell: str) -> bool:
    """Whether a cell holds two dates, as in `2024-01-01 to 2024-01-31`."""
    return len(cell) < 80 and _between_dates(cell) is not None


def _between_dates(cell: str) -> str | None:
    for mark in _BETWEEN.finditer(cell):
        if is_written_date(cell[: mark.start()]) and is_written_date(cell[mark.end() :]):
            return mark[0] if cell.index(mark[0]) == mark.start() else None
    return None


def _with_colon(cells: pa.Array) -> list[pa.Array]:
    return [pc.replace_substring_regex(cells, _POINT_TIME, r"\1:\2")]


def _halves(mark: str) -> Callable[..., list[pa.Array]]:
    def split(cells: pa.Array) -> list[pa.Array]:
        found = pc.extract_regex(cells, rf"(?s)^(?P<start>\s*\d.*?)\Q{mark}\E(?P<end>\d.*)$")
        return [pc.coalesce(pc.struct_field(found, "start"), cells), pc.struct_field(found, "end")]

    return split


def _joined(*parts: pa.Array) -> list[pa.Array]:
    date = pc.binary_join_element_wise(*parts[:3], "-")
    if len(parts) == 3:
        return [date]
    time = pc.binary_join_element_wise(parts[3], pc.utf8_lpad(parts[4], 2, "0"), ":")
    return [pc.binary_join_element_wise(date, time, " ")]


def rewritten(grid: Grid, old: list[int], names: list[str], convert: Callable[..., list[pa.Array]]) -> Grid:
    """The grid with the columns that `convert` makes from the `old` ones in their place."""

    def swapped(items: list, new: list) -> list:
        return (
            items[: min(old)]
            + new
            + [item for at, item in enumerate(items) if at > min(old) and at not in old]
        )

    def converted(columns: list[pa.Array]) -> list[pa.Array]:
        return swapped(columns, convert(*(columns[at].cast(pa.string()) for at in old)))

    sample = converted(
        [pa.array([row[at] for row in grid.sample], pa.string()) for at in range(len(grid.header))]
    )
    return replace(
        grid,
        header=swapped(grid.header, names),
        sample=[
            list(row) for row in zip(*(cells.fill_null("").to_pylist() for cells in sample), strict=True)
        ],
        blocks=lambda: (Block(converted(block.columns), block.lines) for block in grid.blocks()),
    )
