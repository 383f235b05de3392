"""Scoring the baselines on days when nothing was asked, picking one, and sizing its error."""

import numpy as np
import pandas as pd

from dr_assets.baselines.estimates import Span
from dr_assets.evaluation.evidence import pick_champion

# The method served unless another convincingly beats it: the first of these that can be computed.
_PRESUMED_BEST = ("learned", "control_scaled", "ten_in_ten", "regression")
_LEAST_TRIALS = 3


def on_spans(totals: pd.DataFrame, spans: list[Span]) -> pd.DataFrame:
    return (
        totals[totals.index.droplevel("method").isin([tuple(span) for span in spans])]
        if len(totals)
        else totals
    )


def scores(trials: pd.DataFrame) -> pd.DataFrame:
    """One row per method from totals on event-like days."""
    trials = trials[trials["actual_size"] > 0]
    sums = trials.groupby(level="method").sum()
    miss = (trials["baseline"] - trials["actual"]) / trials["actual_size"]
    size = sums["actual_size"]
    return pd.DataFrame(
        {
            "days": miss.groupby(level="method").size(),
            "meter_error_pct": 100 * sums["absolute_error"] / size,
            "portfolio_mape_pct": 100 * miss.abs().groupby(level="method").mean(),
            "bias_pct": 100 * (sums["baseline"] - sums["actual"]) / size,
            "relative_rmse_pct": 100 * np.sqrt(sums["squared_error"] * sums["meters"]) / size,
        }
    )


def champion(trials: pd.DataFrame, settled_meters: pd.Series) -> str:
    """The method with the least per-meter plus portfolio error, among those that settle most meters.

    Counting the portfolio's error makes a biased method pay twice.
    """
    able = list(settled_meters.index[settled_meters >= 0.9 * settled_meters.max()])
    incumbent = next((method for method in (*_PRESUMED_BEST, *able) if method in able), "ten_in_ten")
    trials = trials[(trials["actual_size"] > 0) & trials.index.isin(able, level="method")]
    if trials.empty:
        return incumbent
    loss = (trials["absolute_error"] + (trials["baseline"] - trials["actual"]).abs()) / trials["actual_size"]
    return pick_champion(loss.unstack("method"), incumbent, errors=3.0)


def recent_miss(trials: pd.DataFrame, method: str) -> dict[str, float]:
    """How far load ran above a method's baseline on the trial days, as a share; empty with too few."""
    own = _usable(trials, method)
    if len(own) < _LEAST_TRIALS:
        return {}
    return {method: float((own["actual"] - own["baseline"]).sum() / own["baseline_size"].sum())}


def _usable(trials: pd.DataFrame, method: str) -> pd.DataFrame:
    return trials[trials.index.isin([method], level="method") & (trials["baseline_size"] > 0)]


def margin_share(trials: pd.DataFrame, method: str, level: float = 0.9) -> float:
    """Half the width of the portfolio's interval, as a share of its baseline; NaN with too few trials.

    The misses are taken about zero, so a biased method gets a wider interval.
    """
    from scipy.special import stdtrit

    own = _usable(trials, method)
    if len(own) < _LEAST_TRIALS:
        return float("nan")
    misses = (own["baseline"] - own["actual"]) / own["baseline_size"]
    return float(stdtrit(len(own), (1 + level) / 2) * np.sqrt((misses**2).mean()))
