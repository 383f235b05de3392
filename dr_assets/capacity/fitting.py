"""The sample pool and the networks fitted on it."""

from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dr_assets.baselines import group_effects
from dr_assets.baselines.history import History
from dr_assets.capacity import pool
from dr_assets.capacity.calls import SETTLED_HOMES
from dr_assets.capacity.model import HouseholdModel, PoolSplit, Trained, network_weight
from dr_assets.evaluation.fit import TRAINING_VIEW, Fit, TrainingSize
from dr_assets.meters.ids import among
from dr_assets.meters.signals import Signals
from dr_assets.profiles.features import load_features
from dr_assets.profiles.homes import reference_homes
from dr_assets.profiles.model import ProfileModel
from dr_assets.programme import queries
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import Shard, resolution
from dr_assets.programme.source import Partition, Results

_POOL_HOMES = 250
_MOST_DAYS_PER_HOME = 30
_EARLY_DAYS = 365
_TRAINING_DAYS = 8000
_EARLY_HOMES_PER_GROUP = 1000
EARLY_INPUTS = ("meters", "coverage", "loads", "weather", *queries.SIGNAL_INPUTS, "event_settlements")


class TrainingPool(NamedTuple):
    rows: pd.DataFrame
    """Of `sample_pool`."""
    profiles: ProfileModel | None
    known_before: pd.Timestamp | None
    """It rests on nothing from this time on. None if it rests on everything."""


def network_minutes(programme: Programme) -> int:
    """The networks step by half hours, or by hours if some homes are read no finer."""
    return max(resolution(queries.homes(programme)), 30)


def season_pool(programme: Programme, partition: Partition) -> pd.DataFrame:
    """Rows of `sample_pool` for one group and season."""
    start, end = programme.calendar.season_bounds(partition.season)
    labels = programme.read("profile_labels", [partition.group], [partition.season])
    homes = queries.homes(programme, [partition.group], end)
    effects = programme.read("price_effects")
    return _pool(programme, homes, labels.set_index("meter_id")["profile"], effects, start, end)


