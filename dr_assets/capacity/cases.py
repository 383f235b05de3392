"""A window as it looks the day before: each home's forecast baseline and the prices that it will face."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cache, partial

import numpy as np
import pandas as pd

from dr_assets.baselines.day_ahead import LOOKBACK_DAYS, outlook
from dr_assets.baselines.history import History
from dr_assets.capacity.days import Days, load_limits
from dr_assets.meters.prices import price_at
from dr_assets.meters.signals import PRICE_TOLERANCE, Signals
from dr_assets.profiles.features import load_features
from dr_assets.profiles.model import ProfileModel

NOMINAL_RATIO = 3.0
"""The price ratio that an event stands for when no price or reward says otherwise."""
_RATIO_LIMITS = (0.05, 50.0)


@dataclass(frozen=True)
class Call:
    """An event, past or coming."""

    start: pd.Timestamp
    end: pd.Timestamp
    event_id: str | None = None
    reward_per_kwh: float = np.nan
    """Paid to the customer, on top of the price."""
    price_per_kwh: float = np.nan
    """Replaces the price table's in the window."""
    fallback_ratio: float = NOMINAL_RATIO
    direction: str = "decrease"

    @property
    def hours(self) -> float:
        return float((self.end - self.start) / pd.Timedelta(hours=1))

    def like(self, price_per_kwh: float, reward_per_kwh: float, ratio: float) -> "Call":
        """With the terms of recent events in place of those that it lacks."""
        return replace(
            self,
            price_per_kwh=price_per_kwh if np.isnan(self.price_per_kwh) else self.price_per_kwh,
            reward_per_kwh=reward_per_kwh if np.isnan(self.reward_per_kwh) else self.reward_per_kwh,
            fallback_ratio=self.fallback_ratio if np.isnan(ratio) else ratio,
        )


@dataclass(frozen=True)
class EventDay:
    """The 24 hours that hold a call: from midnight, or else up to the call's end."""

    times: pd.DatetimeIndex
    window: np.ndarray
    price_ratio: np.ndarray
    """Over the habitual price. In a call for more load the window's is mirrored, so above 1 is a pull."""
    signal_per_kwh: float
    """The mean price plus reward in the window; NaN if unknown."""
    known_before: np.datetime64
    """The first day whose readings the forecast does not have."""

    @property
    def mean_ratio(self) -> float:
        return float(np.exp(np.log(self.price_ratio[self.window]).mean()))

    @classmethod
    def of(cls, call: Call, signals: Signals, minutes: int, known_before: np.datetime64) -> "EventDay":
        step, steps = pd.Timedelta(minutes=minutes), 1440 // minutes
        midnight = signals.calendar.instant(signals.calendar.date(call.start))
        first, last = (call.start - midnight) // step, -((midnight - call.end) // step)
        times = pd.date_range(
            midnight + min(max(last - steps, 0), first) * step, periods=steps, freq=step, unit="us"
        )
        window = (times + step > call.start) & (times < call.end)
        price, usual = price_at(signals.prices, times), signals.habitual_price(times)
        called = (
            np.where(np.isnan(price), usual, price) if np.isnan(call.price_per_kwh) else call.price_per_kwh
        )
        reward, usual = np.nan_to_num(call.reward_per_kwh), np.where(usual > 0, usual, np.nan)
        price = np.where(window, called + reward, price)
        ratio = price / usual
        if call.direction == "increase":
            ratio = np.where(window, 2 + (reward - called) / usual, ratio)
        ratio = np.clip(ratio, *_RATIO_LIMITS)
        priced = np.isfinite(ratio[window]).all()
        if not priced or (
            np.isnan(call.price_per_kwh) and (np.abs(ratio[window] - 1) <= PRICE_TOLERANCE).all()
        ):
            ratio = np.where(window, call.fallback_ratio, np.nan_to_num(ratio, nan=1))
            return cls(times, window, ratio, np.nan, known_before)
        return cls(times, window, np.nan_to_num(ratio, nan=1), float(price[window].mean()), known_before)


