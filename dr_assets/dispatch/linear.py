"""Straight lines in place of the square roots in a target's firm capacity, which HiGHS cannot take.

For the calls chosen, let M be the sum of their means, V that of their own variances, and S the vector of the
sums of their loadings on the common factors. All three are linear in the choice, and

    firm = M - z |(u, S)|,    where u = √V.

The length |(u, S)| is convex. It is at least d·(u, S) for any `Direction` d of length 1, and equal to that
where d points along (u, S). The root is concave. Its tangents lie above it, so a choice that meets a target
by a tangent does meet it. Its chords lie below, so they rule out no choice that does, and give a bound.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dr_assets.dispatch.problem import Target

_TINY_VARIANCE = 1e-12
"""In kW². The root has no tangent at zero."""
_LEAST_VARIANCE_ROUNDS = 8
"""Each round raises the floor by a fraction of what the last one did."""


class Line(NamedTuple):
    """u = intercept + slope V, for V from `least` to `most`."""

    intercept: float
    slope: float
    least: float = 0.0
    most: float = np.inf


class Direction(NamedTuple):
    own: float
    shared: np.ndarray
    """By common factor."""


def own_variance(target: Target, choice: np.ndarray) -> float:
    """V, in kW². The choice may hold fractions."""
    return float(target.calls.own_variance @ target.chosen(choice))


def direction_at(target: Target, choice: np.ndarray) -> Direction:
    own_kw = np.sqrt(own_variance(target, choice) + _TINY_VARIANCE)
    shared_kw = target.chosen(choice) @ target.calls.loadings
    length_kw = np.sqrt(own_kw**2 + shared_kw @ shared_kw)
    return Direction(own_kw / length_kw, shared_kw / length_kw)


def tangent_at(target: Target, choice: np.ndarray) -> Line:
    """A choice of less than one typical call is taken as one, where the root is not so steep."""
    root = np.sqrt(max(own_variance(target, choice), np.median(target.calls.own_variance), _TINY_VARIANCE))
    return Line(intercept=root / 2, slope=1 / (2 * root))


def chords(target: Target, through: list[float]) -> list[Line]:
    """Over every V that a choice can have. They touch the root at both ends, and at the V of `through`."""
    least = _least_variance(target)
    most = max(target.calls.own_variance.sum(), least) + _TINY_VARIANCE
    lines = []
    for left, right in pairwise(sorted({least, most, *np.clip(through, least, most)})):
        slope = 1 / (np.sqrt(left) + np.sqrt(right))
        lines.append(Line(np.sqrt(left) - slope * left, slope, left, right))
    return lines


def _least_variance(target: Target) -> float:
    """A floor under the V of any choice that meets the target.

    Such a choice has M ≥ kw + z √(V + |S|²). No M comes with less V than by taking the steadiest calls first,
    and likewise for S in any one direction.
    """
    if target.penalty_per_kw is not None:
        return 0.0
    calls = target.calls
    all_shared_kw = calls.loadings.sum(axis=0)
    shared_kw = calls.loadings @ all_shared_kw / np.sqrt(all_shared_kw @ all_shared_kw + _TINY_VARIANCE)

    def least_sum(values: np.ndarray, mean_kw: float) -> float:
        order = np.argsort(values / calls.mean_kw)
        sums = np.r_[0, values[order].cumsum()]
        return max(float(np.interp(mean_kw, np.r_[0, calls.mean_kw[order].cumsum()], sums)), 0.0)

    least_mean_kw = target.kw
    for _ in range(_LEAST_VARIANCE_ROUNDS):
        variance = least_sum(calls.own_variance, least_mean_kw) + least_sum(shared_kw, least_mean_kw) ** 2
        least_mean_kw = target.kw + calls.safety_factor * np.sqrt(variance)
    return least_sum(calls.own_variance, least_mean_kw)
