"""The shape of each event's response, from before it to after it."""

from dr_assets.bids import curves
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.step import step
from dr_assets.steps.conditions import needs_customers, needs_events


def _needs(facts: Facts) -> str | None:
    return needs_customers(facts) or needs_events(facts)


@step(
    "bids",
    writes=("response_curves", "metrics"),
    reads=curves.INPUTS,
    settings=("bids", "payments", "capacity", "profiles", "industrial", "aggregator"),
    needs=_needs,
)
def forecast_response_curves(ctx: Context) -> None:
    """Forecasts each group's pre-heating, shed and rebound in past and coming events, as at the deadline."""
    curves.forecast_curves(ctx.programme, ctx)


STEPS = [forecast_response_curves]
