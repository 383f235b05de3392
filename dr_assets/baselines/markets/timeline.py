"""A history in real time, with what rules ask of each of its days."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dr_assets.baselines.history import History, weighted_mean
from dr_assets.baselines.markets.presets import Rule
from dr_assets.meters.calendar import NERC

BUSINESS, SATURDAY, REST, WEEKDAY_HOLIDAY = range(4)


class SameHours(NamedTuple):
    """A window's slots on earlier days. `kw` is by meter, day and slot; the rest by meter and day."""

    kw: np.ndarray
    use: np.ndarray
    """Mean kW; NaN unless every reading is there."""
    in_event: np.ndarray
    unusual_price: np.ndarray


class Timeline:
    """A column is one interval of the panel. A slot is a time on the local clock, counted from a midnight."""

    def __init__(self, history: History) -> None:
        self.history = history
        self.kw = history.panel.kw
        times = history.panel.times
        calendar = history.calendar
        self.day_of = (calendar.dates(times) - history.dates[:1]).astype(int)
        self.cell_of = self.day_of * history.per_day + calendar.clock_minutes(times) // history.minutes
        self.first_column = np.searchsorted(self.day_of, np.arange(len(history.dates)))
        midnights = calendar.instants(np.append(history.dates, history.dates[-1:] + 1))
        self.clock_changes = np.diff(midnights.to_numpy("datetime64[us]")) != np.timedelta64(1, "D")
        self.event_day, self.in_event, self.disturbed = (
            np.broadcast_to(flags, (len(self.kw), flags.shape[-1]))
            for flags in (history.event_day, history.in_event, history.disturbed)
        )
        self._day_types: dict[tuple[str, str], np.ndarray] = {}
        self._latest: dict[tuple[bytes, bytes], SameHours] = {}

    def same_hours(self, days: np.ndarray, slots: np.ndarray) -> SameHours:
        """The latest answer is kept, since several rules in a row ask for it."""
        key = (days.tobytes(), slots.tobytes())
        take = self.history.take
        if key not in self._latest:
            kw = take(self.history.kw, days, slots)
            in_event = take(self.in_event, days, slots) > 0
            priced = (take(self.disturbed, days, slots) > 0) & ~in_event
            met = (np.asarray(flags.any(axis=2)) for flags in (in_event, priced))
            self._latest = {key: SameHours(kw, kw.mean(axis=2), *met)}
        return self._latest[key]

    def columns_in(self, hours: float) -> int:
        return self.history.slots_in(hours)

    def slots(self, rule: Rule, day: int, columns: np.ndarray) -> np.ndarray:
        """The clock slots of an earlier day that stand for these columns of `day`."""
        cells = self.cell_of[columns]
        if rule.repeated_hour == "hour_before" and self.clock_changes[self.day_of[columns]].any():
            hour = self.columns_in(1)
            repeats = self.cell_of[np.minimum(columns + hour, len(self.cell_of) - 1)] == cells
            cells = cells - hour * (repeats & (columns + hour < len(self.cell_of)))
        return cells - day * self.history.per_day

    def day_types(self, rule: Rule) -> np.ndarray:
        """By day: `BUSINESS`, `REST` or, where the rule sets those apart, `SATURDAY` or `WEEKDAY_HOLIDAY`."""
        key = (rule.day_types, rule.holidays)
        history = self.history
        if key not in self._day_types:
            calendar = replace(history.calendar, holidays=NERC) if rule.holidays == NERC else history.calendar
            types = np.full(len(history.dates), REST)
            if rule.day_types == "three":
                types[np.is_busday(history.dates, "Sat") & ~calendar.is_holiday(history.dates)] = SATURDAY
            if rule.day_types == "day_of_week":
                types[np.is_busday(history.dates, "Sat")] = SATURDAY
                types[np.is_busday(history.dates)] = WEEKDAY_HOLIDAY
            types[calendar.is_business(history.dates) | (rule.day_types == "one")] = BUSINESS
            self._day_types[key] = types
        return self._day_types[key]

    @cached_property
    def day_energy(self) -> np.ndarray:
        """kWh by meter and day; NaN unless the day is whole."""
        return np.add.reduceat(self.kw, self.first_column, axis=1) * self.history.minutes / 60

    @cached_property
    def day_power(self) -> np.ndarray:
        """Mean kW of the known clock slots, by meter and day."""
        return weighted_mean(self.history.kw.reshape(len(self.kw), len(self.history.dates), -1))

    @cached_property
    def hottest(self) -> np.ndarray:
        """The highest temperature by meter and day."""
        days = len(self.history.dates)
        by_day = self.history.temperature.reshape(-1, days, self.history.per_day)
        return np.broadcast_to(np.fmax.reduce(by_day, axis=2), (len(self.kw), days))
