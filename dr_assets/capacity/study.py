"""The paper's comparison and ablation of household models."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.capacity.calls import CallSchedule, MeasuredCases, called_homes, settled_calls
from dr_assets.capacity.cases import Cases
from dr_assets.capacity.fitting import early_pool, read_pool
from dr_assets.capacity.model import HouseholdModel, PoolSplit
from dr_assets.capacity.recipes import Recipe, for_study
from dr_assets.evaluation import metrics
from dr_assets.evaluation.fit import Fit, TrainingSize, timed
from dr_assets.programme import queries
from dr_assets.programme.direction import DECREASE
from dr_assets.programme.programme import Programme
from dr_assets.programme.source import Results

_POOL_DAYS = 4000
_HOMES = 500
_EVENTS = 100


def compare_models(programme: Programme, out: Results) -> None:
    """Fits the paper's models at its sizes, and scores them on the pool and on later measured events."""
    from dr_assets.capacity.rivals import NETWORKS, RIVALS

    # The full pool was calibrated on the very events that the models are to be tested on.
    early = early_pool(programme)
    model = programme.champion("early_household_model")
    rows = early.rows if early else read_pool(programme, _POOL_DAYS)
    if rows.empty or not (split := PoolSplit.of(rows)).test.any():
        return
    measured = _later_events(programme, model) if early and model else None
    recipe = for_study(programme.settings.capacity, int((~split.test & ~split.validation).sum()))
    if not recipe.patience:
        out.note(
            f"The household networks had a short schedule of {recipe.epochs} epochs. For the paper's, "
            "which takes much longer, set `study_epochs = 500` in [capacity]."
        )
    results = programme.map(
        _study, RIVALS, split=split, measured=measured, recipe=recipe, seed=programme.settings.seed
    )
    for method, (rival, curves, on_pool, on_events, day, seconds) in zip(RIVALS, results, strict=True):
        out.write("household_study_day", day.assign(method=method))
        out.score("study: pool", method, on_pool, "simulated")
        out.score("study: events", method, on_events)
        scores = {f"simulated_pool_{k}": v for k, v in on_pool.items()}
        scores |= {f"{programme.labels}_events_{k}": v for k, v in on_events.items()}
        params = {"samples": len(split.days), **(asdict(recipe) if method in NETWORKS else {})}
        fit = Fit(
            method,
            rival,
            params,
            scores,
            curves,
            {"scope": "study", "labels": "see the metrics' names"},
            seconds=seconds,
            size=TrainingSize(int((~split.test).sum()), "simulated household-days"),
            score="simulated_pool_reduction_wape_pct",
        )
        out.log(fit)


def _later_events(programme: Programme, model: HouseholdModel) -> MeasuredCases | None:
    found = []
    first = 0
    for group in sorted(set(programme.read("events", columns=["tariff_group"])["tariff_group"])):
        later = settled_calls(programme, group, model.known_before)
        calls = [call for call in later if call.direction == DECREASE][-_EVENTS:]
        if len(homes := queries.sample(called_homes(programme, group, calls), _HOMES)):
            plan = CallSchedule.of(programme, group, calls, model, with_cooling_curves=False)
            cases, kw = plan.gather(programme, homes)
            found.append(MeasuredCases(replace(cases, call=cases.call + first), kw))
            first += len(calls)
    if not found:
        return None
    cases = Cases.join([part.cases for part in found])
    return MeasuredCases(cases, np.concatenate([part.measured_kw for part in found]))


def _study(
    method: str, split: PoolSplit, measured: MeasuredCases | None, recipe: Recipe, seed: int
) -> tuple[Any, ...]:
    from dr_assets.capacity.rivals import fit_rival

    (rival, curves), seconds = timed(fit_rival, method, split, recipe, seed)
    reduction_kw = rival.reduction_kw(split.days[split.test])
    on_pool = split.scores(reduction_kw[..., None])
    on_events = {}
    if measured:
        cases, actual = measured
        forecast = cases.window_mean(rival.reduction_kw(cases.days, cases.window))
        by_event = pd.DataFrame({"actual": actual, "forecast": forecast}).groupby(cases.call).mean() * 1000
        on_events = {
            "home_mae_kw": metrics.mae(actual, forecast),
            "home_rmse_kw": metrics.rmse(actual, forecast),
            "mae_w_per_home": metrics.mae(by_event["actual"], by_event["forecast"]),
            "rmse_w_per_home": metrics.rmse(by_event["actual"], by_event["forecast"]),
            "wape_pct": metrics.wape_pct(by_event["actual"], by_event["forecast"]),
        }
    return rival, curves, on_pool, on_events, _shown_day(split, reduction_kw), seconds


def _shown_day(split: PoolSplit, reduction_kw: np.ndarray) -> pd.DataFrame:
    """Rows of `household_study_day`, for a test day whose response is larger than nine in ten."""
    days = split.days[split.test]
    response_kw = split.response_kw[split.test]
    moved = (np.abs(days.baseline_kw - response_kw) / days.scale_kw).max(axis=1)
    day = np.argsort(moved)[int(0.9 * len(days))]
    return pd.DataFrame(
        {
            "minute": days.minute[day],
            "baseline_kw": days.baseline_kw[day],
            "response_kw": response_kw[day],
            "forecast_kw": days.baseline_kw[day] - reduction_kw[day],
        }
    )
