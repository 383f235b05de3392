"""The six features of an event. Each is known a day ahead, the temperatures as a forecast."""

import numpy as np
import pandas as pd

from dr_assets.meters.calendar import Calendar
from dr_assets.meters.panel import Panel
from dr_assets.meters.prices import price_at
from dr_assets.meters.signals import Signals
from dr_assets.meters.weather import daily_temperatures

FEATURES = ["baseline_kwh", "high_c", "low_c", "incentive_per_kwh", "start_hour", "hours"]
LOOK_BACK_DAYS = 45
_LIKE_DAYS = {True: 10, False: 4}
_HOUR = pd.Timedelta(hours=1)


class Habit:
    """The mean home's load on days without an event."""

    def __init__(self, panel: Panel, calendar: Calendar, skipped_dates: np.ndarray) -> None:
        homes = np.isfinite(panel.kw).sum(axis=0)
        known = (homes > 0) & ~np.isin(calendar.dates(panel.times), skipped_dates)
        kwh = np.nansum(panel.kw, axis=0) / np.maximum(homes, 1) * panel.minutes / 60
        self._edges = np.arange(len(kwh) + 1) * panel.minutes / 60
        self._energy = np.append(0, np.cumsum(kwh))
        self._unknown = np.append(0, np.cumsum(~known))
        self._start, self._end, self._calendar = panel.start, panel.end, calendar

    def kwh(self, start: pd.Timestamp, end: pd.Timestamp) -> float:
        """Mean energy in this clock window on the latest like days that were read a day ahead; else NaN."""
        calendar, hours = self._calendar, (end - start) / _HOUR
        date = calendar.date(start)
        known_until = min(calendar.instant(date - 1), self._end)
        days = calendar.date(known_until) - np.arange(LOOK_BACK_DAYS + 1)
        firsts = np.asarray(
            (calendar.instants(days, calendar.clock_minutes([start])[0]) - self._start) / _HOUR
        )

        def inside(total: np.ndarray) -> np.ndarray:
            return np.interp(firsts + hours, self._edges, total) - np.interp(firsts, self._edges, total)

        usable = (firsts >= 0) & (firsts + hours <= (known_until - self._start) / _HOUR)
        usable &= inside(self._unknown) < 1e-9
        business = bool(calendar.is_business(date))
        like = usable & (calendar.is_business(days) == business)
        energies = inside(self._energy)[like if like.any() else usable][: _LIKE_DAYS[business]]
        return float(energies.mean()) if len(energies) else float("nan")


def describe(windows: pd.DataFrame, habit: Habit, weather: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """Complete the features of rows with `start, end, meters, incentive_per_kwh`; NaN where unknown."""
    per_home = [habit.kwh(start, end) for start, end in zip(windows["start"], windows["end"], strict=True)]
    days = daily_temperatures(weather, calendar).reindex(pd.DatetimeIndex(calendar.dates(windows["start"])))
    return windows.assign(
        baseline_kwh=windows["meters"] * np.array(per_home),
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
