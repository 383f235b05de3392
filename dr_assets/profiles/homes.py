"""Describing homes, clustering them and labelling them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dr_assets.baselines.history import History, weighted_mean
from dr_assets.evaluation.fit import Fit, TrainingSize, timed
from dr_assets.meters.ids import among
from dr_assets.meters.signals import Signals
from dr_assets.profiles.features import FEATURES, combine_seasons, load_features
from dr_assets.profiles.model import ProfileModel
from dr_assets.profiles.validity import validity
from dr_assets.programme import queries
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import Shard
from dr_assets.programme.source import Partition, Results

_FITTING_HOMES = 10_000
_LEAST_CONTROL_HOMES = 30
_HOMES_AT_ONCE = 20_000
_ALL_DAYS = [("day_type", "==", "all")]
_MIDDAY_EXPORT = [("minute", ">=", 9 * 60), ("minute", "<", 16 * 60), ("mean_kw", "<", 0)]


class Clusters(NamedTuple):
    """The fitted profiles, and the features of the homes that they were fitted on."""

    model: ProfileModel
    features: pd.DataFrame


def reference_homes(programme: Programme, homes: pd.DataFrame, most: int = _FITTING_HOMES) -> pd.DataFrame:
    """The homes that profiles are fitted on: the control group, whose habits no tariff has changed."""
    control = homes[homes["tariff_group"] == programme.settings.control_group]
    return queries.sample(control if len(control) >= _LEAST_CONTROL_HOMES else homes, most)


def latest_profiles(programme: Programme, groups: list[str] | None = None) -> pd.Series:
    """Each home's newest profile."""
    labels = programme.read("profile_labels", groups, columns=["meter_id", "season", "profile"])
    return labels.sort_values("season").groupby("meter_id")["profile"].last()


def describe_season(programme: Programme, partition: Partition, out: Results) -> None:
    """Write each home's `load_features` and `mean_days`."""
    start, end = programme.calendar.season_bounds(partition.season)
    shards = programme.shards(queries.homes(programme, [partition.group], end), start, end)
    signals = queries.signals(programme, partition.group, start, end)
    out.map_write(_describe, shards, signals=signals, evening_hours=programme.settings.profiles.evening_hours)


def _describe(shard: Shard, signals: Signals, evening_hours: tuple[int, int]) -> dict[str, pd.DataFrame]:
    history = History.of(shard, signals)
    calm = history.calm_days
    ids = shard.meters["meter_id"]
    features = pd.concat(
        load_features(history.cube, days, history.business, evening_hours).assign(meter_id=ids, day_type=name)
        for name, days in {
            "all": calm,
            "weekday": calm & history.business,
            "weekend": calm & ~history.business,
        }.items()
    )
    curves = weighted_mean(history.cube, calm[..., None], axis=1)
    minutes = np.arange(history.per_day) * history.minutes
    mean_days = pd.DataFrame(
        {
            "meter_id": ids.repeat(len(minutes)),
            "minute": np.tile(minutes, len(ids)),
            "mean_kw": curves.ravel(),
        }
    )
    return {"load_features": features[features["days"] > 0], "mean_days": mean_days.dropna()}