@dataclass(frozen=True)
class Cases:
    """A row for each home and call."""

    meters: np.ndarray
    call: np.ndarray
    """The call's place in the list that these were built from."""
    days: Days
    window: np.ndarray
    net_kw: np.ndarray
    """The baseline as the meter would read it, which solar can make negative."""
    weather_kw: np.ndarray
    """Its heating or cooling part."""

    def __len__(self) -> int:
        return len(self.meters)

    def __getitem__(self, rows: np.ndarray) -> "Cases":
        return Cases(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def join(cls, parts: "Sequence[Cases]") -> "Cases":
        names = [field.name for field in fields(cls) if field.name != "days"]
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        return cls(days=Days.join([part.days for part in parts]), **arrays)

    def window_mean(self, curves: np.ndarray) -> np.ndarray:
        """Of curves by case and step, which may stop at the window's end."""
        share = self.window / self.window.sum(axis=1, keepdims=True)
        return np.einsum("ds,ds...->d...", share[:, : curves.shape[1]], curves)


def build_cases(
    history: History,
    frames: Sequence[EventDay],
    profiles: ProfileModel | None,
    evening_hours: tuple[int, int],
    days_read: int = LOOKBACK_DAYS,
    issued_by: pd.Timestamp | None = None,
) -> Cases:
    """From the `days_read` days of load before each frame's `known_before`, and the weather forecast.

    The forecast is the newest one `issued_by` a time, by default the deadline.
    A home gets no row if it has no reading in the week before, or if its last day's readings are all zero.
    """
    calendar, parts = history.calendar, []
    traits = cache(partial(_traits, history, profiles, evening_hours))
    day_ahead = cache(partial(outlook, history, issued_by=issued_by, days=days_read))
    for number, frame in enumerate(frames):
        dates, minute = calendar.dates(frame.times), calendar.clock_minutes(frame.times)
        net, gross, thermal, celsius = curves = np.empty((4, len(history.kw), len(minute)))
        for date in np.unique(dates):
            day, slots = day_ahead(date, frame.known_before), minute[dates == date] // history.minutes
            for curve, values in zip(
                curves, (day.kw, _consumption(day.gross_kw), day.weather_kw, day.temperature_c), strict=True
            ):
                curve[:, dates == date] = values[:, slots]
        rows = frame.price_ratio, minute, frame.window
        ratio, minute, window = (np.broadcast_to(row, net.shape) for row in rows)
        profile, base_kw, max_kw = traits(frame.known_before)
        days = Days(gross, ratio, minute, profile, base_kw, max_kw, celsius)
        everyone = Cases(
            history.panel.meters.to_numpy(), np.full(len(days), number), days, window, net, thermal
        )
        parts.append(everyone[_reading(history, frame.known_before) & np.isfinite(net + gross).all(axis=1)])
    return Cases.join(parts)


def _consumption(gross_kw: np.ndarray) -> np.ndarray:
    """Panels too small to export can still hide nearly all of a home's load, so there is a floor."""
    return np.asarray(np.maximum(gross_kw, 0.25 * gross_kw.mean(axis=1, keepdims=True)))


def _reading(history: History, before: np.datetime64) -> np.ndarray:
    """Whether each meter was alive on the last day of the week before on which it was read at all."""
    week = history.cube[:, (history.dates < before) & (history.dates >= before - 7)]
    read, used = np.isfinite(week).any(axis=2), (np.abs(week) > 0).any(axis=2)
    number = np.arange(1, week.shape[1] + 1)
    last_read, last_used = ((number * each).max(axis=1, initial=0) for each in (read, used))
    return np.asarray((last_used == last_read) & (last_read > 0))


def _traits(
    history: History, profiles: ProfileModel | None, evening_hours: tuple[int, int], before: np.datetime64
) -> tuple[np.ndarray, ...]:
    recent = (history.dates < before) & (history.dates >= before - LOOKBACK_DAYS)
    cube, profile = history.cube[:, recent], np.zeros(len(history.kw), int)
    if profiles:
        features = load_features(cube, history.calm_days[:, recent], history.business[recent], evening_hours)
        profile = np.where(features["days"] > 0, profiles.predict(features), 0)
    return profile, *load_limits(cube.reshape(len(profile), -1))
