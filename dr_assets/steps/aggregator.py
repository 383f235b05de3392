"""The aggregator group: portfolios with few events or none."""

import pandas as pd
from threadpoolctl import threadpool_limits

from dr_assets.aggregator.outlook import LEAST_DAYS, MODEL
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.step import step
from dr_assets.programme.queries import SIGNAL_INPUTS
from dr_assets.steps.charts import draw, show
from dr_assets.steps.conditions import lead_days, needs_homes


def _needs_weeks(facts: Facts) -> str | None:
    if lack := needs_homes(facts):
        return lack
    if not facts.has_rows("weather"):
        return "a weather file"
    spans = facts.coverage[facts.coverage["tariff_group"].isin(facts.homes["tariff_group"])]
    if not (spans["end"] - spans["start"] >= pd.Timedelta(days=LEAST_DAYS)).any():
        return f"{LEAST_DAYS} days of readings from homes"
    return None


@step(
    "aggregator",
    writes=("aggregator_events",),
    learns_from=("meters", "coverage", "loads", "weather", *SIGNAL_INPUTS, "event_settlements"),
    settings=("aggregator",),
    watches=lead_days,
    needs=_needs_weeks,
    checks={"agrees_with_highs": "On a sample of simulated homes, HiGHS finds the fast solver's optimum."},
    version=2,
)
def aggregator_events(ctx: Context) -> None:
    """Describes the settled events, and simulates home energy managers through events on real days."""
    from dr_assets.aggregator.events import gather_events

    gather_events(ctx.programme, ctx)


@step(
    "aggregator",
    writes=("aggregator_forecasts", "aggregator_features", "metrics"),
    models=(MODEL,),
    reads=("aggregator_events",),
    settings=("aggregator",),
    watches=lead_days,
    needs=_needs_weeks,
    checks={
        "target_within_source": "Most of the target's events are like ones that the source has seen.",
        "no_drift": "The cold start's recent errors and coverage are as the model expects.",
    },
    version=5,
)
def aggregator_model(ctx: Context) -> None:
    """Fits the cold-start model, to settled events if there are enough, and scores it on unseen ones."""
    from dr_assets.aggregator.cold_start import fit_and_score

    # One thread keeps sums in one order, so the tables are the same on any machine.
    with threadpool_limits(1):
        record, alignment = fit_and_score(ctx.programme, ctx)
    show(ctx, "aggregator_forecasts", "aggregator.record", record)
    if alignment:
        ctx.chart(MODEL, lambda: draw("aggregator.alignment", alignment()))


@step(
    "aggregator",
    writes=(
        "aggregator_study",
        "aggregator_alignment",
        "aggregator_mmd_weights",
        "aggregator_forecasts",
        "metrics",
    ),
    reads=("aggregator_events",),
    settings=("aggregator",),
    needs=_needs_weeks,
    study=True,
    version=2,
)
def aggregator_study(ctx: Context) -> None:
    """Compares the methods on the paper's eight cases, over several draws of the source events."""
    from dr_assets.aggregator.cold_start import compare_methods

    with threadpool_limits(1):
        compare_methods(ctx.programme, ctx)
    show(ctx, "aggregator_mmd_weights", "aggregator.mmd_weights", ctx.written("aggregator_mmd_weights"))
    show(ctx, "aggregator_study", "aggregator.comparison", ctx.written("aggregator_study"))


STEPS = [aggregator_events, aggregator_model, aggregator_study]