def cluster(programme: Programme, out: Results) -> Clusters | None:
    """Fit and serve the profiles, and write them with their validity and stability."""
    from dr_assets.profiles import clustering

    homes = reference_homes(programme, queries.homes(programme))
    seed = programme.settings.seed
    rows = programme.read("load_features", where=[("meter_id", "in", homes["meter_id"].tolist())])
    by_type = {name: combine_seasons(part) for name, part in rows.groupby("day_type")}
    if not by_type:
        out.note("No home has a whole day without an event, so there are no profiles.")
        return None
    features = by_type.pop("all")
    count = programme.settings.profiles.count
    (model, validity), seconds = timed(clustering.fit_profiles, features, count, seed)
    labels = model.predict(features)
    sizes = np.bincount(labels, minlength=model.count + 1)[1:]
    solar_shares = _solar_shares(programme, pd.Series(labels, features.index), model.count)
    model = replace(model, solar_shares=solar_shares)
    out.write(
        "profiles",
        model.centre_features().assign(
            profile=range(1, model.count + 1),
            profile_name=model.names,
            meters=sizes,
            solar_share=solar_shares,
        ),
    )
    out.write("profile_validity", validity)
    pairs = features.corr().rename_axis("feature").reset_index()
    out.write("feature_correlations", pairs.melt("feature", list(FEATURES), "other", "correlation"))
    seeds = clustering.seed_stability(model, features, seed)
    subsets = by_type | {
        s: combine_seasons(part) for s, part in rows[rows["day_type"] == "all"].groupby("season")
    }
    stability = {"seeds, mean": seeds.mean().to_dict(), "seeds, worst": seeds.min().to_dict()}
    stability |= {
        name: clustering.subset_stability(model, features, part, seed) for name, part in subsets.items()
    }
    out.write("profile_stability", pd.DataFrame(stability).T.dropna().rename_axis("comparison").reset_index())
    served = validity[validity["chosen"]].iloc[0].drop(["profiles", "chosen"]).astype(float).to_dict()
    params = {"profiles": model.count, "homes": len(features), "seed": seed}
    out.log(
        Fit(
            "k_means",
            model,
            params,
            served,
            {"wcss_by_count": validity["wcss"]},
            register="profile_model",
            example=features.head(3).reset_index(drop=True),
            seconds=seconds,
            size=TrainingSize(len(features), "homes"),
            score="silhouette",
        )
    )
    return Clusters(model, features)


def _solar_shares(programme: Programme, profiles: pd.Series, count: int) -> tuple[float, ...]:
    """`profiles` is by meter. A home has solar if, in some season, its mean day exports around midday."""
    where = [("meter_id", "in", profiles.index.tolist()), *_MIDDAY_EXPORT]
    exporting = programme.read("mean_days", columns=["meter_id"], where=where)["meter_id"].unique()
    has_solar = among(profiles.index.to_series(), exporting)
    return tuple(has_solar.groupby(profiles).mean().reindex(range(1, count + 1), fill_value=0.0))


def label_season(programme: Programme, partition: Partition, out: Results) -> None:
    """Write each home's profile, by its features in the year up to a season's end, and the mean days."""
    model = programme.champion("profile_model")
    _, end = programme.calendar.season_bounds(partition.season)
    year = programme.calendar.seasons_between(end - pd.Timedelta(days=360), end)
    rows = programme.read("load_features", [partition.group], year, where=_ALL_DAYS)
    features = combine_seasons(
        rows[among(rows["meter_id"], rows.loc[rows["season"] == partition.season, "meter_id"])]
    )
    if model is None or features.empty:
        return
    profile = pd.Series(model.predict(features), features.index, name="profile")
    names = dict(enumerate(model.names, 1))
    out.write("profile_labels", profile.reset_index().assign(profile_name=profile.map(names).to_numpy()))
    fit = validity(model.scaler(features), profile.to_numpy(), programme.settings.seed)
    out.write(
        "profile_validity", pd.DataFrame([{**fit, "profiles": model.count, "score": np.nan, "chosen": True}])
    )
    out.write("profile_days", _profile_days(programme, partition, profile))


def _profile_days(programme: Programme, partition: Partition, profile: pd.Series) -> pd.DataFrame:
    """The mean over each profile's homes of their `mean_days`, which are too many to read at once."""
    profile = profile.sort_index()
    columns = ["meter_id", "minute", "mean_kw"]
    sums = []
    for first in range(0, len(profile), _HOMES_AT_ONCE):
        batch = profile.iloc[first : first + _HOMES_AT_ONCE]
        where = [("meter_id", ">=", batch.index[0]), ("meter_id", "<=", batch.index[-1])]
        days = programme.read("mean_days", [partition.group], [partition.season], columns, where)
        days = days.join(batch, on="meter_id", how="inner")
        sums.append(days.groupby(["profile", "minute"])["mean_kw"].agg(sum_kw="sum", meters="size"))
    total = pd.concat(sums).groupby(["profile", "minute"]).sum()
    return total.assign(mean_kw=total["sum_kw"] / total["meters"]).reset_index()
