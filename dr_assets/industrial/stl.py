"""Robust STL of many sites at once.

It gives the components of statsmodels' `STL(period, robust=True)`. A weighted local line needs only five
kernel-weighted sums, and for a batch of sites each of them is one matrix product.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

_SEASONAL_SPAN = 7
_INNER_PASSES = 2
_ROBUST_PASSES = 15
# Every product has this width, so that a site's rounding does not depend on its neighbours.
_BATCH = 16
_BLOCK_ROWS = 48
_ROUNDING = 1e-16


def decompose(days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Trend and daily component of gapless loads by site, day and slot; at least three days."""
    sites, count, slots = days.shape
    series = np.zeros((-(-sites // _BATCH) * _BATCH, count * slots))
    series[:sites] = days.reshape(sites, count * slots)
    trend = np.empty_like(series)
    daily = np.empty_like(series)
    for first in range(0, sites, _BATCH):
        batch = slice(first, first + _BATCH)
        parts = _decompose_columns(np.ascontiguousarray(series[batch].T), count, slots)
        trend[batch] = parts[0].T
        daily[batch] = parts[1].T
    return trend[:sites].reshape(days.shape), daily[:sites].reshape(days.shape)


def statsmodels_decompose(days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same from statsmodels, site by site: the reference that `decompose` is checked against."""
    from statsmodels.tsa.seasonal import STL

    fits = [STL(site.ravel(), period=days.shape[2], robust=True).fit() for site in days]
    trend = np.array([fit.trend for fit in fits])
    daily = np.array([fit.seasonal for fit in fits])
    return trend.reshape(days.shape), daily.reshape(days.shape)


def _decompose_columns(load: np.ndarray, days: int, slots: int) -> tuple[np.ndarray, np.ndarray]:
    across_days, along_time, low_pass = _smoothers(days, slots)
    trend = np.zeros_like(load)
    weights = np.ones_like(load)
    for _ in range(_ROBUST_PASSES + 1):
        smooth_slots = across_days.weighted(weights.reshape(days, -1))
        smooth_trend = along_time.weighted(weights)
        for _ in range(_INNER_PASSES):
            cycle = smooth_slots((load - trend).reshape(days, -1)).reshape(-1, _BATCH)
            daily = cycle[slots:-slots] - low_pass @ cycle
            trend = smooth_trend(load - daily)
        weights = _bisquare(np.abs(load - trend - daily))
    return trend, daily


def _bisquare(misfit: np.ndarray) -> np.ndarray:
    ordered = np.sort(misfit.T, axis=1)
    count = len(misfit)
    limit = 3 * (ordered[:, count // 2] + ordered[:, (count - 1) // 2])
    return _taper(misfit / np.where(limit > 0, limit, np.inf), 2)


def _taper(distance: np.ndarray, power: int) -> np.ndarray:
    weights = (1 - distance**power) ** power
    weights[distance <= 0.001] = 1
    weights[distance > 0.999] = 0
    return weights


class _Banded:
    """A banded matrix, kept as dense blocks without their empty columns.

    Away from the ends a smoother's blocks repeat. They share one array, which so stays in the processor's
    cache.
    """

    def __init__(self, matrix: np.ndarray) -> None:
        self._height = len(matrix)
        self._blocks = []
        block = np.empty(0)
        for first in range(0, len(matrix), _BLOCK_ROWS):
            rows = slice(first, first + _BLOCK_ROWS)
            used = np.flatnonzero(matrix[rows].any(axis=0))
            columns = slice(used[0], used[-1] + 1)
            own = matrix[rows, columns]
            if own.shape != block.shape or np.abs(own - block).max() > _ROUNDING:
                block = own.copy()
            self._blocks.append((rows, columns, block))

    def __matmul__(self, values: np.ndarray) -> np.ndarray:
        product = np.empty((self._height, values.shape[1]))
        for rows, columns, block in self._blocks:
            np.matmul(block, values[columns], out=product[rows])
        return product


class _Loess:
    """Local lines through `length` points, read off at each of them and `beyond` past both ends."""

    def __init__(self, length: int, span: int, beyond: int = 0) -> None:
        places = np.arange(-beyond, length + beyond)
        first = np.clip(places - span // 2, 0, max(length - span, 0))
        last = np.minimum(first + span, length) - 1
        reach = np.maximum(places - first, last - places) + max(span - length, 0) // 2
        neighbours = first[:, None] + np.arange(min(span, length))
        offsets = neighbours - places[:, None]
        kernel = _taper(np.abs(offsets) / reach[:, None], 3)
        self._sums = []
        for power in range(3):
            matrix = np.zeros((len(places), length))
            np.put_along_axis(matrix, neighbours, kernel * offsets**power, axis=1)
            self._sums.append(_Banded(matrix))
        self._beyond = beyond
        self._least_variance = (0.001 * (length - 1)) ** 2

    def weighted(self, weights: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """The smoother of columns whose points have these weights."""
        total, centre, variance = (sums @ weights for sums in self._sums)
        rows, columns = np.divmod(np.flatnonzero(total <= 0), total.shape[1])
        total[rows, columns] = 1
        centre /= total
        variance = variance / total - centre**2
        tilt = centre / np.where(variance > self._least_variance, variance, np.inf)
        of_level = (1 + centre * tilt) / total
        of_moment = tilt / total
        # With no weight nearby a point keeps its value, and one past the end copies the end.
        nearest = np.clip(rows - self._beyond, 0, len(weights) - 1)
        inside = nearest == rows - self._beyond

        def smooth(values: np.ndarray) -> np.ndarray:
            heavy = weights * values
            fitted = of_level * (self._sums[0] @ heavy) - of_moment * (self._sums[1] @ heavy)
            if len(rows):
                fitted[rows[inside], columns[inside]] = values[nearest[inside], columns[inside]]
                fitted[rows, columns] = fitted[nearest + self._beyond, columns]
            return fitted

        return smooth


@lru_cache(maxsize=32)
def _smoothers(days: int, slots: int) -> tuple[_Loess, _Loess, _Banded]:
    length = days * slots
    trend_span = int(np.ceil(1.5 * slots / (1 - 1.5 / _SEASONAL_SPAN))) | 1
    averages = np.convolve(np.convolve(np.ones(slots), np.ones(slots)), np.ones(3)) / (3 * slots**2)
    moving = np.zeros((length, length + 2 * slots))
    np.put_along_axis(moving, np.arange(length)[:, None] + np.arange(len(averages)), averages, axis=1)
    low_pass = _Loess(length, (slots + 1) | 1).weighted(np.ones((length, 1)))(moving)
    return _Loess(days, _SEASONAL_SPAN, beyond=1), _Loess(length, trend_span), _Banded(low_pass)
