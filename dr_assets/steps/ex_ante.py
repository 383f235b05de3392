"""What the programme would deliver in a usual and in a hard year's weather, for a regulator."""

from dr_assets.bids import ex_ante, peak_days, request
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.step import step
from dr_assets.steps.conditions import needs_customers

_FOLLOWED = ("ex_ante_weather", "event_settlements")
"""A settled event changes the forecast at once. A further day of readings waits for the retraining policy."""


@step(
    "ex_ante", writes=("ex_ante_weather",), reads=("weather",), settings=("ex_ante",), needs=needs_customers
)
def choose_peak_days(ctx: Context) -> None:
    """Finds each month's 1-in-2 and 1-in-10 peak day in a long weather file, or takes them as stated."""
    ctx.write("ex_ante_weather", peak_days.peak_weather(ctx.programme))


@step(
    "ex_ante",
    writes=("ex_ante_impacts", "ex_ante_impact_totals"),
    reads=_FOLLOWED,
    learns_from=tuple(name for name in request.INPUTS if name not in _FOLLOWED),
    settings=("ex_ante", "bids", "capacity", "profiles", "industrial", "aggregator"),
    needs=needs_customers,
)
def forecast_ex_ante_impacts(ctx: Context) -> None:
    """Forecasts the load on those days, and the impact of calling every customer."""
    ex_ante.write_impacts(ctx.programme, ctx)


STEPS = [choose_peak_days, forecast_ex_ante_impacts]
