"""How forecast errors move together, measured on past events.

With few events a measured correlation is mostly noise, and one that is too low makes a bid look safer than
it is. So each starts from a cautious prior that counts as a few events.
"""

from itertools import combinations

import numpy as np
import pandas as pd

from dr_assets.bids.portfolio import nearest_correlation
from dr_assets.capacity.delivered_share import Forecast

_PRIOR_EVENTS = 5
_PRIOR_BETWEEN_PARTS, _PRIOR_BETWEEN_SITES = 0.5, 0.2


def _with_prior(measured: float, events: int, prior: float) -> float:
    return (events * float(np.clip(np.nan_to_num(measured), 0, 1)) + _PRIOR_EVENTS * prior) / (
        events + _PRIOR_EVENTS
    )


def between_parts(misses: list[pd.Series]) -> np.ndarray:
    """From each part's standardised misses, indexed by the event's date."""
    matrix = np.eye(len(misses))
    daily = [each.groupby(level=0).mean() for each in misses]
    for one, other in combinations(range(len(misses)), 2):
        a, b = daily[one].align(daily[other], join="inner")
        measured = (a * b).sum() / (np.sqrt((a**2).sum() * (b**2).sum()) + 1e-18)
        matrix[one, other] = matrix[other, one] = _with_prior(measured, len(a), _PRIOR_BETWEEN_PARTS)
    return nearest_correlation(matrix)


def between_sites(past: pd.DataFrame) -> float:
    """The one correlation that explains the misses of the sites' sums, from `industrial_potential` rows."""
    miss, spread = past["measured_kw"] - past["mean_kw"], past["sd_kw"]
    sums = pd.DataFrame({"miss": miss, "squares": miss**2, "spread": spread, "variance": spread**2})
    sums = sums.groupby(past["event_id"]).sum()
    possible = sums["spread"] ** 2 - sums["variance"]
    sums, possible = sums[possible > 0], possible[possible > 0]
    return _with_prior(
        ((sums["miss"] ** 2 - sums["squares"]) / possible).mean(), len(sums), _PRIOR_BETWEEN_SITES
    )


def sum_of_sites(sites: pd.DataFrame, correlation: float, events: int) -> Forecast:
    """Its tails are heavier while there have been few events to check the sites' spreads against."""
    variance = (1 - correlation) * (sites["sd_kw"] ** 2).sum() + correlation * sites["sd_kw"].sum() ** 2
    return Forecast(float(sites["mean_kw"].sum()), float(np.sqrt(variance)), events + _PRIOR_EVENTS)
