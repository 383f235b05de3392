"""Works out what each column of a table of readings is."""

import re
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dr_assets.project.sections.sources import ReadingsSource
from dr_assets.readers import vocabulary as known
from dr_assets.readers.attempt import Attempt, listed, quoted
from dr_assets.readers.batch import Channel
from dr_assets.readers.cells.numbers import rough_numbers
from dr_assets.readers.cells.stamps import StampReader
from dr_assets.readers.columns import evidence
from dr_assets.readers.columns.evidence import Evidence
from dr_assets.readers.columns.fields import IGNORE, meaning_of
from dr_assets.readers.columns.helpers import find_helpers
from dr_assets.readers.columns.roles import Roles
from dr_assets.readers.columns.time_columns import Slots, When, find_slots, find_times
from dr_assets.readers.columns.value_columns import Value, find_values
from dr_assets.readers.grid import Block, Grid, clean, distinct_text
from dr_assets.readers.vocabulary import Unit, name_key, unit_in, words

ROLES = (
    "meter_id",
    "time",
    "date",
    "end",
    "end_date",
    "period",
    "value",
    "channel",
    "unit",
    "quality",
    "multiplier",
    "timezone",
)


@dataclass(frozen=True)
class Layout:
    """`helpers` maps the roles that a column fills, other than stamps and values, to that column."""

    when: When
    end: When | None
    marks_end: bool
    helpers: dict[str, int]
    values: list[Value]
    slots: Slots | None
    only_meter: str
    unread: list[str]
    roles: Roles | None


def find_layout(grid: Grid, block: Block) -> Layout:
    """`block` is the grid's first, whose values settle what the header leaves open."""
    attempt: Attempt[ReadingsSource] = grid.attempt
    source = attempt.source
    if unknown := [role for role in source.columns if role not in ROLES]:
        raise attempt.error(f"`columns.{unknown[0]}` in dr.toml is unknown. Use {', '.join(ROLES)}.")
    when, end, marks_end = find_times(grid)
    free = [c for c in range(len(grid.header)) if c not in when.columns + (end.columns if end else [])]
    wants_slots = source.layout == "day_rows" or (source.layout is None and not when.timed)
    slots = find_slots(grid) if wants_slots else None
    if slots is None and source.layout == "day_rows":
        raise attempt.no_table(
            "no columns are named 00:30, 01:00, ... or 1 to 48. Correct `layout` in dr.toml."
        )
    taken = set(slots.columns if slots else ())
    free = [column for column in free if column not in taken]
    free = [column for column in free if not _counts_rows(grid, column, when)]
    free = [column for column in free if meaning_of(grid.header[column], attempt) != IGNORE]
    helpers = find_helpers(grid, free, bool(slots), needs_period=not when.timed and not slots)
    free = [column for column in free if column not in helpers.values()]
    if slots:
        first = grid.header[slots.columns[0]]
        values = [Value(slots.columns[0], unit_in(first), Channel(bool(known.EXPORT.search(words(first)))))]
        is_interval = re.fullmatch(
            r"(?i)(hh?|he|hour|p|sp|period|int|interval|slot|t|v|value|kwh?)[ _]?\d+.*", first
        )
        if slots.numbered and "meter_id" not in helpers and source.layout is None and not is_interval:
            names = listed([grid.header[column] for column in slots.columns], 3)
            ways = {"They are a day's intervals": "day_rows", "Each is a meter": "meter_columns"}
            raise attempt.question(
                f"columns {names} could be intervals or meters.", {k: {"layout": v} for k, v in ways.items()}
            )
        roles = None
    else:
        values, roles = find_values(grid, free, "meter_id" in helpers, _evidence(grid, block, when, helpers))
    stated = {value.unit for value in values} - {None}
    beside = stated.pop() if len(stated) == 1 else None
    values = [replace(value, unit=_unit(grid, value, "unit" in helpers, beside)) for value in values]
    used = {value.column for value in values}
    if ignored := [grid.header[column] for column in free if column not in used and grid.header[column]]:
        attempt.note(f"Columns not read: {listed(ignored)}.")
    has_ids = "meter_id" in helpers or values[0].meter is not None
    only_meter = "" if has_ids else _only_meter(grid)
    layout = Layout(when, end, marks_end, helpers, values, slots, only_meter, ignored, roles)
    _state_roles(grid, layout)
    return layout


