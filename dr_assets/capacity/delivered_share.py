"""How much of its expected reduction a group delivers, followed from event to event.

The ratio is a random walk seen through measurement noise. Kalman filters for several speeds of change run
side by side, and each counts by how well it forecast the earlier events, so no speed has to be chosen.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from dr_assets.evaluation.evidence import recency_weights

LEAST_EVENTS = 4
_STUDENT_GRID = np.sinh(np.linspace(-12, 12, 12_001))
# The ratio's variance per event over the noise's: from one that hardly moves to one that moves fast.
_SPEEDS = np.array([0.003, 0.01, 0.03, 0.1, 0.3])


@dataclass(frozen=True)
class Forecast:
    """Student's t."""

    centre: float
    scale: float
    degrees: float

    @classmethod
    def between(cls, low: float, high: float, degrees: float, mean: float) -> "Forecast":
        """From a 90% interval that may be lopsided. The low end is kept, as a bid rests on that."""
        centre = min(mean, (low + high) / 2)
        return cls(centre, (centre - low) / float(cls(0, 1, degrees).quantile(0.95)), degrees)

    def quantile(self, level: Any) -> Any:
        return self.centre + self.scale * np.interp(level, _student_levels(self.degrees), _STUDENT_GRID)

    def chance_below(self, value: float) -> float:
        unit = (value - self.centre) / (self.scale + 1e-12)
        return float(np.interp(unit, _STUDENT_GRID, _student_levels(self.degrees)))


@lru_cache(maxsize=256)
def _student_levels(degrees: float) -> np.ndarray:
    """The distribution function on `_STUDENT_GRID`. Importing SciPy for it would slow every bid."""
    middles = (_STUDENT_GRID[1:] + _STUDENT_GRID[:-1]) / 2
    mass = np.exp(-(degrees + 1) / 2 * np.log1p(middles**2 / degrees)) * np.diff(_STUDENT_GRID)
    return np.append(0, mass.cumsum() / mass.sum())


def noise_size(baseline_kw: Any, hours: Any) -> Any:
    """How a home's measurement noise varies between events: up with load, and slowly down with length."""
    return np.sqrt(np.abs(baseline_kw) + 1e-3) / np.asarray(hours) ** 0.25


@dataclass(frozen=True)
class ShareFilter:
    """Each filter's state after the events so far."""

    weight: np.ndarray
    ratio: np.ndarray
    doubt: np.ndarray
    """The variance of the next event's ratio, over the noise's."""
    noise_variance: np.ndarray
    degrees: float

    @classmethod
    def fit(
        cls, expected: np.ndarray, measured: np.ndarray, noise: np.ndarray, half_life: float
    ) -> "ShareFilter":
        """From events in time order. Old misses fade from the estimate of the noise with `half_life`."""
        xs, ys = expected / noise, measured / noise
        size = np.mean(xs**2) + 1e-18
        step, keep = _SPEEDS / size, 0.5 ** (1 / half_life)
        ratio, doubt = np.zeros(len(step)), np.full(len(step), 1e6 / size)
        squares, logs, count = np.full(len(step), 1e-18), np.zeros(len(step)), 0.0
        for number, (x, y) in enumerate(zip(xs, ys, strict=True)):
            variance, miss = 1 + doubt * x**2, y - ratio * x
            if number:  # the first event only sets the ratio
                squares, logs, count = (
                    keep * squares + miss**2 / variance,
                    keep * logs + np.log(variance),
                    keep * count + 1,
                )
            ratio, doubt = ratio + doubt * x * miss / variance, doubt / variance + step
        evidence = -0.5 * (logs + count * np.log(squares))
        weight = np.exp(evidence - evidence.max())
        return cls(weight / weight.sum(), ratio, doubt, squares / count, count)

    def forecast(self, expected: float, noise: float) -> Forecast:
        centres = self.ratio * expected
        centre = float(self.weight @ centres)
        variances = self.noise_variance * (noise**2 + self.doubt * expected**2) + (centres - centre) ** 2
        return Forecast(centre, float(np.sqrt(self.weight @ variances)), self.degrees)


def spread_around(centre: float, noise: float, misses: np.ndarray, half_life: float) -> Forecast:
    """An interval for a method that has none of its own, from its earlier misses over their noise sizes."""
    weights = recency_weights(len(misses), half_life)
    return Forecast(
        centre, noise * float(np.sqrt(np.average(misses**2, weights=weights))), float(weights.sum())
    )
