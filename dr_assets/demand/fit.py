"""Fitting the models of daily demand: the segments, the total's forecasters and the households'."""

import dataclasses
import operator
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from dr_assets.demand import shards as tasks
from dr_assets.demand.backtest import DemandModel, Split, first_test_day, history_frame
from dr_assets.demand.behaviour import SHAPE_COLUMNS
from dr_assets.demand.cleaning import left_out_sentence, reporting_days
from dr_assets.demand.daily import Days, Usage
from dr_assets.demand.household_intervals import Margins
from dr_assets.demand.households import CANDIDATES, PAPER, HouseholdModel, every_forecast
from dr_assets.demand.scaled import Scaled
from dr_assets.demand.scores import Scorecard, best_household_method, household_scores
from dr_assets.demand.segmentation import Segmentation
from dr_assets.demand.temperature import RESPONSE_COLUMNS
from dr_assets.demand.totals import TOTAL, Cohort
from dr_assets.evaluation.fit import Fit, Stopwatch, TrainingSize, timed
from dr_assets.evaluation.metrics import coverage_pct, mean_width
from dr_assets.programme import queries, sectors
from dr_assets.programme.programme import Programme
from dr_assets.programme.source import Results
from dr_assets.tables.demand import DEMAND_HOUSEHOLDS

_SAMPLE_METERS = 2000
_SHAPE_DAYS = 28
_EXAMPLE_DAYS = 14
_WHOLE_MODEL = "champion"
_FORECASTERS_LIBRARIES = ("statsmodels.tsa.holtwinters", "sklearn.svm", "sklearn.neural_network", "torch")


def fit_all(programme: Programme, out: Results) -> None:
    """Write the households' segments, and serve `demand_model` and `portrait_networks`."""
    meters = tasks.households(programme)
    settings = programme.settings.demand
    dates = tasks.covered_dates(meters, programme.read("coverage"), programme.calendar)
    enrolled = tasks.enrolled_on(programme, meters, dates[-1] + 1)
    meters = meters.assign(
        reason=np.where(enrolled, "cleaning", "not_enrolled"), included=meters["included"] & enrolled
    )
    sample = _sample(programme, meters[meters["included"]], dates) if meters["included"].any() else None
    if sample is None:
        out.note("No demand forecast: no enrolled household has a whole day of readings.")
        return
    days = Days.between(
        sample.dates[0], sample.dates[-1], programme.calendar, tasks.weather(programme, meters)
    )
    test = first_test_day(days.date[0], days.date[-1], settings)
    households = _segment(programme, out, meters, sample, days[: days.position(test)])
    if households is None:
        out.note(f"No demand forecast: before {test}, no household passes the cleaning rules in [demand].")
        return
    cohort = Cohort.of(households)
    history = history_frame(
        tasks.daily_totals(
            programme, tasks.with_cells(meters.drop(columns="reason"), cohort), cohort, days.date
        ),
        days,
    )
    split = Split.of(days.date[history[TOTAL].notna()], test, settings)
    if split is None:
        out.note(
            f"No demand forecast: too few days before and after {test} have enough households reporting."
        )
        return
    if (tested := int((split.last - test).astype(int)) + 1) < settings.test_days:
        out.note(f"There is room for {tested} test days, not the {settings.test_days} of `demand.test_days`.")
    rows = households.set_index("meter_id").loc[sample.meters]
    sample = sample.select(rows["included"].to_numpy())
    rows = rows[rows["included"]]
    seed = programme.settings.seed
    published = settings.method == "paper"
    # The three do not depend on one another, so they share the cores.
    fits = [
        partial(_fitted_total, DemandModel(split, cohort.segments(), published=published), history, seed),
        partial(timed, _chosen_for_households, sample, rows, days, split, seed, published),
        partial(every_forecast, sample.kwh, rows, days, days.position(split.test), seed),
    ]
    total, (chosen, seconds), forecasts = programme.map(operator.call, fits)
    model, errors = chosen
    _log_total(programme, out, history, *total)
    _log_households(
        programme, out, sample, rows, days, days.position(split.test), forecasts, model, errors, seconds
    )


