"""Paying for one tariff group's events of one season."""

from typing import Any

import pandas as pd

from dr_assets.pipeline.context import Context
from dr_assets.pipeline.shard import Shard
from dr_assets.pipeline.step import step
from dr_assets.project.sections.payments import Payments
from dr_assets.settlement import intervals, payments
from dr_assets.steps import common
from dr_assets.steps.baselines.settlement import has_past_events, needs_events


@step(
    "settlement",
    partitioned=True,
    writes=("payments", "event_payments", "event_intervals"),
    reads=("meters", "events", "participation", "enrolments", "declarations"),
    reads_own=("settlements", "settlement_intervals"),
    settings=("payments", "bids"),
    needs=needs_events,
    covers=has_past_events,
)
def pay_for_events(ctx: Context) -> None:
    """Applies the payment terms to each called customer, and to the group as the market judges it."""
    start, end = ctx.calendar.season_bounds(ctx.season)
    events = ctx.read("events", [ctx.group], where=[("start", ">=", start), ("start", "<", end)])
    events, rules = payments.priced_events(events, ctx.settings.bids), ctx.settings.payments
    meters = common.called_meters(ctx, ctx.group, events["event_id"])
    if meters.empty:
        return
    results = ctx.map_write(
        _pay_shard,
        ctx.shards(meters, start, end, ("settlements", "settlement_intervals")),
        group=ctx.group,
        events=events,
        declarations=ctx.read("declarations", where=[("event_id", "in", events["event_id"].tolist())]),
        rules=rules,
    )
    if not (results := [result for result in results if result]):
        return
    summed = intervals.on_common_grid(pd.concat(result["intervals"] for result in results))
    sums = pd.concat(result["sums"] for result in results).groupby("event_id").sum()
    ctx.write("event_intervals", summed)
    ctx.write("event_payments", payments.event_payments(sums, summed, events, rules))


def _pay_shard(
    shard: Shard, group: str, events: pd.DataFrame, declarations: pd.DataFrame, rules: Payments
) -> dict[str, Any]:
    own = [("tariff_group", "==", group)]
    settled = shard.read(
        "settlements", ["event_id", "meter_id", "reason"], [*own, ("is_champion", "==", True)]
    )
    if settled.empty:
        return {}
    parts = shard.read("settlement_intervals", where=own)
    paid = payments.customer_payments(settled, parts, events, declarations, rules)
    return {
        "payments": paid,
        "sums": payments.payment_sums(paid),
        "intervals": intervals.interval_sums(parts, shard.meters.set_index("meter_id")["sector"]),
    }