def _pool(
    programme: Programme,
    homes: pd.DataFrame,
    profiles: pd.Series,
    measured: pd.DataFrame,
    start: pd.Timestamp,
    end: pd.Timestamp,
) -> pd.DataFrame:
    """For one tariff group's homes."""
    if homes.empty:
        return pd.DataFrame()
    group = homes["tariff_group"].iloc[0]
    homes = queries.sample(homes, _POOL_HOMES)
    parts = programme.map(
        _generate,
        programme.shards(homes, start, end),
        signals=queries.signals(programme, group, start, end),
        weather=queries.weather(programme, start, end),
        minutes=network_minutes(programme),
        profiles=profiles,
        elasticities=pool.Elasticities.of(measured, group, programme.settings.capacity),
        days_per_home=min(-(-programme.settings.capacity.pool_days // len(homes)), _MOST_DAYS_PER_HOME),
        seed=programme.settings.seed,
        solver=programme.settings.capacity.solver,
    )
    return pd.concat(parts, ignore_index=True)


def _generate(
    shard: Shard, signals: Signals, weather: pd.DataFrame, minutes: int, profiles: pd.Series, **options: Any
) -> pd.DataFrame:
    labels = profiles.reindex(shard.meters["meter_id"], fill_value=0).to_numpy()
    return pool.generate(History.of(shard, signals, weather, minutes), labels, **options)


def read_pool(programme: Programme, most_days: int = _TRAINING_DAYS) -> pd.DataFrame:
    """Every home's first samples, as many as fit."""
    numbers = np.sort(programme.read("sample_pool", columns=["sample"], where=[("step", "==", 0)])["sample"])
    limit = max(int(numbers[most_days]), 1) if len(numbers) > most_days else most_days
    return programme.read("sample_pool", where=[("sample", "<", limit)])


def early_pool(programme: Programme) -> TrainingPool | None:
    """The pool of `pool_before` the end of the warm-up."""
    events = programme.read("event_settlements", where=SETTLED_HOMES).sort_values("start")
    last = events[events.groupby("tariff_group").cumcount() == programme.settings.capacity.warmup_events - 1]
    if last.empty:
        return None
    end = programme.calendar.midnight(last["start"].iloc[0] + pd.Timedelta(hours=last["hours"].iloc[0]), 1)
    return pool_before(programme, queries.homes(programme, before=end), end)


def pool_before(programme: Programme, meters: pd.DataFrame, end: pd.Timestamp) -> TrainingPool | None:
    """Profiles, price effects and the pool all over again, from these homes' readings before `end`."""
    from dr_assets.profiles.clustering import fit_profiles

    first_reading, _ = queries.data_span(programme)
    start = max(first_reading, programme.calendar.midnight(end, -_EARLY_DAYS))
    groups = {
        group: queries.sample(homes, _EARLY_HOMES_PER_GROUP)
        for group, homes in meters.groupby("tariff_group")
    }
    hours = programme.settings.profiles.evening_hours
    described = [
        part
        for group, homes in groups.items()
        for part in programme.map(
            _features,
            programme.shards(homes, start, end),
            signals=queries.signals(programme, group, start, end),
            hours=hours,
        )
    ]
    features = pd.concat(described) if described else pd.DataFrame()
    if features.empty:
        return None
    homes = pd.concat(groups.values())
    reference = reference_homes(programme, homes[among(homes["meter_id"], features.index)])["meter_id"]
    model, _ = fit_profiles(
        features.loc[reference], programme.settings.profiles.count, programme.settings.seed
    )
    profiles = pd.Series(model.predict(features), features.index)
    measured = group_effects.measure(programme, homes, profiles, start, end)
    rows = pd.concat(
        [_pool(programme, each, profiles, measured, start, end) for each in groups.values()],
        ignore_index=True,
    )
    return TrainingPool(rows, model, end)


def _features(shard: Shard, signals: Signals, hours: tuple[int, int]) -> pd.DataFrame:
    history = History.of(shard, signals)
    features = load_features(history.cube, history.calm_days, history.business, hours).set_index(
        history.panel.meters
    )
    return features[features["days"] > 0]


def training_pools(programme: Programme) -> dict[str, TrainingPool]:
    """By the model that is fitted on it: the whole pool, and one from the warm-up alone for the backtest."""
    pools = {
        "household_model": TrainingPool(read_pool(programme), programme.champion("profile_model"), None),
        "early_household_model": early_pool(programme),
    }
    return {name: found for name, found in pools.items() if found is not None and len(found.rows)}


def keep_networks(
    programme: Programme,
    name: str,
    learned: TrainingPool,
    split: PoolSplit,
    networks: dict[str, Trained],
    out: Results,
) -> None:
    """Score what `fit_networks` made of a pool, and serve it under `name`."""
    lstm = networks["lstm"].network
    qr_lstm = networks["qr_lstm"].network
    calibration = "price_effects" if learned.rows["calibrated"].any() else "uncalibrated"
    as_published = programme.settings.capacity.method == "paper"
    weight = 1.0 if as_published else network_weight(split, lstm, learned.rows["meter_id"].nunique())
    model = HouseholdModel(
        lstm,
        qr_lstm,
        learned.profiles,
        network_minutes(programme),
        calibration,
        learned.known_before,
        network_weight=weight,
        pool_is_calibrated=calibration == "price_effects",
        as_published=as_published,
    )
    warm_up = learned.known_before is not None
    scope = "warm-up pool" if warm_up else "pool"
    for method, (network, curves, seconds, recipe) in networks.items():
        scores = split.scores(network.reduction_kw(split.days[split.test])) if split.test.any() else {}
        out.score(scope, method, scores, "simulated")
        served = network is qr_lstm
        fit = Fit(
            method,
            model if served else network,
            params={**asdict(recipe), "epochs": len(curves["training_loss"]), "samples": len(split.days)},
            metrics=scores,
            curves=curves,
            tags={"labels": "simulated", "scope": scope, "calibration": calibration},
            register=name if served else None,
            example=model.example(),
            seconds=seconds,
            size=TrainingSize(int((~split.test).sum()), "simulated household-days"),
            score="reduction_wape_pct",
            variant="warm-up" if warm_up else "",
            view="warm-up" if warm_up else TRAINING_VIEW,
        )
        out.log(fit)
    if not warm_up:
        out.write("pool_mean_days", pool.mean_days(split.days, split.response_kw))
        if calibration == "uncalibrated":
            out.note(
                "No price history: household capacity is uncalibrated and rests on the priors in [capacity]."
            )
