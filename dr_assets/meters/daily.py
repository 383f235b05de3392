"""Loads summed over local days."""

import numpy as np
import pandas as pd

from dr_assets.meters.calendar import Calendar
from dr_assets.meters.series import MINUTE, SHORTEST_DAY_MINUTES
from dr_assets.tables.meters import SKIPPED_FLAGS


def daily_totals(loads: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """From loads in order of meter and time. A part day, or one with a spike or an outage, has no total."""
    if loads.empty:
        return pd.DataFrame()
    minutes = loads["minutes"].to_numpy().astype(np.int64)
    # By its middle, a daily reading taken at some hour falls on the date that it mostly covers.
    middle = pd.DatetimeIndex(loads["ts"]).as_unit("us").asi8 + minutes * (MINUTE // 2)
    first, last = calendar.dates(pd.to_datetime([middle.min(), middle.max()], unit="us", utc=True))
    dates = np.arange(first, last + 2)
    midnights = calendar.instants(dates).asi8
    meters = pd.Categorical(loads["meter_id"])
    cell = meters.codes.astype(np.int64) * len(dates) + np.searchsorted(midnights, middle, side="right") - 1
    opens = np.flatnonzero(np.r_[True, cell[1:] != cell[:-1]])
    meter, day = np.divmod(cell[opens], len(dates))

    def total(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, opens)

    sound = loads["kwh"].notna().to_numpy() & ~loads["flag"].isin(SKIPPED_FLAGS).to_numpy()
    day_minutes = np.diff(midnights)[day] // MINUTE
    whole = (total(minutes * sound) >= day_minutes) | (
        total(minutes * (sound & (minutes >= SHORTEST_DAY_MINUTES))) > 0
    )
    measured = total(minutes * (loads["quality"] == "measured").to_numpy())
    return pd.DataFrame(
        {
            "meter_id": pd.Categorical.from_codes(meter, meters.categories),
            "date": dates[day],
            "kwh": np.where(whole, total(loads["kwh"].to_numpy()), np.nan),
            "export_kwh": np.where(whole, total(loads["export_kwh"].to_numpy()), np.nan),
            "measured_share": np.minimum(measured / np.where(whole, total(minutes), day_minutes), 1),
        }
    )
