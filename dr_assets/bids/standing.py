"""The standing bid."""

import pandas as pd

from dr_assets.bids import request
from dr_assets.bids.decision import Bid, customer_response
from dr_assets.bids.pricing import Stated
from dr_assets.bids.terms import Request
from dr_assets.programme.programme import Programme
from dr_assets.programme.source import Results


def bid_standing_window(programme: Programme, out: Results) -> Bid | None:
    """Write the tables of `next_bid`, and `customer_response`. None if nobody can be bid."""
    start, end = request.standing_window(programme)
    asked = request.priced(programme, Request(start, end), Stated())
    try:
        known = request.gather(programme, asked)
    except request.NoPortfolio as reason:
        out.note(str(reason))
        return None
    bid = known.decide(asked)
    scalars = {name: value for name, value in vars(bid).items() if not isinstance(value, pd.DataFrame)}
    lines = {name: "\n".join(scalars[name]) or None for name in ("warnings", "warning_names", "assumptions")}
    out.write("next_bid", pd.DataFrame([scalars | lines]))
    out.write("next_bid_breakdown", bid.breakdown)
    out.write("next_bid_intervals", bid.intervals)
    out.write("next_bid_curve", known.portfolio.curve(known.edges, request.interval_minutes(programme)))
    out.write("customer_response", customer_response(known.portfolio))
    return bid
