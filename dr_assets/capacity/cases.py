"""A window as it looks the day before: each home's forecast baseline and the prices that it will face."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.baselines.day_ahead import LOOKBACK_DAYS, forecast_day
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


@dataclass(frozen=True)
class EventDay:
    """The 24 hours that hold a call: from midnight, or else up to the call's end."""

    times: pd.DatetimeIndex
    window: np.ndarray
    price_ratio: np.ndarray
    signal_per_kwh: float
    """The mean price plus reward in the window; NaN if unknown."""

    @property
    def mean_ratio(self) -> float:
        return float(np.exp(np.log(self.price_ratio[self.window]).mean()))

    @classmethod
    def of(cls, call: Call, signals: Signals, minutes: int) -> "EventDay":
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
        price = np.where(window, called + np.nan_to_num(call.reward_per_kwh), price)
        ratio = np.clip(price / np.where(usual > 0, usual, np.nan), *_RATIO_LIMITS)
        priced = np.isfinite(ratio[window]).all()
        if not priced or (
            np.isnan(call.price_per_kwh) and (np.abs(ratio[window] - 1) <= PRICE_TOLERANCE).all()
        ):
            return cls(
                times, window, np.where(window, call.fallback_ratio, np.nan_to_num(ratio, nan=1)), np.nan
            )
        return cls(times, window, np.nan_to_num(ratio, nan=1), float(price[window].mean()))


@dataclass(frozen=True)
class Cases:
    """A row for each home and call."""

    meters: np.ndarray
    call: np.ndarray
    """The call's place in the list that these were built from."""
    days: Days
    window: np.ndarray

    def __len__(self) -> int:
        return len(self.meters)

    def __getitem__(self, rows: np.ndarray) -> "Cases":
        return Cases(self.meters[rows], self.call[rows], self.days[rows], self.window[rows])

    @classmethod
    def join(cls, parts: "Sequence[Cases]") -> "Cases":
        meters, call, window = (
            np.concatenate([getattr(p, name) for p in parts]) for name in ("meters", "call", "window")
        )
        return cls(meters, call, Days.join([part.days for part in parts]), window)

    def window_mean(self, curves: np.ndarray) -> np.ndarray:
        return np.einsum("ds,ds...->d...", self.window / self.window.sum(axis=1, keepdims=True), curves)


def build_cases(
    history: History,
    frames: Sequence[EventDay],
    profiles: ProfileModel | None,
    evening_hours: tuple[int, int],
) -> Cases:
    """Reads nothing from the day on which a call starts, or later.

    Homes with no reading in the week before get no row.
    """
    calendar, parts = history.calendar, []
    homes: dict[np.datetime64, tuple[np.ndarray, ...]] = {}
    for number, frame in enumerate(frames):
        dates, minute = calendar.dates(frame.times), calendar.clock_minutes(frame.times)
        known_before = min(dates[frame.window][0], history.dates[-1] + 1)
        if known_before not in homes:
            homes[known_before] = _traits(history, known_before, profiles, evening_hours)
        baseline = np.empty((len(history.kw), len(minute)))
        for date in np.unique(dates):
            baseline[:, dates == date] = forecast_day(history, date, known_before)[
                :, minute[dates == date] // history.minutes
            ]
        curves = (np.broadcast_to(curve, baseline.shape) for curve in (frame.price_ratio, minute))
        days = Days(np.maximum(baseline, 0), *curves, *homes[known_before])
        everyone = Cases(
            history.panel.meters.to_numpy(),
            np.full(len(days), number),
            days,
            np.broadcast_to(frame.window, baseline.shape),
        )
        week = (history.dates < known_before) & (history.dates >= known_before - 7)
        parts.append(everyone[np.isfinite(history.cube[:, week]).any(axis=(1, 2))])
    return Cases.join(parts)


def _traits(
    history: History, before: np.datetime64, profiles: ProfileModel | None, evening_hours: tuple[int, int]
) -> tuple[np.ndarray, ...]:
    recent = (history.dates < before) & (history.dates >= before - LOOKBACK_DAYS)
    profile = np.zeros(len(history.kw), int)
    if profiles:
        features = load_features(history.cube, recent & history.calm_days, history.business, evening_hours)
        profile = np.where(features["days"] > 0, profiles.predict(features), 0)
    return profile, *load_limits(history.cube[:, recent].reshape(len(profile), -1))


def elastic_kw(days: Days, elasticity: float) -> np.ndarray:
    """The reduction of a home that has one constant elasticity and no limits."""
    return days.baseline_kw * (1 - days.price_ratio**-elasticity)
