"""What a tariff group was told, interval by interval: events, and prices against their habit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from dr_assets.meters.calendar import Calendar
from dr_assets.meters.prices import price_at

PRICE_TOLERANCE = 0.1
"""Prices within this share of each other count as the same."""
HABIT_DAYS = 28
_LEAST_HABIT_DAYS = 3


@dataclass(frozen=True)
class Signals:
    """One tariff group's rows of `events` and `prices`, and the meters to which they did not apply."""

    events: pd.DataFrame
    prices: pd.DataFrame
    calendar: Calendar
    excused: pd.DataFrame | None = None
    """`event_id` and `meter_id` where a meter was not called to one of these events."""
    elsewhere: pd.DataFrame | None = None
    """`meter_id`, `start` and `end` where a meter that has moved was called in another group."""
    spells: pd.DataFrame | None = None
    """The rows of `enrolments` of the meters that did not always belong to the group."""

    @classmethod
    def of(cls, group: str, events: pd.DataFrame, prices: pd.DataFrame, calendar: Calendar) -> "Signals":
        events, prices = (
            rows[rows["tariff_group"] == group].sort_values("start") for rows in (events, prices)
        )
        return cls(events, prices, calendar)

    def untold(self) -> "Signals":
        """For meters that no event called and no price moved."""
        return Signals(self.events.head(0), self.prices.head(0), self.calendar)

    def for_everyone(self) -> "Signals":
        """The same events and prices, as if they had applied to any meter."""
        return Signals(self.events, self.prices, self.calendar)

    def told_before(self, end: pd.Timestamp) -> list[pd.DataFrame]:
        """All that bears on the time before an instant, in rows that later news leaves as they are."""
        events = self.events[self.events["start"] < end]
        spans = (rows for rows in (self.prices, self.elsewhere, self.spells) if rows is not None)
        told = [events, *(spans_before(rows, end) for rows in spans)]
        if self.excused is not None:
            told.append(self.excused[self.excused["event_id"].isin(events["event_id"])])
        return told

    def in_event(self, times: pd.DatetimeIndex, minutes: int) -> np.ndarray:
        """Whether one of the group's events touches each interval."""
        return np.asarray(_touches(self.events, times, times + pd.Timedelta(minutes=minutes)).any(axis=0))

    def called(self, meters: pd.Index, starts: pd.DatetimeIndex, ends: pd.DatetimeIndex) -> np.ndarray:
        """By meter and interval: whether an event that called the meter touches the interval."""
        touches = _touches(self.events, starts, ends)
        excused = _rows_of(self.excused, meters)
        elsewhere = _rows_of(self.elsewhere, meters)
        called = np.broadcast_to(touches.any(axis=0), (len(meters), len(starts)))
        if excused.empty and elsewhere.empty:
            return called
        called = called.copy()
        if len(excused):
            asked = np.ones((len(meters), len(touches)), np.float32)
            asked[excused["row"], pd.Index(self.events["event_id"]).get_indexer(excused["event_id"])] = 0
            some = touches.any(axis=0)
            called[:, some] = asked @ touches[:, some] > 0
        if len(elsewhere):
            np.logical_or.at(called, elsewhere["row"].to_numpy(), _touches(elsewhere, starts, ends))
        return called

    def enrolled(self, meters: pd.Index, times: pd.DatetimeIndex) -> np.ndarray:
        """By meter and instant: whether the meter is in the group, and so faces its prices."""
        inside = np.ones((len(meters), len(times)), bool)
        spells = _rows_of(self.spells, meters)
        if len(spells):
            spans = spells.fillna({"start": times.min(), "end": times.max() + pd.Timedelta(days=1)})
            inside[spells["row"]] = False
            np.logical_or.at(
                inside, spells["row"].to_numpy(), _touches(spans, times, times + pd.Timedelta(1, "us"))
            )
        return inside

    def event_dates(self) -> np.ndarray:
        """The local dates that the group's events touch."""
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
        dates = self.calendar.dates(times)
        clock = self.calendar.clock_minutes(times)
        days = np.arange(dates.min() - HABIT_DAYS, dates.max() + 1)
        clocks, column = np.unique(clock, return_inverse=True)
        grid = self.calendar.instants(np.repeat(days, len(clocks)), np.tile(clocks, len(days)))
        past = np.where(self.in_event(grid, 1), np.nan, price_at(self.prices, grid)).reshape(len(days), -1)
        business = self.calendar.is_business(days)
        # By date, clock time and each of the days before the date.
        recent = sliding_window_view(past[:-1], HABIT_DAYS, axis=0)
        same_type = sliding_window_view(business[:-1], HABIT_DAYS) == business[HABIT_DAYS:, None]
        alike = np.sort(np.where(same_type[:, None], recent, np.nan))
        known = np.isfinite(alike).sum(axis=2, keepdims=True)
        median = np.take_along_axis(alike, np.maximum(known - 1, 0) // 2, axis=2)
        habit = np.where(known >= _LEAST_HABIT_DAYS, median, np.nan)
        usual = habit[(dates - dates.min()).astype(int), column, 0]
        return np.where(np.isnan(usual), price, usual)

    def unusual_price(self, times: pd.DatetimeIndex) -> np.ndarray:
        if self.prices.empty:
            return np.zeros(len(times), bool)
        price = price_at(self.prices, times)
        usual = self.habitual_price(times)
        return np.asarray(np.abs(price - usual) > PRICE_TOLERANCE * np.abs(usual))

    def disturbed(self, times: pd.DatetimeIndex, minutes: int) -> np.ndarray:
        """Intervals in which load does not show the habit: an event, or a price that is not the usual one."""
        return self.in_event(times, minutes) | self.unusual_price(times)


def spans_before(spans: pd.DataFrame, end: pd.Timestamp) -> pd.DataFrame:
    """The rows with a `start` and an `end` that begin before an instant, cut off there. A null is open."""
    begun = spans[~(spans["start"] >= end)]
    return begun.assign(end=begun["end"].where(begun["end"] < end, end))


def _touches(spans: pd.DataFrame, starts: pd.DatetimeIndex, ends: pd.DatetimeIndex) -> np.ndarray:
    """By span and interval: whether the two overlap."""
    if spans.empty:
        return np.zeros((0, len(starts)), bool)
    opens, closes, first, last = (
        pd.DatetimeIndex(each).as_unit("us").asi8 for each in (spans["start"], spans["end"], starts, ends)
    )
    return np.asarray((last > opens[:, None]) & (first < closes[:, None]))


def _rows_of(rows: pd.DataFrame | None, meters: pd.Index) -> pd.DataFrame:
    """Those about these meters, with each meter's place among them as `row`."""
    if rows is None or rows.empty:
        return pd.DataFrame()
    places = meters.get_indexer(rows["meter_id"])
    return rows.assign(row=places)[places >= 0]
