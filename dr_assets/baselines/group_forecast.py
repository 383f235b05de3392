"""Rows of `load_forecasts`: which days of a tariff group are forecast, and from which readings."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from dr_assets.baselines import day_ahead
from dr_assets.baselines.history import History
from dr_assets.baselines.load_forecast import GroupForecaster, StationSums
from dr_assets.meters.ids import among
from dr_assets.meters.panel import Panel
from dr_assets.meters.signals import Signals
from dr_assets.programme import enrolment, queries, sectors
from dr_assets.programme.deadline import Deadlines, last_whole_day
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import Shard
from dr_assets.programme.source import Partition

RECENT_DAYS = 60


class _Evidence(NamedTuple):
    """The arguments of a `GroupForecaster`."""

    sums: dict[str, StationSums]
    grid: Panel
    signals: Signals
    weather: pd.DataFrame

    def through(self, date: np.datetime64) -> "_Evidence":
        calendar = self.signals.calendar
        end = calendar.instant(date + 1)
        days = int((date + 1 - calendar.date(self.grid.start)).astype(int))
        grid = Panel.from_loads([], [], self.grid.start, end, self.grid.minutes)
        weather = self.weather[self.weather["time"] < end + queries.WEATHER_MARGIN].reset_index(drop=True)
        sums = {station: each.within(days, grid) for station, each in self.sums.items()}
        return _Evidence(sums, grid, self.signals, weather)


def forecast_season(programme: Programme, partition: Partition) -> pd.DataFrame:
    """A group's forecasts for its events' days, for the last 60 days, and up to the day to bid for."""
    calendar = programme.calendar
    start, end = calendar.season_bounds(partition.season)
    first = calendar.date(start)
    after = calendar.date(end)
    called = queries.signals(programme, partition.group, start, end).event_dates()
    called = called[(called >= first) & (called < after)]
    # A season that is over asks only how far the readings reach, so new ones do not make it stale.
    if queries.readings_reach(programme, end + pd.Timedelta(days=RECENT_DAYS + 1)):
        return _forecast(programme, partition, called, after + RECENT_DAYS)
    if queries.readings_reach(programme, end, [partition.group]):
        dates = np.union1d(called, np.arange(after - RECENT_DAYS, after))
        return _forecast(programme, partition, dates, after + RECENT_DAYS)
    _, readings_end = queries.data_span(programme)
    last_whole = last_whole_day(calendar, readings_end)
    # Tomorrow may lie in a season that has no readings yet, and so no partition.
    recent = np.arange(last_whole - RECENT_DAYS + 1, programme.deadlines.bid_day(readings_end) + 1)
    dates = np.union1d(called[called <= last_whole], recent[recent >= first])
    return _forecast(programme, partition, dates, last_whole)


def forecast_day(programme: Programme, date: np.datetime64) -> pd.DataFrame:
    """Every tariff group's forecast for any one day."""
    calendar = programme.calendar
    coverage = programme.read("coverage")
    last_whole = last_whole_day(calendar, coverage["end"].max())
    forecasts = []
    for group in coverage.itertuples():
        last_read = calendar.date(group.end - pd.Timedelta(1, "us"))
        partition = Partition(group.tariff_group, calendar.seasons(min(date, last_read)).item())
        rows = _forecast(programme, partition, np.array([date]), last_whole)
        forecasts.append(rows.assign(tariff_group=partition.group, season=partition.season))
    return pd.concat([rows for rows in forecasts if len(rows)] or forecasts, ignore_index=True)


def coming_days(programme: Programme, group: str, dates: np.ndarray) -> pd.DataFrame:
    """A group's load without an event on days after its readings: `kw` and `meters` by `date` and `hour`."""
    calendar = programme.calendar
    end = calendar.instant(dates.max() + 1)
    meters = _members(programme, group, end)
    last_whole = last_whole_day(calendar, queries.data_span(programme, queries.stored_in(meters))[1])
    days = day_ahead.history_days(len(meters), days_ahead=int((dates.max() - last_whole).astype(int)))
    first_day = max(last_whole - days, calendar.date(meters["start"].min()))
    forecaster = GroupForecaster(*_gather(programme, group, meters, first_day, end, last_whole))
    forecasts = []
    for date in dates:
        deadline = programme.deadlines.of_day(date).with_readings_before(last_whole + 1, calendar)
        forecasts.append(forecaster.by_hour(date, deadline, days).assign(date=date))
    return pd.concat(forecasts, ignore_index=True)


