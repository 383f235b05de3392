"""How forecast errors move together, measured on past events.

With few events a measured correlation is mostly noise, and one that is too low makes a bid look safer than
it is. So each starts from a cautious prior that counts as a few events.
"""

from itertools import combinations

import numpy as np
import pandas as pd

from dr_assets.bids.portfolio import Resource, nearest_correlation

_PRIOR, _PRIOR_EVENTS = 0.5, 5


def between_parts(parts: list[Resource], replayed: pd.DataFrame, timezone: str) -> np.ndarray:
    """From their misses on the same days, in the `optimal` rows of `bid_backtest` known at the deadline."""
    matrix = np.eye(len(parts))
    if len(parts) == 1:
        return matrix
    misses = pd.DataFrame()
    if len(replayed):
        miss = (replayed["measured_kw"] - replayed["q50_kw"]) / (
            replayed["q95_kw"] - replayed["q05_kw"] + 1e-12
        )
        keys = [
            replayed["tariff_group"],
            replayed["sector"],
            replayed["start"].dt.tz_convert(timezone).dt.date,
        ]
        misses = miss.groupby(keys).mean().unstack([0, 1])
    none = np.full(len(misses), np.nan)
    daily = [np.asarray(misses.get((part.tariff_group, part.sector), none)) for part in parts]
    for one, other in combinations(range(len(parts)), 2):
        both = np.isfinite(daily[one] + daily[other])
        a, b = daily[one][both], daily[other][both]
        measured = np.clip(a @ b / (np.sqrt((a @ a) * (b @ b)) + 1e-18), 0, 1)
        matrix[one, other] = matrix[other, one] = (len(a) * measured + _PRIOR_EVENTS * _PRIOR) / (
            len(a) + _PRIOR_EVENTS
        )
    return nearest_correlation(matrix)
