"""The parts of the step that fits the demand group's models."""

import dataclasses
import time
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from dr_assets.demand.backtest import DemandModel, Split, first_test_day, history_frame
from dr_assets.demand.behaviour import SHAPE_COLUMNS
from dr_assets.demand.cleaning import reporting_days
from dr_assets.demand.daily import Days, Usage
from dr_assets.demand.households import HouseholdModel, rival_forecasts
from dr_assets.demand.scores import Scorecard, household_scores
from dr_assets.demand.segmentation import Segmentation
from dr_assets.demand.totals import TOTAL, Cohort
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import interval_meters
from dr_assets.steps import common
from dr_assets.steps.demand import shards as tasks
from dr_assets.store.tracking import Fit
from dr_assets.tables.demand import DEMAND_HOUSEHOLDS

_SAMPLE_METERS = 2000
_SHAPE_DAYS = 28


def fit_all(ctx: Context) -> None:
    meters, settings = tasks.residential(ctx.read("meters")), ctx.settings.demand
    sample = _sample(
        ctx, meters[meters["included"]], tasks.covered_dates(meters, ctx.read("coverage"), ctx.calendar)
    )
    if sample is None:
        ctx.note("No demand forecast: no household has a whole day of readings.")
        return
    days = Days.between(sample.dates[0], sample.dates[-1], ctx.calendar, ctx.read("weather"))
    test = first_test_day(days.date[0], days.date[-1], settings)
    households = _segment(ctx, meters, sample, days[: days.position(test)])
    if households is None:
        ctx.note(f"No demand forecast: before {test}, no household passes the cleaning rules in [demand].")
        return
    cohort = Cohort.of(households)
    history = history_frame(
        tasks.daily_totals(ctx, tasks.with_cells(meters, cohort), cohort, days.date), days
    )
    split = Split.of(days.date[history[TOTAL].notna()], test, settings)
    if split is None:
        ctx.note(
            f"No demand forecast: too few days before and after {test} have enough households reporting."
        )
        return
    if (tested := int((split.last - test).astype(int)) + 1) < settings.test_days:
        ctx.note(f"There is room for {tested} test days, not the {settings.test_days} of `demand.test_days`.")
    fit_total(ctx, DemandModel(split, cohort.segments()), history)
    _fit_households(ctx, sample, households, days, split)


def fit_total(ctx: Context, model: DemandModel, history: pd.DataFrame, study: bool = False) -> Scorecard:
    started = time.process_time()
    with threadpool_limits(1):
        card = Scorecard(model.fit(history, ctx.settings.seed, study), history, ctx.settings.demand.test_days)
    seconds, scores = time.process_time() - started, card.total_scores()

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
        ctx.log(
            Fit(method, forecaster, params, metrics_of(method) | segmented, {"training": forecaster.curve})
        )
    if not study:
        params = {"champion": model.champion, **vars(model.split), "series": len(model.series)}
        fitted = metrics_of(model.champion) | {"cpu_seconds": seconds}
        ctx.log(Fit("champion", model, params, fitted, register="demand_model"))
    return card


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
    unusable = meters.loc[~meters["included"], ["meter_id", "included"]].assign(reason="cleaning")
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
    ctx.log(Fit("block_segments", blocks, {"clusters": len(blocks.centres)}, chosen, scores))
    ctx.log(Fit("portraits", portraits, {"types_split": len(portraits.centres)}))
    if len(blocks.validity):
        from dr_assets.report.charts import demand as charts

        ctx.chart("demand_validity", lambda: charts.validity(validity))
    if len(left_out := households["reason"].value_counts()):
        ctx.note(
            "Left out of the demand total: " + ", ".join(f"{n:,} {why}" for why, n in left_out.items()) + "."
        )
    return households


def _fit_households(ctx: Context, sample: Usage, households: pd.DataFrame, days: Days, split: Split) -> None:
    rows = households.set_index("meter_id").loc[sample.meters]
    sample, rows = sample.select(rows["included"].to_numpy()), rows[rows["included"]]
    start, seed = days.position(split.test), ctx.settings.seed
    with threadpool_limits(1):
        model = HouseholdModel.fit(sample, rows, days, [split.test, split.last + 1], seed)
        forecasts = rival_forecasts(sample.kwh, rows, days, start, seed)
        forecasts["bp+portraits"] = model.forecast(sample.kwh, rows, days)[:, start:]
    scores, effects = household_scores(days.date[start:], sample.kwh[:, start:], forecasts)
    for (scope, method), values in scores.items():
        ctx.score(scope, method, values)
    ctx.write("segmenting_effects", effects.assign(scope="households", labels=ctx.labels))
    served = scores["household_days", "bp+portraits"]
    ctx.log(Fit("household_bp", model, {"households": len(rows)}, served, register="portrait_networks"))
