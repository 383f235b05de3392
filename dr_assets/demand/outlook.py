"""Forecasting daily demand with the fitted models, and reviewing the block tariff."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from dr_assets.demand import fit, intervals, tariff
from dr_assets.demand import shards as tasks
from dr_assets.demand.backtest import history_frame
from dr_assets.demand.daily import Days
from dr_assets.demand.household_methods import MEMORY_DAYS
from dr_assets.demand.scores import Scorecard
from dr_assets.demand.totals import TOTAL, Cohort, roster_ratio
from dr_assets.errors import UserError
from dr_assets.evaluation.evidence import drift
from dr_assets.programme.programme import Programme
from dr_assets.programme.source import Results

_FURTHEST_DAYS = 7
_ROSTER_TOLERANCE = 0.1


def forecast_days(programme: Programme, out: Results) -> None:
    """Write the forecasts of the total, the segments and each household, from the test days to tomorrow."""
    model = programme.champion("demand_model")
    by_household = programme.champion("portrait_networks")
    meters = tasks.households(programme)
    settings = programme.settings.demand
    if model is None:
        out.check("no_demand_drift", None)
        out.check("same_households", None)
        return
    tomorrow = (
        max(tasks.covered_dates(meters, programme.read("coverage"), programme.calendar)[-1], model.split.last)
        + 1
    )
    days = Days.between(model.split.first, tomorrow, programme.calendar, tasks.weather(programme, meters))
    cohort = Cohort.of(programme.read("demand_households"))
    check_segments(model.segments, cohort.segments())
    meters = tasks.with_cells(meters, cohort)
    totals = tasks.daily_totals(programme, meters, cohort, days.date)
    history = history_frame(totals, days)
    test = days.position(model.split.test)
    end = max(history[TOTAL].last_valid_index() or 0, test) + 1 + _FURTHEST_DAYS
    recent = days[max(test - MEMORY_DAYS, 0) : end]
    served = meters[(meters["cell"] >= 0) & tasks.enrolled_on(programme, meters, tomorrow)]
    shards = tasks.daily_shards(programme, served, recent.date) if len(served) else []
    with ThreadPoolExecutor(1) as beside:  # this process would only be waiting for its workers
        scoring = beside.submit(Scorecard, model, history.head(end), settings.test_days)
        out.map_write(tasks.household_forecasts, shards, days=recent, model=by_household)
        card = scoring.result()

    out.write("demand_totals", totals[totals["date"] < tomorrow])
    out.write("demand_forecasts", card.rows)
    out.write("demand_segment_scores", card.segment_scores().assign(labels=programme.labels))
    out.write("segmenting_effects", card.segmenting_effects().assign(scope="total", labels=programme.labels))
    fit.write_scores(programme, out, card.total_scores())
    _remark(programme, out, card, roster_ratio(totals))


def check_segments(of_model: dict[str, list[str]], stored: dict[str, list[str]]) -> None:
    """A model that was rolled back may add up other segments than the households now belong to."""
    if of_model != stored:
        raise UserError(
            "The `champion` of demand_model was fitted on other segments than those of `demand_households`, "
            "so it cannot forecast them. Move the alias to a later version in MLflow, "
            "or run `dr run --retrain`."
        )


def _remark(programme: Programme, out: Results, card: Scorecard, roster: float) -> None:
    rows = card.rows[(card.rows["segment"] == TOTAL) & card.rows["is_champion"]]
    record = rows["actual_kwh"], rows["forecast_kwh"], rows["q05_kwh"], rows["q95_kwh"]
    out.check("no_demand_drift", drift(*record, level=intervals.LEVEL))
    moved = (
        f"The residential meters now read {roster:.2f} times the forecast total, which is of a fixed "
        "set of households. Scale by this for today's customers; `demand_households` says who is left out."
    )
    out.check("same_households", moved if abs(roster - 1) > _ROSTER_TOLERANCE else None)
    last = rows.iloc[-1]
    out.note(
        f"Demand on {last['date']:%Y-%m-%d} is forecast at {last['forecast_kwh']:,.0f} kWh, with a 90% "
        f"interval of {last['q05_kwh']:,.0f} to {last['q95_kwh']:,.0f}, from {programme.labels} data."
        f"{'' if last['has_temperature'] else ' There is no temperature for that day.'}"
    )


def review_block_tariff(programme: Programme, out: Results) -> None:
    """Write each household's bills under the block tariff, and the checks of its limits and prices."""
    meters = tasks.households(programme)
    blocks = programme.settings.block_tariff
    dates = tasks.covered_dates(meters, programme.read("coverage"), programme.calendar)
    shards = tasks.daily_shards(programme, meters[meters["included"]], dates)
    extras = out.map_write(tasks.bills, shards, dates=dates, settings=programme.settings)
    means = np.concatenate([extra["means"] for extra in extras])
    if blocks is None or not len(means):
        out.note("No block-tariff review: no occupied home has a complete billing cycle.")
        return
    breakdown = tariff.breakdown(np.sum([extra["tally"] for extra in extras], axis=0), dates, blocks)
    out.write("block_breakdown", breakdown)
    out.write("block_checks", tariff.design_checks(means, blocks))
