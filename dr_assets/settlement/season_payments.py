"""Paying for one tariff group's events of one season."""

from typing import Any

import pandas as pd

from dr_assets.programme import queries
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import Shard
from dr_assets.programme.source import CHAMPION, Partition, Results
from dr_assets.project.sections.payments import Payments
from dr_assets.settlement import intervals, payments


def pay_season(programme: Programme, partition: Partition, out: Results) -> None:
    """Write `payments`, `event_intervals` and `event_costs`, and those two by zone if there are zones."""
    rules = programme.settings.payments
    start, end = programme.calendar.season_bounds(partition.season)
    events = queries.events_starting(programme, partition.group, start, end)
    events = payments.priced_events(events, programme.settings.bids)
    meters = queries.called_meters(programme, partition.group, events["event_id"])
    if meters.empty:
        return
    results = out.map_write(
        _pay_shard,
        programme.shards(meters, start, end, ("settlements", "settlement_intervals")),
        group=partition.group,
        events=events,
        declarations=programme.read("declarations", where=[("event_id", "in", events["event_id"].tolist())]),
        rules=rules,
    )
    if not (results := [result for result in results if result]):
        return
    energy = pd.concat(result["intervals"] for result in results)
    costs = pd.concat(result["sums"] for result in results)
    out.write("event_intervals", intervals.on_common_grid(energy))
    out.write("event_costs", costs.groupby("event_id").sum().reset_index())
    if meters["zone"].notna().any():
        out.write("zone_intervals", intervals.on_common_grid(energy, "zone"))
        out.write("zone_costs", costs.groupby(["event_id", "zone"], dropna=False).sum().reset_index())


def _pay_shard(
    shard: Shard, group: str, events: pd.DataFrame, declarations: pd.DataFrame, rules: Payments
) -> dict[str, Any]:
    own = [("tariff_group", "==", group)]
    settled = shard.read("settlements", ["event_id", "meter_id", "reason"], [*own, CHAMPION])
    if settled.empty:
        return {}
    parts = shard.read("settlement_intervals", where=own)
    paid = payments.customer_payments(settled, parts, events, declarations, rules)
    return {
        "payments": paid,
        "sums": payments.payment_sums(paid, shard.meters),
        "intervals": intervals.interval_sums(parts, shard.meters),
    }
