"""How the forecast errors of a portfolio's parts move together, measured on past events.

A part's standardised error in an event is z = (measured - median) / (q95 - q05), and its error on a day is
the mean over that day's events. For two parts with errors a and b on the n days that both were called,

    r = Σ a b / √(Σ a² Σ b²),  limited to [0, 1],
    R = (n r + n₀ r₀) / (n + n₀).

Errors are not centred, because a bias that two parts share is a risk that they share. With few events r is
mostly noise, and a correlation that is too low makes a bid look safer than it is. So r is never negative, and
is shrunk toward a cautious prior r₀ that counts as n₀ days.
"""

from itertools import combinations

import numpy as np
import pandas as pd

from dr_assets.bids.portfolio import nearest_correlation
from dr_assets.resources.resource import Resource

_PRIOR_CORRELATION = 0.5
"""r₀. Parts share the weather and the baseline's method, so they are presumed far from independent."""
_PRIOR_DAYS = 5
"""n₀. On five days a measured correlation has a standard error of about 0.5, so it knows no more than r₀."""
_TINY_KW = 1e-12
_TINY = 1e-18
"""These two keep an interval without width, and parts without a common day, from dividing by zero."""


def between_parts(parts: list[Resource], replayed: pd.DataFrame, timezone: str) -> np.ndarray:
    """The correlation matrix R of `parts`, in their order.

    `replayed` holds the `optimal` rows of `bid_backtest` that were known at the deadline, and may be empty.
    `timezone` is the clock by which they fall into days.
    """
    matrix = np.eye(len(parts))
    if len(parts) == 1:
        return matrix
    daily = _daily_errors(replayed, timezone)
    never_called = np.full(len(daily), np.nan)
    errors = [np.asarray(daily.get((part.tariff_group, part.sector), never_called)) for part in parts]
    for one, other in combinations(range(len(parts)), 2):
        correlation = _shrunk_correlation(errors[one], errors[other])
        matrix[one, other] = correlation
        matrix[other, one] = correlation
    return nearest_correlation(matrix)


def _daily_errors(replayed: pd.DataFrame, timezone: str) -> pd.DataFrame:
    """Standardised errors, with a row for each day and a column for each tariff group and sector."""
    if replayed.empty:
        return pd.DataFrame()
    error_kw = replayed["measured_kw"] - replayed["q50_kw"]
    width_kw = replayed["q95_kw"] - replayed["q05_kw"]
    standardised = error_kw / (width_kw + _TINY_KW)
    day = replayed["start"].dt.tz_convert(timezone).dt.date
    by_part_and_day = standardised.groupby([replayed["tariff_group"], replayed["sector"], day]).mean()
    return by_part_and_day.unstack(["tariff_group", "sector"])


def _shrunk_correlation(one: np.ndarray, other: np.ndarray) -> float:
    """R for two parts' errors by day, which are NaN where a part was not called."""
    both_called = np.isfinite(one) & np.isfinite(other)
    days = both_called.sum()
    one = one[both_called]
    other = other[both_called]
    measured = np.clip(one @ other / (np.sqrt((one @ one) * (other @ other)) + _TINY), 0, 1)
    return float((days * measured + _PRIOR_DAYS * _PRIOR_CORRELATION) / (days + _PRIOR_DAYS))
