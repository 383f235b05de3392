"""Load without the event, for a day that has not begun."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.baselines.curve_choice import choose_curve
from dr_assets.baselines.features import ResponseCurve
from dr_assets.baselines.history import KnownHistory, Window, weighted_mean
from dr_assets.baselines.model import LONGEST_HISTORY_DAYS, Fit, FitOptions, fit_window
from dr_assets.baselines.peers import PeerSums, follow_peers
from dr_assets.baselines.prior import FAR_AHEAD_DAYS
from dr_assets.meters.calendar import Calendar
from dr_assets.meters.weather import as_known, at_station, temperature_at
from dr_assets.programme.deadline import Deadline

LOOKBACK_DAYS = 42
"""The least history to give a forecast."""
_SMALL_GROUP = 256
_LARGE_GROUP_DAYS = 100
_NIGHT_HOURS = 5
_BLOCK_HOURS = 3
_HOT_C = 25
"""On a cooler afternoon the usual curve of air conditioning adds little, so the group's own is not sought."""
AFTERNOON_HOURS = np.arange(15, 18)
"""The block for which a hot day's curve is chosen."""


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


def history_days(meters: int, days_ahead: int = 0) -> int:
    """The days of history worth reading for a group. A year shows the last season's extremes, but is slow.

    A day that lies far past the readings may be in another season, and cannot do without it.
    """
    reads_a_year = meters <= _SMALL_GROUP or days_ahead > FAR_AHEAD_DAYS
    return LONGEST_HISTORY_DAYS if reads_a_year else _LARGE_GROUP_DAYS


def is_hot(weather: pd.DataFrame, calendar: Calendar, date: np.datetime64, deadline: Deadline) -> bool:
    """Whether a day's afternoon, as forecast at a deadline, calls for the group's own curve of cooling."""
    times = calendar.instants(np.repeat(date, len(AFTERNOON_HOURS)), 60 * AFTERNOON_HOURS)
    celsius = temperature_at(as_known(at_station(weather, None), deadline.time), times)
    return bool((celsius >= _HOT_C).any())


def cooling_curve(
    known: KnownHistory, hourly_kw: np.ndarray, date: np.datetime64, days: int
) -> ResponseCurve | None:
    """The curve for a hot day, from a group's undisturbed load by hour of `known`."""
    day = int((date - known.dates[0]).astype(int))
    slots = np.arange(known.slots_in(AFTERNOON_HOURS[0]), known.slots_in(AFTERNOON_HOURS[-1] + 1))
    options = FitOptions(24 * min(known.days_read, day), history_days=days)
    return choose_curve(known, hourly_kw, Window(day, slots), options)


def fit_ahead(
    known: KnownHistory, window: Window, days: int, by_slot: bool = False, curve: ResponseCurve | None = None
) -> Fit:
    """The model for a window, from at most `days` of the load that was known at the deadline."""
    options = FitOptions(24 * min(known.days_read, window.day), history_days=days, curve=curve)
    return fit_window(known, window, options, by_slot)


def fit_blocks(
    known: KnownHistory,
    date: np.datetime64,
    days: int,
    by_slot: bool = False,
    curve: ResponseCurve | None = None,
) -> list[Fit]:
    """The model for each run of three hours of a day, in order."""
    day = int((date - known.dates[0]).astype(int))
    blocks = np.arange(known.per_day).reshape(24 // _BLOCK_HOURS, -1)
    fits = [fit_ahead(known, Window(day, slots), days, by_slot, curve) for slots in blocks]
    return [follow_peers(fit, PeerSums.of(fit, fit.established)) if day >= 0 else fit for fit in fits]


def outlook(
    known: KnownHistory,
    date: np.datetime64,
    days: int = LONGEST_HISTORY_DAYS,
    curve: ResponseCurve | None = None,
) -> DayOutlook:
    """Forecast a day from the last `days` of load and the weather forecast, as known at a deadline.

    Given the `curve`, a meter's answer depends on the others only while it has under two weeks of readings.
    """
    fits = fit_blocks(known, date, days, curve=curve)
    recent = known.cube[:, -min(days, LOOKBACK_DAYS) :]
    kw = np.hstack([fit.kw for fit in fits])
    for row in np.flatnonzero(np.isnan(kw).any(axis=1)):
        # These hours were never whole and undisturbed, so any reading is better than none.
        usual = weighted_mean(recent[row], axis=0)
        kw[row] = np.where(np.isnan(kw[row]), np.where(np.isnan(usual), weighted_mean(usual), usual), kw[row])
    exports = np.asarray((recent < 0).any(axis=(1, 2)))[:, None]
    kw = np.where(exports, kw, np.maximum(kw, 0))
    # Generation hides consumption by day, which is then taken to be at least that of the night.
    night = np.maximum(kw[:, : known.slots_in(_NIGHT_HOURS)].mean(axis=1, keepdims=True), 0)
    gross = np.maximum(kw, np.where(exports, night, 0))
    thermal = np.column_stack([fit.weather_kw for fit in fits]).repeat(known.per_day // len(fits), axis=1)
    beyond = max(float(np.median(fit.beyond_c)) for fit in fits) if len(kw) else 0.0
    day = int((date - known.dates[0]).astype(int))
    celsius = np.empty(kw.shape)
    for station, rows in known.by_station.items():
        celsius[rows] = known.hourly_weather(station, day).temperature_c(day).repeat(known.slots_in(1))
    return DayOutlook(kw, np.minimum(thermal, gross), gross, celsius, beyond)
