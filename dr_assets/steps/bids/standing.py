"""The standing bid."""

from functools import partial
from typing import Any

import pandas as pd

from dr_assets.bids.decision import Bid, customer_response
from dr_assets.bids.terms import Request, Terms
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.step import step
from dr_assets.steps.bids import request

SETTINGS = ("bids", "payments", "capacity", "profiles", "industrial", "aggregator")


def needs_customers(facts: Facts) -> str | None:
    found = any(len(facts.interval_meters(sector)) for sector in ("residential", "industrial"))
    return None if found else "hourly or finer readings"


@step(
    "bids",
    writes=("next_bid", "next_bid_breakdown", "next_bid_intervals", "customer_response"),
    reads=request.INPUTS,
    settings=SETTINGS,
    needs=needs_customers,
    version=2,
)
def bid_for_tomorrow(ctx: Context) -> None:
    """Works out the standing bid, and what each customer is expected to shed in its window."""
    asked = Request(*request.standing_window(ctx), Terms.of(ctx.settings.bids, ctx.settings.payments))
    try:
        known = request.gather(ctx, asked)
    except request.NoPortfolio as reason:
        ctx.note(str(reason))
        return
    bid = known.decide(asked)
    scalars = {name: value for name, value in vars(bid).items() if not isinstance(value, pd.DataFrame)}
    lines = {name: "\n".join(scalars[name]) or None for name in ("warnings", "warning_names")}
    ctx.write("next_bid", pd.DataFrame([scalars | lines]))
    ctx.write("next_bid_breakdown", bid.breakdown)
    ctx.write("next_bid_intervals", bid.intervals)
    ctx.write("customer_response", customer_response(known.portfolio))
    ctx.chart("next_bid", partial(_window, bid))


def _window(bid: Bid) -> Any:
    from dr_assets.report.charts.bids import window

    return window(bid.intervals, bid.start, bid.end, bid.bid_kw)
