"""Each home's forecast reduction, interval by interval, in past events and on the day to bid for."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from dr_assets.capacity import expectations, outlook
from dr_assets.capacity.calls import in_batches
from dr_assets.capacity.cases import Call
from dr_assets.meters.ids import between
from dr_assets.programme import queries
from dr_assets.programme.direction import DECREASE
from dr_assets.programme.pieces import RowsOfEvents
from dr_assets.programme.programme import Programme
from dr_assets.programme.source import Partition, Results

_BLOCK_HOURS = 3
_OF_EVENTS = ("event_expectations", "home_backtest", "home_baselines")
_MEMBERS = ["meter_id", *expectations.HOME_FORECAST]
_SHARDS_AT_ONCE = 8


class _Homes(NamedTuple):
    """Some homes in each call of the day to bid for. The workers spread them over the intervals."""

    members: pd.DataFrame
    baselines: list[pd.DataFrame]
    calibration: str


def forecast_season(programme: Programme, partition: Partition, out: Results) -> None:
    """Write `capacity_forecasts` for a group's events of a season and, in the newest season, for tomorrow."""
    own = [partition.group], [partition.season]
    events = programme.read("event_expectations", *own).sort_values(["start", "event_id"])
    starts = dict(zip(events["event_id"], events["start"], strict=True))

    def inputs(event_id: str) -> RowsOfEvents:
        overlapping = events["start"].le(starts[event_id]) & events["end"].gt(starts[event_id])
        return RowsOfEvents(_OF_EVENTS, events.loc[overlapping, "event_id"].tolist(), *own)

    pieces = out.pieces("events", starts, inputs)
    for batch in in_batches(events[events["event_id"].isin(pieces.pending)]):
        # Where events overlap, the earlier one keeps the interval.
        overlapping = events["end"].gt(batch["start"].min()) & events["start"].le(batch["start"].max())
        rows = _in_events(programme, partition, events[overlapping])
        event_ids = batch["event_id"].tolist()
        pieces.map_write(event_ids, dict, [{"capacity_forecasts": rows[rows["event_id"].isin(event_ids)]}])
        pieces.results |= dict.fromkeys(event_ids)
    free_from = max([programme.calendar.season_bounds(partition.season)[0], *events["end"]])
    if programme.read("partitions", columns=["season"], where=[("season", ">", partition.season)]).empty:
        out.map_write(_by_interval, _tomorrow(programme, partition.group, free_from))


def _in_events(programme: Programme, partition: Partition, events: pd.DataFrame) -> pd.DataFrame:
    """For some rows of `event_expectations`, in the order of their starts."""
    own = [partition.group], [partition.season]
    key = ["event_id", "meter_id"]
    where = [("event_id", "in", events["event_id"].tolist())]
    members = programme.read("home_backtest", *own, [*key, "direction", *expectations.HOME_FORECAST], where)
    baselines = programme.read("home_baselines", *own, [*key, "ts", "baseline_kw", "shape"], where)
    season_start, _ = programme.calendar.season_bounds(partition.season)
    baselines = events[["event_id", "calibration"]].merge(baselines[baselines["ts"] >= season_start])
    return expectations.by_interval(members, baselines, key)


def _tomorrow(programme: Programme, group: str, not_before: pd.Timestamp) -> list[_Homes]:
    """Each three hours of the day to bid for, as if they alone were called."""
    edges = programme.calendar.instants(queries.bid_day(programme), np.arange(0, 1441, 60 * _BLOCK_HOURS))
    calls = [Call(start, end) for start, end in pairwise(edges) if start >= not_before]
    if not calls:
        return []
    known = queries.known_for_bid(programme, calls[0].start, calls[-1].end)
    homes = queries.enrolled(known, queries.homes(known), edges[0])
    homes = homes[homes["tariff_group"] == group]
    coming = outlook.group_outlook(known, group, homes, calls) if len(homes) else None
    if coming is None or coming.calls[0].homes.empty:
        return []
    members = pd.concat(
        expectations.with_quantiles(coming.forecast(call), call.homes)[_MEMBERS].assign(call=number)
        for number, call in enumerate(coming.calls)
    ).sort_values("meter_id")
    batches = []
    shards = list(filter(len, coming.baselines))
    for at in range(0, len(shards), _SHARDS_AT_ONCE):
        baselines = shards[at : at + _SHARDS_AT_ONCE]
        first_id = baselines[0]["meter_id"].cat.categories.min()
        last_id = baselines[-1]["meter_id"].cat.categories.max()
        batches.append(_Homes(between(members, first_id, last_id), baselines, coming.calibration))
    return batches


def _by_interval(homes: _Homes) -> dict[str, pd.DataFrame]:
    members = homes.members.assign(direction=DECREASE)
    rows = expectations.by_interval(members, pd.concat(homes.baselines), ["call", "meter_id"])
    return {"capacity_forecasts": rows.assign(event_id=None, calibration=homes.calibration)}
