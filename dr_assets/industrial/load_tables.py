"""The tables that come from sites' loads: features of each event, and each site's latest load steps."""

from typing import Any

import numpy as np
import pandas as pd

from dr_assets.industrial.habits import History, lookback_days
from dr_assets.industrial.windows import Windows, first_unread_day, invitations
from dr_assets.meters.ids import among
from dr_assets.meters.signals import Signals
from dr_assets.programme import queries
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import Shard
from dr_assets.programme.source import Partition, Results
from dr_assets.project.sections.industrial import Industrial

_DECOMPOSED_SITES = 20


def past_features(programme: Programme, partition: Partition, out: Results) -> None:
    """Write `industrial_features` for those of a season's events whose day the readings have reached."""
    calendar = programme.calendar
    sites = queries.sites(programme, [partition.group])
    wanted = invitations(programme, sites, *calendar.season_bounds(partition.season))
    days = calendar.dates(wanted["start"])
    for day in np.unique(days)[::-1]:
        if queries.readings_reach(programme, calendar.instant(day), [partition.group]):
            windows, shards = Windows.read(programme, sites, wanted[days <= day])
            out.map_write(_past_features, shards, windows=windows)
            return


def _past_features(shard: Shard, windows: Windows) -> dict[str, pd.DataFrame]:
    features = windows.features(shard)
    return {"industrial_features": features} if len(features) else {}


def latest_habits(programme: Programme, out: Results) -> None:
    """Write the sites' latest typical days and load steps, and the features of the planned events."""
    calendar = programme.calendar
    settings = programme.settings.industrial
    for group, sites in queries.sites(programme).groupby("tariff_group"):
        _, readings_end = queries.data_span(programme, [group])
        unread = first_unread_day(programme, group)
        planned = invitations(programme, sites, calendar.midnight(readings_end - pd.Timedelta(1, "us"), 1))
        windows, shards = Windows.read(programme, sites, planned, unread)
        peaks = pd.concat(each["peaks"] for each in out.map_write(_latest_habits, shards, windows=windows))
        largest = sites[among(sites["meter_id"], peaks.nlargest(_DECOMPOSED_SITES).index)]
        first = calendar.instant(unread - lookback_days(settings))
        shards = queries.shards_by_resolution(programme, largest, first, calendar.instant(unread))
        for frames in programme.map(_decomposition, shards, signals=windows.signals, settings=settings):
            for frame in frames:
                out.write("industrial_decomposition", frame.assign(tariff_group=group))


def _latest_habits(shard: Shard, windows: Windows) -> dict[str, Any]:
    history = History(shard.panel(), windows.signals, windows.settings)
    before = windows.signals.calendar.date(shard.end)
    habits = {(before, business): history.habits(before, business) for business in (False, True)}
    tables = {
        "industrial_days": pd.concat(each.rows().assign(business_day=key[1]) for key, each in habits.items()),
        "industrial_steps": pd.concat(
            each.steps().assign(business_day=key[1]) for key, each in habits.items()
        ),
        "industrial_features": windows.features(shard, habits),
    }
    group = shard.meters["tariff_group"].iloc[0]
    written = {name: rows.assign(tariff_group=group) for name, rows in tables.items() if len(rows)}
    return {**written, "peaks": habits[before, True].rows().groupby("meter_id")["smooth_kw"].max()}


def _decomposition(shard: Shard, signals: Signals, settings: Industrial) -> list[pd.DataFrame]:
    history = History(shard.panel(), signals, settings)
    return list(history.decomposition(signals.calendar.date(shard.end), business=True))
