"""Works out what each column of a table of readings is."""

import re
from dataclasses import dataclass, replace

from dr_assets.project.sections.sources import ReadingsSource
from dr_assets.readers import vocabulary as known
from dr_assets.readers.attempt import Attempt, listed, quoted
from dr_assets.readers.batch import Channel
from dr_assets.readers.columns import channels
from dr_assets.readers.columns.time_columns import Slots, When, find_slots, find_times, named_column
from dr_assets.readers.columns.value_columns import Value, find_values
from dr_assets.readers.grid import Grid, clean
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
)
_ID_LIKE = re.compile(r"(id|no|nr|number|code|ref|key)$|编号|编码")
_NOT_A_METER = re.compile(
    r"tarif|group|post|zip|row|record|reading|event|region|status|reason|grid|valid|^(no|nr)$"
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


def find_layout(grid: Grid) -> Layout:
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
    helpers = _helpers(grid, free, needs_period=not when.timed and not slots)
    free = [column for column in free if column not in helpers.values()]
    if slots:
        first = grid.header[slots.columns[0]]
        values = [Value(slots.columns[0], unit_in(first), Channel(bool(known.EXPORT.search(words(first)))))]
        if slots.numbered and "meter_id" not in helpers and source.layout is None:
            doubt = (
                f"columns {listed([grid.header[c] for c in slots.columns], 3)} could be intervals or meters."
            )
            of_meters = re.match(r"(?i)m|site|home|house|cust", first)
            raise attempt.undecided(
                doubt, "layout", *("day_rows", "meter_columns")[:: -1 if of_meters else 1]
            )
    else:
        values = find_values(grid, free, has_ids="meter_id" in helpers)
    stated = {value.unit for value in values} - {None}
    beside = stated.pop() if len(stated) == 1 else None
    values = [replace(value, unit=_unit(grid, value, "unit" in helpers, beside)) for value in values]
    used = {value.column for value in values}
    if ignored := [grid.header[column] for column in free if column not in used and grid.header[column]]:
        attempt.note(f"Columns not read: {listed(ignored)}.")
    has_ids = "meter_id" in helpers or values[0].meter is not None
    return Layout(when, end, marks_end, helpers, values, slots, "" if has_ids else _only_meter(grid), ignored)


def _helpers(grid: Grid, free: list[int], needs_period: bool) -> dict[str, int]:
    source = grid.attempt.source
    claimed = {words(name) for name in (*source.columns.values(), *source.channels)}
    keys = {
        column: name_key(grid.header[column])
        for column in free
        if words(grid.header[column]) not in claimed and not unit_in(grid.header[column])
    }
    found: dict[str, int | None] = {}
    for role in ("meter_id", "channel", "unit", "quality", "multiplier", *["period"] * needs_period):
        fitting = [column for column, key in keys.items() if key in known.NAMES[role]]
        fitting = [column for column in fitting if not _has_fractions(grid, column) or role == "multiplier"]
        if role == "meter_id":
            fitting = _meter_columns(grid, fitting, keys) if source.layout != "meter_columns" else []
        found[role] = named_column(grid, role) if role in source.columns else next(iter(fitting), None)
    flags = (
        {words(cell) for cell in grid.examples(found["channel"])} if found["channel"] is not None else set()
    )
    if "channel" not in source.columns and any(re.match(r"actual|estim|measured", flag) for flag in flags):
        found["quality"], found["channel"] = found["quality"] or found["channel"], None
    if "channel" not in source.columns and (sided := _direction_column(grid, keys, found)) is not None:
        found = {role: column for role, column in found.items() if column != sided} | {"channel": sided}
    labels = [] if found["channel"] is None else grid.examples(found["channel"])
    if (
        found.get("unit") is None
        and labels
        and all(unit_in(cell) or channels.is_other_quantity(cell) for cell in labels)
    ):
        found["unit"] = found["channel"]
    if (column := found["multiplier"]) is not None and "multiplier" not in source.columns:
        doubt = (
            f"the values may or may not have been multiplied by column {quoted(grid.header[column])} already."
        )
        raise grid.attempt.undecided(doubt, "columns.multiplier", grid.header[column], "")
    return {role: column for role, column in found.items() if column is not None}


def _direction_column(grid: Grid, keys: dict[int, str], found: dict[str, int | None]) -> int | None:
    """A column of any name in which some cells say export and others import or consumption."""
    for column in list(keys)[:30] if found["channel"] is None else ():
        labels = set(grid.examples(column))
        if column == found["meter_id"] or len(labels) > 10:
            continue
        exports = {label for label in labels if channels.direction(label) == "export" and len(label) > 2}
        if exports and any(
            channels.direction(text) or "value" in known.roles(text) for text in labels - exports
        ):
            return column
    return None


def _meter_columns(grid: Grid, named: list[int], keys: dict[int, str]) -> list[int]:
    """The columns that may hold meter ids, the likeliest first."""
    if named:
        return sorted(named, key=lambda column: known.METER_NAMES.index(keys[column]))
    unclaimed = [column for column in list(keys)[:30] if not known.roles(grid.header[column])]
    alike = [c for c in unclaimed if _ID_LIKE.search(keys[c]) and not _NOT_A_METER.search(keys[c])]
    alike = [column for column in alike if not _has_fractions(grid, column)]
    if len(alike) == 1:
        grid.attempt.note(f"Meter ids are taken from column {quoted(grid.header[alike[0]])}.")
    return alike if len(alike) == 1 else []


def _counts_rows(grid: Grid, column: int, when: When) -> bool:
    """Whether a column called `id` merely numbers the rows."""
    if (
        name_key(grid.header[column]) != "id"
        or len({tuple(row[c] for c in when.columns) for row in grid.sample}) < 6
    ):
        return False
    cells = grid.examples(column)
    return all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)


def _has_fractions(grid: Grid, column: int) -> bool:
    cells = grid.examples(column)[:50]
    return 2 * sum(bool(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*(e0)?", cell)) for cell in cells) > len(cells)


def _unit(grid: Grid, value: Value, has_unit_column: bool, beside: Unit | None) -> Unit | None:
    attempt, name = grid.attempt, grid.header[value.column]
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
