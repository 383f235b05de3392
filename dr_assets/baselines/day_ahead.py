"""A baseline for a day that has not begun."""

import numpy as np

from dr_assets.baselines.history import History, weighted_mean

LOOKBACK_DAYS = 42
_HALF_LIFE_DAYS = 7
_OTHER_DAY_TYPE_WEIGHT = 0.05


def forecast_day(history: History, date: np.datetime64, known_before: np.datetime64) -> np.ndarray:
    """kW by meter and clock slot: a recency-weighted mean of undisturbed readings before `known_before`.

    Days of the other type count for little, and so only matter where there is nothing else. A meter with
    no reading in the look-back gets NaN.
    """
    end = int(np.clip((known_before - history.dates[0]).astype(int), 0, len(history.dates)))
    days, slots = np.arange(max(end - LOOKBACK_DAYS, 0), end), np.arange(history.per_day)
    alike = history.business[days] == history.calendar.is_business(date)
    by_day = np.where(alike, 1, _OTHER_DAY_TYPE_WEIGHT) * 0.5 ** ((end - days) / _HALF_LIFE_DAYS)
    weights = by_day[:, None] * np.where(history.take(history.disturbed, days, slots), 1e-6, 1)
    curves = weighted_mean(history.take(history.kw, days, slots), weights, axis=1)
    return np.where(np.isnan(curves), weighted_mean(curves)[:, None], curves)
