"""The block-tariff paper's cleaning: fill short gaps, and leave out what is not an occupied home."""

import numpy as np
import pandas as pd

from dr_assets.demand.daily import last_known, ratio, row_means
from dr_assets.project.sections.demand import Demand

LEAST_DAYS = 28
_LONGEST_CUBIC_GAP = 3


def interpolate(kwh: np.ndarray, max_gap_days: int) -> np.ndarray:
    """Fill gaps by a Lagrange polynomial through the nearest readings, never below zero.

    It is a cubic over gaps of up to three days and a line over longer ones, where a cubic swings wildly.
    It looks ahead, so no forecast may take its inputs from it.
    """
    width = kwh.shape[1]
    before = last_known(kwh)
    after = width - 1 - last_known(kwh[:, ::-1])[:, ::-1]
    bridged = np.isnan(kwh) & (before >= 0) & (after < width) & (after - before - 1 <= max_gap_days)
    row, day = np.nonzero(bridged)
    left = before[row, day]
    right = after[row, day]
    nodes = np.stack([left - 1, left, right, right + 1])
    values = np.pad(kwh, ((0, 0), (1, 1)), constant_values=np.nan)[row, nodes + 1]
    cubic = _lagrange(nodes, values, day)
    usable = np.isfinite(cubic) & (right - left - 1 <= _LONGEST_CUBIC_GAP)
    filled = kwh.copy()
    filled[row, day] = np.where(usable, cubic, _lagrange(nodes[1:3], values[1:3], day)).clip(min=0)
    return filled


def _lagrange(nodes: np.ndarray, values: np.ndarray, at: np.ndarray) -> np.ndarray:
    total = np.zeros(len(at))
    for j, node in enumerate(nodes):
        others = np.delete(nodes, j, axis=0)
        total += values[j] * np.prod((at - others) / (node - others), axis=0)
    return total


def reporting_days(kwh: np.ndarray, settings: Demand) -> np.ndarray:
    """Days on which enough meters reported, relative to the most that did in the 90 days up to them."""
    count = pd.Series(np.isfinite(kwh).sum(axis=0))
    usual = count.rolling(90, min_periods=1).max()
    return ((count > 0) & (count >= settings.min_reporting_share * usual)).to_numpy()


def unoccupied(kwh: np.ndarray, settings: Demand) -> dict[str, np.ndarray]:
    """By reason, the meters that look like a street lamp or an empty flat."""
    return {
        "low_use": ~(row_means(kwh) >= max(settings.min_daily_kwh, 1e-6)),
        "many_zeros": ratio((kwh == 0).sum(axis=1), np.isfinite(kwh).sum(axis=1)) > settings.max_zero_share,
    }


def exclusions(kwh: np.ndarray, settings: Demand) -> np.ndarray:
    """Why each meter is left out of the forecast total; None for one that is kept."""
    before = last_known(kwh)
    silent = np.where(before >= 0, np.arange(kwh.shape[1]) - before, 0)
    reasons = {
        "too_new": np.isfinite(kwh).sum(axis=1) < LEAST_DAYS,
        "left": silent[:, -1] > settings.max_gap_days,
        "long_gap": silent.max(axis=1) > settings.max_gap_days,
        **unoccupied(kwh, settings),
    }
    reason = np.full(len(kwh), None, dtype=object)
    for name, applies in reversed(reasons.items()):
        reason[applies] = name
    return reason


_WHY = {
    "cleaning": "for the quality of the readings (see `meter_quality`)",
    "not_enrolled": "for not being enrolled",
    "too_new": f"with under {LEAST_DAYS} days of readings",
    "left": "with no recent readings",
    "long_gap": "with a long gap in the readings",
    "low_use": "with hardly any use",
    "many_zeros": "with many days of no use",
}


def left_out_sentence(reasons: pd.Series) -> str:
    """From each household's reason for being left out, null for one that is kept."""
    *others, last = (f"{count:,} {_WHY[why]}" for why, count in reasons.value_counts().items())
    listed = f"{', '.join(others)} and {last}" if others else last
    return f"The demand total leaves out {reasons.count():,} of {len(reasons):,} households: {listed}."
