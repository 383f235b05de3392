"""Reads that the steps of several groups share."""

from collections.abc import Sequence

import pandas as pd

from dr_assets.baselines.history import History
from dr_assets.meters.signals import HABIT_DAYS, Signals
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts, interval_meters
from dr_assets.pipeline.shard import Shard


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


def signals(ctx: Context, group: str, start: pd.Timestamp, end: pd.Timestamp) -> Signals:
    """A group's events and prices over a span and the weeks before it that set the habit."""
    where = [("start", "<", end), ("end", ">", start - pd.Timedelta(days=HABIT_DAYS + 1))]
    events, prices = (ctx.read(table, [group], where=where) for table in ("events", "prices"))
    return Signals.of(group, events, prices, ctx.calendar)


def weather(ctx: Context, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
    margin = pd.Timedelta(days=2)
    return ctx.read("weather", where=[("time", ">=", start - margin), ("time", "<", end + margin)])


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
    return History(shard.panel(minutes=minutes), signals, pd.DataFrame() if weather is None else weather)
