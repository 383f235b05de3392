"""The paper's eight cases, repeated over random draws of the source events."""

import time
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dr_assets.aggregator.methods import SERVED, fit_method
from dr_assets.evaluation.metrics import mape_pct, r2, rmse

METHODS = (SERVED, "da_rvfl", "rvfl", "ridge", "svr", "random_forest", "lstm", "constant_share", "naive")
DRAWS = 20
LEAST_EVENTS = 3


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


def forecast_rows(case_name: str, method: str, events: pd.DataFrame, forecast_kwh: Any) -> pd.DataFrame:
    """Rows of `aggregator_forecasts`."""
    return events[["event_id", "tariff_group", "start", "labels"]].assign(
        case_name=case_name,
        method=method,
        is_champion=method == SERVED,
        forecast_kwh=forecast_kwh,
        q05_kwh=np.nan,
        q95_kwh=np.nan,
        actual_kwh=events["potential_kwh"],
    )


def run_draw(
    draw: int, events: pd.DataFrame, seed: int, methods: tuple[str, ...] = METHODS
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One experiment's rows of `aggregator_study` for one draw, and the forecasts behind them."""
    seed = int(np.random.SeedSequence([seed, draw]).generate_state(1)[0])
    experiment, labels = events[["experiment", "labels"]].iloc[0]
    scores = []
    forecasts = []
    for method in methods:
        fitted: dict[tuple[str, float], tuple[Any, float]] = {}
        for number, case in CASES.items():
            source, target = split(events, case, seed)
            unlabelled = target.drop(columns="potential_kwh")
            # Cases that differ only in their target share a fit, unless the method adapts to the target.
            if case[:2] not in fitted or method == "da_rvfl":
                began = time.process_time()
                fitted[case[:2]] = fit_method(method, source, unlabelled, seed), time.process_time() - began
            model, fit_s = fitted[case[:2]]
            began = time.process_time()
            forecast = model.predict(unlabelled)
            predict_s = time.process_time() - began
            curve = model.estimator.mmd_curve_ if method == "da_rvfl" else [np.nan]
            scores.append(
                {"case_number": number, "method": method, "source_events": len(source)}
                | errors(target["potential_kwh"], forecast)
                | {"fit_s": fit_s, "predict_s": predict_s, "mmd_before": curve[0], "mmd_after": curve[-1]}
            )
            forecasts.append(forecast_rows(f"{experiment} case {number}", method, target, forecast))
    return pd.DataFrame(scores).assign(experiment=experiment, draw=draw, labels=labels), pd.concat(forecasts)


def summarise(scores: pd.DataFrame) -> pd.DataFrame:
    """Mean and deviation over the draws, by case and method."""
    draws = scores.groupby(["case_number", "method"])
    spread = (
        draws[["rmse_kwh", "mape_pct", "r2"]].std().set_axis(["rmse_sd_kwh", "mape_sd_pct", "r2_sd"], axis=1)
    )
    return draws[["rmse_kwh", "mape_pct", "r2", "fit_s", "predict_s"]].mean().join(spread)
