"""The parts of the step that fits the demand group's models."""

import dataclasses
import operator
import time
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from dr_assets.demand.backtest import DemandModel, Split, first_test_day, history_frame
from dr_assets.demand.behaviour import SHAPE_COLUMNS
from dr_assets.demand.cleaning import left_out_sentence, reporting_days
from dr_assets.demand.daily import Days, Usage
from dr_assets.demand.households import CANDIDATES, HouseholdModel, every_forecast
from dr_assets.demand.scores import Scorecard, best_household_method, household_scores
from dr_assets.demand.segmentation import Segmentation
from dr_assets.demand.temperature import RESPONSE_COLUMNS
from dr_assets.demand.totals import TOTAL, Cohort
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import interval_meters
from dr_assets.steps import common
from dr_assets.steps.demand import shards as tasks
from dr_assets.store.tracking import Fit
from dr_assets.tables.demand import DEMAND_HOUSEHOLDS

_SAMPLE_METERS = 2000
_SHAPE_DAYS, _EXAMPLE_DAYS = 28, 14


def fit_all(ctx: Context) -> None:
    meters, settings = tasks.residential(ctx.read("meters")), ctx.settings.demand
    dates = tasks.covered_dates(meters, ctx.read("coverage"), ctx.calendar)
    enrolled = tasks.enrolled_on(ctx, meters, dates[-1] + 1)
    meters = meters.assign(
        reason=np.where(enrolled, "cleaning", "not_enrolled"), included=meters["included"] & enrolled
    )
    sample = _sample(ctx, meters[meters["included"]], dates) if meters["included"].any() else None
    if sample is None:
        ctx.note("No demand forecast: no enrolled household has a whole day of readings.")
        return
    days = Days.between(sample.dates[0], sample.dates[-1], ctx.calendar, tasks.weather(ctx, meters))
    test = first_test_day(days.date[0], days.date[-1], settings)
    households = _segment(ctx, meters, sample, days[: days.position(test)])
    if households is None:
        ctx.note(f"No demand forecast: before {test}, no household passes the cleaning rules in [demand].")
        return
    cohort = Cohort.of(households)
    history = history_frame(
        tasks.daily_totals(ctx, tasks.with_cells(meters.drop(columns="reason"), cohort), cohort, days.date),
        days,
    )
    split = Split.of(days.date[history[TOTAL].notna()], test, settings)
    if split is None:
        ctx.note(
            f"No demand forecast: too few days before and after {test} have enough households reporting."
        )
        return
    if (tested := int((split.last - test).astype(int)) + 1) < settings.test_days:
        ctx.note(f"There is room for {tested} test days, not the {settings.test_days} of `demand.test_days`.")
    rows = households.set_index("meter_id").loc[sample.meters]
    sample, rows, seed = sample.select(rows["included"].to_numpy()), rows[rows["included"]], ctx.settings.seed
    # The three do not depend on one another, so they share the cores.
    fits = [
        partial(_fitted_total, DemandModel(split, cohort.segments()), history, seed),
        partial(_chosen_for_households, sample, rows, days, split, seed),
        partial(every_forecast, sample.kwh, rows, days, days.position(split.test), seed),
    ]
    total, chosen, forecasts = ctx.map(operator.call, fits)
    _log_total(ctx, history, *total)
    _log_households(ctx, sample, rows, days, days.position(split.test), forecasts, *chosen)


def fit_total(ctx: Context, model: DemandModel, history: pd.DataFrame, study: bool = False) -> Scorecard:
    (fitted,) = ctx.map(_fitted_total, [model], history=history, seed=ctx.settings.seed, study=study)
    return _log_total(ctx, history, *fitted, study=study)


def _fitted_total(
    model: DemandModel, history: pd.DataFrame, seed: int, study: bool = False
) -> tuple[DemandModel, float]:
    """The model once it is fitted, and the CPU seconds that took."""
    started = time.process_time()
    return model.fit(history, seed, study), time.process_time() - started


def _log_total(
    ctx: Context,
    history: pd.DataFrame,
    model: DemandModel,
    seconds: float,
    *,
    study: bool = False,
) -> Scorecard:
    card = Scorecard(model, history, ctx.settings.demand.test_days)
    scores = card.total_scores()

    def metrics_of(method: str) -> dict[str, float]:
        return {
            f"{scope}_{k}": v for scope in ("validation", "test") for k, v in scores[scope, method].items()
        }

    for method, forecaster in model.fitted[max(model.fitted)][TOTAL].items():
        settings: Any = getattr(forecaster, "regressor", forecaster)
        params = {
            each.name: getattr(settings, each.name) for each in dataclasses.fields(settings) if each.repr
        }
        segmented = {
            f"{by}_test_mape_pct": scores["test", f"{method}+{by}"]["mape_pct"] for by in model.segments
        }
        ctx.log(Fit(method, None, params, metrics_of(method) | segmented, {"training": forecaster.curve}))
    if not study:
        params = {"champion": model.champion, **vars(model.split), "series": len(model.series)}
        fitted = metrics_of(model.champion) | {"cpu_seconds": seconds}
        ctx.log(Fit("champion", model, params, fitted, register="demand_model", example=history))
    return card


