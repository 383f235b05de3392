"""The six features of an event. Each is known a day ahead, the temperatures as a forecast."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dr_assets.baselines.day_ahead import fit_ahead
from dr_assets.baselines.history import History, Window, weighted_mean
from dr_assets.meters.calendar import Calendar
from dr_assets.meters.panel import Panel
from dr_assets.meters.prices import price_at
from dr_assets.meters.signals import Signals
from dr_assets.meters.weather import daily_temperatures
from dr_assets.programme.deadline import Deadlines
from dr_assets.programme.foreseen import as_foreseen

FEATURES = ["baseline_kwh", "high_c", "low_c", "incentive_per_kwh", "start_hour", "hours"]
LOOK_BACK_DAYS = 60
_NIGHT_ENDS_MINUTES = 300
_HOUR = pd.Timedelta(hours=1)


def feature_matrix(events: pd.DataFrame, baseline_times: np.ndarray | float = 1.0) -> np.ndarray:
    """By event, the six features, with the baseline multiplied."""
    columns = {name: events[name].to_numpy(float) for name in FEATURES}
    columns["baseline_kwh"] = columns["baseline_kwh"] * baseline_times
    return np.column_stack(list(columns.values()))


def consumption(panel: Panel, calendar: Calendar) -> Panel:
    """Load before solar, which is what a home can shed.

    Generation hides it by day. From its first export on, a home is taken to use at least its night's load.
    """
    exported = np.maximum.accumulate(panel.kw < 0, axis=1)
    rows = np.flatnonzero(exported.any(axis=1))
    kw = panel.kw.copy()
    if len(rows):
        dates = calendar.dates(panel.times)
        night = calendar.clock_minutes(panel.times) < _NIGHT_ENDS_MINUTES
        nights = pd.DataFrame(np.where(night, kw[rows], np.nan).T).groupby(dates).transform("mean")
        floor = np.where(exported[rows] & ~night, np.nan_to_num(nights.to_numpy().T), 0)
        kw[rows] = np.maximum(kw[rows], np.maximum(floor, 0))
    return replace(panel, kw=kw)


class Describer:
    """Describes events by what was known of some homes and their weather at each event's deadline."""

    def __init__(self, homes: History, deadlines: Deadlines) -> None:
        self.homes = homes
        self._deadlines = deadlines
        self.days = daily_temperatures(as_foreseen(homes.weather, deadlines), homes.calendar)
        self._known: dict[tuple[pd.Timestamp, pd.Timestamp], np.ndarray] = {}

    def baseline_kwh(self, start: pd.Timestamp, end: pd.Timestamp) -> np.ndarray:
        """Each home's energy in a window were no event called; NaN for one with no day to learn from."""
        if (start, end) not in self._known:
            self._known[start, end] = self._forecast_kw(start, end) * ((end - start) / _HOUR)
        return self._known[start, end]

    def _forecast_kw(self, start: pd.Timestamp, end: pd.Timestamp) -> np.ndarray:
        calendar = self.homes.calendar
        known = self.homes.as_of(self._deadlines.of_window(start))
        if not known.days_read:
            return np.full(len(known.kw), np.nan)
        times = pd.date_range(start, end, freq="5min", inclusive="left")
        days_later = (calendar.dates(times) - calendar.date(start)).astype(int)
        minutes = days_later * 1440 + calendar.clock_minutes(times)
        slots, weights = np.unique(minutes // known.minutes, return_counts=True)
        fit = fit_ahead(known, Window(known.day_of(start), slots), LOOK_BACK_DAYS)
        return np.maximum(fit.kw @ weights / len(times), 0)

    def describe(self, windows: pd.DataFrame, homes: np.ndarray | bool = True) -> pd.DataFrame:
        """Complete the features of rows with `start, end, meters, incentive_per_kwh`; NaN where unknown.

        `homes` says which homes stand for the `meters`: by home, or by window and home.
        """
        calendar = self.homes.calendar
        spans = zip(windows["start"], windows["end"], strict=True)
        kwh = np.reshape([self.baseline_kwh(*span) for span in spans], (len(windows), len(self.homes.kw)))
        days = self.days.reindex(pd.DatetimeIndex(calendar.dates(windows["start"])))
        return windows.assign(
            baseline_kwh=windows["meters"] * weighted_mean(kwh, 1.0 * homes),
            high_c=days["high_c"].to_numpy(),
            low_c=days["low_c"].to_numpy(),
            start_hour=calendar.clock_minutes(windows["start"]) / 60,
            hours=(windows["end"] - windows["start"]) / _HOUR,
        )


def price_rise(signals: Signals, start: pd.Timestamp, end: pd.Timestamp) -> float:
    """How far the mean price in the window lies above the habitual one; 0 without prices."""
    times = pd.date_range(start, end, freq="5min", inclusive="left")
    rise = np.nan_to_num(price_at(signals.prices, times) - signals.habitual_price(times))
    return max(round(float(rise.mean()), 6), 0.0)
