"""What sites would use in a window were no event called, as forecast at a deadline."""

import numpy as np
import pandas as pd

from dr_assets.baselines import day_ahead
from dr_assets.baselines.history import History


def window_baseline(
    loads: History,
    start: pd.Timestamp,
    end: pd.Timestamp,
    before: np.datetime64,
    deadline: np.datetime64,
    days: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Each site's mean kW in the window: net, and before its own generation.

    It rests on the `days` of readings before `before`, and on the weather forecast at the `deadline`.
    """
    calendar = loads.calendar
    times = pd.date_range(start, end, freq="5min", inclusive="left")
    dates, slots = calendar.dates(times), calendar.clock_minutes(times) // loads.minutes
    totals = np.zeros((2, len(loads.kw)))
    for date in np.unique(dates):
        day = day_ahead.outlook(loads, date, before, day_ahead.deadline(calendar, date, deadline), days)
        totals += np.stack([day.kw, day.gross_kw])[:, :, slots[dates == date]].sum(axis=2)
    return totals[0] / len(times), totals[1] / len(times)
