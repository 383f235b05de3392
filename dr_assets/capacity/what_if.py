"""What each profile would shed under three time-of-use tariffs."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dr_assets.capacity.days import Days
from dr_assets.capacity.model import HouseholdModel

TARIFFS = {"mild": (1.5, 0.8), "medium": (2.0, 0.6), "steep": (3.0, 0.4)}
"""Peak and night prices over the flat price."""
_NIGHT_HOURS = (23, 7)
_DAYS_PER_PROFILE = 200


def tariff_what_if(model: HouseholdModel, pool: Days, peak_hours: tuple[int, int]) -> pd.DataFrame:
    """Means over each profile's real days."""
    rows = []
    for profile in np.unique(pool.profile[pool.profile > 0]):
        own = np.flatnonzero(pool.profile == profile)
        days = pool[own[:: -(-len(own) // _DAYS_PER_PROFILE)]]
        hour = days.minute // 60
        peak = (hour >= peak_hours[0]) & (hour < peak_hours[1])
        night = (hour >= _NIGHT_HOURS[0]) | (hour < _NIGHT_HOURS[1])
        for tariff, levels in TARIFFS.items():
            priced = replace(days, price_ratio=np.select([peak, night], list(levels), 1.0))
            reduction = model.reduction_kw(priced)[..., 0]
            rows.append(
                {
                    "profile": profile,
                    "tariff": tariff,
                    "peak_price_ratio": levels[0],
                    "night_price_ratio": levels[1],
                    "baseline_kw": days.baseline_kw[peak].mean(),
                    "reduction_kw": reduction[peak].mean(),
                    "energy_change_pct": -100 * reduction.sum() / max(days.baseline_kw.sum(), 1e-9),
                    "calibration": model.calibration,
                }
            )
    return pd.DataFrame(rows)
