"""Matching homes outside the programme to a group's homes, on their earlier load.

Pairing each home with its nearest leaves most of a pool unused, and a small comparison group is a noisy one.
Here every home may get a weight, so that the weighted pool follows the group's load with the least noise.
"""

from typing import NamedTuple

import numpy as np

from dr_assets.baselines.history import weighted_mean

MATCH_DAYS = 28
CHECK_DAYS = 7
LEAST_HOMES = 10
_LEAST_DAYS = 7
_LEAST_KNOWN = 0.8
# What a gap in the profile costs, against the noise of the weighted sum. A steady gap does less harm than
# noise, since only the homes' change from their own baseline is used.
_BALANCE = 0.2
# This share of the median home's noise is added to each, so that a near-empty home cannot dominate.
_QUIET = 0.3


class Match(NamedTuple):
    weights: np.ndarray
    """By home of the pool. They add up to the number of homes that have any."""
    quality: dict[str, float]
    """Columns of `comparison_quality`."""


def match(group_kw: np.ndarray, pool_kw: np.ndarray, business: np.ndarray) -> Match | None:
    """Weigh a pool against a group; None when either has too little earlier load.

    `group_kw` is the group's mean home by day and hour, `pool_kw` is by home, day and hour, and `business` by
    day. Power is NaN where unknown or disturbed. The last `CHECK_DAYS` only judge the match.
    """
    pool_kw = np.where(np.isnan(group_kw), np.nan, pool_kw)
    fit = slice(-CHECK_DAYS)
    check = slice(-CHECK_DAYS, None)
    hours = np.isfinite(group_kw[fit]).sum()
    usable = np.isfinite(pool_kw[:, fit]).sum(axis=(1, 2)) >= _LEAST_KNOWN * hours
    # A meter that reads nothing has no noise, and would take any weight.
    usable &= (np.abs(pool_kw[:, fit]) > 0).any(axis=(1, 2))
    if hours < _LEAST_DAYS * 24 * _LEAST_KNOWN or usable.sum() < LEAST_HOMES:
        return None
    target, _ = _profiles(group_kw[None, fit], business[fit])
    profiles, noise = _profiles(pool_kw[usable, fit], business[fit])
    known = np.isfinite(target[0])
    profiles = np.where(np.isnan(profiles), weighted_mean(profiles)[:, None], profiles)[:, known]
    weights = np.zeros(len(pool_kw))
    weights[usable] = _balance(target[0, known], profiles, noise + _QUIET * np.median(noise) + 1e-12)
    if (weights > 0).sum() < LEAST_HOMES:
        return None
    return Match(
        weights * (weights > 0).sum() / weights.sum(),
        _quality(group_kw[check], pool_kw[usable, check], weights[usable]),
    )


def _profiles(kw: np.ndarray, business: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By home: mean kW in each hour of business days and then of other days, and the variance around that."""
    means = np.stack([weighted_mean(kw[:, days], axis=1) for days in (business, ~business)], axis=1)
    scatter = (kw - means[:, (~business).astype(int)]) ** 2
    return means.reshape(len(kw), -1), weighted_mean(scatter.reshape(len(kw), -1))


def _balance(target: np.ndarray, profiles: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Weights of 0 or more that minimise the weighted sum's variance plus its mean square gap to the target.

    Each weight is its home's profile times one shared vector, over its noise, so Newton's method need only
    find that vector.
    """
    slack = np.eye(len(target)) * len(target) / _BALANCE
    active = np.ones(len(profiles), bool)
    for _ in range(50):
        shared = np.linalg.solve(profiles[active].T @ (profiles / noise[:, None])[active] + slack, target)
        weights = profiles @ shared / noise
        if ((weights > 0) == active).all():
            break
        active = weights > 0
    weights = np.maximum(weights, 0)
    # Minimising noise also shrinks the sum a little; this puts its level back.
    fitted = weights @ profiles
    return weights * (fitted @ target) / (fitted @ fitted) if weights.any() else weights


def _quality(group_kw: np.ndarray, pool_kw: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    plain = weighted_mean(pool_kw, axis=0)
    matched = weighted_mean(pool_kw, weights[:, None, None], axis=0)
    group = group_kw.ravel()
    size = weighted_mean(np.abs(group_kw).ravel())

    def gap_pct(kw: np.ndarray) -> float:
        return float(100 * np.sqrt(weighted_mean((kw.ravel() - group) ** 2)) / size) if size > 0 else np.nan

    return {
        "pool_homes": len(pool_kw),
        "matched_homes": int((weights > 0).sum()),
        "effective_homes": float(weights.sum() ** 2 / (weights**2).sum()),
        "group_kw": float(weighted_mean(group)),
        "pool_kw": float(weighted_mean(plain.ravel())),
        "matched_kw": float(weighted_mean(matched.ravel() * weights.sum())),
        "pool_gap_pct": gap_pct(plain),
        "matched_gap_pct": gap_pct(matched * weights.sum()),
    }
