"""What the market accepted: the commitments file."""

import re

import numpy as np
import pandas as pd

from dr_assets.readers.attempt import quoted
from dr_assets.readers.cells import clock
from dr_assets.readers.side_inputs.table import SideTable
from dr_assets.readers.side_inputs.values import kilowatts, not_negative, per_kwh, skipped_time
from dr_assets.readers.vocabulary import unit_in

# A spreadsheet turns 2024-11 into the first of the month.
_MONTH = re.compile(r"((?:19|20|21)\d\d)[-/](0?[1-9]|1[0-2])(?:[-/]0?1(?:[ T]00:00(?::00)?)?)?")
_SCOPE = ["event_id", "month", "tariff_group", "zone"]


def commitment_rows(table: SideTable) -> pd.DataFrame:
    """A row for each commitment, or for each part of one that has its own `start` and `end`."""
    if not (table.header("event_id") or table.header("month")):
        raise table.attempt.error("commitments need a column `event_id` or `month`. Add one.")
    events = _names(table, "event_id")
    groups = _names(table, "tariff_group")
    zones = _names(table, "zone")
    months = _months(table)
    table.refuse(
        events.isna() == months.isna(), "a commitment is for an event or for a month. Fill in exactly one."
    )
    committed = kilowatts(table, "committed_kw")
    table.refuse(np.isnan(committed), "the committed power is missing. Write it, or 0 if none was accepted.")
    start, end = _span(table)
    rows = pd.DataFrame(
        {
            "event_id": events,
            "month": months,
            "tariff_group": groups.mask(groups == "all"),
            "zone": zones.mask(zones == "all"),
            "start": start,
            "end": end,
            "committed_kw": committed,
            "price_per_kwh": _energy_price(table),
            "price_per_kw": _capacity_price(table),
        }
    )
    # A window may run past its month's end, as an event may, but it belongs to the month of its start.
    opens_in = pd.Series(start.tz_convert(table.attempt.timezone).strftime("%Y-%m"))
    table.refuse(months.notna() & opens_in.notna() & (opens_in != months), "the start is not in that month.")
    rows = rows.drop_duplicates()
    rows = rows.assign(line=table.lines[rows.index])
    rows = rows.sort_values([*_SCOPE, "start", "line"], na_position="first", ignore_index=True)
    _refuse_overlaps(table, rows)
    return rows


def _names(table: SideTable, role: str) -> pd.Series:
    """`dr accept` puts an apostrophe before a name that a spreadsheet would take for a formula."""
    return table.text(role, required=False).str.replace(r"^'(?=[=+@-])", "", regex=True)


def _months(table: SideTable) -> pd.Series:
    stated = table.text("month", required=False)
    names = {}
    for text in stated.dropna().unique():
        if match := _MONTH.fullmatch(text):
            names[text] = f"{match[1]}-{int(match[2]):02d}"
        else:
            table.refuse(stated == text, f"{quoted(text)} is not a month. Write it like 2025-01.")
    return stated.map(names).astype("str")


def _span(table: SideTable) -> list[pd.DatetimeIndex]:
    """`start` and `end` as instants; NaT where a commitment covers its whole event or month."""
    given = table.text("start", required=False).notna().to_numpy()
    table.refuse(
        given != table.text("end", required=False).notna(), "give both a start and an end, or neither."
    )
    instants = [np.full(len(given), "NaT", "datetime64[s]") for _ in range(2)]
    read = table.wall_times("start", "end", optional=("start", "end")) if given.any() else []
    for stamps, seconds in zip(read, instants, strict=False):
        at = clock.localise(stamps.seconds, table.stamps.clock, stamps.offset)
        table.refuse(given & at.skipped, skipped_time(table))
        table.refuse(
            given & (at.first != at.last),
            f"this time occurs twice in {table.stamps.clock}. Add its offset, such as +01:00.",
        )
        seconds[given] = at.first[given].astype("datetime64[s]")
    table.refuse(instants[1] <= instants[0], "the end is not after the start. Correct one of them.")
    return [pd.DatetimeIndex(seconds, tz="UTC").as_unit("us") for seconds in instants]


def _energy_price(table: SideTable) -> np.ndarray:
    if np.isnan(stated := table.number("price_per_kwh")).all():
        return stated
    return not_negative(table, "price_per_kwh", per_kwh(table, "price_per_kwh"))


def _capacity_price(table: SideTable) -> np.ndarray:
    """Per kW, unless the header says per MW."""
    unit = unit_in(table.header("price_per_kw"))
    return not_negative(table, "price_per_kw", table.number("price_per_kw")) / (unit.to_kilo if unit else 1)


def _refuse_overlaps(table: SideTable, rows: pd.DataFrame) -> None:
    """No moment has two commitments for the same customers. `rows` are sorted by scope and start."""
    earlier = rows.shift()
    overlaps = rows.duplicated(_SCOPE) & ~(rows["start"] >= earlier["end"])
    for row in rows[overlaps].itertuples():
        subject = f"event {quoted(row.event_id)}" if pd.isna(row.month) else row.month
        raise table.attempt.error(
            f"this row overlaps line {int(earlier['line'][row.Index])}: both are commitments for {subject}. "
            "Keep one row, or give each its own `start` and `end`, `tariff_group` or `zone`.",
            int(row.line),
        )
