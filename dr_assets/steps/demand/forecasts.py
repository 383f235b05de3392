"""Fitting and forecasting daily demand, and reviewing the block tariff."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from dr_assets.demand import intervals, tariff
from dr_assets.demand.backtest import LEAST_HISTORY_DAYS, DemandModel, history_frame
from dr_assets.demand.daily import Days
from dr_assets.demand.household_methods import MEMORY_DAYS
from dr_assets.demand.scores import Scorecard
from dr_assets.demand.totals import TOTAL, Cohort, roster_ratio
from dr_assets.evaluation.evidence import drift
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.step import step
from dr_assets.steps.demand import fit
from dr_assets.steps.demand import shards as tasks

_FURTHEST_DAYS = 7
_ROSTER_TOLERANCE = 0.1


def _needs_history(facts: Facts) -> str | None:
    meters = tasks.residential(facts.meters)
    usable = meters["included"].any()
    if usable and len(tasks.covered_dates(meters, facts.coverage, facts.calendar)) >= LEAST_HISTORY_DAYS:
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
    learns_from=("meters", "coverage", "daily_loads", "loads", "weather", "enrolments"),
    settings=("demand", "block_tariff"),
    needs=_needs_history,
    version=2,
)
def demand_fitting(ctx: Context) -> None:
    """Segments the households, fits every forecaster to each segment, and picks the winners."""
    fit.fit_all(ctx)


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
    reads=(
        "meters",
        "coverage",
        "daily_loads",
        "weather",
        "enrolments",
        "demand_households",
        "demand_model",
        "portrait_networks",
    ),
    settings=("demand",),
    needs=_needs_history,
    checks={
        "no_demand_drift": "The daily total's recent errors and coverage are as the model expects.",
        "same_households": "All residential meters together read about as much as the forecast's households.",
    },
    version=2,
)
def demand_forecasting(ctx: Context) -> None:
    """Forecasts the total, the segments and each household, one day ahead, from the test days to tomorrow."""
    model, by_household = ctx.champion("demand_model"), ctx.champion("portrait_networks")
    meters, settings = tasks.residential(ctx.read("meters")), ctx.settings.demand
    if model is None:
        ctx.check("no_demand_drift", None)
        ctx.check("same_households", None)
        return
    tomorrow = max(tasks.covered_dates(meters, ctx.read("coverage"), ctx.calendar)[-1], model.split.last) + 1
    days = Days.between(model.split.first, tomorrow, ctx.calendar, tasks.weather(ctx, meters))
    cohort = Cohort.of(ctx.read("demand_households"))
    meters = tasks.with_cells(meters, cohort)
    totals = tasks.daily_totals(ctx, meters, cohort, days.date)
    history, test = history_frame(totals, days), days.position(model.split.test)
    end = max(history[TOTAL].last_valid_index() or 0, test) + 1 + _FURTHEST_DAYS
    recent = days[max(test - MEMORY_DAYS, 0) : end]
    served = meters[(meters["cell"] >= 0) & tasks.enrolled_on(ctx, meters, tomorrow)]
    shards = tasks.daily_shards(ctx, served, recent.date) if len(served) else []
    with ThreadPoolExecutor(1) as beside:  # this process would only be waiting for its workers
        scoring = beside.submit(Scorecard, model, history.head(end), settings.test_days)
        ctx.map_write(tasks.household_forecasts, shards, days=recent, model=by_household)
        card = scoring.result()

    ctx.write("demand_totals", totals[totals["date"] < tomorrow])
    ctx.write("demand_forecasts", card.rows)
    ctx.write("demand_segment_scores", card.segment_scores().assign(labels=ctx.labels))
    ctx.write("segmenting_effects", card.segmenting_effects().assign(scope="total", labels=ctx.labels))
    fit.write_scores(ctx, card.total_scores())
    _show_forecast(ctx, card, roster_ratio(totals))


def _show_forecast(ctx: Context, card: Scorecard, roster: float) -> None:
    rows = card.rows[(card.rows["segment"] == TOTAL) & card.rows["is_champion"]]
    record = rows["actual_kwh"], rows["forecast_kwh"], rows["q05_kwh"], rows["q95_kwh"]
    ctx.check("no_demand_drift", drift(*record, level=intervals.LEVEL))
    moved = (
        f"The residential meters now read {roster:.2f} times the forecast total, which is of a fixed "
        "set of households. Scale by this for today's customers; `demand_households` says who is left out."
    )
    ctx.check("same_households", moved if abs(roster - 1) > _ROSTER_TOLERANCE else None)
    last = rows.iloc[-1]
    ctx.note(
        f"Demand on {last['date']:%Y-%m-%d} is forecast at {last['forecast_kwh']:,.0f} kWh, with a 90% "
        f"interval of {last['q05_kwh']:,.0f} to {last['q95_kwh']:,.0f}, from {ctx.labels} data."
        f"{'' if last['has_temperature'] else ' There is no temperature for that day.'}"
    )
    ctx.chart("demand_forecasts", lambda: fit.draw("forecast", rows))


@step(
    "demand",
    writes=("block_bills", "block_households", "block_breakdown", "block_checks"),
    reads=("meters", "coverage", "daily_loads"),
    settings=("demand", "block_tariff"),
    needs=_needs_tariff,
)
def block_tariff_review(ctx: Context) -> None:
    """Bills each household under the block tariff, and checks the tariff's limits and prices."""
    meters, blocks = tasks.residential(ctx.read("meters")), ctx.settings.block_tariff
    dates = tasks.covered_dates(meters, ctx.read("coverage"), ctx.calendar)
    shards = tasks.daily_shards(ctx, meters[meters["included"]], dates)
    extras = ctx.map_write(tasks.bills, shards, dates=dates, settings=ctx.settings)
    means = np.concatenate([extra["means"] for extra in extras])
    if blocks is None or not len(means):
        ctx.note("No block-tariff review: no occupied home has a complete billing cycle.")
        return
    breakdown = tariff.breakdown(np.sum([extra["tally"] for extra in extras], axis=0), dates, blocks)
    ctx.write("block_breakdown", breakdown)
    ctx.write("block_checks", tariff.design_checks(means, blocks))
    ctx.chart("block_breakdown", lambda: fit.draw("block_breakdown", breakdown))


@step(
    "demand",
    writes=("segmenting_effects", "metrics"),
    reads=("demand_model",),
    learns_from=("demand_totals", "weather", "meters"),
    settings=("demand",),
    needs=_needs_history,
    study=True,
    version=2,
)
def demand_study(ctx: Context) -> None:
    """Repeats the backtest with the paper's SOFNN settings, longer training and a refit every 28 days."""
    if (served := ctx.champion("demand_model")) is None:
        return
    weather = tasks.weather(ctx, tasks.residential(ctx.read("meters")))
    days = Days.between(served.split.first, served.split.last, ctx.calendar, weather)
    history = history_frame(ctx.read("demand_totals"), days)
    card = fit.fit_total(ctx, DemandModel(served.split, served.segments), history, study=True)
    ctx.write("segmenting_effects", card.segmenting_effects().assign(scope="study", labels=ctx.labels))
    fit.write_scores(ctx, card.total_scores(), "study_")
