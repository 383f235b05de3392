"""The sample pool and the networks fitted on it."""

from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.capacity import pool
from dr_assets.capacity.model import HouseholdModel, PoolSplit, fit_networks, network_weight
from dr_assets.capacity.recipes import EVERYDAY
from dr_assets.capacity.what_if import tariff_what_if
from dr_assets.meters.ids import among
from dr_assets.meters.signals import Signals
from dr_assets.pipeline.compute import restart_workers
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.shard import Shard, resolution
from dr_assets.pipeline.step import step
from dr_assets.profiles.features import load_features
from dr_assets.profiles.model import ProfileModel
from dr_assets.steps import common
from dr_assets.steps.baselines import effects
from dr_assets.steps.common import SIGNAL_INPUTS
from dr_assets.steps.profiles.homes import has_homes, reference_homes
from dr_assets.store.tracking import Fit

_POOL_HOMES, _MOST_DAYS_PER_HOME = 250, 30
_WORTH_A_WORKER = 2000
"""Fewer household-days are learned sooner than a worker imports torch."""
_TRAINING_DAYS = 8000
_EARLY_HOMES_PER_GROUP = 1000
EARLY_INPUTS = ("meters", "coverage", "loads", "weather", *SIGNAL_INPUTS, "event_settlements")


def network_minutes(ctx: Context) -> int:
    """The networks step by half hours, or by hours if some homes are read no finer."""
    return max(resolution(common.homes(ctx)), 30)


@step(
    "capacity",
    partitioned=True,
    overlaps=True,
    writes=("sample_pool",),
    learns_from=("meters", "loads", "weather", *SIGNAL_INPUTS, "profile_labels", "price_effects"),
    settings=("capacity",),
    needs=common.needs_homes,
    covers=has_homes,
    version=2,
)
def build_sample_pool(ctx: Context) -> None:
    """Lets the optimiser answer varied prices on real household-days, within the measured elasticities."""
    start, end = ctx.calendar.season_bounds(ctx.season)
    profiles = ctx.own("profile_labels").set_index("meter_id")["profile"]
    homes = common.homes(ctx, [ctx.group], end)
    ctx.write("sample_pool", _pool(ctx, homes, profiles, ctx.read("price_effects"), start, end))


