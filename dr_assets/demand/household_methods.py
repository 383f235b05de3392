"""The rivals of the portrait paper's networks for single households, given the same weather and calendar."""

from dataclasses import dataclass, field
from itertools import product
from typing import Self

import numpy as np
import pandas as pd

from dr_assets.demand.daily import Days
from dr_assets.demand.forecasters.base import LAGS, shifted, stack_inputs, week_and_day_type
from dr_assets.demand.forecasters.networks import Gru
from dr_assets.demand.scaled import Scaled
from dr_assets.demand.temperature import RESPONSE_COLUMNS, degrees

MEMORY_DAYS = 56
"""The days before its first forecast that a method should be shown."""
_RATES = (0.1, 0.2, 0.3, 0.5, 0.7, 0.9)
_TRUSTS = (0.0, 0.5, 1.0)
_DAY_TYPE_RATE = 0.05
_HOUSEHOLDS_AT_ONCE = 32
_TUNING_HOUSEHOLDS = 300
_GRU_ROWS = 3000


@dataclass
class Yesterday:
    def fit(self, scaled: Scaled, households: pd.DataFrame, days: Days, seed: int) -> Self:
        return self

    def forecast(self, scaled: Scaled, households: pd.DataFrame, days: Days, span: slice) -> np.ndarray:
        return scaled.kwh(shifted(scaled.carried, 1)[:, span])


@dataclass
class HouseholdSmoothing:
    """Exponential smoothing of what the household's degree days and its days off leave unexplained."""

    rate: float = 0.3
    thermal_trust: float = 0.0
    """Degree days also soak up the seasons' daylight, so a day's cold adds only a share of their slope."""
    day_off_trust: float = 0.0

    def fit(self, scaled: Scaled, households: pd.DataFrame, days: Days, seed: int) -> Self:
        some = slice(None, None, max(len(households) // _TUNING_HOUSEHOLDS, 1))
        use = scaled.use[some, : len(days)]
        span = scaled.span[some]
        parts = [each + 0 * use for each in (use, *_explained(use, span, households[some], days))]
        tried = {}
        for rate in _RATES:
            miss, thermal, day_off = (span * (each - smoothed(each, rate)) for each in parts)
            for trusts in product(_TRUSTS, _TRUSTS):
                tried[rate, *trusts] = np.nansum(np.abs(miss - trusts[0] * thermal - trusts[1] * day_off))
        self.rate, self.thermal_trust, self.day_off_trust = min(tried, key=tried.__getitem__)
        return self

    def forecast(self, scaled: Scaled, households: pd.DataFrame, days: Days, span: slice) -> np.ndarray:
        thermal, day_off = _explained(scaled.use, scaled.span, households, days)
        explained = self.thermal_trust * thermal + self.day_off_trust * day_off
        use = explained + smoothed(scaled.use - explained, self.rate)
        return scaled.kwh(np.where(np.isnan(shifted(scaled.carried, 1)), np.nan, use)[:, span])


def _explained(
    use: np.ndarray, span: np.ndarray, households: pd.DataFrame, days: Days
) -> tuple[np.ndarray, np.ndarray]:
    """Each household's heating and cooling, and what it has lately used extra on a day off."""
    slopes = np.nan_to_num(households.reindex(columns=RESPONSE_COLUMNS[1:]).to_numpy(float)) / span
    heating, cooling = degrees(days.mean_c)
    unusual = use - smoothed(use, 1 / LAGS)
    off, working = (
        smoothed(np.where(kind, unusual, np.nan), _DAY_TYPE_RATE) for kind in (days.off, ~days.off)
    )
    return slopes[:, :1] * heating + slopes[:, 1:] * cooling, days.off * np.nan_to_num(off - working)


def smoothed(use: np.ndarray, rate: float) -> np.ndarray:
    """For each day, the exponentially weighted mean of the known days before it."""
    means = np.empty(use.shape[::-1])
    level = np.zeros(len(use))
    weight = np.zeros(len(use))
    for day, today in enumerate(use.T):
        means[day] = np.where(weight > 0, level, np.nan)
        known = np.isfinite(today)
        weight = np.where(known, (1 - rate) * weight + 1, weight)
        level = np.where(known, level + (today - level) / np.maximum(weight, 1), level)
    return means.T


@dataclass
class HouseholdGru:
    """One GRU for all households."""

    network: Gru | None = field(default=None, repr=False)

    def fit(self, scaled: Scaled, households: pd.DataFrame, days: Days, seed: int) -> Self:
        inputs, target = scaled.examples(week_and_day_type, days, np.arange(len(households)), _GRU_ROWS, seed)
        self.network = Gru(seed).fit(inputs, target) if len(target) else None
        return self

    def forecast(self, scaled: Scaled, households: pd.DataFrame, days: Days, span: slice) -> np.ndarray:
        lead = min(span.start, LAGS)
        window = slice(span.start - lead, span.stop)
        rows = stack_inputs(week_and_day_type, scaled.carried[:, window], days[window])[:, lead:]
        if self.network is None:
            return np.full(rows.shape[:2], np.nan)
        blocks = np.array_split(rows, -(-len(rows) // _HOUSEHOLDS_AT_ONCE))
        return scaled.kwh(np.concatenate([self.network.predict(block) for block in blocks]))
