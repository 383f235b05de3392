"""What sites would use in a window were no event called, as forecast at a deadline."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from dr_assets.baselines import day_ahead
from dr_assets.baselines.history import KnownHistory


@dataclass(frozen=True)
class WindowForecast:
    """Means over the window, by site."""

    net_kw: np.ndarray
    gross_kw: np.ndarray
    """Before the site's own generation."""
    temperature_c: np.ndarray
    """At its station, as known at the deadline; NaN without weather."""

    @classmethod
    def join(cls, parts: "list[WindowForecast]") -> "WindowForecast":
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))


def window_baseline(
    known: KnownHistory,
    start: pd.Timestamp,
    end: pd.Timestamp,
    days: int,
    outlooks: dict[np.datetime64, day_ahead.DayOutlook] | None = None,
) -> WindowForecast:
    """From each site's last `days` of readings. `outlooks` keeps the days' forecasts for other windows."""
    outlooks = {} if outlooks is None else outlooks
    times = pd.date_range(start, end, freq="5min", inclusive="left")
    dates = known.calendar.dates(times)
    slots = known.calendar.clock_minutes(times) // known.minutes
    net_kw = np.zeros(len(known.kw))
    gross_kw = np.zeros(len(known.kw))
    temperature_c = np.zeros(len(known.kw))
    for date in np.unique(dates):
        if date not in outlooks:
            outlooks[date] = day_ahead.outlook(known, date, days)
        day = outlooks[date]
        inside = slots[dates == date]
        net_kw += day.kw[:, inside].sum(axis=1)
        gross_kw += day.gross_kw[:, inside].sum(axis=1)
        temperature_c += day.temperature_c[:, inside].sum(axis=1)
    return WindowForecast(net_kw / len(times), gross_kw / len(times), temperature_c / len(times))