def _forecast(
    programme: Programme, partition: Partition, dates: np.ndarray, last_whole: np.datetime64
) -> pd.DataFrame:
    """`last_whole` is the last whole day of readings, or any day that is as late as the `dates`."""
    calendar = programme.calendar
    deadlines = programme.deadlines
    if not len(dates):
        return pd.DataFrame()
    end = calendar.instant(dates[-1] + 1)
    meters = _members(programme, partition.group, end)
    if meters.empty:
        return pd.DataFrame()
    days = day_ahead.history_days(len(meters))
    season_start, _ = calendar.season_bounds(partition.season)
    last_read = deadlines.of_window(season_start).first_unread_day - 1
    first_day = max(last_read - days, calendar.date(meters["start"].min()))
    dates = dates[dates >= first_day]
    if not len(dates):
        return pd.DataFrame()

    evidence = _gather(programme, partition.group, meters, first_day, end, last_whole)

    # Each week is given nothing from after its end, so that a new day redoes no week but its own.
    weeks = np.split(dates, np.flatnonzero(np.diff(dates.astype("datetime64[W]"))) + 1)
    tasks = [
        partial(_forecast_days, week, evidence.through(week[-1]), deadlines, min(last_whole, week[-1]), days)
        for week in weeks
    ]
    return pd.concat(programme.map_cached(tasks))


def _gather(
    programme: Programme,
    group: str,
    meters: pd.DataFrame,
    first_day: np.datetime64,
    end: pd.Timestamp,
    last_whole: np.datetime64,
) -> _Evidence:
    start = programme.calendar.instant(first_day)
    shards = programme.shards(meters, start, end)
    signals = queries.signals(programme, group, start, end)
    last_day = int((last_whole - first_day).astype(int))
    deadlines = programme.deadlines
    sums: dict[str, StationSums] = {}
    for found in programme.map(_sums, shards, signals=signals, deadlines=deadlines, last_day=last_day):
        sums |= {station: sums[station] + own if station in sums else own for station, own in found.items()}
    grid = Panel.from_loads([], [], start, end, shards[0].minutes)
    return _Evidence(sums, grid, signals.untold(), queries.weather(programme, start, end))


def _members(programme: Programme, group: str, end: pd.Timestamp) -> pd.DataFrame:
    """The interval meters that have ever been in the group, wherever their loads are stored."""
    movers = queries.movers(programme, group)
    columns = ["meter_id", "tariff_group", "minutes", "start", "weather_station"]
    usable = [
        ("start", "<", end),
        ("minutes", "<=", sectors.LONGEST_INTERVAL_MINUTES),
        ("included", "==", True),
    ]
    meters = programme.read("meters", sorted({group, *movers["tariff_group"]}), columns=columns, where=usable)
    belongs = (meters["tariff_group"] == group) | among(meters["meter_id"], movers["meter_id"])
    return enrolment.in_group(meters[belongs], group)


def _sums(shard: Shard, signals: Signals, deadlines: Deadlines, last_day: int) -> dict[str, StationSums]:
    history = History.of(shard, signals)
    return {
        name: StationSums.of(history, rows, deadlines, last_day) for name, rows in history.by_station.items()
    }


def _forecast_days(
    dates: np.ndarray, evidence: _Evidence, deadlines: Deadlines, last_whole: np.datetime64, days: int
) -> pd.DataFrame:
    forecaster = GroupForecaster(*evidence)
    forecasts = []
    for date in dates:
        deadline = deadlines.of_day(date).with_readings_before(last_whole + 1, deadlines.calendar)
        forecasts.append(forecaster.day(date, deadline, is_past=date <= last_whole, days=days))
    return pd.concat(forecasts)