def repeat_as_published(programme: Programme, out: Results) -> None:
    """Score the forecasters as published, with longer training and a refit every 28 days."""
    if (served := programme.champion("demand_model")) is None:
        return
    weather = tasks.weather(programme, tasks.households(programme))
    days = Days.between(served.split.first, served.split.last, programme.calendar, weather)
    history = history_frame(programme.read("demand_totals"), days)
    unfitted = DemandModel(served.split, served.segments, published=True)
    (fitted,) = programme.map(
        _fitted_total, [unfitted], history=history, seed=programme.settings.seed, study=True
    )
    card = _log_total(programme, out, history, *fitted, study=True)
    out.write("segmenting_effects", card.segmenting_effects().assign(scope="study", labels=programme.labels))
    write_scores(programme, out, card.total_scores(), "study_")


def _fitted_total(
    model: DemandModel, history: pd.DataFrame, seed: int, study: bool = False
) -> tuple[DemandModel, dict[str, float]]:
    """The model once it is fitted, and the seconds of each method over all series and refits."""
    for library in _FORECASTERS_LIBRARIES:
        import_module(library)  # or the first method to use it would be charged for loading it
    watch = Stopwatch()
    with watch.timing(_WHOLE_MODEL):
        model.fit(history, seed, study, watch)
    return model, watch.seconds


def _log_total(
    programme: Programme,
    out: Results,
    history: pd.DataFrame,
    model: DemandModel,
    seconds: dict[str, float],
    *,
    study: bool = False,
) -> Scorecard:
    card = Scorecard(model, history, programme.settings.demand.test_days)
    scores = card.total_scores()

    size = TrainingSize(int(history[TOTAL].count()), "days")

    def log(method: str, **fields: Any) -> None:
        out.log(Fit(method, seconds=seconds[method], size=size, score="test_mape_pct", **fields))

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
        log(
            method,
            params=params,
            metrics=metrics_of(method) | segmented,
            curves={"training": forecaster.curve},
        )
    if not study:
        params = {"champion": model.champion, **vars(model.split), "series": len(model.series)}
        log(
            _WHOLE_MODEL,
            model=model,
            params=params,
            metrics=metrics_of(model.champion),
            register="demand_model",
            example=history,
            variant=model.champion,
        )
    return card


def write_scores(
    programme: Programme, out: Results, scores: dict[tuple[str, str], dict[str, float]], prefix: str = ""
) -> None:
    """Scores by scope and method, in one write: there are hundreds."""
    rows = [
        (prefix + scope, method, *each) for (scope, method), own in scores.items() for each in own.items()
    ]
    table = pd.DataFrame(rows, columns=["scope", "method", "metric", "value"])
    out.write("metrics", table.assign(system="demand", labels=programme.labels))


def _sample(programme: Programme, meters: pd.DataFrame, dates: np.ndarray) -> Usage | None:
    """Some households' use, up to the last day that a fair share of them reported."""
    drawn = queries.sample(meters, _SAMPLE_METERS)
    parts = list(programme.map(tasks.usage_of, tasks.daily_shards(programme, drawn, dates), dates=dates))
    usage = Usage(
        pd.Index(np.concatenate([p.meters for p in parts])), dates, np.vstack([p.kwh for p in parts])
    )
    enough = reporting_days(usage.kwh, programme.settings.demand)
    return usage.head(np.flatnonzero(enough)[-1] + 1) if enough.any() else None


