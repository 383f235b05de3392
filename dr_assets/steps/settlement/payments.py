"""Paying for one tariff group's events of one season."""

from dr_assets.pipeline.context import Context
from dr_assets.pipeline.step import step
from dr_assets.settlement.season_payments import pay_season
from dr_assets.steps.conditions import has_past_events, needs_events


@step(
    "settlement",
    partitioned=True,
    writes=("payments", "event_costs", "event_intervals", "zone_costs", "zone_intervals"),
    reads=("meters", "events", "participation", "enrolments", "declarations"),
    reads_own=("settlements", "settlement_intervals"),
    settings=("payments", "bids"),
    needs=needs_events,
    covers=has_past_events,
    version=3,
)
def pay_for_events(ctx: Context) -> None:
    """Applies the payment terms to each called customer."""
    pay_season(ctx.programme, ctx.partition, ctx)
