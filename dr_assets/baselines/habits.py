"""What the trees know of a home: named features of its habit and of the hours before a window.

All are differences in units of the home's own day-to-day scatter, so its size and a steady export do not
matter. What is unknown counts as usual: no feature is ever missing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dr_assets.baselines.history import History

LAG_DAYS = 42
_LEAST_DAYS = 5
_FLOOR_KW = 0.02
_AGE = np.arange(LAG_DAYS)


class _Series:
    """A mean over some hours, on the target days and the days before each, less its usual value."""

    def __init__(self, by_day: np.ndarray, days: np.ndarray, lags: np.ndarray, weights: np.ndarray) -> None:
        padded = np.pad(by_day.astype(np.float32), ((0, 0), (0, 1)), constant_values=np.nan)
        values = padded[:, lags]
        self._weights = weights
        self.known = np.isfinite(values).astype(np.float32)
        values = np.where(self.known, values, 0)
        self.usual = self.mean(values)
        self.past = (values - self.usual[..., None]) * self.known
        """By meter, target day and lag; zero where unknown."""
        self.today = np.nan_to_num(by_day[:, days] - self.usual).astype(np.float32) * self.known.any(axis=2)

    def mean(self, values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        weights = np.broadcast_to(self._weights if weights is None else weights, self._weights.shape)
        total, weight = (
            np.einsum("mkl,kl->mk", each, weights.astype(np.float32)) for each in (values, self.known)
        )
        return np.asarray(total / np.maximum(weight, 1e-9))


class Habits:
    """The slots from `first` to `end`, by meter and day. No load after the gap before them is read."""

    def __init__(self, history: History, days: np.ndarray, first: int, end: int, gap_hours: float) -> None:
        self.history = history
        self.days = days
        self.first = first
        self.end = end
        lags = days[:, None] - 1 - _AGE - (end - first - 1) // history.per_day
        self.lags = np.where(lags >= 0, lags, -1)
        self.alike = history.business[self.lags] == history.business[days][:, None]
        self._weights = np.where(self.alike, 1, 0.3) * 0.5 ** (_AGE / 14)
        by_day = history.calm_means(first, end)
        self.actual_kw = by_day[:, days]
        self.window = self._series(by_day)
        self.scale_kw = self.window.mean(np.abs(self.window.past)) + _FLOOR_KW
        self.enough = self.window.known.sum(axis=2) >= _LEAST_DAYS
        stop = first - history.slots_in(gap_hours)
        hours = history.slots_in
        self.last_reading, self.last_hour, self.last_hours, self.earlier, self.last_day = (
            self._series(history.calm_means(stop - far, stop - near))
            for far, near in ((1, 0), (hours(1), 0), (hours(3), 0), (hours(11), hours(3)), (hours(22), 0))
        )

    def _series(self, by_day: np.ndarray) -> _Series:
        return _Series(by_day, self.days, self.lags, self._weights)

    def habit(self, weights: np.ndarray) -> np.ndarray:
        return self.window.mean(self.window.past, weights)

    def quantile(self, level: float) -> np.ndarray:
        """Of the last three weeks' days of the same type."""
        last = np.maximum(np.isfinite(self._ordered).sum(axis=2, keepdims=True) - 1, 0)
        return np.nan_to_num(np.take_along_axis(self._ordered, np.round(last * level).astype(int), 2)[..., 0])

    @cached_property
    def _ordered(self) -> np.ndarray:
        counted = (self.window.known[..., :21] > 0) & self.alike[:, :21]
        return np.sort(np.where(counted, self.window.past[..., :21], np.nan))

    def foretold_by(self, lead: _Series, damping: np.ndarray | float) -> np.ndarray:
        """What a regression of the window on another series makes of that series today."""
        return lead.today * lead.mean(lead.past * self.window.past) / (lead.mean(lead.past**2) + damping)

    def on_days_that_began_alike(self) -> np.ndarray:
        lead = self.last_hours
        apart = np.abs(lead.past - lead.today[..., None]) / (lead.mean(np.abs(lead.past)) + 0.01)[..., None]
        closeness = lead.known * self.window.known / (1 + 4 * apart * apart)
        return self.window.mean(closeness * self.window.past) / (self.window.mean(closeness) + 1e-6)

    def above_quietest(self, lead: _Series) -> np.ndarray:
        """Near zero when nobody is at home."""
        return np.asarray(lead.today - lead.past.min(axis=2))

    @cached_property
    def warmth(self) -> _Series:
        history = self.history
        every = np.arange(len(self.history.dates))
        by_day = np.empty((len(history.kw), len(every)))
        hours = history.hours_of(np.arange(self.first, self.end))
        for station, rows in history.by_station.items():
            by_day[rows] = history.hourly_weather(station, len(every)).on(every, hours).felt_c.mean(axis=1)
        return self._series(by_day)


