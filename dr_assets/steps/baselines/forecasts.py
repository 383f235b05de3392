"""Forecasting each tariff group's load a day ahead."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dr_assets.baselines import day_ahead
from dr_assets.baselines.load_forecast import GroupForecaster, StationSums
from dr_assets.meters.ids import among
from dr_assets.meters.panel import Panel
from dr_assets.meters.signals import Signals
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.shard import Shard
from dr_assets.pipeline.step import step
from dr_assets.programme import enrolment
from dr_assets.steps import common
from dr_assets.steps.baselines.survey import untold
from dr_assets.store.warehouse import Partition

RECENT_DAYS = 60


class _Evidence(NamedTuple):
    """The arguments of a `GroupForecaster`."""

    sums: dict[str, StationSums]
    grid: Panel
    signals: Signals
    weather: pd.DataFrame

    def through(self, date: np.datetime64) -> "_Evidence":
        calendar, start = self.signals.calendar, self.grid.start
        end, days = calendar.instant(date + 1), int((date + 1 - calendar.date(start)).astype(int))
        grid = Panel.from_loads([], [], start, end, self.grid.minutes)
        weather = self.weather[self.weather["time"] < end + common.WEATHER_MARGIN].reset_index(drop=True)
        sums = {station: each.within(days, grid) for station, each in self.sums.items()}
        return _Evidence(sums, grid, self.signals, weather)


def _needs_intervals(facts: Facts) -> str | None:
    return None if (facts.meters["minutes"] <= 60).any() else "hourly or finer readings"


def _has_days(facts: Facts, partition: Partition) -> bool:
    start, end = facts.calendar.season_bounds(partition.season)
    events = facts.events[facts.events["tariff_group"] == partition.group]
    recent = end > facts.coverage["end"].max() - pd.Timedelta(days=RECENT_DAYS + 1)
    return bool(recent or ((events["start"] < end) & (events["end"] > start)).any())


@step(
    "baselines",
    partitioned=True,
    overlaps=True,
    writes=("load_forecasts",),
    reads=("meters", "coverage", "loads", *common.SIGNAL_INPUTS, "weather"),
    settings=("bids",),
    needs=_needs_intervals,
    covers=_has_days,
    version=2,
)
def forecast_loads(ctx: Context) -> None:
    """Forecasts the group's load without events: tomorrow, on its events' days and on the last 60 days."""
    lead, calendar = ctx.settings.bids.lead_days, ctx.calendar
    dates, last_whole = _dates(ctx)
    if not len(dates):
        return
    end = calendar.instant(dates[-1] + 1)
    meters = _members(ctx, end)
    if meters.empty:
        return
    days = day_ahead.history_days(len(meters))
    start = max(
        common.days_before(ctx, calendar.season_bounds(ctx.season)[0], days + lead),
        common.days_before(ctx, meters["start"].min(), 0),
    )
    dates, last_day = (
        dates[dates >= calendar.date(start)],
        int((last_whole - calendar.date(start)).astype(int)),
    )
    shards, signals = ctx.shards(meters, start, end), common.signals(ctx, ctx.group, start, end)
    sums: dict[str, StationSums] = {}
    for found in ctx.map(_sums, shards, signals=signals, lead_days=lead, last_day=last_day):
        sums |= {station: sums[station] + own if station in sums else own for station, own in found.items()}
    grid = Panel.from_loads([], [], start, end, shards[0].minutes)
    evidence = _Evidence(sums, grid, untold(signals), common.weather(ctx, start, end))
    # Each week is given nothing from after its end, so that a new day redoes no week but its own.
    weeks = np.split(dates, np.flatnonzero(np.diff(dates.astype("datetime64[W]"))) + 1) if len(dates) else []
    tasks = [
        partial(_forecast, week, evidence.through(week[-1]), lead, min(last_whole, week[-1]), days)
        for week in weeks
    ]
    rows = pd.concat(ctx.map_cached(tasks)) if tasks else pd.DataFrame()
    ctx.write("load_forecasts", rows)
    if len(rows):
        ctx.chart("load_forecasts", partial(_chart, rows, calendar.timezone))


def _dates(ctx: Context) -> tuple[np.ndarray, np.datetime64]:
    """The partition's days to forecast, and the last whole day of readings or one that is late enough."""
    calendar, (start, end) = ctx.calendar, ctx.calendar.season_bounds(ctx.season)
    first, after = calendar.date(start), calendar.date(end)
    called = common.signals(ctx, ctx.group, start, end).event_dates()
    called = called[(called >= first) & (called < after)]

    def reach(days: int, groups: list[str] | None) -> bool:
        where = [("end", ">", end + pd.Timedelta(days=days))]
        return len(ctx.read("coverage", groups, columns=["tariff_group"], where=where)) > 0

    # Asked this way, a season that is over does not go stale with every new reading.
    if reach(RECENT_DAYS + 1, None):
        return called, after + RECENT_DAYS
    if reach(0, [ctx.group]):
        return np.union1d(called, np.arange(after - RECENT_DAYS, after)), after + RECENT_DAYS
    last_whole = day_ahead.last_whole_day(calendar, common.data_span(ctx)[1])
    recent = np.arange(last_whole - RECENT_DAYS + 1, last_whole + ctx.settings.bids.lead_days + 1)
    # Tomorrow may lie in a season that has no readings yet, and so no partition.
    return np.union1d(called[called <= last_whole], recent[recent >= first]), last_whole


def _members(ctx: Context, end: pd.Timestamp) -> pd.DataFrame:
    """The interval meters that have ever been in the group, wherever their loads are stored."""
    spells = ctx.read("enrolments", where=[("moved", "==", True)])
    movers = spells.loc[spells["tariff_group"] == ctx.group, "meter_id"]
    groups = {ctx.group, *spells.loc[among(spells["meter_id"], movers), "tariff_group"]}
    columns = ["meter_id", "tariff_group", "minutes", "start", "weather_station"]
    usable = [("start", "<", end), ("minutes", "<=", 60), ("included", "==", True)]
    meters = ctx.read("meters", sorted(groups), columns=columns, where=usable)
    return enrolment.in_group(
        meters[(meters["tariff_group"] == ctx.group) | among(meters["meter_id"], movers)], ctx.group
    )


def _sums(shard: Shard, signals: Signals, lead_days: int, last_day: int) -> dict[str, StationSums]:
    history = common.history(shard, signals)
    return {
        name: StationSums.of(history, rows, lead_days, last_day) for name, rows in history.by_station.items()
    }


def _forecast(
    dates: np.ndarray, evidence: _Evidence, lead: int, last_whole: np.datetime64, days: int
) -> pd.DataFrame:
    forecaster = GroupForecaster(*evidence)
    return pd.concat(
        [forecaster.day(date, min(date - lead, last_whole) + 1, date <= last_whole, days) for date in dates]
    )


def _chart(rows: pd.DataFrame, timezone: str) -> Any:
    from dr_assets.report.charts.baselines import load_forecast

    return load_forecast(rows, timezone)
