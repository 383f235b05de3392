"""The demand group: daily use, and the block-tariff review."""

from dr_assets.demand import fit, outlook
from dr_assets.demand.backtest import LEAST_HISTORY_DAYS
from dr_assets.demand.shards import covered_dates
from dr_assets.demand.totals import TOTAL
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.step import step
from dr_assets.programme.sectors import households
from dr_assets.steps.charts import show

_DAILY_USE = ("meters", "coverage", "daily_loads")


def _needs_history(facts: Facts) -> str | None:
    meters = households(facts.meters)
    usable = meters["included"].any()
    if usable and len(covered_dates(meters, facts.coverage, facts.calendar)) >= LEAST_HISTORY_DAYS:
        return None
    return f"{LEAST_HISTORY_DAYS} days of readings from residential meters"


def _needs_tariff(facts: Facts) -> str | None:
    return _needs_history(facts) or (None if facts.settings.block_tariff else "a [block_tariff] in dr.toml")


@step(
    "demand",
    writes=(
        "demand_households",
        "demand_memberships",
        "demand_segments",
        "demand_validity",
        "temperature_index",
        "segmenting_effects",
        "metrics",
    ),
    models=("demand_model", "portrait_networks"),
    learns_from=(*_DAILY_USE, "loads", "weather", "enrolments"),
    settings=("demand", "block_tariff"),
    needs=_needs_history,
    version=3,
)
def demand_fitting(ctx: Context) -> None:
    """Segments the households, fits every forecaster to each segment, and picks the winners."""
    fit.fit_all(ctx.programme, ctx)
    show(ctx, "demand_validity", "demand.validity", ctx.written("demand_validity"))


@step(
    "demand",
    writes=(
        "demand_forecasts",
        "demand_totals",
        "demand_segment_scores",
        "household_forecasts",
        "household_months",
        "segmenting_effects",
        "metrics",
    ),
    reads=(*_DAILY_USE, "weather", "enrolments", "demand_households", "demand_model", "portrait_networks"),
    settings=("demand",),
    needs=_needs_history,
    checks={
        "no_demand_drift": "The daily total's recent errors and coverage are as the model expects.",
        "same_households": "All residential meters together read about as much as the forecast's households.",
    },
    version=3,
)
def demand_forecasting(ctx: Context) -> None:
    """Forecasts the total, the segments and each household, one day ahead, from the test days to tomorrow."""
    outlook.forecast_days(ctx.programme, ctx)
    if len(rows := ctx.written("demand_forecasts")):
        show(
            ctx, "demand_forecasts", "demand.forecast", rows[(rows["segment"] == TOTAL) & rows["is_champion"]]
        )


@step(
    "demand",
    writes=("block_bills", "block_households", "block_breakdown", "block_checks"),
    reads=_DAILY_USE,
    settings=("demand", "block_tariff"),
    needs=_needs_tariff,
)
def block_tariff_review(ctx: Context) -> None:
    """Bills each household under the block tariff, and checks the tariff's limits and prices."""
    outlook.review_block_tariff(ctx.programme, ctx)
    show(ctx, "block_breakdown", "demand.block_breakdown", ctx.written("block_breakdown"))


@step(
    "demand",
    writes=("segmenting_effects", "metrics"),
    reads=("demand_model",),
    learns_from=("demand_totals", "weather", "meters"),
    settings=("demand",),
    needs=_needs_history,
    study=True,
    version=3,
)
def demand_study(ctx: Context) -> None:
    """Repeats the backtest with the forecasters as published, longer training and a refit every 28 days."""
    fit.repeat_as_published(ctx.programme, ctx)


STEPS = [demand_fitting, demand_forecasting, block_tariff_review, demand_study]