def _pool(
    ctx: Context,
    homes: pd.DataFrame,
    profiles: pd.Series,
    measured: pd.DataFrame,
    start: pd.Timestamp,
    end: pd.Timestamp,
) -> pd.DataFrame:
    """For one tariff group's homes."""
    if homes.empty:
        return pd.DataFrame()
    homes, group = common.sample(homes, _POOL_HOMES), homes["tariff_group"].iloc[0]
    parts = ctx.map(
        _generate,
        ctx.shards(homes, start, end),
        signals=common.signals(ctx, group, start, end),
        weather=common.weather(ctx, start, end),
        minutes=network_minutes(ctx),
        profiles=profiles,
        elasticities=pool.Elasticities.of(measured, group, ctx.settings.capacity),
        days_per_home=min(-(-ctx.settings.capacity.pool_days // len(homes)), _MOST_DAYS_PER_HOME),
        seed=ctx.settings.seed,
    )
    return pd.concat(parts, ignore_index=True)


def _generate(
    shard: Shard, signals: Signals, weather: pd.DataFrame, minutes: int, profiles: pd.Series, **options: Any
) -> pd.DataFrame:
    labels = profiles.reindex(shard.meters["meter_id"], fill_value=0).to_numpy()
    return pool.generate(common.history(shard, signals, weather, minutes), labels, **options)


def read_pool(ctx: Context, most_days: int = _TRAINING_DAYS) -> pd.DataFrame:
    """Every home's first samples, as many as fit."""
    numbers = np.sort(ctx.read("sample_pool", columns=["sample"], where=[("step", "==", 0)])["sample"])
    limit = max(int(numbers[most_days]), 1) if len(numbers) > most_days else most_days
    return ctx.read("sample_pool", where=[("sample", "<", limit)])


def early_pool(ctx: Context) -> tuple[pd.DataFrame, ProfileModel, pd.Timestamp] | None:
    """Profiles, price effects and the pool all over again, from what was known when the warm-up ended."""
    from dr_assets.profiles.clustering import fit_profiles

    where = [("is_champion", "==", True), ("sector", "==", "residential"), ("meters", ">", 0)]
    events = ctx.read("event_settlements", where=where).sort_values("start")
    last = events[events.groupby("tariff_group").cumcount() == ctx.settings.capacity.warmup_events - 1]
    if last.empty:
        return None
    end = common.days_before(ctx, last["start"].iloc[0] + pd.Timedelta(hours=last["hours"].iloc[0]), -1)
    start = max(common.data_span(ctx)[0], common.days_before(ctx, end, 365))
    groups = {
        g: common.sample(h, _EARLY_HOMES_PER_GROUP)
        for g, h in common.homes(ctx, before=end).groupby("tariff_group")
    }
    hours = ctx.settings.profiles.evening_hours
    described = [
        part
        for group, homes in groups.items()
        for part in ctx.map(
            _features,
            ctx.shards(homes, start, end),
            signals=common.signals(ctx, group, start, end),
            hours=hours,
        )
    ]
    features = pd.concat(described) if described else pd.DataFrame()
    if features.empty:
        return None
    homes = pd.concat(groups.values())
    reference = reference_homes(ctx, homes[among(homes["meter_id"], features.index)])["meter_id"]
    model, _ = fit_profiles(features.loc[reference], ctx.settings.profiles.count, ctx.settings.seed)
    profiles = pd.Series(model.predict(features), features.index)
    measured = effects.measure(ctx, homes, profiles, start, end)
    rows = pd.concat(
        [_pool(ctx, each, profiles, measured, start, end) for each in groups.values()], ignore_index=True
    )
    return rows, model, end


def _features(shard: Shard, signals: Signals, hours: tuple[int, int]) -> pd.DataFrame:
    history = common.history(shard, signals)
    features = load_features(history.cube, history.calm_days, history.business, hours).set_index(
        history.panel.meters
    )
    return features[features["days"] > 0]


@step(
    "capacity",
    writes=("tariff_what_if", "metrics"),
    models=("household_model", "early_household_model"),
    reads=("profile_model",),
    learns_from=("sample_pool", *EARLY_INPUTS),
    settings=("capacity",),
    needs=common.needs_homes,
    version=2,
)
def fit_household_networks(ctx: Context) -> None:
    """Fits the LSTM and QR-LSTM on the pool, and again on a pool from the warm-up alone for the backtest."""
    pools = {
        "household_model": (read_pool(ctx), ctx.champion("profile_model"), None),
        "early_household_model": early_pool(ctx),
    }
    usable = {name: found for name, found in pools.items() if found is not None and len(found[0])}
    splits = [PoolSplit.of(rows) for rows, _, _ in usable.values()]
    if sum(len(split.days) for split in splits) < _WORTH_A_WORKER:
        fits = [fit_networks(split, ctx.settings.seed) for split in splits]
    else:
        restart_workers(ctx.settings.compute)
        fits = list(ctx.map(fit_networks, splits, seed=ctx.settings.seed))
    for (name, (rows, profiles, known_before)), split, networks in zip(
        usable.items(), splits, fits, strict=True
    ):
        calibration = "price_effects" if rows["calibrated"].any() else "uncalibrated"
        model = HouseholdModel(
            networks["lstm"][0],
            networks["qr_lstm"][0],
            profiles,
            network_minutes(ctx),
            calibration,
            known_before,
            network_weight=network_weight(split, networks["lstm"][0], rows["meter_id"].nunique()),
        )
        scope = "pool" if known_before is None else "warm-up pool"
        for method, (network, curves) in networks.items():
            scores = split.scores(network.reduction_kw(split.days[split.test])) if split.test.any() else {}
            ctx.score(scope, method, scores, "simulated")
            params = {**asdict(EVERYDAY), "epochs": len(curves["training_loss"]), "samples": len(split.days)}
            served = method == "qr_lstm"
            tags = {"labels": "simulated", "scope": scope, "calibration": calibration}
            ctx.log(
                Fit(
                    method,
                    model if served else network,
                    params,
                    scores,
                    curves,
                    tags,
                    name if served else None,
                    model.example(),
                )
            )
        if known_before is None:
            answers = tariff_what_if(model, split.days, ctx.settings.profiles.evening_hours)
            ctx.write("tariff_what_if", answers)
            ctx.chart(name, partial(_draw, "loss_curves", networks["lstm"][1]))
            if len(answers):
                ctx.chart("tariff_what_if", partial(_draw, "what_if", answers))
            if calibration == "uncalibrated":
                ctx.note(
                    "No price history: household capacity is uncalibrated and "
                    "rests on the priors in [capacity]."
                )


def _draw(chart: str, values: Any) -> Any:
    from dr_assets.report.charts import capacity as charts

    return getattr(charts, chart)(values)
