"""Which columns hold readings, and whether they are channels of one meter or a meter each."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from dr_assets.readers import vocabulary as known
from dr_assets.readers.attempt import listed, quoted, setting
from dr_assets.readers.batch import Channel
from dr_assets.readers.cells.numbers import is_number
from dr_assets.readers.columns import channels
from dr_assets.readers.columns.time_columns import named_column
from dr_assets.readers.grid import Grid
from dr_assets.readers.vocabulary import Unit, name_key, unit_in, words

_CODE = re.compile(r"[A-Za-z]\d")


@dataclass(frozen=True)
class Value:
    column: int
    unit: Unit | None
    channel: Channel = Channel()  # noqa: RUF009  # immutable
    meter: str | None = None


def find_values(grid: Grid, free: list[int], has_ids: bool) -> list[Value]:
    attempt, header = grid.attempt, grid.header
    if (column := named_column(grid, "value")) is not None:
        return [_channel_value(grid, column, alone=True, chosen=True)]
    free = [c for c in free if header[c] and channels.told(header[c], attempt) != "ignore"]
    chosen = [column for column in free if channels.told(header[column], attempt)]
    if attempt.source.layout == "meter_columns":
        chosen, columns = [], [c for c in free if _is_numeric(grid, c) and not _is_total(header[c])]
    elif chosen:
        columns = sorted(chosen + _beside_chosen(grid, chosen, [c for c in free if c not in chosen]))
    else:
        columns = _likeliest(grid, _energy_columns(grid, free), has_ids)
    if not columns:
        problem = f"none of the columns {listed(header)} holds readings."
        raise attempt.no_table(f"{problem} {setting('columns.value', '...')}")
    layout = attempt.source.layout
    if layout == "meter_columns" or (
        not (layout or has_ids or chosen) and _are_meters([header[c] for c in columns])
    ):
        values = [_meter_value(grid, column) for column in columns]
        attempt.note(f"Each column is a meter: {listed([value.meter or '' for value in values], 3)}.")
    else:
        values = [_channel_value(grid, column, len(columns) == 1, column in chosen) for column in columns]
        values = values if chosen else _without_sums(grid, values)
        if len(values) > 1 or values[0].channel.export:
            roles = [
                f"{quoted(header[v.column])} is {'export' if v.channel.export else 'import'}" for v in values
            ]
            attempt.note(f"A meter's channels are added up: {', '.join(roles)}.")
    _refuse_twins(grid, values)
    return values


def _is_numeric(grid: Grid, column: int) -> bool:
    cells = grid.examples(column)[:10]
    return 2 * sum(map(is_number, cells)) >= len(cells)


def _is_total(name: str) -> bool:
    return bool(known.TOTAL.fullmatch(name_key(name)))


def _energy_columns(grid: Grid, free: list[int]) -> list[int]:
    # Q1 is reactive energy beside E1, and otherwise just a name.
    has_codes = any(re.fullmatch(r"E\d", grid.header[column]) for column in free)
    return [
        column
        for column, name in ((column, grid.header[column]) for column in free)
        if (not channels.is_other_quantity(name) or (_CODE.fullmatch(name) and not has_codes))
        and known.roles(name) <= {"value", "meter_id"}
        and (unit_in(name) or _is_numeric(grid, column))
    ]


def _likeliest(grid: Grid, columns: list[int], has_ids: bool) -> list[int]:
    """Of columns that rival each other, those that give energy per interval most directly."""

    def prefer(test: Callable[[str], object], among: Callable[[str], object] = lambda _: None) -> list[int]:
        rivals: dict[object, list[int]] = {}
        for column in columns:
            rivals.setdefault(among(grid.header[column]), []).append(column)
        kept = ([c for c in group if test(grid.header[c])] or group for group in rivals.values())
        return sorted(column for group in kept for column in group)

    def is_named(name: str) -> bool:
        return "value" in known.roles(name) or bool(channels.direction(name) and not _CODE.fullmatch(name))

    def is_export(name: str) -> bool:
        return channels.direction(name) == "export"

    def quantity(name: str) -> tuple[bool, str]:
        return is_export(name), "" if has_ids else channels.remainder(name)

    names = [grid.header[column] for column in columns]
    columns = prefer(lambda name: not known.STATISTIC.search(words(name)))
    if has_ids or any(map(unit_in, names)) or 2 * sum(map(is_named, names)) >= len(names):
        columns = prefer(lambda name: is_named(name) or channels.direction(name))
    columns = prefer(lambda name: unit_in(name) or channels.register(name), is_export)
    columns = prefer(lambda name: not re.search(r"\b(mean|avg|average)\b", words(name)), quantity)
    columns = prefer(lambda name: not known.CUMULATIVE.search(words(name)), quantity)
    columns = prefer(lambda name: not (unit := unit_in(name)) or not unit.is_power, quantity)
    return prefer(lambda name: not _is_total(name), is_export)


def _beside_chosen(grid: Grid, chosen: list[int], others: list[int]) -> list[int]:
    """Columns that name their direction or register, or give the import that `channels` left unsaid."""
    lacks_import = all(channels.told(grid.header[column], grid.attempt) == "export" for column in chosen)
    names = {column: grid.header[column] for column in _likeliest(grid, _energy_columns(grid, others), True)}
    return [
        column
        for column, name in names.items()
        if channels.direction(name) or channels.register(name) or (lacks_import and known.roles(name))
    ]


def _are_meters(names: list[str]) -> bool:
    if all(_CODE.fullmatch(name) for name in names) and not any(name[0] in "ET" for name in names):
        return True
    if len(names) == 1:
        return (
            not known.roles(names[0]) and not channels.register(names[0]) and bool(re.search(r"\d", names[0]))
        )
    return len(set(map(channels.remainder, names))) > 1


def _channel_value(grid: Grid, column: int, alone: bool, chosen: bool) -> Value:
    name = grid.header[column]
    channel = channels.channel_of(name, grid.attempt, named=chosen and not alone) or Channel()
    return Value(
        column, unit_in(name), Channel(channel.export) if alone and not channels.direction(name) else channel
    )


def _meter_value(grid: Grid, column: int) -> Value:
    name = grid.header[column]
    grid.check_label(name)
    export = channels.told(name, grid.attempt) == "export" or bool(known.EXPORT.search(words(name)))
    bare = re.sub(r"(?i)(?<![a-z])(import|export)(ed)?(?![a-z])", "", known.UNIT_PATTERN.sub("", name))
    meter = name if bare == name else re.sub(r"[(\[（]\s*[)\]）]", "", bare).strip(" _-") or name
    return Value(column, unit_in(name), Channel(export), meter)


def _without_sums(grid: Grid, values: list[Value]) -> list[Value]:
    """A direction's total or net column beside its registers would count them twice."""

    def is_sum(value: Value) -> bool:
        peers = [other for other in values if other.channel.export == value.channel.export and other != value]
        if "net" in words(grid.header[value.column]).split():
            return bool(peers)
        has_registers = any(peer.channel.register not in ("", "0") for peer in peers)
        is_general = "general" in words(grid.header[value.column])
        return has_registers and value.channel.register in ("", "0") and not is_general

    sums = [value for value in values if is_sum(value)]
    for value in sums:
        name = grid.header[value.column]
        if not re.search(r"total|net|sum|总|8 0", words(name)):
            doubt = f"column {quoted(name)} may be the sum of the others."
            raise grid.attempt.undecided(doubt, channels.setting_key(name), "ignore", "import")
    return [value for value in values if value not in sums] or values


def _refuse_twins(grid: Grid, values: list[Value]) -> None:
    seen: dict[tuple[str | None, str], str] = {}
    for value in values:
        name = grid.header[value.column]
        if twin := seen.get(key := (value.meter, value.channel.name)):
            if value.meter or name == twin:
                raise grid.attempt.error(
                    f"two columns are named {quoted(value.meter or name)}. Rename or delete one."
                )
            if len(values) > 10:
                raise grid.attempt.error(
                    f"columns {listed([twin, name])} and many more hold readings, but are not a day's 24, 48 "
                    "or 96 intervals. Check for missing columns, or set `layout` or `columns.value` "
                    "in dr.toml."
                )
            doubt = (
                f"the readings could be in {listed([twin, name])}. (`channels` adds columns up; `layout` "
                "makes each a meter.)"
            )
            raise grid.attempt.undecided(doubt, "columns.value", twin, name)
        seen[key] = name
