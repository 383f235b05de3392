"""Each home's forecast reduction, interval by interval, in past events and on the day to bid for."""

from itertools import pairwise

import numpy as np
import pandas as pd

from dr_assets.capacity import expectations
from dr_assets.capacity.cases import Call
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.step import step
from dr_assets.steps import common
from dr_assets.steps.capacity import outlook
from dr_assets.steps.capacity.calls import in_batches
from dr_assets.steps.capacity.events import has_home_events
from dr_assets.steps.profiles.homes import has_homes
from dr_assets.store.warehouse import Partition

_BLOCK_HOURS = 3


def _has_forecasts(facts: Facts, partition: Partition) -> bool:
    newest = partition.season == max(each.season for each in facts.partitions)
    return has_home_events(facts, partition) or (newest and has_homes(facts, partition))


@step(
    "capacity",
    partitioned=True,
    overlaps=True,
    writes=("capacity_forecasts",),
    reads=(*outlook.INPUTS, "home_backtest", "home_baselines", "partitions"),
    settings=("capacity", "profiles", "bids"),
    needs=common.needs_homes,
    covers=_has_forecasts,
    version=2,
)
def forecast_homes(ctx: Context) -> None:
    """Forecasts each home's reduction in the season's events and, in the newest season, tomorrow."""
    free_from = ctx.calendar.season_bounds(ctx.season)[0]
    for batch in in_batches(ctx.own("event_expectations").sort_values(["start", "event_id"])):
        where = [("event_id", "in", batch["event_id"].tolist())]
        members = ctx.own(
            "home_backtest", ["event_id", "meter_id", "direction", *expectations.HOME_FORECAST], where
        )
        baselines = ctx.own("home_baselines", ["event_id", "meter_id", "ts", "baseline_kw", "shape"], where)
        baselines = batch[["event_id", "calibration"]].merge(baselines[baselines["ts"] >= free_from])
        _write(ctx, expectations.by_interval(members, baselines, ["event_id", "meter_id"]))
        free_from = max(free_from, batch["end"].max())
    if ctx.read("partitions", columns=["season"], where=[("season", ">", ctx.season)]).empty:
        _forecast_tomorrow(ctx, free_from)


def _forecast_tomorrow(ctx: Context, not_before: pd.Timestamp) -> None:
    edges = ctx.calendar.instants(outlook.bid_day(ctx), np.arange(0, 1441, 60 * _BLOCK_HOURS))
    calls = [Call(*block) for block in pairwise(edges) if block[0] >= not_before]
    homes = common.enrolled(ctx, common.homes(ctx), edges[0])
    homes = homes[homes["tariff_group"] == ctx.group]
    known = outlook.group_outlook(ctx, ctx.group, homes, calls) if calls and len(homes) else None
    if known is None or known.calls[0].homes.empty:
        return
    blocks = []
    for call in known.calls:
        members = expectations.with_quantiles(known.forecast(call), call.homes).assign(direction="decrease")
        blocks.append(expectations.by_interval(members, call.baselines, ["meter_id"]))
    rows = pd.concat(blocks).drop_duplicates(["meter_id", "ts"])
    _write(ctx, rows.assign(event_id=None, calibration=known.calibration))


def _write(ctx: Context, rows: pd.DataFrame) -> None:
    """As a file of its own, so that the rows need not be kept."""
    if len(rows):
        ctx.map_write(dict, [{"capacity_forecasts": rows}])
