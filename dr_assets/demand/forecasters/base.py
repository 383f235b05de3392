"""The interface that all daily forecasters share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Protocol, Self

import numpy as np
import pandas as pd

from dr_assets.demand.daily import Days

LAGS = 7


class Forecaster(ABC):
    """Forecasts each day of a series from the days before it and its own weather and calendar."""

    def fit(self, kwh: np.ndarray, days: Days) -> Self:
        """Learn from a series without gaps."""
        return self

    def fit_each(self, series: Sequence[np.ndarray], days: Days) -> list[Self]:
        """A copy that is fitted to each of several series of the same days."""
        return [deepcopy(self).fit(kwh, days) for kwh in series]

    @abstractmethod
    def forecast(self, kwh: np.ndarray, days: Days) -> np.ndarray:
        """Entry t depends on `kwh` before t only. The first week's entries mean nothing."""

    def predict(self, frame: pd.DataFrame) -> np.ndarray:
        """`forecast` for consecutive rows of `Days.frame()` with a `kwh` column."""
        return self.forecast(frame["kwh"].ffill().to_numpy(float), Days.from_frame(frame))

    @property
    def curve(self) -> list[float]:
        """How the fit went, where it is iterative."""
        return []


class Regressor(Protocol):
    """Maps rows of inputs near 0 to 1 onto an output."""

    curve: list[float]

    def fit(self, inputs: np.ndarray, target: np.ndarray) -> Self: ...

    def predict(self, inputs: np.ndarray) -> np.ndarray: ...


def shifted(values: np.ndarray, days: int) -> np.ndarray:
    """The values of so many days earlier, along the last axis; the first stands in before the start."""
    return values[..., np.maximum(np.arange(values.shape[-1]) - days, 0)]


def week_and_temperature(use: np.ndarray, warmth: np.ndarray, off: np.ndarray) -> list[np.ndarray]:
    """The block-tariff paper's inputs: seven lags, the oldest day first, and the temperature."""
    return [*(shifted(use, lag) for lag in range(LAGS, 0, -1)), warmth]


def week_and_day_type(use: np.ndarray, warmth: np.ndarray, off: np.ndarray) -> list[np.ndarray]:
    """The block-tariff paper's inputs, and the day-off flag."""
    return [*week_and_temperature(use, warmth, off), off]


def two_days(use: np.ndarray, warmth: np.ndarray, off: np.ndarray) -> list[np.ndarray]:
    """The portrait paper's inputs."""
    return [shifted(use, 1), shifted(warmth, 1), shifted(off, 1), warmth, off]


Inputs = Callable[[np.ndarray, np.ndarray, np.ndarray], list[np.ndarray]]


def stack_inputs(inputs: Inputs, use: np.ndarray, days: Days) -> np.ndarray:
    """The inputs along a new last axis. Temperature has a fixed scale, 0 at 0 °C and 1 at 30 °C."""
    return np.stack(np.broadcast_arrays(*inputs(use, days.mean_c / 30, days.off.astype(float))), axis=-1)


@dataclass
class Windowed(Forecaster):
    """A regressor on recent days, with use scaled by its least and greatest training values."""

    regressor: Regressor
    inputs: Inputs = field(default=week_and_day_type, repr=False)

    def fit(self, kwh: np.ndarray, days: Days) -> Self:
        self.regressor.fit(*self._examples(kwh, days))
        return self

    def _examples(self, kwh: np.ndarray, days: Days) -> tuple[np.ndarray, np.ndarray]:
        """Take the scale from this series, and give its inputs and targets."""
        self.low = kwh.min()
        self.span = np.ptp(kwh) or 1.0
        use = (kwh - self.low) / self.span
        return stack_inputs(self.inputs, use, days)[LAGS:], use[LAGS:]

    def forecast(self, kwh: np.ndarray, days: Days) -> np.ndarray:
        rows = stack_inputs(self.inputs, (kwh - self.low) / self.span, days)
        return self.low + self.span * self.regressor.predict(rows)

    @property
    def curve(self) -> list[float]:
        return self.regressor.curve
