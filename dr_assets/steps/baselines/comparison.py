"""The meters that show what a group would have done without its events."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dr_assets.baselines import matching
from dr_assets.baselines.history import weighted_mean
from dr_assets.meters.ids import among
from dr_assets.meters.signals import Signals
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.shard import Shard
from dr_assets.pipeline.step import step
from dr_assets.steps import common
from dr_assets.store.warehouse import Partition

INPUTS: tuple[str, ...] = ("comparison_homes",)
"""What `comparison_meters` reads besides what settlement does."""
_SAMPLE = 2000
_POOR_MATCH_PCT = 25


def comparison_meters(
    ctx: Context, sector: str, meters: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp
) -> pd.DataFrame:
    """Rows of `meters` to compare these with, each with the `weight` of its load. May be empty.

    Homes have the control group or, without one, the homes matched to this partition.
    """
    if sector != "residential":
        return meters.head(0).assign(weight=1.0)
    if ctx.settings.control_group:
        return common.homes(ctx, [ctx.settings.control_group], end).assign(weight=1.0)
    weights = ctx.own("comparison_homes", ["meter_id", "weight"])
    return ctx.read("meters", where=[("meter_id", "in", weights["meter_id"].tolist())]).merge(weights)


def as_if_called(signals: Signals) -> Signals:
    """A group's signals for its comparison homes, whose baselines must rest on the same days as its own."""
    return replace(signals, excused=None, elsewhere=None, spells=None)


def _needs_a_pool(facts: Facts) -> str | None:
    if facts.settings.control_group or not facts.settings.baselines.match_comparison_homes:
        return "no control group"
    if len(facts.interval_meters("residential")) <= matching.LEAST_HOMES:
        return "more households"
    return None if len(facts.events) else "an events file"


def _has_events(facts: Facts, partition: Partition) -> bool:
    starts = facts.events.loc[facts.events["tariff_group"] == partition.group, "start"]
    past = starts[starts < facts.coverage["end"].max()]
    return bool(past.between(*facts.calendar.season_bounds(partition.season), "left").any())


@step(
    "baselines",
    partitioned=True,
    writes=("comparison_quality", "comparison_homes"),
    reads=("meters", "loads", *common.SIGNAL_INPUTS),
    needs=_needs_a_pool,
    covers=_has_events,
    checks={
        "comparison_follows_group": "The matched homes followed the group in a week that they had not seen."
    },
)
def match_comparison_homes(ctx: Context) -> None:
    """Weighs the homes outside the programme to follow the group's load before the season's first event."""
    start, end = ctx.calendar.season_bounds(ctx.season)
    events = ctx.read("events", [ctx.group], where=[("start", ">=", start), ("start", "<", end)])
    last = common.days_before(ctx, events["start"].min(), 0)
    first = common.days_before(ctx, last, matching.MATCH_DAYS + matching.CHECK_DAYS)
    homes = common.homes(ctx, before=last)
    pool = common.sample(outside_the_programme(ctx, homes, first, end), _SAMPLE)
    if len(pool) < matching.LEAST_HOMES:
        return
    called = common.called_meters(ctx, ctx.group, events["event_id"])
    group = common.sample(called[among(called["meter_id"], homes["meter_id"])], _SAMPLE)
    if group.empty:
        return
    signals, dates = (
        common.signals(ctx, ctx.group, first, last),
        np.arange(*ctx.calendar.dates([first, last])),
    )
    group_kw, pool_kw = (
        np.vstack(list(ctx.map(_calm_hours, ctx.shards(meters, first, last), signals=told)))
        for meters, told in (
            (group, signals),
            (pool, replace(signals, events=signals.events.head(0), excused=None)),
        )
    )
    found = matching.match(weighted_mean(group_kw, axis=0), pool_kw, ctx.calendar.is_business(dates))
    if found is None:
        ctx.note(f"No homes were matched to {ctx.group} in {ctx.season}: there is too little earlier load.")
        return
    ctx.write("comparison_homes", pool[["meter_id"]].assign(weight=found.weights).query("weight > 0"))
    ctx.write("comparison_quality", pd.DataFrame([found.quality]))
    gap = found.quality["matched_gap_pct"]
    problem = f"The homes matched to {ctx.group} in {ctx.season} missed its hourly load by {gap:.0f}%."
    ctx.check("comparison_follows_group", problem if gap > _POOR_MATCH_PCT else None)


def outside_the_programme(
    ctx: Context, homes: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp
) -> pd.DataFrame:
    """The homes that, over a span, were in no group with an event or an unusual price."""
    spells, overlap = ctx.read("enrolments"), [("start", "<", end), ("end", ">", start)]
    told = set(ctx.read("events", columns=["tariff_group"], where=overlap)["tariff_group"])
    times = pd.date_range(start, end, freq="30min", inclusive="left")
    for group in set(ctx.read("prices", columns=["tariff_group"], where=overlap)["tariff_group"]) - told:
        if common.signals(ctx, group, start, end).unusual_price(times).any():
            told.add(group)
    inside = spells[spells["tariff_group"].isin(told) & ~(spells["start"] >= end) & ~(spells["end"] <= start)]
    always = homes["tariff_group"].isin(told) & ~among(homes["meter_id"], spells["meter_id"])
    return homes[~always & ~among(homes["meter_id"], inside["meter_id"])]


def _calm_hours(shard: Shard, signals: Signals) -> np.ndarray:
    """kW by meter, day and hour; NaN in an event or at an unusual price."""
    history = common.history(shard, signals, minutes=60)
    return np.where(history.disturbed.reshape(history.cube.shape), np.nan, history.cube)
