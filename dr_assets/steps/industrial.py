"""The industrial group: what sites will shed."""

from functools import partial
from typing import Any

import pandas as pd

from dr_assets.industrial import load_tables, potential, training, windows
from dr_assets.industrial.cases import CASE_TABLES, MODEL, read_invitations
from dr_assets.industrial.model import fitted_in_use
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.step import step
from dr_assets.steps.charts import draw, show
from dr_assets.steps.conditions import has_sites, lead_days, needs_sites


@step(
    "industrial",
    partitioned=True,
    overlaps=True,
    writes=("industrial_features",),
    reads=windows.INPUTS,
    settings=("industrial",),
    watches=lead_days,
    needs=needs_sites,
    covers=has_sites,
    version=3,
)
def industrial_event_features(ctx: Context) -> None:
    """Finds each site's load steps and baseline as they were known at each of the season's deadlines."""
    load_tables.past_features(ctx.programme, ctx.partition, ctx)


@step(
    "industrial",
    writes=("industrial_steps", "industrial_days", "industrial_decomposition", "industrial_features"),
    reads=windows.INPUTS,
    settings=("industrial",),
    watches=lead_days,
    needs=needs_sites,
    version=3,
)
def industrial_habits(ctx: Context) -> None:
    """Decomposes each site's latest days, finds its load steps, and derives the planned events' features."""
    load_tables.latest_habits(ctx.programme, ctx)
    ctx.chart("industrial_steps", partial(_of_largest, ctx, "industrial.steps", "industrial_days"))
    ctx.chart(
        "industrial_decomposition",
        partial(_of_largest, ctx, "industrial.decomposition", "industrial_decomposition"),
    )


def _of_largest(ctx: Context, chart: str, table: str) -> Any:
    """Drawn once the tables are stored, for the sites whose decomposition is kept."""
    read = ctx.project.warehouse.read
    largest = list(read("industrial_decomposition", columns=["meter_id"])["meter_id"].unique())
    return draw(chart, read(table, where=[("meter_id", "in", largest)]))


@step(
    "industrial",
    writes=("industrial_refits",),
    reads=CASE_TABLES,
    settings=("industrial",),
    watches=lead_days,
    needs=needs_sites,
)
def industrial_refit_times(ctx: Context) -> None:
    """Lists the events after which the Gaussian processes are refitted."""
    ctx.write("industrial_refits", training.refits(read_invitations(ctx.programme), ctx.settings.industrial))


@step(
    "industrial",
    models=(MODEL,),
    reads=("industrial_refits",),
    learns_from=CASE_TABLES,
    settings=("industrial",),
    watches=lead_days,
    needs=needs_sites,
    version=4,
)
def industrial_fit(ctx: Context) -> None:
    """Fits the Gaussian processes once there are enough settled events, and again at each doubling."""
    # A fit that is due does not wait for the retraining policy, or a bid would differ from its backtest.
    if len(ctx.read("industrial_refits")):
        potential.fit_processes(ctx.programme, ctx)


@step(
    "industrial",
    writes=("industrial_potential", "industrial_willingness", "metrics"),
    reads=(*CASE_TABLES, MODEL),
    watches=lead_days,
    needs=needs_sites,
    checks={
        "no_drift": "The sites' recent errors and coverage are as the model expects.",
        "declarations_supported": "The sites' loads can support what they declared for coming events.",
    },
    version=5,
)
def industrial_forecasts(ctx: Context) -> None:
    """Forecasts what each invited site delivers in each event, from what was known at the deadline."""
    found = potential.forecast_events(ctx.programme, ctx)
    show(ctx, "industrial_potential", "industrial.potential", found.served)
    show(ctx, "industrial_willingness", "industrial.features", found.cases)
    in_use = fitted_in_use(ctx.settings.industrial.method, found.scores)
    show(ctx, "metrics", "industrial.comparison", pd.DataFrame(found.scores).T, in_use)


@step(
    "industrial",
    study=True,
    writes=("metrics",),
    reads=CASE_TABLES,
    settings=("industrial",),
    watches=lead_days,
    needs=needs_sites,
    version=4,
)
def industrial_study(ctx: Context) -> None:
    """Compares the methods, and the exact process with the sparse one, on unseen sites and later events."""
    potential.compare_methods(ctx.programme, ctx)


STEPS = [
    industrial_event_features,
    industrial_habits,
    industrial_refit_times,
    industrial_fit,
    industrial_forecasts,
    industrial_study,
]
