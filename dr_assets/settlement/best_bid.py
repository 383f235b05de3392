"""The commitment that a contract pays most for, on average over simulated deliveries."""

from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd

from dr_assets.project.sections.contracts import Points
from dr_assets.project.sections.payments import Payments
from dr_assets.settlement.curves import ROUNDING
from dr_assets.settlement.terms import PaymentTerms, Periods

# With no penalty the best bid would be unbounded.
_HIGHEST_LEVEL = 0.99
_LEVELS = np.linspace(0.01, _HIGHEST_LEVEL, 12)
# Up to this many deliveries, every bid at which pay bends or jumps is tried.
_FEW_DELIVERIES = 100
# The first candidates lie far apart, so this many of the outcomes can tell which is best.
_ROUGH_OUTCOMES = 2048
# The bids that each round tries between the last best one's neighbours. A step in a curve makes the mean
# pay jagged, which calls for a finer start.
_POINTS_BY_ROUND = (17, 9, 9)
_POINTS_WITH_STEPS = (33, 9, 9)
# Where many windows are searched at once, each round judges its bids on this many evenly spaced outcomes.
_OUTCOMES_BY_ROUND = (64, 128, 256, 512)
_PLAIN_CONTRACT = Payments().default_contract


def best_bid_kw(terms: PaymentTerms, outcomes: Periods) -> float:
    """The bid in kW with the highest mean pay over equally likely `outcomes`, [draws, periods].

    It is zero or lies within the contract's sizes. Of equally good bids the smallest is taken.

    Under the plain contract one more kW earns the reward if it is delivered and costs the penalty if not,
    so the best bid is the quantile at reward / (reward + penalty). Other curves have steps, so no slope can
    be followed: a grid closes in on the best instead.
    """
    contract = terms.contract
    delivered = np.asarray(outcomes.delivered_kw, float)
    if not terms.by_interval:
        delivered = np.average(delivered, axis=-1, weights=outcomes.shares, keepdims=True)
        outcomes = Periods(delivered, outcomes.hours)
    if contract == _PLAIN_CONTRACT and not terms.capacity_price and terms.reward_per_kwh > 0:
        level = terms.reward_per_kwh / (terms.reward_per_kwh + terms.penalty_per_kwh)
        return max(float(np.quantile(delivered, min(level, _HIGHEST_LEVEL))), 0.0)

    @cache
    def mean_pay(bid_kw: float) -> float:
        return float(terms.revenue(bid_kw, *outcomes).mean())

    bids = _candidates(terms, delivered)
    rough = outcomes._replace(delivered_kw=delivered[:: max(len(delivered) // _ROUGH_OUTCOMES, 1)])
    best = _first_best([terms.revenue(bid, *rough).mean() for bid in bids])
    has_steps = any(a[0] == b[0] and a[1] < b[1] for curve in _curves(terms) for a, b in pairwise(curve))
    # The corners' candidates interleave, so the best one's nearest neighbours may be too near.
    reach = len(_corners(terms))
    for points in _POINTS_WITH_STEPS if has_steps else _POINTS_BY_ROUND:
        below = bids[max(best - reach, 0)]
        above = bids[min(best + reach, len(bids) - 1)]
        reach = 1
        bids = np.union1d(np.linspace(below, above, points), bids[best])
        best = _first_best([mean_pay(bid) for bid in bids])
    choices = (0.0, float(bids[best]))
    return choices[_first_best([mean_pay(bid) for bid in choices])]


def best_bids_kw(terms: PaymentTerms, outcomes_kw: np.ndarray, hours: float) -> np.ndarray:
    """`best_bid_kw` for many windows of one period each. `outcomes_kw` is by window, in rising order."""
    contract = terms.contract
    if contract == _PLAIN_CONTRACT and not terms.capacity_price and terms.reward_per_kwh > 0:
        level = terms.reward_per_kwh / (terms.reward_per_kwh + terms.penalty_per_kwh)
        return np.asarray(np.maximum(np.quantile(outcomes_kw, min(level, _HIGHEST_LEVEL), axis=1), 0))
    windows = np.arange(len(outcomes_kw))

    def best_of(bids: np.ndarray, outcomes: int) -> np.ndarray:
        """The place of each window's best bid, judged on so many of its outcomes."""
        every = max(outcomes_kw.shape[1] // outcomes, 1)
        earned = terms.revenue(bids[..., None], outcomes_kw[:, None, every // 2 :: every, None], hours).mean(
            axis=2
        )
        most = earned.max(axis=1, keepdims=True)
        return np.asarray(np.argmax(earned >= most - ROUNDING * np.abs(most), axis=1))

    positive = np.where(outcomes_kw > 0, outcomes_kw, np.nan)
    likely = np.nan_to_num(pd.DataFrame(positive.T).quantile(_LEVELS).to_numpy().T)
    bids = (likely[..., None] / _corners(terms)).reshape(len(windows), -1)
    bids = np.sort(np.clip(np.column_stack([bids, 0 * windows]), contract.minimum_kw, contract.maximum_kw))
    best = best_of(bids, _OUTCOMES_BY_ROUND[0])
    reach = len(_corners(terms))
    for outcomes in _OUTCOMES_BY_ROUND[1:]:
        below = bids[windows, np.maximum(best - reach, 0)]
        above = bids[windows, np.minimum(best + reach, bids.shape[1] - 1)]
        reach = 1
        bids = np.linspace(below, above, _POINTS_BY_ROUND[-1], axis=1)
        best = best_of(bids, outcomes)
    choices = np.column_stack([0 * windows, bids[windows, best]])
    return np.asarray(choices[windows, best_of(choices, _OUTCOMES_BY_ROUND[-1])])


def _first_best(earned: list[float]) -> int:
    most = max(earned)
    return int(np.argmax(np.array(earned) >= most - ROUNDING * abs(most)))


def _curves(terms: PaymentTerms) -> list[Points]:
    """Those that pay anything."""
    return [terms.contract.curve, *[terms.contract.capacity_curve] * bool(terms.capacity_price)]


def _corners(terms: PaymentTerms) -> np.ndarray:
    """The values of delivered / committed at which pay bends or jumps."""
    ratios = [ratio for curve in _curves(terms) for ratio, _ in curve if ratio > 0]
    return np.unique([*ratios, terms.contract.shortfall_below])


def _candidates(terms: PaymentTerms, delivered: np.ndarray) -> np.ndarray:
    """Bids that put likely deliveries at the corners of the contract's curves, in rising order."""
    contract = terms.contract
    likely = delivered[delivered > 0]
    if likely.size > _FEW_DELIVERIES:
        likely = np.quantile(likely, _LEVELS)
    bids = np.append(likely[:, None] / _corners(terms), 0.0)
    return np.unique(np.clip(bids, contract.minimum_kw, contract.maximum_kw))
