"""Scores of the daily forecasts, and whether segmenting helped."""

from typing import Any

import numpy as np
import pandas as pd

from dr_assets.demand.backtest import DemandModel, Forecasts
from dr_assets.demand.daily import Days, ratio
from dr_assets.demand.totals import TOTAL
from dr_assets.evaluation import metrics

_LEAST_MONTH_DAYS = 28


def point_scores(actual: np.ndarray, forecast: np.ndarray) -> dict[str, float]:
    return {
        "mape_pct": metrics.mape_pct(actual, forecast),
        "max_error_pct": metrics.max_error_pct(actual, forecast),
        "mae_kwh": metrics.mae(actual, forecast),
        "bias_pct": metrics.bias_pct(actual, forecast),
    }


def monthly_sums(
    dates: np.ndarray, actual: np.ndarray, forecast: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Both summed, along the last axis, over the days that both have; NaN for a month with under 28."""
    firsts = np.unique(dates.astype("datetime64[M]"), return_index=True)[1]
    both = np.isfinite(actual) & np.isfinite(forecast)
    enough = np.where(np.add.reduceat(both.astype(int), firsts, axis=-1) >= _LEAST_MONTH_DAYS, 1, np.nan)
    return (
        enough * np.add.reduceat(np.where(both, actual, 0), firsts, axis=-1),
        enough * np.add.reduceat(np.where(both, forecast, 0), firsts, axis=-1),
    )


def segmenting_effect(whole: np.ndarray, segmented: np.ndarray) -> dict[str, Any]:
    """Compare two series of daily errors in percent. The 95% interval takes weeks as independent."""
    both = np.isfinite(whole) & np.isfinite(segmented)
    whole = whole[both]
    segmented = segmented[both]
    if not both.any():
        return {"verdict": "unclear"}
    gain = float((whole - segmented).mean())
    margin = np.nan
    if (weeks := len(whole) // 7) > 1:
        from scipy.special import stdtrit

        weekly = np.array([week.mean() for week in np.array_split(whole - segmented, weeks)])
        margin = stdtrit(weeks - 1, 0.975) * weekly.std(ddof=1) / np.sqrt(weeks)
    return {
        "whole_error_pct": whole.mean(),
        "segmented_error_pct": segmented.mean(),
        "gain_pct": gain,
        "ci_low_pct": gain - margin,
        "ci_high_pct": gain + margin,
        "verdict": ("helped" if gain > 0 else "hurt") if abs(gain) > margin + 1e-6 else "unclear",
    }


class Scorecard:
    """A model's forecasts against what happened, on the validation days and the newest test days."""

    def __init__(self, model: DemandModel, history: pd.DataFrame, test_days: int) -> None:
        self.model = model
        self.days: Days
        self.forecasts: Forecasts
        self.days, self.kwh, self.forecasts = model.forecasts(history)
        validation, test = (self.days.position(day) for day in (model.split.validation, model.split.test))
        known = np.flatnonzero(np.isfinite(self.kwh[TOTAL]))
        end = max(known[-1] + 1 if len(known) else 0, test + 1)
        self.validation = slice(validation, test)
        self.test = slice(max(test, end - test_days), end)
        self.rows = model.rows(self.days, self.kwh, self.forecasts)

    def total_scores(self) -> dict[tuple[str, str], dict[str, float]]:
        """By scope and method."""
        actual = self.kwh[TOTAL]
        dates = self.days.date[self.test]
        scores = {}
        tested = self.rows[(self.rows["segment"] == TOTAL) & self.rows["date"].between(dates[0], dates[-1])]
        for method, rows in tested.groupby("method"):
            forecast = self.forecasts[TOTAL][method]
            low = rows["q05_kwh"].to_numpy()
            high = rows["q95_kwh"].to_numpy()
            scores["validation", method] = point_scores(actual[self.validation], forecast[self.validation])
            scores["test", method] = point_scores(actual[self.test], forecast[self.test]) | {
                "coverage_pct": metrics.coverage_pct(actual[self.test], low, high),
                "width_kwh": metrics.mean_width(low, high),
            }
            scores["test_months", method] = point_scores(
                *monthly_sums(dates, actual[self.test], forecast[self.test])
            )
        return scores

    def segment_scores(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "segmentation": segmentation,
                "segment": name,
                "method": method,
                "is_champion": method == self.model.served(name),
                "validation_mae_kwh": metrics.mae(self.kwh[name][self.validation], forecast[self.validation]),
                **point_scores(self.kwh[name][self.test], forecast[self.test]),
            }
            for segmentation, names in self.model.segments.items()
            for name in names
            for method, forecast in self.forecasts[name].items()
        )

    def segmenting_effects(self) -> pd.DataFrame:
        """Each method on the whole series against the sum of its forecasts of the segments."""
        actual = self.kwh[TOTAL][self.test]
        total = self.forecasts[TOTAL]
        errors = {
            method: 100 * ratio(np.abs(each[self.test] - actual), actual) for method, each in total.items()
        }
        errors["winners"] = errors[self.model.winners[TOTAL]]
        errors["paper_winners"] = errors[self.model.paper_winners[TOTAL]]
        split = (name.split("+") for name in total if "+" in name)
        return pd.DataFrame(
            {
                "method": method,
                "segmentation": by,
                **segmenting_effect(errors[method], errors[f"{method}+{by}"]),
            }
            for method, by in split
        )


def best_household_method(
    actual: np.ndarray, forecasts: dict[str, np.ndarray]
) -> tuple[str, dict[str, float]]:
    """The method with the least WAPE on the household-days that all have, and each one's WAPE."""
    forecasts = {method: kwh for method, kwh in forecasts.items() if np.isfinite(kwh).any()} or forecasts
    actual = np.where(np.isfinite(list(forecasts.values())).all(axis=0), actual, np.nan)
    errors = {method: metrics.wape_pct(actual, kwh) for method, kwh in forecasts.items()}
    return min(errors, key=errors.__getitem__), errors


def household_scores(
    dates: np.ndarray, actual: np.ndarray, forecasts: dict[str, np.ndarray]
) -> tuple[dict[tuple[str, str], dict[str, float]], pd.DataFrame]:
    """Scores by scope and method on the household-days that all methods have, and the effect of segmenting.

    A household's day can be near zero, which breaks MAPE, so the effect is measured in WAPE.
    """
    actual = np.where(np.isfinite(list(forecasts.values())).all(axis=0), actual, np.nan)
    scores = {}
    errors = {}
    for method, forecast in forecasts.items():
        for scope, pair in (
            ("household_days", (actual, forecast)),
            ("household_months", monthly_sums(dates, actual, forecast)),
        ):
            scores[scope, method] = {
                "wape_pct": metrics.wape_pct(*pair),
                "mape_pct": metrics.mape_pct(*pair),
                "mae_kwh": metrics.mae(*pair),
                "bias_pct": metrics.bias_pct(*pair),
            }
        errors[method] = 100 * ratio(np.nansum(np.abs(forecast - actual), axis=0), np.nansum(actual, axis=0))
    effects = pd.DataFrame(
        {"method": "bp", "segmentation": by, **segmenting_effect(errors["bp"], errors[f"bp+{by}"])}
        for by in ("behaviours", "portraits")
    )
    return scores, effects
