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


def degrees_above(celsius: np.ndarray, threshold: float | np.ndarray, softness: float = 2.0) -> np.ndarray:
    """Degrees above a threshold, with the corner rounded because thermostats differ."""
    above = celsius - threshold
    # softness * log(1 + exp(above / softness)), in a form that cannot overflow and is quicker than logaddexp.
    return np.asarray(np.maximum(above, 0) + softness * np.log1p(np.exp(np.abs(above) / -softness)))


def _heating(celsius: np.ndarray) -> np.ndarray:
    return degrees_above(-celsius, -15)


def _air_conditioning(air: Air) -> np.ndarray:
    """Units switch on one after another as the house warms, and then run flat out.

    It serves only where no curve is chosen from a group's load.
    """
    indoors = 0.25 * air.now + 0.45 * air.hours + 0.3 * air.day
    return degrees_above(indoors, 25.5, 1.5) - 0.6 * degrees_above(indoors, 30.5, 1.5)


FEATURES = {
    "heating_now": Feature(lambda air: _heating(air.now), 0.2),
    "heating_hours": Feature(lambda air: _heating(air.hours), 0.4),
    "heating_day": Feature(lambda air: _heating(air.day), 0.4),
    "heating_days": Feature(lambda air: _heating(air.days), 0.2),
    "cooling_now": Feature(lambda air: degrees_above(air.now, 21), 0.3),
    "cooling_hours": Feature(lambda air: degrees_above(air.hours, 21), 0.3),
    "cooling_day": Feature(lambda air: degrees_above(air.day, 21), 0.3),
    "cooling_days": Feature(lambda air: degrees_above(air.days, 21), 0.1),
    "air_conditioning": Feature(_air_conditioning, 3.0),
    "clear_sky": Feature(lambda air: air.swing, 0.2),
    "sun_now": Feature(lambda air: air.sun, 0.01),
    "sun_stored": Feature(lambda air: air.stored_sun, 0.005),
}
NAMES = tuple(FEATURES)
THERMAL = np.array([name.startswith(("heating", "cooling", "air_conditioning")) for name in NAMES])
CURVE = NAMES.index("air_conditioning")
"""The feature whose place a `ResponseCurve` takes."""
SUNLIGHT = np.array([name.startswith("sun") for name in NAMES])


FELT_BLENDS = np.array(
    [
        [1.0, 0.0, 0.0, 0.0],
        [0.0, 1.0, 0.0, 0.0],
        [0.0, 0.65, 0.35, 0.0],
        [0.0, 0.3, 0.7, 0.0],
        [0.0, 0.0, 1.0, 0.0],
        [0.0, 0.0, 0.7, 0.3],
        [0.25, 0.0, 0.45, 0.3],
        [0.0, 0.0, 0.4, 0.6],
    ]
)
"""The temperatures that a building may feel, from a light one to a heavy one. Each row gives the shares of
the temperature now and through lags of 1, 4 and 20 hours."""
CURVE_GRID_C = np.arange(-60, 60, 0.5)


@dataclass(frozen=True, eq=False)
class ResponseCurve:
    """How one group's load follows the temperature, as `curve_choice.py` finds it."""

    lag_weights: np.ndarray
    """The share of each of `FELT_BLENDS` in the temperature that the group feels."""
    degrees: np.ndarray
    """Heating or cooling degrees at each felt temperature of `CURVE_GRID_C`."""
    slope_sd: float
    """The curve's `prior_sd`: the slope that the group as a whole shows, in units of its noise."""
    forecast_sd_kw: float
    """How far the plausible curves disagree on the mean meter's load in the window."""

    def at(self, blends_c: np.ndarray) -> np.ndarray:
        """Degrees, from temperatures that have `FELT_BLENDS` along their last axis."""
        return np.asarray(np.interp(blends_c @ self.lag_weights, CURVE_GRID_C, self.degrees))


