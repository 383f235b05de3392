"""Which columns hold readings, and whether they are channels of one meter or a meter each."""

import re
from dataclasses import dataclass

from dr_assets.readers import vocabulary as known
from dr_assets.readers.attempt import listed, quoted, setting
from dr_assets.readers.batch import Channel
from dr_assets.readers.cells.numbers import is_number
from dr_assets.readers.columns.channels import label_of, setting_key, told
from dr_assets.readers.columns.evidence import Evidence
from dr_assets.readers.columns.roles import Roles
from dr_assets.readers.columns.time_columns import named_column
from dr_assets.readers.grid import Grid
from dr_assets.readers.vocabulary import Unit, name_key, unit_in, words

_CODE = re.compile(r"[A-Za-z]\d")
_PLACE = r"(meter|site|home|house|household|building|customer|client|user|flat|apartment|apt|plant|id)"
_NUMBERED = re.compile(rf"\d+|.*\d{{3}}.*|(.* )?{_PLACE} ?(\d+|\b\w)( .*)?|(m|mt|h|hh|c|s|b) ?\d+")
# One meter seldom has more columns than this.
_MANY = 12


@dataclass(frozen=True)
class Value:
    column: int
    unit: Unit | None
    channel: Channel = Channel()  # noqa: RUF009  # immutable
    meter: str | None = None


def find_values(
    grid: Grid, free: list[int], has_ids: bool, seen: Evidence
) -> tuple[list[Value], Roles | None]:
    """The columns of readings and, if they are one meter's, how their roles were settled."""
    attempt = grid.attempt
    header = grid.header
    layout = grid.attempt.source.layout
    if (column := named_column(grid, "value")) is not None:
        role = told(header[column], attempt) or label_of(header[column]).direction
        return _channels(grid, {column: role or "import"}), None
    free = [
        c
        for c in free
        if header[c] and (_is_numeric(grid, c) or unit_in(header[c]) or told(header[c], attempt))
    ]
    if layout == "meter_columns":
        return _meters(grid, [c for c in free if told(header[c], attempt) != "ignore"]), None
    columns = _energy_columns(grid, free, has_ids)
    names = [header[column] for column in columns]
    if len(set(names)) < len(names):
        twin = next(name for name in names if names.count(name) > 1)
        raise attempt.error(f"two columns are named {quoted(twin)}. Rename or delete one.")
    roles = Roles(names, seen, attempt, "columns" if has_ids or layout else "anonymous")
    if roles.shape == "anonymous" and "import" not in roles.role.values() and (meters := _meter_names(roles)):
        return _meters(grid, [column for column in columns if header[column] in meters]), None
    if (
        has_ids
        and len(names) > _MANY
        and len({re.sub(r"\d+", "", name) for name in names}) == 1
        and not roles.role
    ):
        raise attempt.error(
            f"columns {listed(names, 2)} hold readings, but are not a day's 24, 48 or 96 intervals. "
            "Check for missing columns."
        )
    settled = roles.settle()
    attempt.roles.update(
        {name: f"not read: {why}" for name, why in roles.why.items() if settled[name] == "ignore"}
    )
    read = {c: settled[header[c]] for c in columns if settled.get(header[c], "ignore") != "ignore"}
    return _channels(grid, read), roles


def _is_numeric(grid: Grid, column: int) -> bool:
    cells = grid.examples(column)[:10]
    return 2 * sum(map(is_number, cells)) >= len(cells)


def _is_total(name: str) -> bool:
    return bool(known.TOTAL.fullmatch(name_key(name)))


def _energy_columns(grid: Grid, free: list[int], has_ids: bool) -> list[int]:
    # Q1 is reactive energy beside E1, and otherwise just a name.
    has_codes = any(re.fullmatch(r"E\d", grid.header[column]) for column in free)
    columns = []
    for column, name in ((column, grid.header[column]) for column in free):
        is_other = label_of(name).is_other_quantity and (has_codes or not _CODE.fullmatch(name))
        is_id = has_ids and name_key(name) in known.NAMES["meter_id"] and not unit_in(name)
        if told(name, grid.attempt) or not (is_other or is_id or known.roles(name) - {"value", "meter_id"}):
            columns.append(column)
        else:
            grid.attempt.roles[name] = "not read: by its name it is no active energy"
    return columns


