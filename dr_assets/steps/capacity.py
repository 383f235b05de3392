"""The capacity group: what households will shed."""

import pandas as pd

from dr_assets.capacity import (
    fitting,
    home_forecasts,
    outlook,
    past_events,
    pool,
    recipes,
    study,
    what_if,
)
from dr_assets.capacity.calls import CASE_INPUTS, settled_calls
from dr_assets.capacity.model import PoolSplit, fit_networks
from dr_assets.pipeline.compute import restart_workers
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.step import step
from dr_assets.programme.queries import SIGNAL_INPUTS
from dr_assets.programme.source import Partition
from dr_assets.steps.charts import show
from dr_assets.steps.conditions import has_homes, has_past_events, needs_homes

_SETTINGS = ("capacity", "profiles", "bids")
_WORTH_A_WORKER = 2000
"""Fewer household-days are learned sooner than a worker imports torch."""


@step(
    "capacity",
    partitioned=True,
    overlaps=True,
    writes=("sample_pool",),
    learns_from=("meters", "loads", "weather", *SIGNAL_INPUTS, "profile_labels", "price_effects"),
    settings=("capacity",),
    needs=needs_homes,
    covers=has_homes,
    checks={
        "agrees_with_highs": "Pyomo and HiGHS give a seeded sample of the pool's days the same response."
    },
    version=2,
)
def build_sample_pool(ctx: Context) -> None:
    """Lets the optimiser answer varied prices on real household-days, within the measured elasticities."""
    rows = fitting.season_pool(ctx.programme, ctx.partition)
    ctx.write("sample_pool", rows)
    ctx.check("agrees_with_highs", pool.check(rows, ctx.settings.seed))


@step(
    "capacity",
    writes=("pool_mean_days", "metrics"),
    models=("household_model", "early_household_model"),
    reads=("profile_model",),
    learns_from=("sample_pool", *fitting.EARLY_INPUTS),
    settings=("capacity",),
    needs=needs_homes,
    version=3,
)
def fit_household_networks(ctx: Context) -> None:
    """Fits the LSTM and QR-LSTM on the pool, and again on a pool from the warm-up alone for the backtest."""
    pools = fitting.training_pools(ctx.programme)
    splits = [PoolSplit.of(each.rows) for each in pools.values()]
    settings = ctx.settings.capacity
    recipe = recipes.as_published(settings) if settings.method == "paper" else None
    if sum(len(split.days) for split in splits) < _WORTH_A_WORKER:
        fitted = [fit_networks(split, ctx.settings.seed, recipe) for split in splits]
    else:
        restart_workers(ctx.settings.compute)
        fitted = list(ctx.map(fit_networks, splits, seed=ctx.settings.seed, recipe=recipe))
    for (name, learned), split, networks in zip(pools.items(), splits, fitted, strict=True):
        fitting.keep_networks(ctx.programme, name, learned, split, networks, ctx)
        if learned.known_before is None:
            show(ctx, name, "capacity.loss_curves", networks["lstm"].curves)


@step(
    "capacity",
    writes=("tariff_what_if",),
    reads=("household_model",),
    learns_from=("sample_pool", "meters", "prices"),
    settings=("what_if", "profiles"),
    needs=needs_homes,
)
def compare_tariffs(ctx: Context) -> None:
    """Gives each profile's load, bill and peak under the tariffs of `[what_if]`."""
    what_if.compare_tariffs(ctx.programme, ctx)
    show(ctx, "tariff_what_if", "capacity.what_if", ctx.written("tariff_what_if"))


def _has_settled_call(ctx: Context) -> bool:
    """It reads only up to the season's first settled event, so that later ones leave the step fresh."""
    start, end = ctx.calendar.season_bounds(ctx.season)
    starts = ctx.peek("events", [ctx.group], ["start"], [("start", ">=", start), ("start", "<", end)])[
        "start"
    ]
    bounds = [*(starts.sort_values() + pd.Timedelta(1, "us")), end]
    return any(settled_calls(ctx.programme, ctx.group, start, bound) for bound in bounds)


@step(
    "capacity",
    partitioned=True,
    overlaps=True,
    models=("calibrated_household_model",),
    reads=("household_model", "early_household_model", *CASE_INPUTS),
    settings=_SETTINGS,
    needs=needs_homes,
    covers=has_past_events,
    version=4,
)
def calibrate_household_model(ctx: Context) -> None:
    """Fine-tunes the QR-LSTM on the events before this season, and sets its intervals on other homes."""
    model = ctx.champion("early_household_model") or ctx.champion("household_model")
    if model is not None and _has_settled_call(ctx):
        ctx.log(past_events.fine_tuned(ctx.programme, ctx.partition, model))


@step(
    "capacity",
    partitioned=True,
    overlaps=True,
    writes=("event_expectations", "home_expectations", "home_baselines", "prior_curves", "metrics"),
    reads=("calibrated_household_model", *CASE_INPUTS),
    settings=_SETTINGS,
    needs=needs_homes,
    covers=has_past_events,
    version=5,
)
def expect_events(ctx: Context) -> None:
    """Runs the household models on each of the season's events as it looked at the bid's deadline."""
    past_events.expect_season(ctx.programme, ctx.partition, ctx)


@step(
    "capacity",
    writes=("capacity_backtest", "home_backtest", "metrics"),
    reads=past_events.BACKTEST_INPUTS,
    settings=("capacity",),
    needs=needs_homes,
    checks={
        "no_drift": "The latest household forecasts miss no more often, and by no more, than they should."
    },
    version=5,
)
def backtest_capacity(ctx: Context) -> None:
    """Forecasts each group and home in every event from the events before it, and picks the champion."""
    for group, served in past_events.backtest_groups(ctx.programme, ctx).items():
        show(ctx, "capacity_backtest", "capacity.fan", served, group)


def _has_forecasts(facts: Facts, partition: Partition) -> bool:
    newest = partition.season == max(each.season for each in facts.partitions)
    return has_past_events(facts, partition) or (newest and has_homes(facts, partition))


@step(
    "capacity",
    partitioned=True,
    overlaps=True,
    writes=("capacity_forecasts",),
    reads=(*outlook.INPUTS, "home_backtest", "home_baselines", "partitions"),
    settings=_SETTINGS,
    needs=needs_homes,
    covers=_has_forecasts,
    version=5,
)
def forecast_homes(ctx: Context) -> None:
    """Forecasts each home's reduction in the season's events and, in the newest season, tomorrow."""
    home_forecasts.forecast_season(ctx.programme, ctx.partition, ctx)


@step(
    "capacity",
    study=True,
    writes=("household_study_day", "metrics"),
    reads=("early_household_model",),
    learns_from=("sample_pool", *dict.fromkeys(fitting.EARLY_INPUTS + CASE_INPUTS)),
    settings=_SETTINGS,
    needs=needs_homes,
    version=4,
)
def compare_household_models(ctx: Context) -> None:
    """Fits the paper's models at its sizes, and scores them on the pool and on later measured events."""
    study.compare_models(ctx.programme, ctx)
    show(ctx, "household_study_day", "capacity.study_day", ctx.written("household_study_day"))


STEPS = [
    build_sample_pool,
    fit_household_networks,
    compare_tariffs,
    calibrate_household_model,
    expect_events,
    backtest_capacity,
    forecast_homes,
    compare_household_models,
]
