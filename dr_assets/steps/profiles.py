"""The profiles group: who the households are."""

from dr_assets.pipeline.context import Context
from dr_assets.pipeline.step import step
from dr_assets.profiles import homes
from dr_assets.programme.queries import SIGNAL_INPUTS
from dr_assets.steps.charts import show
from dr_assets.steps.conditions import has_homes, needs_homes


@step(
    "profiles",
    partitioned=True,
    overlaps=True,
    writes=("load_features", "mean_days"),
    reads=("meters", *SIGNAL_INPUTS),
    reads_own=("loads",),
    settings=("profiles",),
    needs=needs_homes,
    covers=has_homes,
    version=2,
)
def describe_homes(ctx: Context) -> None:
    """Computes each home's load features and mean day."""
    homes.describe_season(ctx.programme, ctx.partition, ctx)


@step(
    "profiles",
    writes=("profiles", "profile_validity", "profile_stability", "feature_correlations"),
    models=("profile_model",),
    learns_from=("meters", "load_features", "mean_days"),
    settings=("profiles",),
    needs=needs_homes,
    version=3,
)
def fit_profile_model(ctx: Context) -> None:
    """Clusters the control group's homes by K-means++, and tests how stable the clusters are."""
    if clusters := homes.cluster(ctx.programme, ctx):
        model, features = clusters
        show(
            ctx,
            "profiles",
            "profiles.principal_components",
            model.scaler(features),
            model.predict(features),
            model.names,
        )
        show(ctx, "profile_validity", "profiles.validity", ctx.written("profile_validity"))


@step(
    "profiles",
    partitioned=True,
    writes=("profile_labels", "profile_days", "profile_validity"),
    reads=("load_features", "profile_model"),
    reads_own=("mean_days",),
    needs=needs_homes,
    covers=has_homes,
    version=2,
)
def label_homes(ctx: Context) -> None:
    """Gives each home its profile, and scores how well the profiles fit this partition."""
    homes.label_season(ctx.programme, ctx.partition, ctx)


STEPS = [describe_homes, fit_profile_model, label_homes]