_IN_KW: dict[str, Callable[[Habits], np.ndarray]] = {
    "latest_days": lambda h: h.habit(0.5 ** (_AGE / 0.7)),
    "last_few_days": lambda h: h.habit(0.5 ** (_AGE / 2)),
    "last_week": lambda h: h.habit(np.where(h.alike, 1, 0.2) * 0.5 ** (_AGE / 5)),
    "same_weekday": lambda h: h.habit(h.lags % 7 == h.days[:, None] % 7),
    "same_day_type": lambda h: h.habit(h.alike),
    "lowest_day": lambda h: h.window.past.min(axis=2),
    "low_day": lambda h: h.quantile(0.1),
    "median_day": lambda h: h.quantile(0.5),
    "high_day": lambda h: h.quantile(0.9),
    "scatter": lambda h: np.sqrt(h.window.mean(h.window.past**2)),
    "last_reading": lambda h: h.last_reading.today,
    "last_hour": lambda h: h.last_hour.today,
    "last_hours": lambda h: h.last_hours.today,
    "earlier_hours": lambda h: h.earlier.today,
    "last_day": lambda h: h.last_day.today,
    "last_whole_days": lambda h: h.last_day.mean(h.last_day.past, 0.5 ** (_AGE / 3)),
    "last_hour_above_quietest": lambda h: h.above_quietest(h.last_hour),
    "last_day_above_quietest": lambda h: h.above_quietest(h.last_day),
    "foretold_by_last_hour": lambda h: h.foretold_by(h.last_hour, (0.5 * h.scale_kw) ** 2),
    "foretold_by_last_hours": lambda h: h.foretold_by(h.last_hours, (0.5 * h.scale_kw) ** 2),
    "foretold_by_last_day": lambda h: h.foretold_by(h.last_day, (0.2 * h.scale_kw) ** 2),
    "foretold_by_weather": lambda h: h.foretold_by(h.warmth, 2.0),
    "days_that_began_alike": Habits.on_days_that_began_alike,
}
_PLAIN: dict[str, Callable[[Habits], np.ndarray | float]] = {
    "scale_kw": lambda h: h.scale_kw,
    "business_day": lambda h: h.history.business[h.days],
    "start_hour": lambda h: h.first / h.history.slots_in(1),
    "hours": lambda h: (h.end - h.first) / h.history.slots_in(1),
}
NAMES = (*_IN_KW, *_PLAIN)


@dataclass(frozen=True)
class Examples:
    """By meter and day. The trees learn `(actual_kw - usual_kw) / scale_kw`."""

    features: np.ndarray
    """The `NAMES` along a last axis."""
    usual_kw: np.ndarray
    """NaN for a home with too few days."""
    scale_kw: np.ndarray
    actual_kw: np.ndarray


def examples(history: History, days: np.ndarray, first: int, end: int, gap_hours: float = 1) -> Examples:
    habits = Habits(history, days, first, end, gap_hours)
    columns = [of(habits) / habits.scale_kw for of in _IN_KW.values()] + [
        of(habits) for of in _PLAIN.values()
    ]
    features = np.stack(np.broadcast_arrays(*columns), axis=2, dtype=np.float32)
    return Examples(
        features, np.where(habits.enough, habits.window.usual, np.nan), habits.scale_kw, habits.actual_kw
    )
