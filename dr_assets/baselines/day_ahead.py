"""Load without the event, for a day that has not begun."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.baselines.history import History, Window, weighted_mean
from dr_assets.baselines.model import LONGEST_HISTORY_DAYS, Fit, Knowledge, fit_window
from dr_assets.meters.calendar import Calendar

LOOKBACK_DAYS = 42
"""The least history to give a forecast."""
_SMALL_GROUP, _LARGE_GROUP_DAYS = 256, 100
_BLOCK_HOURS = 3


@dataclass(frozen=True)
class DayOutlook:
    """kW by meter and clock slot."""

    kw: np.ndarray
    """Signed net load; NaN for a meter with no reading."""
    weather_kw: np.ndarray
    """The part of it that is heating or cooling."""
    gross_kw: np.ndarray
    """Consumption before the meter's own generation. Where it exports, this is an estimate."""
    temperature_c: np.ndarray
    """The temperature that was used, hour by hour; NaN where there was none."""
    beyond_c: float
    """Degrees by which the day lies outside the weather that the typical meter has seen."""


def history_days(meters: int) -> int:
    """The days of history worth reading for a group. A year shows the last season's extremes, but is slow."""
    return LONGEST_HISTORY_DAYS if meters <= _SMALL_GROUP else _LARGE_GROUP_DAYS


def last_whole_day(calendar: Calendar, end: pd.Timestamp) -> np.datetime64:
    """The last date that readings up to `end` have all but finished: they reach 15:00 on it."""
    return calendar.date(end) - int(calendar.clock_minutes([end])[0] < 15 * 60)


def deadline(calendar: Calendar, date: np.datetime64, known_before: np.datetime64) -> pd.Timestamp:
    """When a day's forecast is made: at noon after the last whole day of readings, and before it begins."""
    return min(calendar.instant(known_before, 720), calendar.instant(date))


def fit_blocks(
    history: History,
    date: np.datetime64,
    known_before: np.datetime64,
    issued_by: pd.Timestamp,
    days: int,
    by_slot: bool = False,
) -> list[Fit]:
    """The model for each run of three hours of a day, in order."""
    day, end = (int((each - history.dates[0]).astype(int)) for each in (date, known_before))
    known = Knowledge(24 * min(end, day, len(history.dates)), days=days, deadline=issued_by)
    blocks = np.arange(history.per_day).reshape(24 // _BLOCK_HOURS, -1)
    fits = [fit_window(history, Window(day, slots), known, by_slot) for slots in blocks]
    return [fit.pooled(fit.peer_sums(fit.established)) if day >= 0 else fit for fit in fits]


def outlook(
    history: History,
    date: np.datetime64,
    known_before: np.datetime64,
    issued_by: pd.Timestamp | None = None,
    days: int = LONGEST_HISTORY_DAYS,
) -> DayOutlook:
    """Forecast a day from the `days` of load before `known_before` and the weather forecast.

    The forecast is the newest one `issued_by` a time, by default the `deadline`. A meter's answer depends on
    the other meters only while it has under two weeks of readings.
    """
    issued_by = issued_by or deadline(history.calendar, date, known_before)
    fits = fit_blocks(history, date, known_before, issued_by, days)
    end = int(np.clip((known_before - history.dates[0]).astype(int), 0, len(history.dates)))
    recent = history.cube[:, max(end - min(days, LOOKBACK_DAYS), 0) : end]
    kw = np.hstack([fit.kw for fit in fits])
    for row in np.flatnonzero(np.isnan(kw).any(axis=1)):
        # These hours were never whole and undisturbed, so any reading is better than none.
        usual = weighted_mean(recent[row], axis=0)
        kw[row] = np.where(np.isnan(kw[row]), np.where(np.isnan(usual), weighted_mean(usual), usual), kw[row])
    exports = np.asarray((recent < 0).any(axis=(1, 2)))[:, None]
    kw = np.where(exports, kw, np.maximum(kw, 0))
    # Generation hides consumption by day, which is then taken to be at least that of the night.
    night = np.maximum(kw[:, : history.slots_in(5)].mean(axis=1, keepdims=True), 0)
    gross = np.maximum(kw, np.where(exports, night, 0))
    thermal = np.column_stack([fit.weather_kw for fit in fits]).repeat(history.per_day // len(fits), axis=1)
    beyond = max(float(np.median(fit.beyond_c)) for fit in fits) if len(kw) else 0.0
    day, celsius = int((date - history.dates[0]).astype(int)), np.empty(kw.shape)
    for station, rows in history.by_station.items():
        weather = history.hourly_weather(station, day, issued_by)
        celsius[rows] = weather.temperature_c(day).repeat(history.slots_in(1))
    return DayOutlook(kw, np.minimum(thermal, gross), gross, celsius, beyond)


def forecast_day(
    history: History,
    date: np.datetime64,
    known_before: np.datetime64,
    issued_by: pd.Timestamp | None = None,
    days: int = LONGEST_HISTORY_DAYS,
) -> np.ndarray:
    """The `outlook`'s net kW by meter and clock slot."""
    return outlook(history, date, known_before, issued_by, days).kw