def _state_roles(grid: Grid, layout: Layout) -> None:
    """What each column was taken for, in words for the user."""
    shown = dict.fromkeys(layout.end.columns if layout.end else [], "end of the interval")
    shown |= dict.fromkeys(layout.when.columns, "time")
    shown |= {column: role.removesuffix("_id") for role, column in reversed(layout.helpers.items())}
    for value in layout.values:
        flow = "readings" if "channel" in layout.helpers else "export" if value.channel.export else "import"
        role = f"{'a meter each: ' * bool(value.meter)}{flow}{f' in {value.unit.name}' if value.unit else ''}"
        shown |= dict.fromkeys(layout.slots.columns if layout.slots else [value.column], role)
    for column, name in enumerate(grid.header):
        if name or column in shown:
            reason = grid.attempt.roles.pop(name, "not read")
            grid.attempt.roles[name] = shown.get(column, reason)


def _evidence(grid: Grid, block: Block, when: When, helpers: dict[str, int]) -> Evidence:
    @cache
    def head() -> Block:
        """The first rows that have a stamp, with each series' together."""
        rows = Block([column[: evidence.ROWS] for column in block.columns], block.lines[: evidence.ROWS])
        dated = pc.match_substring_regex(rows.columns[when.date].cast(pa.string()), r"\d{4}|\d\D+\d")
        rows = rows.keep(dated.fill_null(False).to_numpy(zero_copy_only=False))
        keys = [distinct_text(rows.columns[helpers[r]])[0] for r in ("channel", "meter_id") if r in helpers]
        order = np.lexsort([rows.lines, *keys])
        return Block([column.take(order) for column in rows.columns], rows.lines[order])

    def hours() -> np.ndarray:
        rows = head()
        reader = StampReader(grid, when.columns, helpers.get("timezone"))
        if not when.timed:
            return np.full(len(rows), np.nan)
        times = None if when.time is None else rows.columns[when.time]
        return reader.local_seconds(reader.read(rows.columns[when.date], rows.lines, times)) / 3600 % 24

    return Evidence(lambda name: rough_numbers(head().columns[grid.header.index(name)]), hours)


def _counts_rows(grid: Grid, column: int, when: When) -> bool:
    """Whether a column called `id` merely numbers the rows."""
    if (
        name_key(grid.header[column]) != "id"
        or len({tuple(row[c] for c in when.columns) for row in grid.sample}) < 6
    ):
        return False
    cells = grid.examples(column)
    return all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)


def _unit(grid: Grid, value: Value, has_unit_column: bool, beside: Unit | None) -> Unit | None:
    attempt = grid.attempt
    name = grid.header[value.column]
    if attempt.source.unit:
        unit = known.UNITS[attempt.source.unit.lower()]
        if value.unit not in (None, unit):
            attempt.note(
                f"Values are read as {unit.name}, as dr.toml says, though the header names another unit."
            )
        return unit
    if value.unit or has_unit_column:
        return value.unit
    if beside:
        attempt.note(f"Columns without a unit are read as {beside.name}, like those beside them.")
        return beside
    titled = [found for row in grid.titles for cell in row if (found := unit_in(cell))]
    if len(set(titled)) == 1:
        attempt.note(f"Values are in {titled[0].name}, as the rows above the header say.")
        return titled[0]
    raise unknown_unit(attempt, name)


def unknown_unit(attempt: Attempt[ReadingsSource], name: str, line: int | None = None) -> Exception:
    likely = "kW" if known.POWER.search(words(name)) else "kWh"
    others = [unit for unit in ("kWh", "Wh", "kW", "W") if unit != likely]
    return attempt.undecided("the unit of the values is not given.", "unit", likely, *others, line=line)


def _only_meter(grid: Grid) -> str:
    """The id for a table without one."""
    attempt = grid.attempt
    if attempt.source.meter_id:
        return clean(attempt.source.meter_id)
    for row in grid.titles:
        cells = [clean(part) for cell in row for part in re.split("[:：]", cell) if part.strip()]
        is_pair = len(cells) == 2 or (len(cells) > 2 and re.search(r"\d", cells[1]))
        if is_pair and name_key(cells[0]) in known.NAMES["meter_id"]:
            grid.check_label(cells[1])
            attempt.note(f"The meter is {quoted(cells[1])}, as the rows above the header say.")
            return cells[1]
    if grid.one_of_many_sheets:
        doubt = "no column names the meter, so the sheets may be one meter or several (`sheet` picks one)."
        raise attempt.undecided(doubt, "meter_id", grid.stem)
    attempt.note(f"No column names the meter, so it is called {quoted(grid.stem)} after the file.")
    return clean(grid.stem)
