"""The conditions of an event that may move a group's response, as kernels of a Gaussian process.

A kernel K gives the covariance between any two events of an effect of unit size. There are three kinds:

    linear               K_ij = (x_i - mean x)(x_j - mean x)    a regression slope on x
    squared exponential  K_ij = exp(-d_ij² / 2)                 a smooth curve; d is in length scales
    random walk          K_ij = min(a_i, a_j)                   drift; a counts steps back from the last event
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

PRIOR_EFFECT_SIZES = {
    "drift": 0.05,
    "hour": 0.3,
    "temperature": 0.15,
    "length": 0.07,
    "price": 0.15,
    "reward": 0.2,
    "days_running": 0.05,
    "day_type": 0.05,
}
"""How far each condition is presumed to move the response, as a share of the typical response: for one step
of drift, hours far apart, 8 °C, a factor of e in length, price or reward, a day running, or a day off."""
_LENGTH_SCALE_HOURS = 3.0
"""About the length of a morning or an evening peak, within which homes use the same appliances."""
_LENGTH_SCALE_C = 8.0
"""About the step from a mild day to a cold or a hot one."""
_DAYS_PER_DRIFT_STEP = 30
"""Response drifts with each call and also with time. A month counts as much as one call."""
_MOST_DAYS_RUNNING = 3.0
"""Longer runs of event days are too rare to show whether fatigue goes on growing."""
_LEAST_REWARD_PER_KWH = 0.01
"""An event without a reward needs a logarithm too."""
_HOURS_PER_DAY = 24


@dataclass(frozen=True)
class Conditions:
    """Earlier events in time order, and then those to forecast. Each array has one entry for each."""

    hours: np.ndarray
    """The window's length."""
    day: np.ndarray
    """Days since any fixed date."""
    clock_hour: np.ndarray
    """The middle of the window."""
    temperature_c: np.ndarray
    price_ratio: np.ndarray
    reward_per_kwh: np.ndarray
    days_running: np.ndarray
    """How many days in a row before this one had an event."""
    business_day: np.ndarray

    def kernels(self, earlier: int) -> dict[str, np.ndarray]:
        """A matrix by event and event for each name in `PRIOR_EFFECT_SIZES`.

        The first `earlier` events are past. The others are alternatives for one day.
        """
        linear = partial(_linear, earlier=earlier)
        steps = np.minimum(np.arange(len(self.day)), earlier) + self.day / _DAYS_PER_DRIFT_STEP
        steps_back = steps[-1] - steps
        # The chord across the clock's face, so that 23:00 is near 01:00.
        half_angle = np.subtract.outer(self.clock_hour, self.clock_hour) * np.pi / _HOURS_PER_DAY
        hours_apart = np.sin(half_angle) * _HOURS_PER_DAY / np.pi
        temperature = _centred(self.temperature_c, earlier) / _LENGTH_SCALE_C
        temperature_curve = _squared_exponential(np.subtract.outer(temperature, temperature))
        return {
            "drift": np.minimum.outer(steps_back, steps_back),
            "hour": _squared_exponential(hours_apart / _LENGTH_SCALE_HOURS),
            "temperature": linear(self.temperature_c / _LENGTH_SCALE_C) + temperature_curve,
            "length": linear(np.log(self.hours)),
            "price": linear(np.log(self.price_ratio)),
            "reward": linear(np.log(np.maximum(self.reward_per_kwh, _LEAST_REWARD_PER_KWH))),
            "days_running": linear(np.minimum(self.days_running, _MOST_DAYS_RUNNING)),
            "day_type": linear(self.business_day.astype(float)),
        }


def _linear(values: np.ndarray, earlier: int) -> np.ndarray:
    centred = _centred(values, earlier)
    # An unknown value is as uncertain as the known ones are varied.
    variance_if_unknown = np.isnan(values) * centred[:earlier].var()
    return np.outer(centred, centred) + np.diag(variance_if_unknown)


def _squared_exponential(distance: np.ndarray) -> np.ndarray:
    return np.asarray(np.exp(-0.5 * distance**2))


def _centred(values: np.ndarray, earlier: int) -> np.ndarray:
    """Less the earlier events' mean; zero where unknown."""
    known = values[:earlier][np.isfinite(values[:earlier])]
    if len(known) == 0:
        return np.zeros(len(values))
    return np.asarray(np.nan_to_num(values - known.mean()))
