"""When a bid is made, and what has arrived by then. No other module works a deadline out.

Readings arrive a whole local day at a time. With `[bids] lead_days` = L, the bid for day D has the readings
of day D - L and earlier. It is made at noon on the day after those, or as D begins if that is sooner, and
has the weather forecasts that were issued by then.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.meters.calendar import Calendar

_NOON_MINUTES = 12 * 60
# An export that is cut at midnight on another clock stops some hours short of the local midnight.
_WHOLE_DAY_MINUTES = 15 * 60


@dataclass(frozen=True)
class Deadline:
    """The moment of one bid."""

    time: pd.Timestamp
    """Weather forecasts that were issued by this instant are known."""
    first_unread_day: np.datetime64
    """The first local date whose readings have not arrived."""
    readings_end: pd.Timestamp
    """The midnight that begins that date. An event's outcome is known if it had ended by then."""
    day_end: pd.Timestamp
    """The end of the day that is bid for. Forecasts for windows that start later have not been made yet."""

    def with_readings_before(self, day: np.datetime64, calendar: Calendar) -> "Deadline":
        """The same deadline for readings that are late, and stop short of a date."""
        day = min(day, self.first_unread_day)
        return replace(self, first_unread_day=day, readings_end=calendar.instant(day))

    def with_forecasts_until(self, time: pd.Timestamp) -> "Deadline":
        """The same readings with later weather forecasts, as a bid has them that is made again."""
        return replace(self, time=max(time, self.time))

    def earlier(self, other: "Deadline | None") -> "Deadline":
        """What is known at both deadlines."""
        if other is None:
            return self
        return Deadline(
            min(self.time, other.time),
            min(self.first_unread_day, other.first_unread_day),
            min(self.readings_end, other.readings_end),
            min(self.day_end, other.day_end),
        )


@dataclass(frozen=True)
class Deadlines:
    """A programme's rule for its deadlines. A day is a local date."""

    calendar: Calendar
    lead_days: int = 1

    def of_day(self, day: np.datetime64) -> Deadline:
        """The deadline of any window that starts on a day."""
        unread = self.first_unread_days(day)
        readings_end, day_end = self.calendar.instants([unread, day + 1])
        return Deadline(self.times(day)[0], unread, readings_end, day_end)

    def at(self, time: pd.Timestamp) -> Deadline:
        """The deadline of a bid that is made at an instant."""
        day = self.calendar.date(time) + self.lead_days - 1
        return replace(self.of_day(day), time=time)

    def of_window(self, start: pd.Timestamp) -> Deadline:
        return self.of_day(self.calendar.date(start))

    def first_unread_days(self, days: Any) -> Any:
        """`Deadline.first_unread_day` for a day, a day's number, or an array of either."""
        return days - (self.lead_days - 1)

    def times(self, days: Any) -> pd.DatetimeIndex:
        """`Deadline.time` for each of some days."""
        minutes = _NOON_MINUTES if self.lead_days > 1 else 0
        return self.calendar.instants(self.first_unread_days(days), minutes)

    def readings_ends(self, starts: Any) -> pd.DatetimeIndex:
        """`Deadline.readings_end` for each of the windows that start at these instants."""
        return self.calendar.instants(self.first_unread_days(self.calendar.dates(starts)))

    def bid_day(self, readings_end: pd.Timestamp) -> np.datetime64:
        """The day whose deadline has all the whole days of readings up to an instant."""
        return last_whole_day(self.calendar, readings_end) + self.lead_days


def next_whole_day_end(deadline: Deadline) -> pd.Timestamp:
    """Readings that stop short of this hold no whole day beyond a deadline's."""
    return deadline.readings_end + pd.Timedelta(minutes=_WHOLE_DAY_MINUTES)


def last_whole_day(calendar: Calendar, readings_end: pd.Timestamp) -> np.datetime64:
    """The last date that readings up to an instant have all but finished: they reach 15:00 on it."""
    unfinished = calendar.clock_minutes([readings_end])[0] < _WHOLE_DAY_MINUTES
    return calendar.date(readings_end) - int(unfinished)
