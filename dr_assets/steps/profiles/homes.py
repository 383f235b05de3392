"""Describing homes, clustering them and labelling them."""

import numpy as np
import pandas as pd

from dr_assets.baselines.history import weighted_mean
from dr_assets.meters.ids import among
from dr_assets.meters.signals import Signals
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.shard import Shard
from dr_assets.pipeline.step import step
from dr_assets.profiles.features import FEATURES, combine_seasons, load_features
from dr_assets.profiles.validity import validity
from dr_assets.steps import common
from dr_assets.steps.common import SIGNAL_INPUTS
from dr_assets.store.tracking import Fit
from dr_assets.store.warehouse import Partition

_FITTING_HOMES = 10_000
_LEAST_CONTROL_HOMES = 30
_ALL_DAYS = [("day_type", "==", "all")]


def has_homes(facts: Facts, partition: Partition) -> bool:
    return len(facts.interval_meters("residential", partition.group)) > 0


def reference_homes(ctx: Context, homes: pd.DataFrame, most: int = _FITTING_HOMES) -> pd.DataFrame:
    """The homes that profiles are fitted on: the control group, whose habits no tariff has changed."""
    control = homes[homes["tariff_group"] == ctx.settings.control_group]
    return common.sample(control if len(control) >= _LEAST_CONTROL_HOMES else homes, most)


def latest_profiles(ctx: Context, groups: list[str] | None = None) -> pd.Series:
    """Each home's newest profile."""
    labels = ctx.read("profile_labels", groups, columns=["meter_id", "season", "profile"])
    return labels.sort_values("season").groupby("meter_id")["profile"].last()


@step(
    "profiles",
    partitioned=True,
    overlaps=True,
    writes=("load_features", "mean_days"),
    reads=("meters", *SIGNAL_INPUTS),
    reads_own=("loads",),
    settings=("profiles",),
    needs=common.needs_homes,
    covers=has_homes,
    version=2,
)
def describe_homes(ctx: Context) -> None:
    """Computes each home's load features and mean day."""
    start, end = ctx.calendar.season_bounds(ctx.season)
    shards = ctx.shards(common.homes(ctx, [ctx.group], end), start, end)
    signals = common.signals(ctx, ctx.group, start, end)
    ctx.map_write(_describe, shards, signals=signals, evening_hours=ctx.settings.profiles.evening_hours)


def _describe(shard: Shard, signals: Signals, evening_hours: tuple[int, int]) -> dict[str, pd.DataFrame]:
    history = common.history(shard, signals)
    calm, ids = history.calm_days, shard.meters["meter_id"]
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


@step(
    "profiles",
    writes=("profiles", "profile_validity", "profile_stability", "feature_correlations"),
    models=("profile_model",),
    learns_from=("meters", "load_features"),
    settings=("profiles",),
    needs=common.needs_homes,
    version=2,
)
def fit_profile_model(ctx: Context) -> None:
    """Clusters the control group's homes by K-means++, and tests how stable the clusters are."""
    from dr_assets.profiles import clustering
    from dr_assets.report.charts import profiles as charts

    homes, seed = reference_homes(ctx, common.homes(ctx)), ctx.settings.seed
    rows = ctx.read("load_features", where=[("meter_id", "in", homes["meter_id"].tolist())])
    by_type = {name: combine_seasons(part) for name, part in rows.groupby("day_type")}
    if not by_type:
        ctx.note("No home has a whole day without an event, so there are no profiles.")
        return
    features = by_type.pop("all")
    model, validity = clustering.fit_profiles(features, ctx.settings.profiles.count, seed)
    labels = model.predict(features)
    sizes = np.bincount(labels, minlength=model.count + 1)[1:]
    ctx.write(
        "profiles",
        model.centre_features().assign(
            profile=range(1, model.count + 1), profile_name=model.names, meters=sizes
        ),
    )
    ctx.write("profile_validity", validity)
    pairs = features.corr().rename_axis("feature").reset_index()
    ctx.write("feature_correlations", pairs.melt("feature", list(FEATURES), "other", "correlation"))
    seeds = clustering.seed_stability(model, features, seed)
    subsets = by_type | {
        s: combine_seasons(part) for s, part in rows[rows["day_type"] == "all"].groupby("season")
    }
    stability = {"seeds, mean": seeds.mean().to_dict(), "seeds, worst": seeds.min().to_dict()}
    stability |= {
        name: clustering.subset_stability(model, features, part, seed) for name, part in subsets.items()
    }
    ctx.write("profile_stability", pd.DataFrame(stability).T.dropna().rename_axis("comparison").reset_index())
    served = validity[validity["chosen"]].iloc[0].drop(["profiles", "chosen"]).astype(float).to_dict()
    params = {"profiles": model.count, "homes": len(features), "seed": seed}
    ctx.log(
        Fit(
            "k_means",
            model,
            params,
            served,
            {"wcss_by_count": validity["wcss"]},
            register="profile_model",
            example=features.head(3).reset_index(drop=True),
        )
    )
    ctx.chart("profiles", lambda: charts.principal_components(model.scaler(features), labels, model.names))
    ctx.chart("profile_validity", lambda: charts.validity(validity))


@step(
    "profiles",
    partitioned=True,
    writes=("profile_labels", "profile_days", "profile_validity"),
    reads=("load_features", "profile_model"),
    reads_own=("mean_days",),
    needs=common.needs_homes,
    covers=has_homes,
)
def label_homes(ctx: Context) -> None:
    """Gives each home its profile, and scores how well the profiles fit this partition."""
    model, end = ctx.champion("profile_model"), ctx.calendar.season_bounds(ctx.season)[1]
    year = ctx.calendar.seasons_between(end - pd.Timedelta(days=360), end)
    rows = ctx.read("load_features", [ctx.group], year, where=_ALL_DAYS)
    features = combine_seasons(
        rows[among(rows["meter_id"], rows.loc[rows["season"] == ctx.season, "meter_id"])]
    )
    if model is None or features.empty:
        return
    profile = pd.Series(model.predict(features), features.index, name="profile")
    names = dict(enumerate(model.names, 1))
    ctx.write("profile_labels", profile.reset_index().assign(profile_name=profile.map(names).to_numpy()))
    fit = validity(model.scaler(features), profile.to_numpy(), ctx.settings.seed)
    ctx.write(
        "profile_validity", pd.DataFrame([{**fit, "profiles": model.count, "score": np.nan, "chosen": True}])
    )
    days = ctx.own("mean_days", ["meter_id", "minute", "mean_kw"]).join(profile, on="meter_id", how="inner")
    ctx.write(
        "profile_days",
        days.groupby(["profile", "minute"])["mean_kw"].agg(mean_kw="mean", meters="size").reset_index(),
    )
