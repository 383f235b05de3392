"""A window as it looks the day before: each home's forecast baseline and the prices that it will face."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from dr_assets.baselines.day_ahead import LOOKBACK_DAYS, DayOutlook, outlook
from dr_assets.baselines.features import ResponseCurve
from dr_assets.baselines.history import History, KnownHistory
from dr_assets.capacity.days import Days, load_limits
from dr_assets.meters.prices import price_at
from dr_assets.meters.signals import PRICE_TOLERANCE, Signals
from dr_assets.profiles.features import load_features
from dr_assets.profiles.model import ProfileModel
from dr_assets.programme.deadline import Deadline
from dr_assets.programme.direction import DECREASE, INCREASE

NOMINAL_RATIO = 3.0
"""The price ratio that an event stands for when no price or reward says otherwise."""
RATIO_LIMITS = (0.05, 50.0)
_DAY = pd.Timedelta(hours=24)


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
    direction: str = DECREASE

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


class PricedDay(NamedTuple):
    times: pd.DatetimeIndex
    window: np.ndarray
    price: np.ndarray
    usual: np.ndarray
    """Both per kWh, by step."""


class DayPrices:
    """A group's listed and habitual prices in steps of `minutes`. Calls on one day share the work."""

    def __init__(self, signals: Signals, minutes: int) -> None:
        self._signals = signals
        self._step = pd.Timedelta(minutes=minutes)
        self._midnight = cache(signals.calendar.instant)
        self._day_from = cache(self._day)
        self._around = cache(self._window)

    def around(self, call: Call) -> PricedDay:
        """The 24 hours of `EventDay`."""
        return self._around(call.start, call.end)

    def _window(self, start: pd.Timestamp, end: pd.Timestamp) -> PricedDay:
        step = self._step
        midnight = self._midnight(self._signals.calendar.date(start))
        first = (start - midnight) // step
        last = -((midnight - end) // step)
        skipped = min(max(last - _DAY // step, 0), first)
        day = self._day_from(midnight + skipped * step)
        places = skipped + np.arange(len(day.times))
        return day._replace(window=(places >= first) & (places < last))

    def _day(self, start: pd.Timestamp) -> PricedDay:
        times = pd.date_range(start, periods=_DAY // self._step, freq=self._step, unit="us")
        price = price_at(self._signals.prices, times)
        return PricedDay(times, np.zeros(len(times), bool), price, self._signals.habitual_price(times))


@dataclass(frozen=True)
class EventDay:
    """The 24 hours that hold a call: from midnight, or else up to the call's end."""

    times: pd.DatetimeIndex
    window: np.ndarray
    price_ratio: np.ndarray
    """Over the habitual price. In a call for more load the window's is mirrored, so above 1 is a pull."""
    signal_per_kwh: float
    """The mean price plus reward in the window; NaN if unknown."""
    deadline: Deadline
    days_read: int
    """The days of load before the deadline that the baseline rests on."""
    curve: ResponseCurve | None = None
    """On a hot day, how the group's load follows the heat."""

    @property
    def mean_ratio(self) -> float:
        return float(np.exp(np.log(self.price_ratio[self.window]).mean()))

    @classmethod
    def of(
        cls, call: Call, prices: DayPrices, deadline: Deadline, days_read: int = LOOKBACK_DAYS
    ) -> "EventDay":
        times, window, price, usual = prices.around(call)
        called = (
            np.where(np.isnan(price), usual, price) if np.isnan(call.price_per_kwh) else call.price_per_kwh
        )
        reward = np.nan_to_num(call.reward_per_kwh)
        usual = np.where(usual > 0, usual, np.nan)
        price = np.where(window, called + reward, price)
        ratio = price / usual
        if call.direction == INCREASE:
            ratio = np.where(window, 2 + (reward - called) / usual, ratio)
        ratio = np.clip(ratio, *RATIO_LIMITS)
        priced = np.isfinite(ratio[window]).all()
        if not priced or (
            np.isnan(call.price_per_kwh) and (np.abs(ratio[window] - 1) <= PRICE_TOLERANCE).all()
        ):
            ratio = np.where(window, call.fallback_ratio, np.nan_to_num(ratio, nan=1))
            return cls(times, window, ratio, np.nan, deadline, days_read)
        return cls(
            times, window, np.nan_to_num(ratio, nan=1), float(price[window].mean()), deadline, days_read
        )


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

    def under(self, frame: EventDay) -> "Cases":
        """The same homes and 24 hours, with another call's window and prices."""
        days = replace(self.days, price_ratio=np.broadcast_to(frame.price_ratio, self.window.shape))
        return replace(self, days=days, window=np.broadcast_to(frame.window, self.window.shape))

    def window_mean(self, curves: np.ndarray) -> np.ndarray:
        """Of curves by case and step, which may stop at the window's end."""
        share = self.window / self.window.sum(axis=1, keepdims=True)
        return np.einsum("ds,ds...->d...", share[:, : curves.shape[1]], curves)


def build_cases(
    history: History,
    frames: Sequence[EventDay],
    profiles: ProfileModel | None,
    evening_hours: tuple[int, int],
) -> Cases:
    """Each frame's cases, from the loads and the weather forecast that were known at its deadline.

    A home gets no row if it has no reading in the week before, or if its last day's readings are all zero.
    """
    calendar = history.calendar
    known_at = cache(history.as_of)

    @cache
    def traits_at(deadline: Deadline) -> _Traits:
        return _Traits.of(known_at(deadline), profiles, evening_hours)

    @cache
    def day_ahead(
        date: np.datetime64, deadline: Deadline, days_read: int, curve: ResponseCurve | None
    ) -> DayOutlook:
        return outlook(known_at(deadline), date, days_read, curve)

    parts = []
    for number, frame in enumerate(frames):
        dates = calendar.dates(frame.times)
        minute = calendar.clock_minutes(frame.times)
        shape = (len(history.kw), len(minute))
        net_kw, gross_kw, weather_kw, temperature_c = np.empty((4, *shape))
        for date in np.unique(dates):
            day = day_ahead(date, frame.deadline, frame.days_read, frame.curve)
            steps = dates == date
            slots = minute[steps] // history.minutes
            net_kw[:, steps] = day.kw[:, slots]
            gross_kw[:, steps] = _consumption(day.gross_kw)[:, slots]
            weather_kw[:, steps] = day.weather_kw[:, slots]
            temperature_c[:, steps] = day.temperature_c[:, slots]
        traits = traits_at(frame.deadline)
        days = Days(
            gross_kw,
            np.broadcast_to(frame.price_ratio, shape),
            np.broadcast_to(minute, shape),
            traits.profile,
            traits.base_kw,
            traits.max_kw,
            temperature_c,
        )
        everyone = Cases(
            meters=history.panel.meters.to_numpy(),
            call=np.full(len(days), number),
            days=days,
            window=np.broadcast_to(frame.window, shape),
            net_kw=net_kw,
            weather_kw=weather_kw,
        )
        parts.append(everyone[traits.alive & np.isfinite(net_kw + gross_kw).all(axis=1)])
    return Cases.join(parts)


def _consumption(gross_kw: np.ndarray) -> np.ndarray:
    """Panels too small to export can still hide nearly all of a home's load, so there is a floor."""
    return np.asarray(np.maximum(gross_kw, 0.25 * gross_kw.mean(axis=1, keepdims=True)))


@dataclass(frozen=True)
class _Traits:
    """By home, from the weeks before a deadline."""

    profile: np.ndarray
    base_kw: np.ndarray
    max_kw: np.ndarray
    alive: np.ndarray

    @classmethod
    def of(
        cls, known: KnownHistory, profiles: ProfileModel | None, evening_hours: tuple[int, int]
    ) -> "_Traits":
        recent = known.last_days(LOOKBACK_DAYS)
        cube = known.cube[:, recent]
        profile = np.zeros(len(cube), int)
        if profiles:
            features = load_features(cube, known.calm_days[:, recent], known.business[recent], evening_hours)
            profile = np.where(features["days"] > 0, profiles.predict(features), 0)
        base_kw, max_kw = load_limits(cube.reshape(len(cube), -1))
        return cls(profile, base_kw, max_kw, _alive(known.cube[:, known.last_days(7)]))


def _alive(week: np.ndarray) -> np.ndarray:
    """Whether each meter used anything on the last day of a week on which it was read at all."""
    number = np.arange(1, week.shape[1] + 1)
    last_read = (number * np.isfinite(week).any(axis=2)).max(axis=1, initial=0)
    last_used = (number * (np.abs(week) > 0).any(axis=2)).max(axis=1, initial=0)
    return np.asarray((last_used == last_read) & (last_read > 0))
