"""Our own forecaster: a robust ridge regression on log demand, refitted every day."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.demand.daily import Days
from dr_assets.demand.forecasters.base import LAGS, Forecaster, shifted
from dr_assets.demand.temperature import degrees

_OWN_INPUTS = 4
_LARGEST_LOG_STEP = 1.5


@dataclass
class Adaptive(Forecaster):
    """Explains how a day differs from the week before it by how its weather and calendar differ.

    Working in differences makes it follow slow changes of level, such as daylight, without modelling them.
    A day whose demand is unknown takes its own forecast, so it also forecasts several days ahead.
    """

    ridge: float = 0.3
    half_life_days: float = 180
    outlier_errors: float = 2.0
    """A day missed by more than this many typical errors gets less weight, as in Huber's loss."""

    def forecast(self, kwh: np.ndarray, days: Days) -> np.ndarray:
        week = np.nan_to_num(kwh[:LAGS], nan=kwh[0])
        offset = max(0.02 * week.mean(), 0.01)
        logs = np.log(np.maximum(kwh, 0) + offset).tolist()
        known = np.isfinite(kwh)
        logs[:LAGS] = np.log(np.maximum(week, 0) + offset).tolist()
        rows = np.hstack([np.zeros((len(kwh), _OWN_INPUTS)), _conditions(days)])
        gram = np.zeros((rows.shape[1],) * 2)
        cross = np.zeros(rows.shape[1])
        penalty = self.ridge * np.eye(len(cross))
        keep = 0.5 ** (1 / self.half_life_days)
        forecasts = logs[:LAGS]
        typical = 0.05
        for day in range(LAGS, len(kwh)):
            month = logs[max(day - 28, 0) : day]
            row = rows[day]
            level = sum(month[-LAGS:]) / LAGS
            # The factors set how freely ridge lets each weight move.
            recent = (month[-1], month[-2], month[-LAGS], sum(month) / len(month))
            row[:_OWN_INPUTS] = [f * (each - level) for f, each in zip((10, 3, 3, 3), recent, strict=True)]
            step = float(row @ np.linalg.solve(gram + penalty, cross))
            forecasts.append(level + min(max(step, -_LARGEST_LOG_STEP), _LARGEST_LOG_STEP))
            if not known[day]:
                logs[day] = forecasts[-1]
                continue
            miss = abs(logs[day] - forecasts[-1])
            weight = min(1, self.outlier_errors * typical / max(miss, 1e-12))
            typical = max(typical * math.exp(0.05 if miss > typical else -0.05), 1e-4)  # tracks the median
            gram = keep * gram + (weight * row)[:, None] * row
            cross = keep * cross + weight * (logs[day] - level) * row
        return np.maximum(np.exp(forecasts) - offset, 0)


def _conditions(days: Days) -> np.ndarray:
    """Each day's weather and calendar, and the day before's, less their means over the week before."""
    weekday = days.weekday
    spread = days.high_c - days.low_c
    heating, cooling = degrees(days.mean_c)
    winter = np.minimum(_smoothed(heating, 14) / 10, 0.5)
    # Each input, and the factor for its value of the day before.
    inputs = [
        (days.holiday & (weekday < 5), 0.5),
        (0.5 * (days.near_holiday & (weekday >= 5)), 0.5),
        (0.5 * winter * (weekday == 5), 0.5),
        (0.5 * winter * (weekday == 6), 0.5),
        (days.mean_c / 10, 0.5),
        (heating / 10, 0.5),
        (cooling / 10, 0.5),
        (np.maximum(8 - days.mean_c, 0) / 20, 0.5),
        (np.maximum(18 - days.high_c, 0) / 10, 0.5),
        (_smoothed(heating, 2) / 10, 0.2),
        # A day that hardly warms or cools is overcast: people stay in and turn the lights on.
        (np.arcsinh(days.rise_c / 2) / 2, 0.2),
        (np.arcsinh(days.fall_c / 2) / 2, 0.2),
        (spread / 20, 0.5),
        (days.off * (spread - _smoothed(spread, 14)) / 20, 0.5),
    ]
    values = np.stack([each for each, _ in inputs])
    factors = np.array([[factor] for _, factor in inputs])
    week_before = np.mean([shifted(values, lag) for lag in range(1, LAGS + 1)], axis=0)
    weekdays = (weekday == np.arange(7)[:, None]) - 1 / 7
    return np.vstack([weekdays, values - week_before, factors * (shifted(values, 1) - week_before)]).T


def _smoothed(values: np.ndarray, half_life_days: float) -> np.ndarray:
    return pd.Series(values).ewm(halflife=half_life_days).mean().to_numpy()
