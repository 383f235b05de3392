"""Each home's forecast reduction, in past events and tomorrow."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.capacity.cases import Call
from dr_assets.capacity.network import OUTPUTS
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.shard import Shard
from dr_assets.pipeline.step import step
from dr_assets.steps import common
from dr_assets.steps.capacity import outlook as capacity_outlook
from dr_assets.steps.capacity.events import (
    CASE_INPUTS,
    CallSchedule,
    has_home_events,
    settled_calls,
)
from dr_assets.steps.capacity.outlook import ResponseRecord, expected_curves, tomorrow
from dr_assets.steps.profiles.homes import has_homes
from dr_assets.store.warehouse import Partition

_BLOCK_HOURS = 3


def _has_forecasts(facts: Facts, partition: Partition) -> bool:
    newest = partition.season == max(each.season for each in facts.partitions)
    return has_home_events(facts, partition) or (newest and has_homes(facts, partition))


@step(
    "capacity",
    partitioned=True,
    writes=("capacity_forecasts",),
    reads=(*capacity_outlook.INPUTS, *CASE_INPUTS, "partitions"),
    settings=("capacity", "profiles"),
    needs=common.needs_homes,
    covers=_has_forecasts,
)
def forecast_homes(ctx: Context) -> None:
    """Forecasts each home's reduction in the season's events and, in the newest season, tomorrow."""
    start, end = ctx.calendar.season_bounds(ctx.season)
    homes = common.homes(ctx, [ctx.group], end)
    if homes.empty:
        return
    where = [("is_champion", "==", True)]
    served = ctx.own("capacity_backtest", where=where).set_index("event_id")
    if calls := [call for call in settled_calls(ctx, ctx.group, start, end) if call.event_id in served.index]:
        plan = CallSchedule.of(
            ctx, ctx.group, calls, ctx.champion("calibrated_household_model", ctx.partition)
        )
        expected = ctx.own("event_expectations").set_index("event_id")["qr_lstm_kw"]
        shifts = ((served["q50_kw"] - expected) / (served["baseline_kw"] + 1e-9))[
            [call.event_id for call in calls]
        ]
        ctx.map_write(_forecast, ctx.shards(homes, *plan.span), plan=plan, shifts=shifts.to_numpy())
    if ctx.read("partitions", columns=["season"], where=[("season", ">", ctx.season)]).empty:
        _forecast_tomorrow(ctx, homes, max((call.end for call in calls), default=start))


def _forecast_tomorrow(ctx: Context, homes: pd.DataFrame, not_before: pd.Timestamp) -> None:
    edges = ctx.calendar.instants(tomorrow(ctx), np.arange(0, 1441, 60 * _BLOCK_HOURS))
    evidence = ResponseRecord.of(ctx, ctx.group, edges[0])
    if evidence is None:
        return
    signals = common.signals(ctx, ctx.group, edges[0], edges[-1])
    calls = [evidence.priced(Call(*block), signals) for block in pairwise(edges) if block[0] >= not_before]
    if not calls:
        return
    plan = CallSchedule.of(ctx, ctx.group, calls, evidence.model)
    shards, shifts = ctx.shards(homes, *plan.span), np.zeros(len(calls))
    if evidence.method:
        parts = ctx.map(_sums, shards, plan=plan, elasticity=ctx.settings.capacity.prior_elasticity)
        for call, sums in pd.concat(parts).groupby("call").sum().round(9).iterrows():
            centre = evidence.forecast(sums, _BLOCK_HOURS).centre
            shifts[call] = (centre - sums["qr_lstm_kw"]) / (sums["baseline_kw"] + 1e-9)
    ctx.map_write(_forecast, shards, plan=plan, shifts=shifts)


def _sums(shard: Shard, plan: CallSchedule, elasticity: float) -> pd.DataFrame:
    cases = plan.cases(shard)
    means = {
        name: cases.window_mean(curves)
        for name, curves in expected_curves(plan.model, cases, elasticity).items()
    }
    return pd.DataFrame({"call": cases.call, "meters": 1, **means}).groupby("call", as_index=False).sum()


def _forecast(shard: Shard, plan: CallSchedule, shifts: np.ndarray) -> dict[str, Any]:
    """`shifts` moves each call's homes by a share of their baseline, onto the champion's level."""
    cases = plan.cases(shard)
    baseline = cases.days.baseline_kw[..., None]
    reduction = np.minimum(
        plan.model.reduction_kw(cases.days) + shifts[cases.call, None, None] * baseline, baseline
    )
    row, column = np.nonzero(cases.window)
    times = np.array([frame.times.asi8 for frame in plan.frames])[cases.call[row], column]
    rows = pd.DataFrame(reduction[row, column], columns=list(OUTPUTS)).assign(
        meter_id=cases.meters[row],
        ts=pd.to_datetime(times, unit="us", utc=True),
        event_id=np.array([call.event_id for call in plan.calls], object)[cases.call[row]],
        baseline_kw=baseline[row, column, 0],
        calibration=plan.model.calibration,
    )
    # Where events overlap, the earlier one keeps the interval.
    return {"capacity_forecasts": rows.drop_duplicates(["meter_id", "ts"])}
