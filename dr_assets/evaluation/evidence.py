"""Judging forecasters by their record: calibration, the choice of a champion, and drift."""

from typing import Any

import numpy as np
import pandas as pd


def recency_weights(count: int, half_life: float) -> np.ndarray:
    """Weights for a series in time order: 1 for the newest, halving every `half_life` entries."""
    return 0.5 ** (np.arange(count)[::-1] / half_life)


def conformal_quantile(scores: Any, level: float, weights: Any = None) -> float:
    """The score that a new one stays under with probability `level`.

    The unseen score gets the largest weight, which is the finite-sample correction. Where that asks
    for more than has been seen, the largest score is returned.
    """
    scores = np.asarray(scores, dtype=float)
    weights = np.ones(len(scores)) if weights is None else np.asarray(weights, dtype=float)
    order = np.argsort(scores)
    reached = np.cumsum(weights[order]) / (weights.sum() + weights.max())
    return float(scores[order][min(int(np.searchsorted(reached, level - 1e-12)), len(scores) - 1)])


def pick_champion(losses: pd.DataFrame, incumbent: str, least_cases: int = 5, errors: float = 2.0) -> str:
    """The method to serve, given one column of losses per method and one row per earlier case.

    A challenger takes over only when, on the cases both have, its mean loss is lower by `errors`
    standard errors of the paired difference.
    """
    if incumbent not in losses:
        return incumbent
    gains = losses.rsub(losses[incumbent], axis=0).drop(columns=incumbent)
    convincing = (gains.count() >= least_cases) & (gains.mean() > errors * gains.sem() + 1e-12)
    return str(gains.mean()[convincing].idxmax()) if convincing.any() else incumbent


def drift(actual: Any, forecast: Any, low: Any, high: Any, level: float, recent: int = 10) -> str | None:
    """Say how the newest forecasts of a series in time order have gone wrong, if they have."""
    from scipy.special import bdtrc  # the binomial's upper tail, without the slow import of scipy.stats

    record = pd.DataFrame(np.column_stack([actual, forecast, low, high]).astype(float)).dropna().to_numpy()
    if len(record) < recent:
        return None
    happened, expected, lower, upper = record.T
    misses = int(((happened < lower) | (happened > upper))[-recent:].sum())
    if bdtrc(misses - 1, recent, 1 - level) < 0.02:
        return f"{misses} of the last {recent} outcomes fell outside the {level:.0%} interval."
    error = np.abs(happened - expected)
    if len(record) >= 2 * recent and error[-recent:].mean() > 2 * error[:-recent].mean():
        return f"The error of the last {recent} forecasts is over twice that of the earlier ones."
    return None
