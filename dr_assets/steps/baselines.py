"""The baselines group: load without the event, settlement and price effects."""

import pandas as pd

from dr_assets.baselines import comparison, group_effects, group_forecast, matching, training
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.step import step
from dr_assets.profiles.homes import latest_profiles
from dr_assets.programme import queries
from dr_assets.programme.source import Partition
from dr_assets.resources.kinds import settle_season
from dr_assets.settlement.meters import TABLES as METERS_TABLES
from dr_assets.steps.charts import show
from dr_assets.steps.conditions import has_past_events, needs_events, needs_homes, needs_intervals

_LOADS = ("meters", "coverage", "loads", *queries.SIGNAL_INPUTS)


@step(
    "baselines",
    models=("learned_baseline",),
    learns_from=(*_LOADS, "weather"),
    settings=("baselines",),
    needs=needs_events,
    version=3,
)
def learn_baseline(ctx: Context) -> None:
    """Fits the trees that divide a group's baseline among homes: once a season, on earlier days only."""
    if fit := training.fit_learned_baseline(ctx.programme):
        ctx.log(fit)


def _needs_a_pool(facts: Facts) -> str | None:
    if facts.settings.control_group or not facts.settings.baselines.match_comparison_homes:
        return "no control group"
    if len(facts.homes) <= matching.LEAST_HOMES:
        return "more households"
    return None if len(facts.events) else "an events file"


@step(
    "baselines",
    partitioned=True,
    writes=("comparison_quality", "comparison_homes"),
    reads=("meters", "loads", *queries.SIGNAL_INPUTS),
    needs=_needs_a_pool,
    covers=has_past_events,
    checks={
        "comparison_follows_group": "The matched homes followed the group in a week that they had not seen."
    },
)
def match_comparison_homes(ctx: Context) -> None:
    """Weighs the homes outside the programme to follow the group's load before the season's first event."""
    comparison.match_homes(ctx.programme, ctx.partition, ctx)


@step(
    "baselines",
    partitioned=True,
    overlaps=True,
    writes=(
        *METERS_TABLES,
        "event_settlements",
        "event_flanks",
        "hold_outs",
        "baseline_scoreboard",
        "metrics",
    ),
    reads=(*_LOADS, "weather", "declarations", "learned_baseline", "comparison_homes", "reading_intervals"),
    settings=("baselines",),
    needs=needs_events,
    covers=has_past_events,
    checks={
        "baseline_agrees": "The served figure and a simple rival agree within the interval.",
        "hold_out_is_balanced": "On days without an event, held-out and called customers used alike.",
    },
    version=11,
)
def settle_events(ctx: Context) -> None:
    """Scores every baseline on event-like days, picks one for each event, and settles the called meters."""
    settle_season(ctx.programme, ctx.partition, ctx)
    if len(rows := ctx.written("event_settlements")):
        last_sector = rows["sector"] == rows["sector"].max()
        show(ctx, "event_settlements", "baselines.delivered", rows[rows["is_champion"] & last_sector])


def _has_days(facts: Facts, partition: Partition) -> bool:
    start, end = facts.calendar.season_bounds(partition.season)
    events = facts.events[facts.events["tariff_group"] == partition.group]
    recent = end > facts.coverage["end"].max() - pd.Timedelta(days=group_forecast.RECENT_DAYS + 1)
    return bool(recent or ((events["start"] < end) & (events["end"] > start)).any())


@step(
    "baselines",
    partitioned=True,
    overlaps=True,
    writes=("load_forecasts",),
    reads=(*_LOADS, "weather"),
    settings=("bids",),
    needs=needs_intervals,
    covers=_has_days,
    version=3,
)
def forecast_loads(ctx: Context) -> None:
    """Forecasts the group's load without events: tomorrow, on its events' days and on the last 60 days."""
    rows = group_forecast.forecast_season(ctx.programme, ctx.partition)
    ctx.write("load_forecasts", rows)
    show(ctx, "load_forecasts", "baselines.load_forecast", rows, ctx.calendar.timezone)


def _needs_prices(facts: Facts) -> str | None:
    return needs_homes(facts) or (None if facts.has_rows("prices") else "prices")


@step(
    "baselines",
    writes=("price_effects",),
    learns_from=(*_LOADS, "profile_labels"),
    settings=("capacity", "baselines"),
    needs=_needs_prices,
    version=3,
)
def measure_price_effects(ctx: Context) -> None:
    """Measures each profile's answer to high and low prices against the control group."""
    programme = ctx.programme
    start, end = queries.data_span(programme)
    rows = group_effects.measure(programme, queries.homes(programme), latest_profiles(programme), start, end)
    ctx.write("price_effects", rows)
    show(ctx, "price_effects", "baselines.price_effects", rows)


STEPS = [learn_baseline, match_comparison_homes, settle_events, forecast_loads, measure_price_effects]
