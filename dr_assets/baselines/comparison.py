"""The meters that show what a group would have done without its events."""

from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np
import pandas as pd

from dr_assets.baselines import matching
from dr_assets.baselines.group_load import GroupLoad
from dr_assets.baselines.history import History, weighted_mean
from dr_assets.meters.ids import among
from dr_assets.meters.panel import Panel
from dr_assets.meters.signals import Signals
from dr_assets.programme import queries
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import Shard
from dr_assets.programme.source import Partition, Results

LEAST_CONTROL_HOMES = 10
_SAMPLE = 2000
"""More homes than this add nothing to a group's mean load."""
_POOR_MATCH_PCT = 25


def comparison_homes(programme: Programme, partition: Partition, before: pd.Timestamp) -> pd.DataFrame:
    """Rows of `meters` to compare a partition's homes with, each with the `weight` of its load. May be empty.

    They are the control group or, without one, the homes that were matched to the partition.
    """
    if control_group := programme.settings.control_group:
        return queries.homes(programme, [control_group], before).assign(weight=1.0)
    weights = programme.read(
        "comparison_homes", [partition.group], [partition.season], ["meter_id", "weight"]
    )
    return programme.read("meters", where=[("meter_id", "in", weights["meter_id"].tolist())]).merge(weights)


def control_load(
    programme: Programme, homes: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp
) -> Panel | None:
    """Two rows: the comparison homes' weighted mean load, and the same of its absolute value."""
    if len(homes) < LEAST_CONTROL_HOMES:
        return None
    shards = programme.shards(queries.sample(homes, _SAMPLE), start, end)
    rows = [
        reduce(add, parts).mean_kw(LEAST_CONTROL_HOMES)
        for parts in zip(*programme.map(_loads, shards), strict=True)
    ]
    return Panel(pd.Index(["net", "size"]), start, shards[0].minutes, np.array(rows))


def _loads(shard: Shard) -> list[GroupLoad]:
    panel = shard.panel()
    weights = shard.meters["weight"].to_numpy(float)
    return [GroupLoad.of(kw, panel.slots_per_day, weights) for kw in (panel.kw, np.abs(panel.kw))]


def match_homes(programme: Programme, partition: Partition, out: Results) -> None:
    """Write `comparison_homes` and `comparison_quality`, from the weeks before the season's first event."""
    group, season = partition
    calendar = programme.calendar
    start, end = calendar.season_bounds(season)
    events = queries.events_starting(programme, group, start, end)
    last = calendar.midnight(events["start"].min())
    first = calendar.midnight(last, -matching.MATCH_DAYS - matching.CHECK_DAYS)
    homes = queries.homes(programme, before=last)
    pool = queries.sample(outside_the_programme(programme, homes, first, end), _SAMPLE)
    if len(pool) < matching.LEAST_HOMES:
        return
    called = queries.called_meters(programme, group, events["event_id"])
    members = queries.sample(called[among(called["meter_id"], homes["meter_id"])], _SAMPLE)
    if members.empty:
        return

    def calm_kw(meters: pd.DataFrame, told: Signals) -> np.ndarray:
        return np.vstack(
            list(programme.map(_calm_hours, programme.shards(meters, first, last), signals=told))
        )

    signals = queries.signals(programme, group, first, last)
    group_kw = weighted_mean(calm_kw(members, signals), axis=0)
    pool_kw = calm_kw(pool, replace(signals, events=signals.events.head(0), excused=None))
    business = calendar.is_business(np.arange(*calendar.dates([first, last])))
    found = matching.match(group_kw, pool_kw, business)
    if found is None:
        out.note(f"No homes were matched to {group} in {season}: there is too little earlier load.")
        return
    out.write("comparison_homes", pool[["meter_id"]].assign(weight=found.weights).query("weight > 0"))
    out.write("comparison_quality", pd.DataFrame([found.quality]))
    gap = found.quality["matched_gap_pct"]
    problem = f"The homes matched to {group} in {season} missed its hourly load by {gap:.0f}%."
    out.check("comparison_follows_group", problem if gap > _POOR_MATCH_PCT else None)


def outside_the_programme(
    programme: Programme, homes: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp
) -> pd.DataFrame:
    """The homes that, over a span, were in no group with an event or an unusual price."""
    spells = programme.read("enrolments")
    overlap = [("start", "<", end), ("end", ">", start)]
    told = set(programme.read("events", columns=["tariff_group"], where=overlap)["tariff_group"])
    times = pd.date_range(start, end, freq="30min", inclusive="left")
    for group in (
        set(programme.read("prices", columns=["tariff_group"], where=overlap)["tariff_group"]) - told
    ):
        if queries.signals(programme, group, start, end).unusual_price(times).any():
            told.add(group)
    inside = spells[spells["tariff_group"].isin(told) & ~(spells["start"] >= end) & ~(spells["end"] <= start)]
    always = homes["tariff_group"].isin(told) & ~among(homes["meter_id"], spells["meter_id"])
    return homes[~always & ~among(homes["meter_id"], inside["meter_id"])]


def _calm_hours(shard: Shard, signals: Signals) -> np.ndarray:
    """kW by meter, day and hour; NaN in an event or at an unusual price."""
    history = History.of(shard, signals, minutes=60)
    return np.where(history.disturbed.reshape(history.cube.shape), np.nan, history.cube)
