"""Reading what sites' features need, for past events, planned ones and any window that a bid asks about."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from dr_assets.baselines import day_ahead
from dr_assets.industrial.baseline import window_baseline
from dr_assets.industrial.features import window_features, with_baseline
from dr_assets.industrial.habits import Habits, History, lookback_days
from dr_assets.meters.ids import among
from dr_assets.meters.signals import Signals
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.shard import Shard
from dr_assets.project.sections.industrial import Industrial
from dr_assets.steps import common

INPUTS = ("meters", "coverage", "loads", "weather", *common.SIGNAL_INPUTS)
# An export in another time zone may stop an hour or two short of the local midnight.
_NEARLY_MIDNIGHT = pd.Timedelta(hours=2)


def first_unread_day(ctx: Context, group: str, latest: np.datetime64 | None = None) -> np.datetime64:
    """The day after a group's last whole one, or `latest` if that is sooner: new days then change nothing."""
    where = [] if latest is None else [("end", "<", ctx.calendar.instant(latest) - _NEARLY_MIDNIGHT)]
    ends = ctx.read("coverage", [group], columns=["end"], where=where)["end"]
    return latest if latest is not None and ends.empty else ctx.calendar.date(ends.max() + _NEARLY_MIDNIGHT)


def invitations(
    ctx: Context, sites: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp | None
) -> pd.DataFrame:
    """`meter_id`, `event_id`, `start`, `end` and `deadline` (a date) of the events that start in a span, for
    each site then enrolled in their group."""
    span = [("start", ">=", start), *([("start", "<", end)] if end else [])]
    events = ctx.read("events", columns=["event_id", "tariff_group", "start", "end"], where=span)
    where = [
        ("event_id", "in", sorted(set(events["event_id"]))),
        ("meter_id", "in", sites["meter_id"].tolist()),
        ("reason", "!=", "not_enrolled"),
    ]
    rows = ctx.read("participation", columns=["event_id", "meter_id", "tariff_group"], where=where).merge(
        events
    )
    joined = sites.set_index("meter_id")["start"].reindex(rows["meter_id"])
    rows = rows[joined.array < rows["end"].array]
    deadline = ctx.calendar.dates(rows["start"]) - (ctx.settings.bids.lead_days - 1)
    return rows.drop(columns="tariff_group").assign(deadline=deadline)


@dataclass(frozen=True)
class Windows:
    """Some windows of the sites whose loads are stored under one tariff group. It travels to the workers."""

    wanted: pd.DataFrame
    """Rows like those of `invitations`, with `before`: the first day whose readings are not used."""
    signals: Signals
    weather: pd.DataFrame
    settings: Industrial
    baseline_days: int

    @classmethod
    def read(
        cls, ctx: Context, sites: pd.DataFrame, wanted: pd.DataFrame, unread: np.datetime64 | None = None
    ) -> tuple[Self, list[Shard]]:
        """`sites` are all the group's, as the baseline pools them. `unread` is the day after its readings."""
        calendar, settings = ctx.calendar, ctx.settings.industrial
        deadlines = wanted["deadline"].to_numpy("datetime64[D]")
        before = deadlines if unread is None else np.minimum(deadlines, unread)
        days = day_ahead.history_days(len(sites)) if len(wanted) else 0
        dates = before if len(wanted) else np.array([unread])
        first = calendar.instant(dates.min() - max(days, lookback_days(settings)))
        last = calendar.instant(dates.max() if unread is None else unread)
        until = max([last, *wanted["end"].nlargest(1)]) + pd.Timedelta(days=1)
        signals = common.signals(ctx, sites["tariff_group"].iloc[0], first, last)
        weather = common.weather(ctx, first, until) if len(wanted) else pd.DataFrame()
        shards = common.shards_by_resolution(ctx, sites, first, last)
        return cls(wanted.assign(before=before), signals, weather, settings, days), shards

    def features(
        self, shard: Shard, known: dict[tuple[np.datetime64, bool], Habits] | None = None
    ) -> pd.DataFrame:
        """Rows of `industrial_features`. `known` holds the shard's habits by `before` and kind of day."""
        own = self.wanted[among(self.wanted["meter_id"], shard.meters["meter_id"])]
        if own.empty:
            return pd.DataFrame()
        loads, calendar = common.history(shard, self.signals, self.weather), self.signals.calendar
        history, habits, frames = History(loads.panel, self.signals, self.settings), dict(known or {}), []
        for (event_id, start, end), sites in own.groupby(["event_id", "start", "end"]):
            before, deadline = (np.datetime64(sites[name].iloc[0], "D") for name in ("before", "deadline"))
            key = before, bool(calendar.is_business(calendar.date(start)))
            habits[key] = habits.get(key) or history.habits(*key)
            baseline = window_baseline(loads, start, end, before, deadline, self.baseline_days)
            rows = with_baseline(window_features(habits[key], calendar, start, end), *baseline)
            frames.append(rows[among(rows["meter_id"], sites["meter_id"])].assign(event_id=event_id))
        return pd.concat(frames, ignore_index=True)
