"""The paper's eight cases, repeated over random draws of the source events."""

import time
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dr_assets.aggregator.adaptation import MMD_WEIGHT
from dr_assets.aggregator.analysis import latent_points
from dr_assets.aggregator.features import feature_matrix
from dr_assets.aggregator.methods import ADAPTED, EVERYDAY_MEMBERS, SCALED, fit_method
from dr_assets.evaluation.metrics import mape_pct, r2, rmse

METHODS = (SCALED, ADAPTED, "rvfl", "ridge", "svr", "random_forest", "lstm", "constant_share", "naive")
DRAWS = 8
LEAST_EVENTS = 3
# The paper tried 0.01 to 1. At 0 nothing is adapted.
MMD_WEIGHTS = (0.0, 0.001, 0.003, 0.01, 0.03, MMD_WEIGHT, 1.0)


class Case(NamedTuple):
    learns_on: str
    share: float
    scored_on: str


CASES = {
    1: Case("source", 0.1, "source"),
    2: Case("target", 0.1, "target"),
    3: Case("source", 0.1, "target"),
    4: Case("target", 0.1, "source"),
    5: Case("source", 0.2, "target"),
    6: Case("target", 0.2, "source"),
    7: Case("source", 0.3, "target"),
    8: Case("target", 0.3, "source"),
}


def supports_transfer(events: pd.DataFrame) -> bool:
    return all((events["domain"] == side).sum() >= 2 * LEAST_EVENTS for side in ("source", "target"))


def split(events: pd.DataFrame, case: Case, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The events to learn from and to score. For one seed, a larger share contains a smaller one."""
    pool = events[events["domain"] == case.learns_on]
    order = np.random.default_rng([seed, case.learns_on == "source"]).permutation(len(pool))
    drawn = pool.iloc[order[: max(round(case.share * len(pool)), LEAST_EVENTS)]]
    return drawn, events[events["domain"] == case.scored_on].drop(drawn.index, errors="ignore")


def errors(actual: Any, forecast: Any) -> dict[str, float]:
    return {
        "rmse_kwh": rmse(actual, forecast),
        "mape_pct": mape_pct(actual, forecast),
        "r2": r2(actual, forecast),
    }


def forecast_rows(
    case_name: str,
    method: str,
    events: pd.DataFrame,
    forecast_kwh: Any,
    is_champion: bool = False,
    interval_kwh: tuple[Any, Any] = (np.nan, np.nan),
) -> pd.DataFrame:
    """Rows of `aggregator_forecasts`."""
    low, high = interval_kwh
    columns = {name: events[name].array for name in ("event_id", "tariff_group", "start", "labels")}
    columns |= {"case_name": case_name, "method": method, "is_champion": is_champion}
    columns |= {"forecast_kwh": forecast_kwh, "q05_kwh": low, "q95_kwh": high}
    return pd.DataFrame(columns | {"actual_kwh": events["potential_kwh"].array}, events.index)


class Draw(NamedTuple):
    scores: pd.DataFrame
    """Rows of `aggregator_study`."""
    forecasts: pd.DataFrame
    """Rows of `aggregator_forecasts`, for the first draw only."""
    alignment: pd.DataFrame
    """Rows of `aggregator_alignment`, likewise."""


def run_draw(draw: int, events: pd.DataFrame, seed: int, methods: tuple[str, ...] = METHODS) -> Draw:
    """One experiment's eight cases, for one draw of the source events."""
    seed = int(np.random.SeedSequence([seed, draw]).generate_state(1)[0])
    experiment, labels = events[["experiment", "labels"]].iloc[0]
    scores = []
    forecasts = []
    points = []
    fitted: dict[tuple[str, str, float], tuple[Any, float]] = {}
    for number, case in CASES.items():
        source, target = split(events, case, seed)
        unlabelled = target.drop(columns="potential_kwh")
        for method in methods:
            # Cases that differ only in their target share a fit, unless the method adapts to the target.
            key = method, case.learns_on, case.share
            if key not in fitted or method == ADAPTED:
                began = time.process_time()
                fitted[key] = fit_method(method, source, unlabelled, seed), time.process_time() - began
            model, fit_s = fitted[key]
            began = time.process_time()
            forecast = model.predict(unlabelled)
            predict_s = time.process_time() - began
            curve = model.estimator.mmd_curve_ if method == ADAPTED else [np.nan]
            scores.append(
                {"case_number": number, "method": method, "source_events": len(source)}
                | errors(target["potential_kwh"], forecast)
                | {"fit_s": fit_s, "predict_s": predict_s, "mmd_before": curve[0], "mmd_after": curve[-1]}
            )
            if draw == 0:
                forecasts.append(forecast_rows(f"{experiment} case {number}", method, target, forecast))
            if draw == 0 and method == ADAPTED:
                points.append(latent_points(model.estimator, source, target).assign(case_number=number))
    return Draw(
        pd.DataFrame(scores).assign(experiment=experiment, draw=draw, labels=labels),
        pd.concat(forecasts) if forecasts else pd.DataFrame(),
        pd.concat(points).assign(experiment=experiment, labels=labels) if points else pd.DataFrame(),
    )


def vary_mmd_weight(events: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Rows of `aggregator_mmd_weights`: one experiment's target from its whole source, at each weight."""
    source, target = (events[events["domain"] == side] for side in ("source", "target"))
    unlabelled = target.drop(columns="potential_kwh")
    network = fit_method(ADAPTED, source, unlabelled, seed, members=EVERYDAY_MEMBERS).estimator
    inputs = feature_matrix(unlabelled)
    rows = []
    for weight in MMD_WEIGHTS:
        adapted = network.set_params(mmd_weight=weight).adapted_to(inputs)
        error = rmse(target["potential_kwh"], adapted.predict(inputs) * target["meters"])
        rows.append({"mmd_weight": weight, "mmd": adapted.mmd_curve_[-1], "rmse_kwh": error})
    return pd.DataFrame(rows).assign(**events[["experiment", "labels"]].iloc[0])


def summarise(scores: pd.DataFrame) -> pd.DataFrame:
    """Mean and deviation over the draws, by case and method."""
    draws = scores.groupby(["case_number", "method"])
    spread = (
        draws[["rmse_kwh", "mape_pct", "r2"]].std().set_axis(["rmse_sd_kwh", "mape_sd_pct", "r2_sd"], axis=1)
    )
    return draws[["rmse_kwh", "mape_pct", "r2", "fit_s", "predict_s"]].mean().join(spread)
