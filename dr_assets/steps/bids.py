"""The bids group: past bids replayed, and tomorrow's bid."""

from dr_assets.bids import backtest, request, standing
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.step import step
from dr_assets.steps.charts import show
from dr_assets.steps.conditions import needs_customers

_SETTINGS = ("bids", "payments", "capacity", "profiles", "industrial", "aggregator")


@step(
    "bids",
    writes=("bid_backtest", "portfolio_backtest", "call_list_backtest", "metrics"),
    reads=backtest.INPUTS,
    settings=_SETTINGS,
    needs=needs_customers,
    version=5,
)
def replay_bids(ctx: Context) -> None:
    """Bids each past event again as at its deadline: by group, as a whole and as a call list."""
    backtest.replay_events(ctx.programme, ctx)
    show(ctx, "bid_backtest", "bids.revenue", ctx.written("bid_backtest"))


@step(
    "bids",
    writes=("next_bid", "next_bid_breakdown", "next_bid_intervals", "next_bid_curve", "customer_response"),
    reads=request.INPUTS,
    settings=_SETTINGS,
    needs=needs_customers,
    version=6,
)
def bid_for_tomorrow(ctx: Context) -> None:
    """Works out the standing bid, and what each customer is expected to shed in its window."""
    if bid := standing.bid_standing_window(ctx.programme, ctx):
        show(ctx, "next_bid", "bids.window", ctx.written("next_bid_curve"), bid.start, bid.end, bid.bid_kw)


STEPS = [replay_bids, bid_for_tomorrow]
