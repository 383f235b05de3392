"""The rivals of the portrait paper's networks for single households, given the same weather and calendar."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from dr_assets.demand.daily import Days, row_sums
from dr_assets.demand.forecasters.base import LAGS, shifted, stack_inputs, week_and_day_type
from dr_assets.demand.forecasters.networks import Gru
from dr_assets.demand.scaled import Scaled
from dr_assets.demand.temperature import RESPONSE_COLUMNS, degrees

MEMORY_DAYS = 56
"""The days before its first forecast that a method should be shown."""
_RATES = (0.1, 0.2, 0.3, 0.5, 0.7, 0.9)
_DAY_TYPE_RATE = 0.05
_TUNING_HOUSEHOLDS, _GRU_ROWS = 300, 3000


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

    def fit(self, scaled: Scaled, households: pd.DataFrame, days: Days, seed: int) -> Self:
        some = slice(None, None, max(len(households) // _TUNING_HOUSEHOLDS, 1))
        use, span = scaled.use[some, : len(days)], scaled.span[some]
        rest = use - _explained(use, span, households[some], days)
        self.rate = min(_RATES, key=lambda rate: row_sums(span * np.abs(_smoothed(rest, rate) - rest)).sum())
        return self

    def forecast(self, scaled: Scaled, households: pd.DataFrame, days: Days, span: slice) -> np.ndarray:
        explained = _explained(scaled.use, scaled.span, households, days)
        use = explained + _smoothed(scaled.use - explained, self.rate)
        return scaled.kwh(np.where(np.isnan(shifted(scaled.carried, 1)), np.nan, use)[:, span])


def _explained(use: np.ndarray, span: np.ndarray, households: pd.DataFrame, days: Days) -> np.ndarray:
    """Each household's heating and cooling, and what it has lately used extra on a day off."""
    slopes = np.nan_to_num(households.reindex(columns=RESPONSE_COLUMNS[1:]).to_numpy(float)) / span
    heating, cooling = degrees(days.mean_c)
    thermal = slopes[:, :1] * heating + slopes[:, 1:] * cooling
    rest = use - thermal
    unusual = rest - _smoothed(rest, 1 / LAGS)
    off, working = (
        _smoothed(np.where(kind, unusual, np.nan), _DAY_TYPE_RATE) for kind in (days.off, ~days.off)
    )
    return thermal + days.off * np.nan_to_num(off - working)


def _smoothed(use: np.ndarray, rate: float) -> np.ndarray:
    """For each day, the exponentially weighted mean of the known days before it."""
    means = pd.DataFrame(use.T).ewm(alpha=rate, ignore_na=True).mean().to_numpy().T
    return np.column_stack([np.full(len(use), np.nan), means[:, :-1]])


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
        # Household by household, so that the last bit does not depend on how they are sharded.
        return scaled.kwh(np.array([self.network.predict(own) for own in rows]))
