"""The paper's comparison and ablation of household models."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.capacity.cases import Cases
from dr_assets.capacity.model import HouseholdModel, PoolSplit
from dr_assets.capacity.recipes import PAPER, Recipe
from dr_assets.evaluation import metrics
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.step import step
from dr_assets.steps import common
from dr_assets.steps.capacity.calls import CASE_INPUTS, CallSchedule, called_homes, settled_calls
from dr_assets.steps.capacity.networks import EARLY_INPUTS, early_pool, read_pool
from dr_assets.store.tracking import Fit

_POOL_DAYS, _HOMES, _EVENTS = 4000, 500, 100
Measured = tuple[Cases, np.ndarray]


@step(
    "capacity",
    study=True,
    writes=("metrics",),
    reads=("early_household_model",),
    learns_from=("sample_pool", *dict.fromkeys(EARLY_INPUTS + CASE_INPUTS)),
    settings=("capacity", "profiles", "bids"),
    needs=common.needs_homes,
    version=2,
)
def compare_household_models(ctx: Context) -> None:
    """Fits the paper's models at its sizes, and scores them on the pool and on later measured events."""
    from dr_assets.capacity.rivals import NETWORKS, RIVALS

    # The full pool was calibrated on the very events that the models are to be tested on.
    early, model = early_pool(ctx), ctx.champion("early_household_model")
    rows = early[0] if early else read_pool(ctx, _POOL_DAYS)
    if rows.empty or not (split := PoolSplit.of(rows)).test.any():
        return
    measured = _later_events(ctx, model) if early and model else None
    recipe = replace(PAPER, epochs=ctx.settings.capacity.study_epochs)
    results = ctx.map(_study, RIVALS, split=split, measured=measured, recipe=recipe, seed=ctx.settings.seed)
    for method, (rival, curves, on_pool, on_events) in zip(RIVALS, results, strict=True):
        ctx.score("study: pool", method, on_pool, "simulated")
        ctx.score("study: events", method, on_events)
        scores = {f"simulated_pool_{k}": v for k, v in on_pool.items()}
        scores |= {f"{ctx.labels}_events_{k}": v for k, v in on_events.items()}
        params = {"samples": len(split.days), **(asdict(recipe) if method in NETWORKS else {})}
        ctx.log(
            Fit(method, rival, params, scores, curves, {"scope": "study", "labels": "see the metrics' names"})
        )


def _later_events(ctx: Context, model: HouseholdModel) -> Measured | None:
    found, first = [], 0
    for group in sorted(set(ctx.read("events", columns=["tariff_group"])["tariff_group"])):
        later = settled_calls(ctx, group, model.known_before, None)
        calls = [call for call in later if call.direction == "decrease"][-_EVENTS:]
        if len(homes := common.sample(called_homes(ctx, group, calls), _HOMES)):
            cases, kw = CallSchedule.of(ctx, group, calls, model).gather(ctx, homes)
            found.append((replace(cases, call=cases.call + first), kw))
            first += len(calls)
    return (
        (Cases.join([cases for cases, _ in found]), np.concatenate([kw for _, kw in found]))
        if found
        else None
    )


def _study(
    method: str, split: PoolSplit, measured: Measured | None, recipe: Recipe, seed: int
) -> tuple[Any, ...]:
    from dr_assets.capacity.rivals import fit_rival

    rival, curves = fit_rival(method, split, recipe, seed)
    on_pool, on_events = split.scores(rival.reduction_kw(split.days[split.test])[..., None]), {}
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
    return rival, curves, on_pool, on_events
