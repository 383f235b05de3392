"""Reading what sites' features need, for past events, planned ones and any window that a bid asks about."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from dr_assets.baselines import day_ahead
from dr_assets.baselines.history import History as Loads
from dr_assets.industrial.baseline import WindowForecast, window_baseline
from dr_assets.industrial.features import window_features, with_baseline
from dr_assets.industrial.habits import Habits, History, lookback_days
from dr_assets.meters.ids import among
from dr_assets.meters.signals import Signals
from dr_assets.programme import queries
from dr_assets.programme.deadline import Deadline
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import Shard
from dr_assets.project.sections.industrial import Industrial

INPUTS = ("meters", "coverage", "loads", "weather", *queries.SIGNAL_INPUTS)
# The load steps need a day that is all but complete. An export on another clock may stop this short of one.
_NEARLY_MIDNIGHT = pd.Timedelta(hours=2)


def first_unread_day(programme: Programme, group: str) -> np.datetime64:
    """The day after the last one that a group's readings fill."""
    _, readings_end = queries.data_span(programme, [group])
    return programme.calendar.date(readings_end + _NEARLY_MIDNIGHT)


def invitations(
    programme: Programme, sites: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp | None = None
) -> pd.DataFrame:
    """`meter_id`, `event_id`, `start` and `end` of the events that start in a span, for each site that was
    then enrolled in their group."""
    span = [("start", test, bound) for test, bound in ((">=", start), ("<", end)) if bound]
    events = programme.read("events", columns=["event_id", "tariff_group", "start", "end"], where=span)
    where = [
        ("event_id", "in", sorted(set(events["event_id"]))),
        ("meter_id", "in", sites["meter_id"].tolist()),
        ("reason", "!=", "not_enrolled"),
        ("reason", "!=", "other_zone"),
    ]
    enrolled = programme.read("participation", columns=["event_id", "meter_id", "tariff_group"], where=where)
    rows = enrolled.merge(events)
    first_reading = sites.set_index("meter_id")["start"].reindex(rows["meter_id"])
    return rows[first_reading.array < rows["end"].array].drop(columns="tariff_group")


@dataclass(frozen=True)
class Windows:
    """Some windows of the sites whose loads are stored under one tariff group. It travels to the workers."""

    wanted: pd.DataFrame
    """Rows like those of `invitations`."""
    deadlines: dict[pd.Timestamp, Deadline]
    """By the window's start."""
    signals: Signals
    weather: pd.DataFrame
    settings: Industrial
    baseline_days: int

    @classmethod
    def read(
        cls,
        programme: Programme,
        sites: pd.DataFrame,
        wanted: pd.DataFrame,
        unread: np.datetime64 | None = None,
    ) -> tuple[Self, list[Shard]]:
        """`sites` are all the group's, as the baseline pools them. `unread` is the day after its readings."""
        calendar = programme.calendar
        settings = programme.settings.industrial
        deadlines = {}
        for start in wanted["start"].unique():
            deadline = programme.known_at or programme.deadlines.of_window(start)
            deadlines[start] = deadline if unread is None else deadline.with_readings_before(unread, calendar)
        unread_days = [deadline.first_unread_day for deadline in deadlines.values()]
        unread_days += [] if unread is None else [unread]
        days = day_ahead.history_days(len(sites)) if len(wanted) else 0
        first = calendar.instant(min(unread_days) - max(days, lookback_days(settings)))
        last = calendar.instant(max(unread_days))
        until = max([last, *wanted["end"].nlargest(1)]) + pd.Timedelta(days=1)
        signals = queries.signals(programme, sites["tariff_group"].iloc[0], first, last)
        weather = queries.weather(programme, first, until) if len(wanted) else pd.DataFrame()
        shards = queries.shards_by_resolution(programme, sites, first, last)
        return cls(wanted, deadlines, signals, weather, settings, days), shards

    def features(
        self, shard: Shard, found: dict[tuple[np.datetime64, bool], Habits] | None = None
    ) -> pd.DataFrame:
        """Rows of `industrial_features`.

        `found` holds the shard's habits that are already known, by the first unread day and the type of day.
        """
        own = self.wanted[among(self.wanted["meter_id"], shard.meters["meter_id"])]
        if own.empty:
            return pd.DataFrame()
        calendar = self.signals.calendar
        loads = Loads.of(shard, self.signals, self.weather)
        history = History(loads.panel, self.signals, self.settings)
        habits = dict(found or {})
        outlooks: dict[Deadline, dict] = {}
        frames = []
        forecasts = []
        spans = own[["event_id", "start", "end"]].drop_duplicates().sort_values(["event_id", "start", "end"])
        for _, start, end in spans.itertuples(index=False):
            deadline = self.deadlines[start]
            key = deadline.first_unread_day, bool(calendar.is_business(calendar.date(start)))
            habits[key] = habits.get(key) or history.habits(*key)
            days = outlooks.setdefault(deadline, {})
            forecasts.append(window_baseline(loads.as_of(deadline), start, end, self.baseline_days, days))
            frames.append(window_features(habits[key], calendar, start, end))
        rows = with_baseline(pd.concat(frames, ignore_index=True), WindowForecast.join(forecasts))
        rows["event_id"] = spans["event_id"].to_numpy().repeat(len(frames[0]))
        return rows.merge(own[["event_id", "meter_id", "start", "end"]].drop_duplicates())
