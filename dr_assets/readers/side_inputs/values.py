"""Columns and checks that several side inputs share."""

import numpy as np
import pandas as pd

from dr_assets.readers.attempt import meaning_key, quoted
from dr_assets.readers.cells import clock
from dr_assets.readers.cells.date_text import DAY, is_written_date, parse_time
from dr_assets.readers.cells.stamps import Stamps
from dr_assets.readers.cells.zones import zone_in_winter
from dr_assets.readers.columns.column import Column, is_blank
from dr_assets.readers.columns.fields import ignoring, meaning_of
from dr_assets.readers.side_inputs.glossaries import FLAGS, Glossary
from dr_assets.readers.side_inputs.table import SideTable

_QUARTER = 900


def skipped_time(table: SideTable) -> str:
    return f"the clocks in {table.stamps.clock} skip this time. Correct it, or set the file's `timezone`."


def tariff_groups(table: SideTable) -> pd.Series:
    groups = table.text("tariff_group")
    table.refuse(groups == "all", "the tariff group `all` is reserved for pooled rows. Name a real group.")
    return groups


def meanings(table: SideTable, role: str, glossary: Glossary) -> pd.DataFrame:
    """What each cell stands for, with a column for each of the field's. Null where it is blank."""
    read = {column.index: _meanings(table, role, column, glossary) for column in table.columns(role)}
    return pd.DataFrame(read, index=range(len(table.block)), dtype="str")


def meaning(table: SideTable, role: str, glossary: Glossary) -> pd.Series:
    """The same, for a field of one column."""
    if not table.has(role):
        return table.text(role)
    return _meanings(table, role, table.column(role), glossary)


def says(table: SideTable, role: str, glossary: Glossary, *wanted: str) -> pd.Series:
    """Whether any of the field's columns has one of these meanings."""
    return meanings(table, role, glossary).isin(wanted).any(axis=1)


def flags(table: SideTable, role: str) -> pd.Series:
    """An optional column of true or false, where a blank is false."""
    return says(table, role, FLAGS, "true")


def _meanings(table: SideTable, role: str, column: Column, glossary: Glossary) -> pd.Series:
    codes, labels = table.grid.labels(table.block, column.index)
    read: list[str | None] = []
    for code, label in enumerate(labels):
        told = meaning_of(label, table.attempt, role)
        found = told if told in glossary.choices else glossary.meaning(label)
        # The time of a cancellation or an opt-out says that there was one.
        found = found or (
            "true" if glossary is FLAGS and (is_written_date(label) or parse_time(label)) else None
        )
        if found is None and not is_blank(label):
            key = meaning_key(label if told is None else f"{role}: {label}")
            ways = {f"It means {choice.replace('_', ' ')}": {key: choice} for choice in glossary.choices}
            ways[f"Column {quoted(column.label)} changes nothing"] = ignoring(column)
            if role in table.attempt.source.columns or role == "participates":
                ways.popitem()
            choices = " or ".join(glossary.choices)
            doubt = f"the {role} {quoted(label)} is unknown. Write {choices}, or say what it means."
            raise table.attempt.question(doubt, ways, table.line_of(codes == code))
        read.append(found)
    return pd.Series(pd.array(read, dtype="str").take(codes))


def to_the_minute(seconds: np.ndarray) -> np.ndarray:
    """An end at 18:59:59 is the last second of a period that ends at 19:00."""
    return (seconds + 30) // 60 * 60


def spans(table: SideTable, optional: tuple[str, ...] = ()) -> tuple[np.ndarray, np.ndarray]:
    """`start` and `end` as `datetime64[s]` in UTC, NaT where an `optional` one is empty."""
    opens, closes = table.wall_times("start", "end", optional=optional)
    exact = closes.seconds
    for stamps in (opens, closes):
        stamps.seconds = to_the_minute(stamps.seconds)
    # 15:00 to 17:59, or 15:01 to 18:00: some systems name the first and the last minute.
    closes.seconds += 60 * (((closes.seconds + 60) % _QUARTER == 0) & (opens.seconds % _QUARTER == 0))
    is_late = ((opens.seconds - 60) % _QUARTER == 0) & (closes.seconds % _QUARTER == 0) & ~closes.bad
    if is_late.all() and len(is_late):
        opens.seconds -= 60
        table.attempt.note("Starts a minute after the quarter hour are read as on it.")
    if (moved := (closes.seconds != exact) & ~closes.bad).any():
        example = clock.shown(closes.seconds[moved][0])
        table.attempt.note(f"Ends that name the last second or minute are rounded, as to {example}.")
    if table.shares_its_date("end", "start"):
        closes.seconds += DAY * _runs_past_midnight(opens.seconds, closes.seconds)
    _ask_about_winter_time(table, opens)
    start, end = (_instants(table, stamps) for stamps in (opens, closes))
    table.refuse(end <= start, "the end is not after the start. Correct one of them.")
    return start, end


def _runs_past_midnight(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """From 21:00 to 01:00 does. From 16:00 to 7:00 has more likely lost its PM."""
    return (end < start) & ((end + DAY - start <= DAY // 2) | (end % DAY == 0))


def _instants(table: SideTable, stamps: Stamps) -> np.ndarray:
    at = clock.localise(stamps.seconds, table.stamps.clock, stamps.offset)
    table.refuse(at.skipped & ~stamps.bad, skipped_time(table))
    table.refuse(
        (at.first != at.last) & ~stamps.bad,
        f"this time occurs twice in {table.stamps.clock}, as the clocks go back. Add its offset, such "
        "as +01:00.",
    )
    return np.where(stamps.bad, np.datetime64("NaT"), at.first.astype("datetime64[s]"))


def _ask_about_winter_time(table: SideTable, stamps: Stamps) -> None:
    """`EST` beside a day in July may be meant exactly, or may stand for New York's clock."""
    names = [] if table.stamps.zones is None else table.column("timezone").cells
    is_open = len(names) == 1 and names[0] not in table.attempt.source.meanings
    if is_open and (zone := zone_in_winter(names[0], table.attempt.timezone)):
        exact, loose = (
            clock.localise(stamps.seconds, c, stamps.offset).first for c in (table.stamps.clock, zone)
        )
        if (in_summer := (exact != loose) & ~stamps.bad).any():
            key = meaning_key(names[0])
            ways = {
                f"The stamps are on {names[0]} all year": {key: table.stamps.clock},
                f"They follow the clocks of {zone}": {key: zone},
            }
            doubt = f"{quoted(names[0])} is winter time, but this date lies in summer time."
            raise table.attempt.question(doubt, ways, table.line_of(in_summer))


def unique_rows(
    table: SideTable, rows: pd.DataFrame, key: list[str], verb: str = "contradicts"
) -> pd.DataFrame:
    """Exact duplicates are dropped; rows that share a key and differ are refused."""
    rows = rows.drop_duplicates()
    rows = rows.assign(line=table.lines[rows.index]).sort_values([*key, "line"], ignore_index=True)
    if (again := rows.duplicated(key)).any():
        earlier = rows.iloc[again.argmax() - 1]
        later = rows.iloc[again.argmax()]
        differing = [name for name in rows if name != "line" and str(earlier[name]) != str(later[name])]
        subject = " and ".join(f"{name} {quoted(later[name])}" for name in key)
        raise table.attempt.error(
            f"this row {verb} line {earlier['line']}: {subject} has two values of {differing[0]}, "
            f"{quoted(earlier[differing[0]])} and {quoted(later[differing[0]])}. Keep one row.",
            int(later["line"]),
        )
    return rows
