"""The day-of adjustment: how much of an unusual load before a window lasts into it.

The 14 hours before the cut-off are split into four lag blocks. With r_d the regression's residual in the
window on day d, and z_d its residuals in that day's lag blocks, the adjustment is

    adjustment_d = z_d · b,        b = (Z'Z + λI)⁻¹ (Z'r + λ b₀)

This is a ridge regression over the earlier days, each divided by its residual's scale, which shrinks the
coefficients b toward the prior ones b₀. Over n days, λ = mean(r²) * 15 * (1 + 30 / n).

A block that another event disturbed, or that lacks a reading, has no residual on that day. One that has none
on the window's own day is left out on all days.
"""

from itertools import pairwise

import numpy as np

from dr_assets.baselines.posterior import Cholesky, with_same_days

LAG_BLOCK_EDGES_HOURS = (0, 1, 3, 8, 14)
"""Hours back from the cut-off. Recent hours say most, so their blocks are the shortest."""
PRIOR_COEFFICIENTS = (0.4, 0.2, 0.1, 0.1)
"""b₀, latest block first. They add up to under 1, since part of any residual is passing noise."""
_PRIOR_DAYS = 15.0
"""b₀ counts for this many days of a long record."""
_SHORT_RECORD_DAYS = 30
"""A short record can mislead, so at this length b₀ counts double, and more below it."""
_TINY = 1e-12


def lag_blocks(cutoff_hour: int) -> list[np.ndarray]:
    """The clock hours of each lag block, latest first. All hours count from the window's midnight."""
    return [np.arange(cutoff_hour - far, cutoff_hour - near) for near, far in pairwise(LAG_BLOCK_EDGES_HOURS)]


def lag_residuals(lag_kw: list[np.ndarray], used: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """z by meter, day and lag block, from each block's kW by meter and day.

    Each block has the window's K and its days (`used`), less those on which the block is NaN.
    """
    kw = np.vstack(lag_kw)
    known = np.isfinite(kw[:, :-1] + kw[:, -1:]) & np.tile(used, (len(lag_kw), 1))
    residuals = np.full(kw.shape, np.nan)
    for rows, days in with_same_days(known):
        cells = np.ix_(rows, days)
        factor = Cholesky(covariance[days][:, days])
        residuals[cells] = factor.residuals(factor.whiten(kw[cells].T))
    return np.dstack(np.split(residuals, len(lag_kw)))


def day_of_adjustment(residuals: np.ndarray, lag_residuals: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """kW by series and day. The last day is the window's own, and is not learned from.

    `residuals` (kW) and their `scale` are by series and day, and `lag_residuals` (kW) also by lag block.
    """
    r = np.nan_to_num(residuals[:, :-1] / scale[:, :-1])[:, :, None]
    z = np.nan_to_num(lag_residuals[:, :-1] / scale[:, :-1, None])
    z *= np.isfinite(residuals[:, :-1, None])
    days = np.maximum(np.isfinite(residuals[:, :-1]).sum(axis=1), 1)[:, None, None]
    variance = ((r**2).sum(axis=1, keepdims=True) + _TINY) / days
    shrinkage = variance * _PRIOR_DAYS * (1 + _SHORT_RECORD_DAYS / days)
    prior = np.array(PRIOR_COEFFICIENTS)[:, None]
    z_transposed = z.transpose(0, 2, 1)
    coefficients = np.linalg.solve(
        z_transposed @ z + shrinkage * np.eye(len(prior)), z_transposed @ r + shrinkage * prior
    )
    return np.asarray((np.nan_to_num(lag_residuals) @ coefficients)[:, :, 0])
