"""What the market accepted: the commitments file."""

import re

import numpy as np
import pandas as pd

from dr_assets.readers.attempt import quoted
from dr_assets.readers.cells.date_text import parse_date
from dr_assets.readers.side_inputs.amounts import kilowatts, not_negative, per_kw, per_kwh
from dr_assets.readers.side_inputs.glossaries import AWARDS
from dr_assets.readers.side_inputs.table import SideTable
from dr_assets.readers.side_inputs.values import says, spans

# A spreadsheet turns 2024-11 into the first of the month.
_MONTH = re.compile(r"((?:19|20|21)\d\d)[-/](0?[1-9]|1[0-2])(?:[-/]0?1(?:[ T]00:00(?::00)?)?)?")
_SCOPE = ["event_id", "month", "tariff_group", "zone"]


def commitment_rows(table: SideTable) -> pd.DataFrame:
    """A row for each commitment, or for each part of one that has its own `start` and `end`."""
    if not (table.header("event_id") or table.header("month")):
        raise table.attempt.error("commitments need a column `event_id` or `month`. Add one.")
    events = table.text("event_id", required=False)
    groups = table.text("tariff_group", required=False)
    zones = table.text("zone", required=False)
    months = _months(table)
    table.refuse(
        events.isna() == months.isna(), "a commitment is for an event or for a month. Fill in exactly one."
    )
    is_rejected = says(table, "status", AWARDS, "rejected")
    committed = np.where(is_rejected, 0, kilowatts(table, "committed_kw"))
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
            "price_per_kwh": not_negative(table, "price_per_kwh", per_kwh(table, "price_per_kwh")),
            "price_per_kw": not_negative(
                table, "price_per_kw", per_kw(table, "price_per_kw", months.notna().to_numpy())
            ),
        }
    )
    # A window may run past its month's end, as an event may, but it belongs to the month of its start.
    opens_in = pd.Series(start.tz_convert(table.attempt.timezone).strftime("%Y-%m"))
    table.refuse(months.notna() & opens_in.notna() & (opens_in != months), "the start is not in that month.")
    # A rejected bid commits nothing. Beside an accepted one for the same customers, it is left out.
    key = [*_SCOPE, "start"]
    rows = rows.loc[is_rejected.sort_values(kind="stable").index]
    rows = rows[~(rows.duplicated(key) & is_rejected[rows.index])].drop_duplicates()
    rows = rows.assign(line=table.lines[rows.index])
    rows = rows.sort_values([*_SCOPE, "start", "line"], na_position="first", ignore_index=True)
    _refuse_overlaps(table, rows)
    return rows


def _months(table: SideTable) -> pd.Series:
    stated = table.text("month", required=False)
    names = {}
    for text in stated.dropna().unique():
        if match := _MONTH.fullmatch(text):
            names[text] = f"{match[1]}-{int(match[2]):02d}"
        elif re.fullmatch(r"[^\W\d]+\W\d{4}", text) and (first := parse_date(f"1 {text}")):
            names[text] = str(np.datetime64(first.seconds, "s").astype("datetime64[M]"))
        else:
            table.refuse(stated == text, f"{quoted(text)} is not a month. Write it like 2025-01.")
    return stated.map(names).astype("str")


def _span(table: SideTable) -> list[pd.DatetimeIndex]:
    """`start` and `end` as instants; NaT where a commitment covers its whole event or month."""
    start, end = spans(table, optional=("start", "end"))
    table.refuse(np.isnat(start) != np.isnat(end), "give both a start and an end, or neither.")
    return [pd.DatetimeIndex(instants, tz="UTC").as_unit("us") for instants in (start, end)]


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
