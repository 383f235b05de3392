"""What a tariff group was told, interval by interval: events, and prices against their habit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.meters.calendar import Calendar
from dr_assets.meters.prices import price_at

PRICE_TOLERANCE = 0.1
"""Prices within this share of each other count as the same."""
HABIT_DAYS = 28


@dataclass(frozen=True)
class Signals:
    """One tariff group's rows of the `events` and `prices` tables."""

    events: pd.DataFrame
    prices: pd.DataFrame
    calendar: Calendar

    @classmethod
    def of(cls, group: str, events: pd.DataFrame, prices: pd.DataFrame, calendar: Calendar) -> "Signals":
        events, prices = (
            rows[rows["tariff_group"] == group].sort_values("start") for rows in (events, prices)
        )
        return cls(events, prices, calendar)

    def in_event(self, times: pd.DatetimeIndex, minutes: int) -> np.ndarray:
        """Whether an event touches each interval."""
        touched = np.zeros(len(times), bool)
        ends = times + pd.Timedelta(minutes=minutes)
        for start, end in zip(self.events["start"], self.events["end"], strict=True):
            touched |= (ends > start) & (times < end)
        return touched

    def event_dates(self) -> np.ndarray:
        firsts = self.calendar.dates(self.events["start"])
        lasts = self.calendar.dates(self.events["end"] - pd.Timedelta(1, "us"))
        days = [day for first, last in zip(firsts, lasts, strict=True) for day in np.arange(first, last + 1)]
        return np.unique(np.array(days, "datetime64[D]"))

    def habitual_price(self, times: pd.DatetimeIndex) -> np.ndarray:
        """The median price at the same clock time on recent days of the same type, outside events.

        Without earlier prices it is the price itself.
        """
        price = price_at(self.prices, times)
        if self.prices.empty or not len(times):
            return price
        dates, clock = self.calendar.dates(times), self.calendar.clock_minutes(times)
        days = np.arange(dates.min() - HABIT_DAYS, dates.max() + 1)
        clocks, column = np.unique(clock, return_inverse=True)
        grid = self.calendar.instants(np.repeat(days, len(clocks)), np.tile(clocks, len(days)))
        past = np.where(self.in_event(grid, 1), np.nan, price_at(self.prices, grid)).reshape(len(days), -1)
        business = self.calendar.is_business(days)
        habit = np.full(past.shape, np.nan)
        for day in range(HABIT_DAYS, len(days)):
            recent = np.arange(day - HABIT_DAYS, day)
            alike = np.sort(past[recent[business[recent] == business[day]]], axis=0)
            known = np.isfinite(alike).sum(axis=0)
            habit[day] = np.where(
                known >= 3, alike[np.maximum(known - 1, 0) // 2, np.arange(len(clocks))], np.nan
            )
        usual = habit[(dates - days[0]).astype(int), column]
        return np.where(np.isnan(usual), price, usual)

    def disturbed(self, times: pd.DatetimeIndex, minutes: int) -> np.ndarray:
        """Intervals in which load does not show the habit: an event, or a price that is not the usual one."""
        price, usual = price_at(self.prices, times), self.habitual_price(times)
        return self.in_event(times, minutes) | (np.abs(price - usual) > PRICE_TOLERANCE * np.abs(usual))
