"""Each home's forecast reduction, interval by interval, in past events and on the day to bid for."""

from itertools import pairwise

import numpy as np
import pandas as pd

from dr_assets.capacity import expectations, outlook
from dr_assets.capacity.calls import in_batches
from dr_assets.capacity.cases import Call
from dr_assets.programme import queries
from dr_assets.programme.direction import DECREASE
from dr_assets.programme.programme import Programme
from dr_assets.programme.source import Partition, Results

_BLOCK_HOURS = 3


def forecast_season(programme: Programme, partition: Partition, out: Results) -> None:
    """Write `capacity_forecasts` for a group's events of a season and, in the newest season, for tomorrow."""
    own = [partition.group], [partition.season]
    free_from, _ = programme.calendar.season_bounds(partition.season)
    events = programme.read("event_expectations", *own).sort_values(["start", "event_id"])
    key = ["event_id", "meter_id"]
    for batch in in_batches(events):
        where = [("event_id", "in", batch["event_id"].tolist())]
        members = programme.read(
            "home_backtest", *own, [*key, "direction", *expectations.HOME_FORECAST], where
        )
        baselines = programme.read("home_baselines", *own, [*key, "ts", "baseline_kw", "shape"], where)
        baselines = batch[["event_id", "calibration"]].merge(baselines[baselines["ts"] >= free_from])
        _write(out, expectations.by_interval(members, baselines, key))
        free_from = max(free_from, batch["end"].max())
    if programme.read("partitions", columns=["season"], where=[("season", ">", partition.season)]).empty:
        _write(out, _tomorrow(programme, partition.group, free_from))


def _tomorrow(programme: Programme, group: str, not_before: pd.Timestamp) -> pd.DataFrame:
    """Each three hours of the day to bid for, as if they alone were called."""
    edges = programme.calendar.instants(queries.bid_day(programme), np.arange(0, 1441, 60 * _BLOCK_HOURS))
    calls = [Call(start, end) for start, end in pairwise(edges) if start >= not_before]
    if not calls:
        return pd.DataFrame()
    known = queries.known_for_bid(programme, calls[0].start, calls[-1].end)
    homes = queries.enrolled(known, queries.homes(known), edges[0])
    homes = homes[homes["tariff_group"] == group]
    coming = outlook.group_outlook(known, group, homes, calls) if len(homes) else None
    if coming is None or coming.calls[0].homes.empty:
        return pd.DataFrame()
    blocks = []
    for call in coming.calls:
        members = expectations.with_quantiles(coming.forecast(call), call.homes).assign(direction=DECREASE)
        blocks.append(expectations.by_interval(members, call.baselines, ["meter_id"]))
    rows = pd.concat(blocks).drop_duplicates(["meter_id", "ts"])
    return rows.assign(event_id=None, calibration=coming.calibration)


def _write(out: Results, rows: pd.DataFrame) -> None:
    """At once, so that the rows need not be kept."""
    if len(rows):
        out.map_write(dict, [{"capacity_forecasts": rows}])