def _meter_names(roles: Roles) -> list[str]:
    """The columns, if their names show them to be meters: numbered, or a great many."""
    labels = [label for label in roles.labels if roles.role.get(label.name) != "ignore"]
    totals = [x.name for x in labels if _is_total(x.name)]
    labels = [x for x in labels if not _is_total(x.name)]
    names = [label.name for label in labels]
    if len(labels) == 1 and not totals:
        is_id = re.search(r"\d", names[0]) and not (
            known.roles(names[0]) or labels[0].register or labels[0].direction
        )
        return names if is_id else []
    if names and all(map(_CODE.fullmatch, names)) and not any(name[0] in "EFLPT" for name in names):
        return names
    if len({label.remainder for label in labels}) < 2:
        return []
    numbered = [name for name in names if _NUMBERED.fullmatch(words(_meter_of(name)))]
    if all(re.search(rf"\b{_PLACE} \w", words(name)) for name in names):
        numbered = [label.name for label in labels if not label.is_generation]
    if len(names) > _MANY and 2 * len(numbered) < len(names):
        quantities = sum(x.is_generation or (not x.remainder and not x.register) for x in labels)
        return names if quantities < 0.05 * len(names) else []
    if 2 * len(numbered) < len(names):
        return []
    odd = [x for x in labels if x.name not in numbered and (x.is_generation or not x.unit or not x.remainder)]
    if odd and not any(roles.seen.balance([total], names) for total in totals):
        left_out = dict.fromkeys((setting_key(label.name) for label in odd), "ignore")
        ways = {
            "A meter each": {"layout": "meter_columns"},
            "Not read": {"layout": "meter_columns"} | left_out,
        }
        raise roles.attempt.question(
            f"the columns are meters, but {listed([x.name for x in odd])} may not be.", ways
        )
    return names


def _meter_of(name: str) -> str:
    bare = re.sub(r"(?i)(?<![a-z])(import|export)(ed)?(?![a-z])", "", known.UNIT_PATTERN.sub("", name))
    return name if bare == name else re.sub(r"[(\[（]\s*[)\]）]", "", bare).strip(" _-") or name


def _meters(grid: Grid, columns: list[int]) -> list[Value]:
    values: dict[tuple[str, bool], Value] = {}
    for column, name in ((column, grid.header[column]) for column in columns):
        if _is_total(name) or known.OTHER_UNIT.search(name) or name_key(name) in known.NAMES["temperature_c"]:
            continue
        grid.check_label(name)
        export = told(name, grid.attempt) == "export" or bool(known.EXPORT.search(words(name)))
        if (meter := _meter_of(name), export) in values:
            raise grid.attempt.error(f"two columns are named {quoted(meter)}. Rename or delete one.")
        values[meter, export] = Value(column, unit_in(name), Channel(export), meter)
    grid.attempt.note(f"Each column is a meter: {listed([meter for meter, _ in values], 3)}.")
    return _some(grid, list(values.values()))


def _channels(grid: Grid, roles: dict[int, str]) -> list[Value]:
    """A channel is named after its register, and after its other words only where that is not enough."""
    values: list[Value] = []
    for column, role in roles.items():
        label = label_of(grid.header[column])
        register = label.register if len(roles) > 1 or label.direction else ""
        names = (register, f"{register} {label.remainder}".strip(), f"column {column + 1}")
        options = (Channel(role == "export", name) for name in names)
        channel = next(c for c in options if all(c.name != value.channel.name for value in values))
        values.append(Value(column, label.unit, channel))
    if len(values) > 1 or "export" in roles.values():
        shown = ", ".join(f"{quoted(grid.header[column])} is {role}" for column, role in roles.items())
        grid.attempt.note(f"A meter's channels are added up: {shown}.")
    return _some(grid, values)


def _some(grid: Grid, values: list[Value]) -> list[Value]:
    if not values:
        problem = f"none of the columns {listed(grid.header)} holds readings."
        raise grid.attempt.no_table(f"{problem} {setting('columns.value', '...')}")
    return values
