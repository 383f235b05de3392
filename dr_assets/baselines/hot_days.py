"""The curve of cooling on which homes' day-ahead baselines rest on a hot day."""

from functools import reduce
from operator import add

import numpy as np
import pandas as pd

from dr_assets.baselines import day_ahead
from dr_assets.baselines.features import ResponseCurve
from dr_assets.baselines.group_load import UndisturbedLoad
from dr_assets.baselines.history import History
from dr_assets.baselines.model import FitOptions
from dr_assets.meters.panel import Panel
from dr_assets.meters.signals import Signals
from dr_assets.programme import queries
from dr_assets.programme.deadline import Deadline
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import Shard

_SAMPLE = 200
"""The mean of this many homes is far steadier than the weather's effect on it, and is quick to read."""


def hot_day_curve(
    programme: Programme,
    group: str,
    signals: Signals,
    weather: pd.DataFrame,
    date: np.datetime64,
    deadline: Deadline,
    days: int,
) -> ResponseCurve | None:
    """From a sample of a group's homes, over their last `days` before a deadline; None unless it is hot.

    What it reads depends on the deadline alone, so a backtest and a bid find the same curve.
    """
    calendar = programme.calendar
    if not day_ahead.is_hot(weather, calendar, date, deadline):
        return None
    end = deadline.readings_end
    homes = queries.homes(programme, [group], end)
    if homes.empty:
        return None
    start = max(
        calendar.instant(deadline.first_unread_day - days), calendar.midnight(homes["start"].min(), 0)
    )
    shards = programme.shards(queries.sample(homes, _SAMPLE), start, end)
    load = reduce(add, programme.map(_undisturbed_load, shards, signals=signals))
    known = History(Panel.from_loads([], [], start, end, 60), signals, weather).as_of(deadline)
    return day_ahead.cooling_curve(known, load.mean_kw(24 * known.days_read), date, days)


def _undisturbed_load(shard: Shard, signals: Signals) -> UndisturbedLoad:
    return UndisturbedLoad.of(History.of(shard, signals, minutes=60), FitOptions.clear_hours)
