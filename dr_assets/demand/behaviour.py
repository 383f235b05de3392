"""The seven behaviour types that temperature portraits refine. The paper names them; the rules are ours."""

import numpy as np
import pandas as pd

from dr_assets.demand.daily import Days, ratio, row_means
from dr_assets.meters.calendar import Calendar
from dr_assets.meters.panel import Panel

SHAPE_COLUMNS = ["daytime_ratio", "late_ratio"]
_EMPTY_DAY_KWH = 1.5


def intraday_shape(panel: Panel, calendar: Calendar) -> pd.DataFrame:
    """Business-day load from 09:00 to 17:00, and from 22:00 on, over that from 17:00 to 22:00."""
    dates, kw = panel.by_day(calendar)
    working = kw[:, calendar.is_business(dates)]
    hour = np.arange(panel.slots_per_day) * panel.minutes / 60

    def mean_between(start: int, end: int) -> np.ndarray:
        return row_means(working[:, :, (hour >= start) & (hour < end)].reshape(len(kw), -1))

    evening = mean_between(17, 22)
    # Solar panels make the net daytime load say nothing about who is in.
    usable = (np.isfinite(working).any(axis=2).sum(axis=1) >= 5) & ~(working < 0).any(axis=(1, 2))
    ratios = np.column_stack([ratio(mean_between(9, 17), evening), ratio(mean_between(22, 24), evening)])
    return pd.DataFrame(np.where(usable[:, None], ratios, np.nan), panel.meters, SHAPE_COLUMNS)


def behaviour_types(kwh: np.ndarray, days: Days, shape: np.ndarray) -> np.ndarray:
    """Each household's type: the first rule that fits. `shape` is NaN for a household without one."""
    empty_share = ratio((kwh < _EMPTY_DAY_KWH).sum(axis=1), np.isfinite(kwh).sum(axis=1))
    days_off = ratio(row_means(kwh[:, days.off]), row_means(kwh[:, ~days.off]), 1.0)
    day_to_day = ratio(row_means(np.abs(np.diff(kwh, axis=1))), row_means(kwh))
    daytime, late = shape.T
    shaped = np.isfinite(daytime)
    rules = {
        "vacant": empty_share >= 0.25,
        "away on days off": days_off < 0.92,
        "home on days off": days_off > 1.2,
        "commuter": np.where(shaped, daytime < 0.5, days_off > 1.08),
        "mixed household": np.where(shaped, daytime < 0.75, days_off > 1.02),
        "elderly at home": np.where(shaped, late < 0.7, day_to_day < 0.15),
    }
    return np.select(list(rules.values()), list(rules), "home on workdays").astype(object)
