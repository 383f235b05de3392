"""The columns that say whose a reading is and of what: meter, channel, unit, quality and the like."""

import re

from dr_assets.readers import vocabulary as known
from dr_assets.readers.attempt import quoted
from dr_assets.readers.columns.channels import label_of
from dr_assets.readers.columns.time_columns import named_column
from dr_assets.readers.grid import Grid, clean
from dr_assets.readers.vocabulary import name_key, unit_in, words

_ID_LIKE = re.compile(r"(id|no|nr|number|code|ref|key)$|编号|编码")
_NOT_A_METER = re.compile(
    r"tarif|group|post|zip|row|record|reading|event|region|status|reason|grid|valid|^(no|nr)$"
)
_LONG_ID = re.compile(r"[A-Z]{0,4}\d{8,}[A-Z\d]{0,20}")
_MOST_LABELS = 10


def find_helpers(grid: Grid, free: list[int], has_slots: bool, needs_period: bool) -> dict[str, int]:
    """The column for each role that one fills, by its name or else by its cells."""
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
            is_named = has_slots or any(
                label_of(grid.header[c]).unit or "value" in known.roles(grid.header[c]) for c in free
            )
            is_wanted = source.layout != "meter_columns" and role not in source.columns
            fitting = _meter_columns(grid, fitting, keys, is_named) if is_wanted else []
        found[role] = named_column(grid, role) if role in source.columns else next(iter(fitting), None)

    cells = {c: set(grid.examples(c)) for c in (*list(keys)[:30], found["channel"]) if c is not None}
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


def _meter_columns(grid: Grid, named: list[int], keys: dict[int, str], values_are_named: bool) -> list[int]:
    """The columns that may hold meter ids, the likeliest first."""
    if named:
        return sorted(named, key=lambda column: known.METER_NAMES.index(keys[column]))
    unclaimed = [column for column in list(keys)[:30] if not known.roles(grid.header[column])]
    alike = [c for c in unclaimed if _ID_LIKE.search(keys[c]) and not _NOT_A_METER.search(keys[c])]
    alike = [column for column in alike if not _has_fractions(grid, column)]
    if len(alike) == 1:
        grid.attempt.note(f"Meter ids are taken from column {quoted(grid.header[alike[0]])}.")
        return alike
    ids = {
        c: set(map(clean, grid.examples(c)))
        for c in unclaimed
        if keys[c] and _LONG_ID.fullmatch(clean("".join(grid.examples(c)[:1])))
    }
    steady = [c for c in ids if all(map(_LONG_ID.fullmatch, ids[c])) and 2 * len(ids[c]) <= len(grid.sample)]
    if not steady or grid.attempt.source.meter_id:
        return []
    column = max(steady, key=lambda column: (len(ids[column]), len(min(ids[column]))))
    name = grid.header[column]
    if len(ids[column]) == 1 and values_are_named:
        # Such a file is named after itself in existing projects, so only `dr init` adopts the id.
        grid.attempt.keep("columns.meter_id", name, f"Column {quoted(name)} holds a long id.")
        return []
    grid.attempt.found(
        "columns.meter_id", name, f"Column {quoted(name)} repeats long numbers: the meter ids."
    )
    return [column]


def _has_fractions(grid: Grid, column: int) -> bool:
    cells = grid.examples(column)[:50]
    return 2 * sum(bool(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*(e0)?", cell)) for cell in cells) > len(cells)
