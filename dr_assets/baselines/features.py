"""What the weather asks of a building, hour by hour. Every feature has a name and a prior size."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from dr_assets.meters.calendar import Calendar
from dr_assets.meters.weather import irradiance_at, temperature_at

MEMORY_DAYS = 4
"""No feature reads weather from further back."""


class Air(NamedTuple):
    """By hour. A building feels the temperature, in °C, through lags of 4 hours, 20 hours and 3 days."""

    now: np.ndarray
    hours: np.ndarray
    day: np.ndarray
    days: np.ndarray
    swing: np.ndarray
    """The range of the last 18 hours, which is wide under a clear sky."""
    sun: np.ndarray
    """W/m²."""
    stored_sun: np.ndarray


class Feature(NamedTuple):
    of: Callable[[Air], np.ndarray]
    prior_sd: float
    """How far one unit may move a meter's load, in that meter's day-to-day standard deviations."""


def _above(celsius: np.ndarray, threshold: float, softness: float = 2.0) -> np.ndarray:
    """Degrees above a threshold, with the corner rounded because thermostats differ."""
    return softness * np.logaddexp(0, (celsius - threshold) / softness)


def _heating(celsius: np.ndarray) -> np.ndarray:
    return _above(-celsius, -15)


def _air_conditioning(air: Air) -> np.ndarray:
    """Units switch on one after another as the house warms, and then run flat out."""
    indoors = 0.25 * air.now + 0.45 * air.hours + 0.3 * air.day
    return _above(indoors, 25.5, 1.5) - 0.6 * _above(indoors, 30.5, 1.5)


FEATURES = {
    "heating_now": Feature(lambda air: _heating(air.now), 0.2),
    "heating_hours": Feature(lambda air: _heating(air.hours), 0.4),
    "heating_day": Feature(lambda air: _heating(air.day), 0.4),
    "heating_days": Feature(lambda air: _heating(air.days), 0.2),
    "cooling_now": Feature(lambda air: _above(air.now, 21), 0.3),
    "cooling_hours": Feature(lambda air: _above(air.hours, 21), 0.3),
    "cooling_day": Feature(lambda air: _above(air.day, 21), 0.3),
    "cooling_days": Feature(lambda air: _above(air.days, 21), 0.1),
    "air_conditioning": Feature(_air_conditioning, 3.0),
    "clear_sky": Feature(lambda air: air.swing, 0.2),
    "sun_now": Feature(lambda air: air.sun, 0.01),
    "sun_stored": Feature(lambda air: air.stored_sun, 0.005),
}
NAMES = tuple(FEATURES)
THERMAL = np.array([name.startswith(("heating", "cooling", "air_conditioning")) for name in NAMES])
SUNLIGHT = np.array([name.startswith("sun") for name in NAMES])


@dataclass(frozen=True)
class DayWeather:
    """The same hours of several days. NaN where the weather is not known."""

    features: np.ndarray
    """By day and feature."""
    felt_c: np.ndarray
    """By day: the temperature through the lags of 4 and 20 hours, by which days are alike."""

    def __getitem__(self, days: np.ndarray) -> "DayWeather":
        return DayWeather(self.features[days], self.felt_c[days])

    def distance_c(self) -> np.ndarray:
        """How unlike the last day each day is."""
        return np.sqrt(((self.felt_c - self.felt_c[-1]) ** 2).mean(axis=1))


class HourlyWeather:
    """The features of one station for every clock hour of some days. No hour's depend on a later one's."""

    def __init__(self, weather: pd.DataFrame, calendar: Calendar, first: np.datetime64, days: int) -> None:
        dates = first + np.arange(-MEMORY_DAYS, days)
        times = calendar.instants(np.repeat(dates, 24), np.tile(np.arange(30, 1440, 60), len(dates)))
        now, sun = temperature_at(weather, times), irradiance_at(weather, times)
        recent = pd.Series(now).rolling(18, min_periods=1)
        swing = (recent.max() - recent.min()).to_numpy()
        air = Air(now, _lagged(now, 4), _lagged(now, 20), _lagged(now, 72), swing, sun, _lagged(sun, 6))
        with np.errstate(invalid="ignore"):
            self._hours = np.column_stack([*(each.of(air) for each in FEATURES.values()), air.hours, air.day])
        self._celsius = now.reshape(-1, 24)

    def temperature_c(self, day: int) -> np.ndarray:
        """By hour."""
        return np.asarray(self._celsius[day + MEMORY_DAYS] if day >= -MEMORY_DAYS else np.full(24, np.nan))

    def on(self, days: np.ndarray, hours: np.ndarray) -> DayWeather:
        """Means over some hours, counted from each day's midnight."""
        cells = np.add.outer((days + MEMORY_DAYS) * 24, hours)
        inside = ((cells >= 0) & (cells < len(self._hours))).all(axis=1, keepdims=True)
        means = np.where(inside, self._hours.take(cells, axis=0, mode="clip").mean(axis=1), np.nan)
        return DayWeather(means[:, :-2], means[:, -2:])


def _lagged(values: np.ndarray, hours: float) -> np.ndarray:
    """An exponential mean of the known values up to each known one."""
    decay, known = np.exp(-np.arange(MEMORY_DAYS * 24) / hours), np.isfinite(values)
    if not known.any():
        return values
    total, weight = (np.convolve(each, decay)[: len(values)] for each in (np.where(known, values, 0), known))
    return total / np.where(known, weight, np.nan)
