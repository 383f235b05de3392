"""The columns that say whose a reading is and of what: meter, channel, unit, quality and the like."""

import re

from dr_assets.readers import vocabulary as known
from dr_assets.readers.attempt import quoted
from dr_assets.readers.columns.channels import label_of
from dr_assets.readers.columns.column import Column
from dr_assets.readers.columns.fields import TIMEZONE, Assignment, Field, one_of
from dr_assets.readers.grid import Grid, clean
from dr_assets.readers.vocabulary import unit_in, words

_ID_LIKE = re.compile(r"(id|no|nr|number|code|ref|key)$|编号|编码")
_NOT_A_METER = re.compile(
    r"tarif|group|post|zip|row|record|reading|event|region|status|reason|grid|valid|^(no|nr)$"
)
_LONG_ID = re.compile(r"[A-Z]{0,4}\d{8,}[A-Z\d]{0,20}")
_MOST_LABELS = 10


def _labels(role: str) -> Field:
    """A column of names or codes, which fractions are not."""
    names = known.NAMES[role]
    order = known.METER_NAMES if role == "meter_id" else ()
    return Field(role, lambda column: column.key in names and not column.has_fractions, order=order)


def is_like_a_meter_id(column: Column) -> bool:
    is_id = _ID_LIKE.search(column.key) and not _NOT_A_METER.search(column.key)
    return bool(is_id and not known.roles(column.header) and not column.has_fractions)


METER_ID = _labels("meter_id")
_FIELDS = (METER_ID, *map(_labels, ("channel", "unit", "quality")))
_MULTIPLIER = Field("multiplier", one_of(known.NAMES["multiplier"]))


def find_helpers(grid: Grid, free: list[int], has_slots: bool, needs_period: bool) -> dict[str, int]:
    """The column for each role that one fills, by its name or else by its cells."""
    source = grid.attempt.source
    claimed = {words(name) for name in (*source.columns.values(), *source.channels)}
    unclaimed = [c for c in free if words(grid.header[c]) not in claimed and not unit_in(grid.header[c])]
    fields = [*_FIELDS, _MULTIPLIER, *[_labels("period")] * needs_period]
    by_name = Assignment(grid, fields, among=unclaimed)
    found: dict[str, int | None] = dict.fromkeys(field.name for field in fields)
    # A wide table's further columns are meters or intervals.
    for assignment in (by_name, Assignment(grid, [TIMEZONE], among=unclaimed[:30])):
        found |= {role: columns[0].index for role, columns in assignment.found.items()}
    keys = [column for column in unclaimed if column != found.get("timezone")]
    if "meter_id" not in source.columns and source.layout == "meter_columns":
        found["meter_id"] = None
    elif "meter_id" not in source.columns and found["meter_id"] is None:
        is_named = has_slots or any(
            label_of(grid.header[c]).unit or "value" in known.roles(grid.header[c]) for c in free
        )
        found["meter_id"] = _unnamed_meter_column(grid, [by_name.columns[c] for c in keys[:30]], is_named)

    cells = {c: set(grid.examples(c)) for c in (*keys[:30], found["channel"]) if c is not None}
    cells = {
        c: texts for c, texts in cells.items() if 0 < len(texts) <= _MOST_LABELS and c != found["meter_id"]
    }
    if "channel" not in source.columns:
        own = cells.get(found["channel"], set()) if found["channel"] is not None else set()
        if any(re.match(r"actual|estim|measured", words(flag)) for flag in own):
            found["quality"] = found["quality"] or found["channel"]
            found["channel"] = None
        sided = [column for column, texts in cells.items() if _are_directions(texts)]
        if sided and (found["channel"] is None or (len(own) == 1 and len(cells[sided[0]]) > 1)):
            found = {role: column for role, column in found.items() if column != sided[0]}
            found["channel"] = sided[0]
    if found.get("unit") is None and "unit" not in source.columns:
        found["unit"] = next(
            (c for c, texts in cells.items() if _are_units(texts, c == found["channel"])), None
        )
    if (column := found.get("multiplier")) is not None and "multiplier" not in source.columns:
        name = grid.header[column]
        if any(not re.fullmatch(r"1([.,]0*)?", cell) for cell in grid.examples(column)):
            ways = {"They are yet to be multiplied": name, "They have been multiplied": ""}
            raise grid.attempt.question(
                f"the values may or may not have been multiplied by column {quoted(name)} already.",
                {meaning: {"columns.multiplier": choice} for meaning, choice in ways.items()},
            )
        found["multiplier"] = None
    return {role: column for role, column in found.items() if column is not None}


def _are_directions(texts: set[str]) -> bool:
    """Whether cells say import, export, use or generation, and are not just names with those words."""
    labels = [label_of(text) for text in texts if len(text) > 2 and not re.fullmatch(r"[\W\d]*", text)]
    sent = [label for label in labels if label.direction == "export" or label.is_generation]
    drawn = [x for x in labels if x not in sent and (x.direction or known.VALUE.search(words(x.name)))]
    is_plain = all(not label.remainder for label in labels) and len(sent + drawn) == len(texts)
    return bool(is_plain or (sent and drawn))


def _are_units(texts: set[str], in_labels: bool) -> bool:
    is_clear = re.compile(r"(?i).*[(\[][km]?wh?[)\]].*|[km]wh?|wh")
    units = [text for text in texts if unit_in(text) and (in_labels or is_clear.fullmatch(text))]
    return bool(units) and all(label_of(text).is_other_quantity for text in texts - set(units))


def _unnamed_meter_column(grid: Grid, columns: list[Column], values_are_named: bool) -> int | None:
    """The column of meter ids, where none has a name that we know."""
    if len(alike := list(filter(is_like_a_meter_id, columns))) == 1:
        grid.attempt.note(f"Meter ids are taken from column {quoted(alike[0].header)}.")
        return alike[0].index
    unclaimed = [column.index for column in columns if column.key and not known.roles(column.header)]
    ids = {
        c: set(map(clean, grid.examples(c)))
        for c in unclaimed
        if _LONG_ID.fullmatch(clean("".join(grid.examples(c)[:1])))
    }
    steady = [c for c in ids if all(map(_LONG_ID.fullmatch, ids[c])) and 2 * len(ids[c]) <= len(grid.sample)]
    if not steady or grid.attempt.source.meter_id:
        return None
    column = max(steady, key=lambda column: (len(ids[column]), len(min(ids[column]))))
    name = grid.header[column]
    if len(ids[column]) == 1 and values_are_named:
        # Such a file is named after itself in existing projects, so only `dr init` adopts the id.
        grid.attempt.keep("columns.meter_id", name, f"Column {quoted(name)} holds a long id.")
        return None
    grid.attempt.found(
        "columns.meter_id", name, f"Column {quoted(name)} repeats long numbers: the meter ids."
    )
    return column
