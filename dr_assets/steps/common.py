"""Reads that the steps of several groups share."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from dr_assets.baselines.history import History
from dr_assets.meters.ids import among
from dr_assets.meters.signals import HABIT_DAYS, Signals
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts, interval_meters
from dr_assets.pipeline.shard import Shard, resolution
from dr_assets.programme import enrolment

SIGNAL_INPUTS = ("events", "prices", "participation", "enrolments")
"""What a step that calls `signals`, `enrolled` or `called_meters` declares, besides `meters`."""
WEATHER_MARGIN = pd.Timedelta(days=2)


def needs_homes(facts: Facts) -> str | None:
    return None if len(facts.interval_meters("residential")) else "households with hourly or finer readings"


def homes(
    ctx: Context, groups: Sequence[str] | None = None, before: pd.Timestamp | None = None
) -> pd.DataFrame:
    """The households that the intraday models use, of those whose readings begin before some time."""
    where = [("start", "<", before)] if before else []
    return interval_meters(ctx.read("meters", groups, where=where), "residential")


def sample(meters: pd.DataFrame, most: int) -> pd.DataFrame:
    """At most `most` meters, picked by a hash of the id so that a new meter disturbs few of the others."""
    order = pd.util.hash_pandas_object(meters["meter_id"], index=False).argsort().to_numpy()
    return meters.iloc[order[:most]].sort_values("meter_id")


def enrolled(ctx: Context, meters: pd.DataFrame, at: pd.Timestamp) -> pd.DataFrame:
    """These rows of `meters` as they are enrolled at an instant: see `enrolment.enrolled_at`."""
    return enrolment.enrolled_at(meters, ctx.read("enrolments"), at)


def calls(ctx: Context, group: str, event_ids: Sequence[str]) -> pd.DataFrame:
    """`event_id`, `meter_id` and the `start` and `end` that count, of the meters that these events called."""
    where = [("event_id", "in", list(event_ids)), ("called", "==", True)]
    return ctx.read("participation", [group], columns=["event_id", "meter_id", "start", "end"], where=where)


def called_meters(ctx: Context, group: str, event_ids: Sequence[str]) -> pd.DataFrame:
    """The rows of `meters` that any of these events of a group called, wherever they have moved since."""
    ids = calls(ctx, group, event_ids)["meter_id"].unique()
    homes = {group, *_movers(ctx, group)["tariff_group"]}
    meters = ctx.read("meters", sorted(homes))
    return enrolment.in_group(meters[among(meters["meter_id"], ids)], group)


def _movers(ctx: Context, group: str) -> pd.DataFrame:
    """All the spells of the meters that have been in this group and in another."""
    spells = ctx.read("enrolments", where=[("moved", "==", True)])
    return spells[among(spells["meter_id"], spells.loc[spells["tariff_group"] == group, "meter_id"])]


def signals(ctx: Context, group: str, start: pd.Timestamp, end: pd.Timestamp) -> Signals:
    """What a group's meters were told over a span and the weeks before it that set the habit."""
    where = [("start", "<", end), ("end", ">", start - pd.Timedelta(days=HABIT_DAYS + 1))]
    events, prices = (ctx.read(table, [group], where=where) for table in ("events", "prices"))
    absent = [("event_id", "in", events["event_id"].tolist()), ("called", "==", False)]
    moved = [("meter_id", "in", _movers(ctx, group)["meter_id"].unique().tolist()), ("called", "==", True)]
    spells = ctx.read("enrolments", [group])
    return replace(
        Signals.of(group, events, prices, ctx.calendar),
        excused=ctx.read("participation", [group], columns=["event_id", "meter_id"], where=absent).astype(
            "category"
        ),
        elsewhere=ctx.read("participation", where=[*where, *moved, ("tariff_group", "!=", group)]),
        spells=spells.dropna(subset=["start", "end"], how="all"),
    )


def shards_by_resolution(
    ctx: Context, meters: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp
) -> list[Shard]:
    """Shards in which no meter is made coarser by another."""
    grid = {minutes: resolution(alike) for minutes, alike in meters.groupby("minutes")}
    return [
        shard
        for _, alike in meters.groupby(meters["minutes"].map(grid))
        for shard in ctx.shards(alike, start, end)
    ]


def weather(ctx: Context, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
    return ctx.read(
        "weather", where=[("time", ">=", start - WEATHER_MARGIN), ("time", "<", end + WEATHER_MARGIN)]
    )


def data_span(ctx: Context, groups: Sequence[str] | None = None) -> tuple[pd.Timestamp, pd.Timestamp]:
    """From the local midnight before the first reading to the end of the last."""
    coverage = ctx.read("coverage", groups)
    return days_before(ctx, coverage["start"].min(), 0), coverage["end"].max()


def days_before(ctx: Context, instant: pd.Timestamp, days: int) -> pd.Timestamp:
    """The local midnight that many days before an instant's own."""
    return ctx.calendar.instant(ctx.calendar.date(instant) - days)


def history(
    shard: Shard, signals: Signals, weather: pd.DataFrame | None = None, minutes: int | None = None
) -> History:
    weather = pd.DataFrame() if weather is None else weather
    return History(shard.panel(minutes=minutes), signals, weather, shard.meters.get("weather_station"))
