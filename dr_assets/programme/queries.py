"""The questions that many methods ask of a programme. Each reads as little as it can."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from dr_assets.meters.ids import among
from dr_assets.meters.signals import HABIT_DAYS, Signals
from dr_assets.programme import enrolment, sectors
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import Shard, resolution

SIGNAL_INPUTS = ("events", "prices", "participation", "enrolments")
"""The tables that `signals`, `enrolled` and `called_meters` read, besides `meters`."""
WEATHER_MARGIN = pd.Timedelta(days=2)
"""Weather is read this far beyond a span, so that its ends can be interpolated."""


def homes(
    programme: Programme, groups: Sequence[str] | None = None, before: pd.Timestamp | None = None
) -> pd.DataFrame:
    """The households that the intraday models use, of those whose readings begin before some time."""
    where = [("start", "<", before)] if before else []
    return sectors.homes(programme.read("meters", groups, where=where))


def sites(programme: Programme, groups: Sequence[str] | None = None) -> pd.DataFrame:
    """The commercial and industrial sites that the intraday models use."""
    return sectors.sites(programme.read("meters", groups, where=[("sector", "in", list(sectors.SITES))]))


def sample(meters: pd.DataFrame, most: int, since: pd.Timestamp | None = None) -> pd.DataFrame:
    """At most `most` meters, picked by a hash of the id so that a new meter disturbs few of the others.

    One whose readings begin after `since` disturbs none, as it only takes a place that is left.
    """
    ranks = [pd.util.hash_pandas_object(meters["meter_id"], index=False).to_numpy()]
    if since:
        ranks.append(pd.DatetimeIndex(meters["start"].clip(lower=since)).asi8)
    order = np.lexsort(ranks)
    return meters.iloc[order[:most]].sort_values("meter_id")


def enrolled(programme: Programme, meters: pd.DataFrame, at: pd.Timestamp) -> pd.DataFrame:
    """These rows of `meters` as they are enrolled at an instant: see `enrolment.enrolled_at`."""
    return enrolment.enrolled_at(meters, programme.read("enrolments"), at)


def events_starting(programme: Programme, group: str, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
    """A group's events that start within a span."""
    return programme.read("events", [group], where=[("start", ">=", start), ("start", "<", end)])


def calls(programme: Programme, group: str, event_ids: Sequence[str]) -> pd.DataFrame:
    """`event_id`, `meter_id` and the `start` and `end` that count, of the meters that these events called."""
    where = [("event_id", "in", list(event_ids)), ("called", "==", True)]
    return programme.read(
        "participation", [group], columns=["event_id", "meter_id", "start", "end"], where=where
    )


def called_meters(programme: Programme, group: str, event_ids: Sequence[str]) -> pd.DataFrame:
    """The rows of `meters` that any of these events of a group called, wherever they have moved since."""
    ids = calls(programme, group, event_ids)["meter_id"].unique()
    stored_in = {group, *movers(programme, group)["tariff_group"]}
    meters = programme.read("meters", sorted(stored_in))
    return enrolment.in_group(meters[among(meters["meter_id"], ids)], group)


def movers(programme: Programme, group: str) -> pd.DataFrame:
    """All the rows of `enrolments` of the meters that have been in this group and in another."""
    spells = programme.read("enrolments", where=[("moved", "==", True)])
    return spells[among(spells["meter_id"], spells.loc[spells["tariff_group"] == group, "meter_id"])]


def signals(programme: Programme, group: str, start: pd.Timestamp, end: pd.Timestamp) -> Signals:
    """What a group's meters were told over a span, and over the weeks before it that set the usual price."""
    overlap = [("start", "<", end), ("end", ">", start - pd.Timedelta(days=HABIT_DAYS + 1))]
    events = programme.read("events", [group], where=overlap)
    prices = programme.read("prices", [group], where=overlap)
    not_called = [("event_id", "in", events["event_id"].tolist()), ("called", "==", False)]
    excused = programme.read("participation", [group], columns=["event_id", "meter_id"], where=not_called)
    called_elsewhere = [
        ("meter_id", "in", movers(programme, group)["meter_id"].unique().tolist()),
        ("called", "==", True),
        ("tariff_group", "!=", group),
    ]
    return replace(
        Signals.of(group, events, prices, programme.calendar),
        excused=excused.astype("category"),
        elsewhere=programme.read("participation", where=[*overlap, *called_elsewhere]),
        spells=programme.read("enrolments", [group]).dropna(subset=["start", "end"], how="all"),
    )


def weather(programme: Programme, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
    span = [("time", ">=", start - WEATHER_MARGIN), ("time", "<", end + WEATHER_MARGIN)]
    return programme.read("weather", where=span)


def shards_by_resolution(
    programme: Programme, meters: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp
) -> list[Shard]:
    """Shards in which no meter is made coarser by another."""
    grid = {minutes: resolution(alike) for minutes, alike in meters.groupby("minutes")}
    return [
        shard
        for _, alike in meters.groupby(meters["minutes"].map(grid))
        for shard in programme.shards(alike, start, end)
    ]


def data_span(programme: Programme, groups: Sequence[str] | None = None) -> tuple[pd.Timestamp, pd.Timestamp]:
    """From the local midnight before the first reading to the end of the last."""
    coverage = programme.read("coverage", groups)
    return programme.calendar.midnight(coverage["start"].min()), coverage["end"].max()


def readings_reach(programme: Programme, instant: pd.Timestamp, groups: Sequence[str] | None = None) -> bool:
    """Whether some group's readings go past an instant. Once they do, new ones change nothing."""
    return (
        len(programme.read("coverage", groups, columns=["tariff_group"], where=[("end", ">", instant)])) > 0
    )


def stored_in(meters: pd.DataFrame) -> list[str]:
    """The tariff groups under which the loads of these rows of `meters` lie."""
    return sorted(set(meters.get("stored_in", meters["tariff_group"])))


def known_for_bid(programme: Programme, start: pd.Timestamp, end: pd.Timestamp) -> Programme:
    """The programme as a bid for a window may see it.

    A window that is still to come can be bid again, so it takes the newest weather forecast.
    """
    deadline = programme.deadlines.of_window(start)
    is_past = readings_reach(programme, start)
    return programme.as_of(deadline if is_past else deadline.with_forecasts_until(end))


def bid_day(programme: Programme) -> np.datetime64:
    """The day for which the newest readings are the deadline's."""
    return programme.deadlines.bid_day(data_span(programme)[1])
