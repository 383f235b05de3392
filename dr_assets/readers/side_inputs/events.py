"""The events file."""

import numpy as np
import pandas as pd

from dr_assets.readers.attempt import quoted
from dr_assets.readers.columns.fields import ignoring
from dr_assets.readers.side_inputs.amounts import kilowatts, not_negative, per_kwh
from dr_assets.readers.side_inputs.durations import durations
from dr_assets.readers.side_inputs.glossaries import DIRECTIONS, EVENT_STATUSES
from dr_assets.readers.side_inputs.signs import says_turn_up
from dr_assets.readers.side_inputs.table import SideTable, missing_column
from dr_assets.readers.side_inputs.values import flags, meaning, says, spans, unique_rows
from dr_assets.tables.meters import ZONE_SEPARATOR

_TERMS = ["start", "end", "reward_per_kwh", "price_cap", "bid_kw", "direction"]
_LONGEST_PERIOD = pd.Timedelta(hours=1)
"""Rows without ids that are no longer than this are the market's periods, not events of their own."""


def event_rows(table: SideTable) -> pd.DataFrame:
    """A row for each event, tariff group, zone and called meter. A null zone or meter stands for all.

    So does the group `all`. An event without an id is named after its local start, so that further rows
    leave its name as it is.
    """
    start, end = _start_and_end(table)
    rows = pd.DataFrame(
        {
            "event_id": table.text("event_id"),
            "tariff_group": table.text("tariff_group").fillna("all"),
            "start": pd.DatetimeIndex(start, tz="UTC").as_unit("us"),
            "end": pd.DatetimeIndex(end, tz="UTC").as_unit("us"),
            "reward_per_kwh": not_negative(table, "reward_per_kwh", per_kwh(table, "reward_per_kwh")),
            "price_cap": not_negative(table, "price_cap", per_kwh(table, "price_cap")),
            "bid_kw": kilowatts(table, "bid_kw"),
            "direction": _directions(table),
            "meter_id": table.text("meter_id", required=False),
            "zone": table.text("zone", required=False),
            "cancelled": says(table, "status", EVENT_STATUSES, "cancelled") | flags(table, "cancelled"),
            "held_out": flags(table, "held_out"),
            "opted_out": flags(table, "opted_out"),
            "needs_list": flags(table, "by_list"),
        }
    )
    for name in ("held_out", "opted_out"):
        problem = f"the row is {name.replace('_', ' ')} but names no meter. Add its `meter_id`."
        table.refuse(rows[name] & rows["meter_id"].isna(), problem)
    rows = _joined(table, rows.drop_duplicates())
    if not table.has("event_id"):
        local = rows["start"].dt.tz_convert(table.attempt.timezone)
        rows["event_id"] = local.dt.strftime("%Y-%m-%d-%H%M").astype("str")
        table.attempt.note(
            "The events have no ids, so each is named after its local start, as in 2024-01-31-1700."
        )
    if not table.has("tariff_group"):
        table.attempt.note("No column names a tariff group, so each event calls all but the control group.")
    key = ["event_id", "tariff_group"]
    unique_rows(table, rows[key + _TERMS], key)  # an event's rows may differ only in whom they call
    rows = unique_rows(table, rows, key + [name for name in ("meter_id", "zone") if rows[name].notna().any()])
    rows = rows.assign(zone=rows["zone"].str.split(ZONE_SEPARATOR)).explode("zone", ignore_index=True)
    zones = rows["zone"].astype("str").str.strip()
    rows = rows.assign(zone=zones.mask(zones == "all"))
    return rows[(zones != "") | ~rows.duplicated("line", keep=False)]


def _start_and_end(table: SideTable) -> tuple[np.ndarray, np.ndarray]:
    if not table.has("duration"):
        if not table.has("end"):
            raise missing_column(table.grid, "events", "end")
        return spans(table)
    start, end = spans(table, optional=("end",))
    known = (end - start) / np.timedelta64(1, "s")
    seconds = durations(table, known)
    name = table.header("duration")
    table.refuse(np.isnan(known) & np.isnan(seconds), "the event has no end and no duration. Fill one in.")
    if (differ := np.abs(known - seconds) > 60).any():
        ways = {
            "The end is right": ignoring(table.column("duration")),
            "The duration is right": ignoring(*table.columns("end")),
        }
        raise table.attempt.question(
            f"the end and column {quoted(name)} disagree.", ways, table.line_of(differ)
        )
    return start, start + np.where(np.isnan(known), seconds, known).astype("timedelta64[s]")


def _directions(table: SideTable) -> pd.Series:
    """From `direction`, and where that is blank from the event's type."""
    directions = meaning(table, "direction", DIRECTIONS)
    if directions.isna().any():
        directions = directions.mask(
            directions.isna() & says(table, "type", DIRECTIONS, "increase"), "increase"
        )
    if directions.isna().all() and "direction" not in table.attempt.source.columns:
        _ask_about_turn_ups(table)
    # Balancing markets use these two words the other way round.
    if table.text("direction", required=False).str.lower().isin(["up", "down"]).any():
        table.attempt.note("The direction `up` is read as more load, and `down` as less.")
    return directions.fillna("decrease")


def _ask_about_turn_ups(table: SideTable) -> None:
    """An event or a programme may carry its direction in its name alone."""
    for column in (*table.columns("event_id"), *table.columns("tariff_group")):
        for name in filter(says_turn_up, column.cells):
            raise table.attempt.question(
                f"{quoted(name)} sounds like a turn-up. If it is one, add a column `direction` that "
                "says `increase`.",
                {"All the events are reductions": {"columns.direction": ""}},
            )


def _joined(table: SideTable, rows: pd.DataFrame) -> pd.DataFrame:
    """Rows that follow one another and differ in nothing else become one, with the first's index."""
    alike = rows.groupby([name for name in rows if name not in ("start", "end")], dropna=False).ngroup()
    rows = rows.assign(alike=alike).sort_values(["alike", "start"])
    is_part = (rows["end"] - rows["start"] <= _LONGEST_PERIOD) | table.has("event_id")
    follows = (rows["alike"] == rows["alike"].shift()) & (rows["start"] == rows["end"].shift())
    follows &= is_part & is_part.shift(fill_value=False)
    if follows.any():
        table.attempt.note("Rows that follow one another on the same terms are joined into one event.")
    rows["end"] = rows["end"].groupby((~follows).cumsum()).transform("max")
    return rows[~follows].drop(columns="alike").sort_index()
