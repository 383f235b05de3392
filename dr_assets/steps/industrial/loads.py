"""The industrial steps that read loads: features of past events, and each site's latest habits."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dr_assets.industrial.habits import History, lookback_days
from dr_assets.meters.ids import among
from dr_assets.meters.signals import Signals
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.shard import Shard
from dr_assets.pipeline.step import step
from dr_assets.project.sections.industrial import Industrial
from dr_assets.steps import common
from dr_assets.steps.industrial.cases import lead_days, needs_sites, read_sites
from dr_assets.steps.industrial.windows import INPUTS, Windows, first_unread_day, invitations

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DECOMPOSED_SITES = 20


@step(
    "industrial",
    partitioned=True,
    overlaps=True,
    writes=("industrial_features",),
    reads=INPUTS,
    settings=("industrial",),
    watches=lead_days,
    needs=needs_sites,
    covers=lambda facts, partition: len(facts.interval_meters("industrial", partition.group)) > 0,
    version=2,
)
def industrial_event_features(ctx: Context) -> None:
    """Finds each site's load steps and baseline as they were known at each of the season's deadlines."""
    calendar, sites = ctx.calendar, read_sites(ctx, [ctx.group])
    wanted = invitations(ctx, sites, *calendar.season_bounds(ctx.season))
    days = calendar.dates(wanted["start"])
    # Asking only whether the readings have reached a day keeps the season fresh until they reach the next.
    for day in np.unique(days)[::-1]:
        where = [("end", ">", calendar.instant(day))]
        if len(ctx.read("coverage", [ctx.group], columns=["tariff_group"], where=where)):
            windows, shards = Windows.read(ctx, sites, wanted[days <= day])
            ctx.map_write(_past_features, shards, windows=windows)
            return


def _past_features(shard: Shard, windows: Windows) -> dict[str, pd.DataFrame]:
    features = windows.features(shard)
    return {"industrial_features": features} if len(features) else {}


@step(
    "industrial",
    writes=("industrial_steps", "industrial_days", "industrial_decomposition", "industrial_features"),
    reads=INPUTS,
    settings=("industrial",),
    watches=lead_days,
    needs=needs_sites,
    version=2,
)
def industrial_habits(ctx: Context) -> None:
    """Decomposes each site's latest days, finds its load steps, and derives the planned events' features."""
    calendar, settings = ctx.calendar, ctx.settings.industrial
    for group, sites in read_sites(ctx).groupby("tariff_group"):
        last_day = calendar.date(ctx.read("coverage", [group])["end"].max() - pd.Timedelta(1, "us"))
        unread, planned = (
            first_unread_day(ctx, group),
            invitations(ctx, sites, calendar.instant(last_day + 1), None),
        )
        windows, shards = Windows.read(ctx, sites, planned, unread)
        peaks = pd.concat(each["peaks"] for each in ctx.map_write(_latest_habits, shards, windows=windows))
        largest = sites[among(sites["meter_id"], peaks.nlargest(_DECOMPOSED_SITES).index)]
        span = calendar.instant(unread - lookback_days(settings)), calendar.instant(unread)
        shards = common.shards_by_resolution(ctx, largest, *span)
        for frames in ctx.map(_decomposition, shards, signals=windows.signals, settings=settings):
            for frame in frames:
                ctx.write("industrial_decomposition", frame.assign(tariff_group=group))
    ctx.chart("industrial_steps", lambda: _draw(ctx, "steps", "industrial_days"))
    ctx.chart("industrial_decomposition", lambda: _draw(ctx, "decomposition", "industrial_decomposition"))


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


def _draw(ctx: Context, chart: str, table: str) -> "Figure":
    from dr_assets.report.charts import industrial as charts

    read = ctx.project.warehouse.read
    largest = list(read("industrial_decomposition", columns=["meter_id"])["meter_id"].unique())
    return getattr(charts, chart)(read(table, where=[("meter_id", "in", largest)]))