def draw(chart: str, rows: pd.DataFrame) -> Any:
    from dr_assets.report.charts import demand as charts

    return getattr(charts, chart)(rows)


def write_scores(ctx: Context, scores: dict[tuple[str, str], dict[str, float]], prefix: str = "") -> None:
    """Scores by scope and method, in one write: there are hundreds."""
    rows = [
        (prefix + scope, method, *each) for (scope, method), own in scores.items() for each in own.items()
    ]
    table = pd.DataFrame(rows, columns=["scope", "method", "metric", "value"])
    ctx.write("metrics", table.assign(system="demand", labels=ctx.labels))


def _sample(ctx: Context, meters: pd.DataFrame, dates: np.ndarray) -> Usage | None:
    """Some households' use, up to the last day that a fair share of them reported."""
    drawn = common.sample(meters, _SAMPLE_METERS)
    parts = list(ctx.map(tasks.usage_of, tasks.daily_shards(ctx, drawn, dates), dates=dates))
    usage = Usage(
        pd.Index(np.concatenate([p.meters for p in parts])), dates, np.vstack([p.kwh for p in parts])
    )
    enough = reporting_days(usage.kwh, ctx.settings.demand)
    return usage.head(np.flatnonzero(enough)[-1] + 1) if enough.any() else None


def _segment(ctx: Context, meters: pd.DataFrame, sample: Usage, days: Days) -> pd.DataFrame | None:
    """Fit both segmentations on these days, and write and return every household's place in them."""
    if not len(days):
        return None
    end, settings = days.date[-1] + 1, ctx.settings
    span = ctx.calendar.instant(end - _SHAPE_DAYS), ctx.calendar.instant(end)
    shapes = ctx.map(
        tasks.shape_of, ctx.shards(interval_meters(meters, "residential"), *span), calendar=ctx.calendar
    )
    shape = pd.concat([pd.DataFrame(columns=SHAPE_COLUMNS, dtype=float), *shapes])
    with threadpool_limits(1):
        segmentation = Segmentation.fit(
            sample.head(len(days)), shape, days, settings.block_tariff, settings.demand, settings.seed
        )
    if segmentation is None:
        return None
    shards = tasks.daily_shards(ctx, meters[meters["included"]].join(shape, on="meter_id"), days.date)
    parts = [extra["households"] for extra in ctx.map_write(tasks.assign, shards, segmentation=segmentation)]
    unusable = meters.loc[~meters["included"], ["meter_id", "included", "reason"]]
    households = pd.concat([*parts, unusable]).sort_values("meter_id", ignore_index=True)[
        DEMAND_HOUSEHOLDS.names
    ]
    validity = segmentation.validity()
    ctx.write("demand_households", households)
    ctx.write("demand_validity", validity)
    ctx.write("demand_segments", segmentation.summary(households))
    blocks, portraits = segmentation.blocks, segmentation.portraits
    chosen = blocks.validity[blocks.validity["chosen"]].drop(columns=["clusters", "chosen"]).mean().to_dict()
    scores = {"score_by_clusters": [np.nan] * 3 + blocks.validity["score"].tolist()}
    ctx.log(Fit("block_segments", None, {"clusters": len(blocks.centres)}, chosen, scores))
    ctx.log(Fit("portraits", None, {"types_split": len(portraits.centres)}))
    if len(blocks.validity):
        ctx.chart("demand_validity", lambda: draw("validity", validity))
    if households["reason"].notna().any():
        ctx.note(left_out_sentence(households["reason"]))
    return households


def _chosen_for_households(
    sample: Usage, rows: pd.DataFrame, days: Days, split: Split, seed: int
) -> tuple[HouseholdModel, str, dict[str, float]]:
    """The model of the method that did best on the validation days, its name, and each method's error."""
    validation, test = days.position(split.validation), days.position(split.test)
    tried = every_forecast(sample.kwh[:, :test], rows, days[:test], validation, seed, CANDIDATES)
    best, errors = best_household_method(sample.kwh[:, validation:test], tried)
    return HouseholdModel.fit(sample, rows, days, [split.test, split.last + 1], seed, best), best, errors


def _log_households(
    ctx: Context,
    sample: Usage,
    rows: pd.DataFrame,
    days: Days,
    test: int,
    forecasts: dict[str, np.ndarray],
    model: HouseholdModel,
    best: str,
    errors: dict[str, float],
) -> None:
    scores, effects = household_scores(days.date[test:], sample.kwh[:, test:], forecasts)
    write_scores(
        ctx, scores | {("household_validation", name): {"wape_pct": each} for name, each in errors.items()}
    )
    ctx.write("segmenting_effects", effects.assign(scope="households", labels=ctx.labels))
    about = rows.iloc[0][["portrait", "behaviour", "min_daily_kwh", "max_daily_kwh", *RESPONSE_COLUMNS]]
    example = days.frame().assign(kwh=sample.kwh[0], **about).tail(_EXAMPLE_DAYS)
    params, served = {"households": len(rows), "champion": best}, scores["household_days", best]
    ctx.log(Fit("household_champion", model, params, served, register="portrait_networks", example=example))