@dataclass(frozen=True)
class DayWeather:
    """The same hours of several days. NaN where the weather is not known."""

    features: np.ndarray
    """By day and feature."""
    felt_c: np.ndarray
    """By day: the temperature through the lags of 4 and 20 hours, by which days are alike."""

    def __getitem__(self, days: np.ndarray) -> "DayWeather":
        return DayWeather(self.features[days], self.felt_c[days])

    def without_gaps(self, kept: np.ndarray) -> "DayWeather":
        """Zero on the days that are not `kept`. Sunlight counts only if the last day and most have it."""
        features = np.where(kept[:, None], self.features, 0)
        sun = features[:, SUNLIGHT]
        has_sun = np.isfinite(sun).all(axis=1) & kept
        if has_sun[-1] and has_sun.sum() > kept.sum() / 2:
            features[:, SUNLIGHT] = np.where(has_sun[:, None], sun - sun[has_sun].mean(axis=0), 0)
        else:
            features[:, SUNLIGHT] = 0
        return DayWeather(features, np.where(kept[:, None], self.felt_c, 0))

    def distance_c(self) -> np.ndarray:
        """How unlike the last day each day is."""
        return np.sqrt(((self.felt_c - self.felt_c[-1]) ** 2).mean(axis=1))


class HourlyWeather:
    """The features of one station for every clock hour of some days. No hour's depend on a later one's."""

    def __init__(self, weather: pd.DataFrame, calendar: Calendar, first: np.datetime64, days: int) -> None:
        dates = first + np.arange(-MEMORY_DAYS, days)
        times = calendar.instants(np.repeat(dates, 24), np.tile(np.arange(30, 1440, 60), len(dates)))
        now = temperature_at(weather, times)
        sun = irradiance_at(weather, times)
        recent = pd.Series(now).rolling(18, min_periods=1)
        swing = (recent.max() - recent.min()).to_numpy()
        air = Air(now, _lagged(now, 4), _lagged(now, 20), _lagged(now, 72), swing, sun, _lagged(sun, 6))
        with np.errstate(invalid="ignore"):
            self._hours = np.column_stack([*(each.of(air) for each in FEATURES.values()), air.hours, air.day])
        self._celsius = now.reshape(-1, 24)
        self._blends_c = np.column_stack([now, _lagged(now, 1), air.hours, air.day]) @ FELT_BLENDS.T

    def temperature_c(self, day: int) -> np.ndarray:
        """By hour."""
        return np.asarray(self._celsius[day + MEMORY_DAYS] if day >= -MEMORY_DAYS else np.full(24, np.nan))

    def on(self, days: np.ndarray, hours: np.ndarray, curve: ResponseCurve | None = None) -> DayWeather:
        """Means over some hours, counted from each day's midnight."""
        cells = np.add.outer((days + MEMORY_DAYS) * 24, hours)
        inside = ((cells >= 0) & (cells < len(self._hours))).all(axis=1, keepdims=True)
        means = np.where(inside, self._hours.take(cells, axis=0, mode="clip").mean(axis=1), np.nan)
        if curve is not None:
            means[inside[:, 0], CURVE] = curve.at(self.blends_c(days[inside[:, 0]], hours)).mean(axis=1)
        return DayWeather(means[:, :-2], means[:, -2:])

    def blends_c(self, days: np.ndarray, hours: np.ndarray) -> np.ndarray:
        """°C by day, hour and each of `FELT_BLENDS`."""
        return np.asarray(self._blends_c[np.add.outer((days + MEMORY_DAYS) * 24, hours)])


def _lagged(values: np.ndarray, hours: float) -> np.ndarray:
    """An exponential mean of the known values up to each known one."""
    decay = np.exp(-np.arange(MEMORY_DAYS * 24) / hours)
    known = np.isfinite(values)
    if not known.any():
        return values
    total, weight = (np.convolve(each, decay)[: len(values)] for each in (np.where(known, values, 0), known))
    return total / np.where(known, weight, np.nan)
