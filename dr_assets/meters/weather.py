"""Temperature at any instant or date, from the `weather` table."""

from typing import Any

import numpy as np
import pandas as pd

from dr_assets.meters.calendar import Calendar

_LONGEST_BRIDGED_GAP = 36 * 3600 * 1_000_000


def temperature_at(weather: pd.DataFrame, instants: Any) -> np.ndarray:
    """Interpolated temperature; NaN where the records are over a day and a half apart or have ended."""
    wanted = pd.DatetimeIndex(instants).as_unit("us").asi8
    if weather.empty:
        return np.full(len(wanted), np.nan)
    known = pd.DatetimeIndex(weather["time"]).as_unit("us").asi8
    step = int(np.median(np.diff(known))) if len(known) > 1 else _LONGEST_BRIDGED_GAP * 2 // 3
    daily = step > _LONGEST_BRIDGED_GAP // 2
    # A daily record is the day's mean, so it stands at noon.
    values = np.interp(wanted, known + (step // 2 if daily else 0), weather["temperature_c"].to_numpy())
    before = np.searchsorted(known, wanted, side="right") - 1
    gap = np.append(np.diff(known), np.iinfo(np.int64).max)[before]
    covered = (before >= 0) & ((gap <= _LONGEST_BRIDGED_GAP) | (wanted - known[before] < step))
    return np.where(covered, values, np.nan)


def daily_temperatures(weather: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """`mean_c`, `low_c` and `high_c` by local date. Days with under half the usual records are left out."""
    dates = pd.DatetimeIndex(calendar.dates(weather["time"]), name="date")
    days = pd.Series(weather["temperature_c"].to_numpy(), dates).groupby(level=0)
    table = days.agg(mean_c="mean", low_c="min", high_c="max")
    return table[days.size() >= days.size().median() / 2]