def _segment(
    programme: Programme, out: Results, meters: pd.DataFrame, sample: Usage, days: Days
) -> pd.DataFrame | None:
    """Fit both segmentations on these days, and write and return every household's place in them."""
    if not len(days):
        return None
    end = days.date[-1] + 1
    settings = programme.settings
    span = programme.calendar.instant(end - _SHAPE_DAYS), programme.calendar.instant(end)
    shapes = programme.map(
        tasks.shape_of, programme.shards(sectors.homes(meters), *span), calendar=programme.calendar
    )
    shape = pd.concat([pd.DataFrame(columns=SHAPE_COLUMNS, dtype=float), *shapes])
    watch = Stopwatch()
    with threadpool_limits(1):
        segmentation = Segmentation.fit(
            sample.head(len(days)), shape, days, settings.block_tariff, settings.demand, settings.seed, watch
        )
    if segmentation is None:
        return None
    shards = tasks.daily_shards(programme, meters[meters["included"]].join(shape, on="meter_id"), days.date)
    parts = [extra["households"] for extra in out.map_write(tasks.assign, shards, segmentation=segmentation)]
    unusable = meters.loc[~meters["included"], ["meter_id", "included", "reason"]]
    households = pd.concat([*parts, unusable]).sort_values("meter_id", ignore_index=True)[
        DEMAND_HOUSEHOLDS.names
    ]
    validity = segmentation.validity()
    out.write("demand_households", households)
    out.write("demand_validity", validity)
    out.write("demand_segments", segmentation.summary(households))
    _log_segments(out, segmentation, watch.seconds, len(sample.meters))
    if households["reason"].notna().any():
        out.note(left_out_sentence(households["reason"]))
    return households


def _log_segments(out: Results, segmentation: Segmentation, seconds: dict[str, float], sampled: int) -> None:
    def log(method: str, validity: pd.DataFrame, **fields: Any) -> None:
        chosen = validity[validity["chosen"]] if len(validity) else validity
        indices = chosen.filter(["mixed_f", "davies_bouldin", "mia", "score"]).mean().to_dict()
        size = TrainingSize(sampled, "households")
        fields |= {"seconds": seconds[method], "size": size, "score": "davies_bouldin", "view": "segments"}
        out.log(Fit(method, metrics=indices, **fields))

    blocks = segmentation.blocks
    portraits = segmentation.portraits
    curves = {"score_by_clusters": [np.nan] * 3 + blocks.validity["score"].tolist()}
    log("block_segments", blocks.validity, params={"clusters": len(blocks.centres)}, curves=curves)
    log("portraits", portraits.validity, params={"types_split": len(portraits.centres)})


def _chosen_for_households(
    sample: Usage, rows: pd.DataFrame, days: Days, split: Split, seed: int, published: bool
) -> tuple[HouseholdModel, dict[str, float]]:
    """The paper's model, or that of the method that did best on the validation days, and each one's error."""
    validation = days.position(split.validation)
    test = days.position(split.test)
    tried = every_forecast(sample.kwh[:, :test], rows, days[:test], validation, seed, CANDIDATES)
    best, errors = best_household_method(sample.kwh[:, validation:test], tried)
    served = PAPER if published else best
    margins = Margins.of(Scaled.of(sample.kwh, rows), tried[served], slice(validation, test))
    model = HouseholdModel.fit(sample, rows, days, [split.test, split.last + 1], seed, served)
    return dataclasses.replace(model, margins=margins, published=published), errors


def _log_households(
    programme: Programme,
    out: Results,
    sample: Usage,
    rows: pd.DataFrame,
    days: Days,
    test: int,
    forecasts: dict[str, np.ndarray],
    model: HouseholdModel,
    errors: dict[str, float],
    seconds: float,
) -> None:
    scores, effects = household_scores(days.date[test:], sample.kwh[:, test:], forecasts)
    low, high = model.margins.around(Scaled.of(sample.kwh, rows), forecasts[model.method], slice(test, None))
    served = scores["household_days", model.method]
    served["coverage_pct"] = coverage_pct(sample.kwh[:, test:], low, high)
    served["width_kwh"] = mean_width(low, high)
    write_scores(
        programme,
        out,
        scores | {("household_validation", name): {"wape_pct": each} for name, each in errors.items()},
    )
    out.write("segmenting_effects", effects.assign(scope="households", labels=programme.labels))
    about = rows.iloc[0][["portrait", "behaviour", "min_daily_kwh", "max_daily_kwh", *RESPONSE_COLUMNS]]
    example = days.frame().assign(kwh=sample.kwh[0], **about).tail(_EXAMPLE_DAYS)
    params = {"households": len(rows), "champion": model.method}
    fit = Fit(
        "household_champion",
        model,
        params,
        served,
        register="portrait_networks",
        example=example,
        seconds=seconds,
        size=TrainingSize(len(rows), "households"),
        score="wape_pct",
        variant=model.method,
        view="households",
    )
    out.log(fit)
