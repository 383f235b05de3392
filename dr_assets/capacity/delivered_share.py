"""A forecast's distribution, and a filter for the share of its expected reduction that a group delivers.

**The filter** is a regression whose coefficient follows a random walk. In event t,

    measured_t = share_t * expected_t + noise_t * e_t,    e_t ~ N(0, s²),
    share_t    = share_(t-1) + w_t,                       w_t ~ N(0, q s² / mean((expected / noise)²)).

q is the signal-to-noise ratio, which says how fast the share moves. A Kalman filter runs for each of several
values of q, and their forecasts are averaged by their likelihoods, so that no value has to be chosen. The
noise variance s² is estimated from the one-step errors, of which the old ones are discounted.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from dr_assets.evaluation.evidence import recency_weights

LEAST_EVENTS = 4
"""The fewest settled events to learn from. They leave three degrees of freedom, the fewest with which
Student's t has a variance."""
_SIGNAL_TO_NOISE = np.array([0.003, 0.01, 0.03, 0.1, 0.3])
"""The values of q. A filter remembers about 1 / √q events: here from 18 down to 2."""
_DIFFUSE_VARIANCE = 1e6
"""The share's variance before any event, so wide that the first event alone sets the share."""
_LEAST_LOAD_KW = 1e-3
"""Even a home that uses nothing is measured with some noise."""
_TINY_KW = 1e-12
_TINY_VARIANCE = 1e-18
"""These two keep a forecast without spread, and a record of zeros, from dividing by zero."""
_MOST_EXACT_LEVELS = 100
"""SciPy finds each quantile by iteration. A backtest asks for millions, so long arrays use a table."""
_TABLE_POINTS = np.sinh(np.linspace(-12, 12, 12_001))
"""In scales from the centre: dense near it, and far out into a heavy tail."""


@dataclass(frozen=True)
class Forecast:
    """Student's t: centre + scale * T, where T has `degrees` of freedom. Centre and scale are in kW."""

    centre: float
    scale: float
    degrees: float

    @classmethod
    def between(cls, low: float, high: float, degrees: float, mean: float) -> "Forecast":
        """From a 90% interval in kW that may be lopsided. The low end is kept, as a bid rests on that."""
        centre = min(mean, (low + high) / 2)
        standard = cls(centre=0, scale=1, degrees=degrees)
        return cls(centre, (centre - low) / float(standard.quantile(0.95)), degrees)

    def quantile(self, level: Any) -> Any:
        """The kW that the outcome stays below with the chance `level`, a number or an array in (0, 1)."""
        from scipy.special import stdtrit

        if np.size(level) <= _MOST_EXACT_LEVELS:
            standard = stdtrit(self.degrees, level)
        else:
            standard = np.interp(level, _tabulated_levels(self.degrees), _TABLE_POINTS)
        return self.centre + self.scale * standard

    def chance_below(self, value: Any) -> Any:
        """The distribution function at `value` kW."""
        from scipy.special import stdtr

        return stdtr(self.degrees, (value - self.centre) / (self.scale + _TINY_KW))


@lru_cache(maxsize=256)
def _tabulated_levels(degrees: float) -> np.ndarray:
    """Student's distribution function at `_TABLE_POINTS`."""
    from scipy.special import stdtr

    return np.asarray(stdtr(degrees, _TABLE_POINTS))


def noise_size(baseline_kw: Any, hours: Any) -> Any:
    """What a home's measurement noise is proportional to: √|baseline| / hours^¼.

    It falls more slowly with length than independent errors would, because a baseline's errors persist.
    """
    return np.sqrt(np.abs(baseline_kw) + _LEAST_LOAD_KW) / np.asarray(hours) ** 0.25


@dataclass(frozen=True)
class ShareFilter:
    """The filters' states after the events so far. Each array has one entry for each value of q."""

    weight: np.ndarray
    """The posterior probability of each."""
    ratio: np.ndarray
    """The estimated share: delivered over expected."""
    ratio_variance: np.ndarray
    """The variance of the next event's share, over s²."""
    noise_variance: np.ndarray
    """s²."""
    degrees: float
    """The discounted number of errors that s² rests on."""

    @classmethod
    def fit(
        cls, expected: np.ndarray, measured: np.ndarray, noise: np.ndarray, half_life: float
    ) -> "ShareFilter":
        """From events in time order, with `expected` and `measured` in kW and `noise` as `noise_size` gives.

        An error's weight in s² and in the likelihood halves with every `half_life` later events.
        """
        regressors = expected / noise
        outcomes = measured / noise
        mean_square = np.mean(regressors**2) + _TINY_VARIANCE
        step_variance = _SIGNAL_TO_NOISE / mean_square
        discount = 0.5 ** (1 / half_life)
        filters = len(_SIGNAL_TO_NOISE)

        ratio = np.zeros(filters)
        ratio_variance = np.full(filters, _DIFFUSE_VARIANCE / mean_square)
        squared_errors = np.full(filters, _TINY_VARIANCE)
        log_variances = np.zeros(filters)
        count = 0.0
        for number, (regressor, outcome) in enumerate(zip(regressors, outcomes, strict=True)):
            error = outcome - ratio * regressor
            error_variance = 1 + ratio_variance * regressor**2
            if number > 0:  # the first event only sets the ratio
                squared_errors = discount * squared_errors + error**2 / error_variance
                log_variances = discount * log_variances + np.log(error_variance)
                count = discount * count + 1
            gain = ratio_variance * regressor / error_variance
            ratio = ratio + gain * error
            ratio_variance = ratio_variance / error_variance + step_variance

        # With s² at its maximum for each filter, and without the terms that all filters share.
        log_likelihood = -0.5 * (log_variances + count * np.log(squared_errors))
        likelihood = np.exp(log_likelihood - log_likelihood.max())
        return cls(
            weight=likelihood / likelihood.sum(),
            ratio=ratio,
            ratio_variance=ratio_variance,
            noise_variance=squared_errors / count,
            degrees=count,
        )

    def forecast(self, expected: float, noise: float) -> Forecast:
        """The next event's kW. Its variance is each filter's own, plus the disagreement between them."""
        centres = self.ratio * expected
        centre = float(self.weight @ centres)
        within = self.noise_variance * (noise**2 + self.ratio_variance * expected**2)
        between = (centres - centre) ** 2
        return Forecast(centre, float(np.sqrt(self.weight @ (within + between))), self.degrees)


def spread_around(centre: float, noise: float, errors: np.ndarray, half_life: float) -> Forecast:
    """A distribution about `centre` kW, for a method that has none of its own.

    `errors` are its earlier ones in time order, each over its event's noise size. The scale is their
    recency-weighted root mean square, times the coming event's `noise`.
    """
    weights = recency_weights(len(errors), half_life)
    root_mean_square = float(np.sqrt(np.average(errors**2, weights=weights)))
    return Forecast(centre, noise * root_mean_square, degrees=float(weights.sum()))
