"""Loads by local day and clock time, so that a window can be compared with the same hours of earlier days."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from dr_assets.baselines.features import HourlyWeather
from dr_assets.meters.panel import Panel
from dr_assets.meters.signals import Signals
from dr_assets.meters.weather import as_known, at_station, has_forecasts, temperature_at
from dr_assets.programme.deadline import Deadline
from dr_assets.programme.shard import Shard

_REBOUND_HOURS = 3


@dataclass(frozen=True)
class Window:
    """Clock slots counted from one day's midnight. They may run past either end of the day, and where the
    clock goes back the same slot comes twice."""

    day: int
    slots: np.ndarray


class History:
    """A panel beside what its meters were told.

    `event_day` and `calm_days` are by meter and day, `in_event` and `disturbed` by meter and slot: a meter
    that was not called has an ordinary day. The `group_` arrays say the same of the group as a whole.
    """

    def __init__(
        self,
        panel: Panel,
        signals: Signals,
        weather: pd.DataFrame,
        stations: Iterable[str | None] | None = None,
    ) -> None:
        self.panel = panel
        self.signals = signals
        self.calendar = signals.calendar
        self.per_day = panel.slots_per_day
        self.minutes = panel.minutes
        self.dates, self.cube = panel.by_day(self.calendar)
        self.kw = self.cube.reshape(len(self.cube), len(self.dates) * self.per_day)
        clock = np.arange(self.per_day) * self.minutes
        times = self.calendar.instants(np.repeat(self.dates, self.per_day), np.tile(clock, len(self.dates)))
        self.business = self.calendar.is_business(self.dates)
        self.group_event_day = np.isin(self.dates, signals.event_dates())
        self.group_in_event = signals.in_event(times, self.minutes)
        priced = signals.unusual_price(times)
        self.group_disturbed = self.group_in_event | priced
        self.in_event = signals.called(panel.meters, times, times + pd.Timedelta(minutes=self.minutes))
        self.disturbed = self.in_event | (priced & signals.enrolled(panel.meters, times))
        self.event_day = np.asarray(self.in_event.reshape(self.cube.shape).any(axis=2))
        self.calm_days = ~self.disturbed.reshape(self.cube.shape).any(axis=2)
        self.weather = weather
        self._times = times
        names = pd.Series([None] * len(self.kw) if stations is None else list(stations), dtype=object)
        self.by_station: dict[str, np.ndarray] = names.groupby(names.fillna("")).indices
        """The rows of the meters at each weather station."""
        self._hourly_weather: dict[tuple[str, pd.Timestamp | None], tuple[int, HourlyWeather]] = {}
        self._habitual: dict[int, np.ndarray] = {}
        self._habitual_hours: dict[int, np.ndarray] = {}

    @classmethod
    def of(
        cls, shard: Shard, signals: Signals, weather: pd.DataFrame | None = None, minutes: int | None = None
    ) -> "History":
        """A shard's loads, at its own resolution or at that of `minutes`."""
        weather = pd.DataFrame() if weather is None else weather
        return cls(shard.panel(minutes=minutes), signals, weather, shard.meters.get("weather_station"))

    def as_of(self, deadline: Deadline) -> "KnownHistory":
        """What `Programme.as_of` does for tables, for loads that are already in memory."""
        return KnownHistory(self, deadline)

    @cached_property
    def temperature(self) -> np.ndarray:
        """°C by slot; by meter and slot where the meters have different stations."""
        stations = {
            name: temperature_at(at_station(self.weather, name), self._times)
            for name in self.by_station or [""]
        }
        if len(stations) == 1:
            return next(iter(stations.values()))
        by_meter = np.empty(self.kw.shape)
        for name, rows in self.by_station.items():
            by_meter[rows] = stations[name]
        return by_meter

    def hourly_weather(
        self, station: str | None, day: int, deadline: pd.Timestamp | None = None
    ) -> HourlyWeather:
        """A station's features up to the end of a day at least, as they were known at a deadline."""
        named = "station" in self.weather and station in self._stations
        key = (station or "" if named else "", deadline if self._has_forecasts else None)
        if key not in self._hourly_weather or self._hourly_weather[key][0] <= day + 1:
            self._hourly_weather = {k: v for k, v in self._hourly_weather.items() if k[1] in (None, key[1])}
            days = max(len(self.dates), day) + 16
            rows = as_known(at_station(self.weather, key[0]), key[1])
            self._hourly_weather[key] = days, HourlyWeather(rows, self.calendar, self.dates[0], days)
        return self._hourly_weather[key][1]

    @cached_property
    def _stations(self) -> set[str]:
        return set(self.weather["station"].unique())

    @cached_property
    def _has_forecasts(self) -> bool:
        return has_forecasts(self.weather)

    def window(self, start: pd.Timestamp, end: pd.Timestamp) -> Window:
        """The whole intervals inside a span."""
        day = self.day_of(start)
        return Window(day, self.cells[self.panel.columns(start, end)] - day * self.per_day)

    def day_of(self, instant: pd.Timestamp) -> int:
        return int((self.calendar.date(instant) - self.dates[0]).astype(int))

    @cached_property
    def cells(self) -> np.ndarray:
        """The slot of each of the panel's intervals."""
        times = self.panel.times
        days = (self.calendar.dates(times) - self.dates[0]).astype(int)
        return np.asarray(days * self.per_day + self.calendar.clock_minutes(times) // self.minutes)

    def slots_in(self, hours: float) -> int:
        return round(hours * 60 / self.minutes)

    def take(self, values: np.ndarray, days: np.ndarray, slots: np.ndarray) -> np.ndarray:
        """Values by day and slot along new last axes; NaN outside the history."""
        cells = np.add.outer(days * self.per_day, slots)
        inside = (cells >= 0) & (cells < values.shape[-1])
        taken = values[..., np.where(inside, cells, 0)]
        return taken if inside.all() else np.where(inside, taken, np.nan)

    def loads(self, window: Window) -> np.ndarray:
        return self.take(self.kw, np.array([window.day]), window.slots)[:, 0]

    def ordinary_days(self, window: Window, lookback_days: int, same_type: bool = True) -> np.ndarray:
        """Earlier days, newest first, on which the group had no event and usual prices in these hours."""
        days = self.earlier_days(window, lookback_days, same_type)
        calm = self.take(self.group_disturbed, days, window.slots).sum(axis=1) == 0
        return days[calm & ~self.group_event_day[days]]

    def own_ordinary_days(
        self, window: Window, lookback_days: int, same_type: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """The earlier days that were ordinary for some meter, and by meter and day for which."""
        days = self.earlier_days(window, lookback_days, same_type)
        ordinary = (self.take(self.disturbed, days, window.slots).sum(axis=2) == 0) & ~self.event_day[:, days]
        return days[ordinary.any(axis=0)], ordinary[:, ordinary.any(axis=0)]

    def earlier_days(self, window: Window, lookback_days: int, same_type: bool) -> np.ndarray:
        # A window longer than a day must not reach into itself.
        newest = window.day - 1 - (int(np.ptp(window.slots)) // self.per_day)
        days = np.arange(min(newest, len(self.dates) - 1), max(window.day - lookback_days, 0) - 1, -1)
        return days[self.business[days] == self.business[window.day]] if same_type else days

    def hours_of(self, slots: np.ndarray) -> np.ndarray:
        """The clock hours that some slots touch, counted from the same midnight."""
        return np.unique(slots * self.minutes // 60)

    def habitual(self, clear_hours: int) -> np.ndarray:
        """By meter and slot: there is a reading, and it is undisturbed, clear of the hours before an event
        that called the meter, and past that event's rebound."""
        if clear_hours not in self._habitual:
            usable = np.isfinite(self.kw) & ~self.disturbed
            before = self.slots_in(clear_hours)
            after = self.slots_in(_REBOUND_HOURS)
            for slot in np.flatnonzero(self.in_event.any(axis=0)):
                usable[:, max(slot - before, 0) : slot + after + 1] &= ~self.in_event[:, slot, None]
            self._habitual[clear_hours] = usable
        return self._habitual[clear_hours]

    def habitual_hours(self, clear_hours: int) -> np.ndarray:
        """Mean kW by meter and clock hour; NaN unless the whole hour is `habitual`."""
        if clear_hours not in self._habitual_hours:
            kw = np.where(self.habitual(clear_hours), self.kw, np.nan)
            steps = self.slots_in(1)
            self._habitual_hours[clear_hours] = (
                np.sum([kw[:, n::steps] for n in range(steps)], axis=0) / steps
            )
        return self._habitual_hours[clear_hours]

    def calm_means(self, first_slot: int, end_slot: int) -> np.ndarray:
        """Mean power per meter and day over a run of slots; NaN unless all are known and undisturbed."""
        sums, counts = self._running_totals
        origin = np.arange(len(self.dates)) * self.per_day
        low, high = (np.clip(origin + slot, 0, self.kw.shape[1]) for slot in (first_slot, end_slot))
        known = counts[high] - counts[low]
        enough = known == end_slot - first_slot
        return np.where(enough, (sums[high] - sums[low]) / np.maximum(known, 1), np.nan).T

    @cached_property
    def _running_totals(self) -> tuple[np.ndarray, np.ndarray]:
        """By slot and meter: one slot of every day is then a few contiguous rows."""
        kw = np.ascontiguousarray(self.kw.T)
        known = np.isfinite(kw) & ~self.disturbed.T
        sums = np.zeros((len(kw) + 1, len(self.kw)))
        counts = np.zeros((len(kw) + 1, len(self.kw)), np.int32)
        np.cumsum(np.where(known, kw, 0), axis=0, out=sums[1:])
        np.cumsum(known, axis=0, out=counts[1:])
        return sums, counts


class KnownHistory(History):
    """A history whose loads stop at a deadline, with the weather as it was then forecast.

    Its calendar and events run on. It shares the whole history's arrays, so a backtest can afford one for
    every event.
    """

    def __init__(self, whole: History, deadline: Deadline) -> None:
        vars(self).update(vars(whole))
        vars(self).pop("_running_totals", None)
        self._whole = whole
        self.deadline = deadline
        self._first_unread = int((deadline.first_unread_day - whole.dates[0]).astype(int))
        self.days_read = int(np.clip(self._first_unread, 0, len(whole.dates)))
        self.panel = whole.panel.between(whole.panel.start, deadline.readings_end)
        self.cube = whole.cube[:, : self.days_read]
        self.kw = whole.kw[:, : self.days_read * whole.per_day]

    def last_days(self, count: int) -> slice:
        """Those of the `count` days before the deadline that the history has."""
        return slice(max(self._first_unread - count, 0), self.days_read)

    def hourly_weather(
        self, station: str | None, day: int, deadline: pd.Timestamp | None = None
    ) -> HourlyWeather:
        latest = self.deadline.time
        return self._whole.hourly_weather(station, day, min(deadline or latest, latest))

    def habitual(self, clear_hours: int) -> np.ndarray:
        return self._whole.habitual(clear_hours)[:, : self.kw.shape[1]]

    def habitual_hours(self, clear_hours: int) -> np.ndarray:
        return self._whole.habitual_hours(clear_hours)[:, : 24 * self.days_read]


def hourly_means(hourly: np.ndarray, days: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """By day, the mean over some clock hours of values that go by hour along their last axis.

    It is NaN if any of the hours is, or lies outside the values.
    """
    cells = np.add.outer(24 * days, hours)
    inside = ((cells >= 0) & (cells < hourly.shape[-1])).all(axis=1)
    means = np.full((*hourly.shape[:-1], len(days)), np.nan)
    means[..., inside] = hourly[..., cells[inside]].mean(axis=-1)
    return means


def weighted_mean(values: np.ndarray, weights: np.ndarray | float = 1.0, axis: int = -1) -> np.ndarray:
    """The mean of the known values; NaN, without a warning, where there are none."""
    known = np.isfinite(values) * weights
    total = known.sum(axis=axis)
    return (np.nan_to_num(values) * known).sum(axis=axis) / np.where(total > 0, total, np.nan)
