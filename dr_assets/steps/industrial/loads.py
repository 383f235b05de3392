"""The industrial steps that read loads: features of past events, and each site's latest habits."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dr_assets.industrial.features import event_features
from dr_assets.industrial.habits import History, lookback_days
from dr_assets.meters.calendar import Calendar
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import interval_meters
from dr_assets.pipeline.shard import Shard
from dr_assets.pipeline.step import step
from dr_assets.project.sections.industrial import Industrial
from dr_assets.steps.industrial.cases import needs_sites, read_sites

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DECOMPOSED_SITES = 20


@step(
    "industrial",
    partitioned=True,
    writes=("industrial_features",),
    reads=("meters", "events", "coverage", "loads"),
    settings=("industrial",),
    needs=needs_sites,
    covers=lambda facts, partition: len(facts.interval_meters("industrial", partition.group)) > 0,
)
def industrial_event_features(ctx: Context) -> None:
    """Finds each site's load steps in the event-free days before each of the season's events."""
    calendar, settings = ctx.calendar, ctx.settings.industrial
    start, end = calendar.season_bounds(ctx.season)
    first = calendar.instant(calendar.date(start) - lookback_days(settings))
    # These reads are narrow so that a finished season stays fresh when readings or events are added.
    events = ctx.read("events", [ctx.group], where=[("end", ">", first), ("start", "<", end)])
    unfinished = ctx.read("coverage", [ctx.group], columns=["end"], where=[("end", "<", end)])
    event_days = calendar.instants(calendar.dates(events["start"]))
    wanted = events[(event_days >= start) & (event_days < min(unfinished["end"], default=end))]
    if len(wanted):
        sites = interval_meters(read_sites(ctx, [ctx.group]), "industrial")
        shards = ctx.shards(sites, first, calendar.instant(calendar.date(wanted["start"].max())))
        ctx.map_write(
            _past_features, shards, wanted=wanted, events=events, calendar=calendar, settings=settings
        )


def _past_features(
    shard: Shard, wanted: pd.DataFrame, events: pd.DataFrame, calendar: Calendar, settings: Industrial
) -> dict[str, pd.DataFrame]:
    history, frames = History(shard.panel(), calendar, events, settings), []
    for day, same_day in wanted.groupby(calendar.dates(wanted["start"])):
        date = np.datetime64(day, "D")
        habits = history.habits(date, bool(calendar.is_business(date)))
        frames += event_features(habits, calendar, same_day)
    features = pd.concat(frames)
    joined = features["meter_id"].map(shard.meters.set_index("meter_id")["start"])
    return {"industrial_features": features[joined < features["end"]]}


@step(
    "industrial",
    writes=("industrial_steps", "industrial_days", "industrial_decomposition", "industrial_features"),
    reads=("meters", "events", "coverage", "loads"),
    settings=("industrial",),
    needs=needs_sites,
)
def industrial_habits(ctx: Context) -> None:
    """Decomposes each site's latest days, finds its load steps, and derives the planned events' features."""
    calendar, settings = ctx.calendar, ctx.settings.industrial
    ends = ctx.read("coverage").set_index("tariff_group")["end"]
    for group, sites in interval_meters(read_sites(ctx), "industrial").groupby("tariff_group"):
        events = ctx.read("events", [group])
        planned = events[calendar.instants(calendar.dates(events["start"])) >= ends[group]]
        before = calendar.date(ends[group] - pd.Timedelta(1, "us")) + 1
        span = calendar.instant(before - lookback_days(settings)), calendar.instant(before)
        shared: dict[str, Any] = {"events": events, "calendar": calendar, "settings": settings}
        shards = ctx.shards(sites, *span)
        peaks = pd.concat(
            e["peaks"] for e in ctx.map_write(_latest_habits, shards, planned=planned, **shared)
        )
        largest = sites[sites["meter_id"].isin(peaks.nlargest(_DECOMPOSED_SITES).index)]
        for frames in ctx.map(
            _decomposition, ctx.shards(largest, *span), minutes=shards[0].minutes, **shared
        ):
            for frame in frames:
                ctx.write("industrial_decomposition", frame.assign(tariff_group=group))
    ctx.chart("industrial_steps", lambda: _draw(ctx, "steps", "industrial_days"))
    ctx.chart("industrial_decomposition", lambda: _draw(ctx, "decomposition", "industrial_decomposition"))


def _latest_habits(
    shard: Shard, planned: pd.DataFrame, events: pd.DataFrame, calendar: Calendar, settings: Industrial
) -> dict[str, Any]:
    history, days, steps, features = History(shard.panel(), calendar, events, settings), [], [], []
    on_business_day = calendar.is_business(calendar.dates(planned["start"]))
    for business in (False, True):
        habits = history.habits(calendar.date(shard.end), business)
        days.append(habits.rows().assign(business_day=business))
        steps.append(habits.steps().assign(business_day=business))
        features += event_features(habits, calendar, planned[on_business_day == business])
    tables = {"industrial_days": days, "industrial_steps": steps, "industrial_features": features}
    group = shard.meters["tariff_group"].iloc[0]
    written = {
        name: pd.concat(frames).assign(tariff_group=group) for name, frames in tables.items() if frames
    }
    return {**written, "peaks": days[-1].groupby("meter_id")["smooth_kw"].max()}


def _decomposition(
    shard: Shard, minutes: int, events: pd.DataFrame, calendar: Calendar, settings: Industrial
) -> list[pd.DataFrame]:
    history = History(shard.panel(minutes=minutes), calendar, events, settings)
    return list(history.decomposition(calendar.date(shard.end), business=True))


def _draw(ctx: Context, chart: str, table: str) -> "Figure":
    from dr_assets.report.charts import industrial as charts

    read = ctx.project.warehouse.read
    largest = list(read("industrial_decomposition", columns=["meter_id"])["meter_id"].unique())
    return getattr(charts, chart)(read(table, where=[("meter_id", "in", largest)]))
