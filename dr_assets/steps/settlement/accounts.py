"""What the market pays, and each month's margin."""

from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.step import step
from dr_assets.settlement import accounts
from dr_assets.steps.settlement.history import needs_events_or_history


def needs_events_or_commitments(facts: Facts) -> str | None:
    """A month's capacity is paid for even if no event is called."""
    return None if facts.settings.commitments else needs_events_or_history(facts)


@step(
    "settlement",
    writes=("market_revenue", "event_payments", "zone_accounts"),
    reads=(
        *("events", "commitments", "customers", "enrolments", "coverage"),
        *("event_intervals", "event_costs", "zone_intervals", "zone_costs"),
    ),
    settings=("payments", "bids"),
    needs=needs_events_or_commitments,
    checks=accounts.CHECKS,
    version=2,
)
def settle_with_market(ctx: Context) -> None:
    """Judges each event's delivery, and each month's, against what the market accepted."""
    closed = ctx.peek("closings", None, ["closed_month"], ())["closed_month"].tolist()
    earlier = ctx.peek("market_revenue", None, None, [("month", "in", closed)])
    accounts.settle_with_market(ctx.programme, ctx, earlier)


@step(
    "settlement",
    writes=("monthly_accounts",),
    reads=("market_revenue", "balances", "closings"),
    settings=("payments",),
    needs=needs_events_or_commitments,
)
def sum_months(ctx: Context) -> None:
    """Sets each month's revenue against what its customers earned."""
    accounts.sum_months(ctx.programme, ctx)


STEPS = [settle_with_market, sum_months]
