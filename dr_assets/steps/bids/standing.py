"""The standing bid and the backtest."""

import pandas as pd

from dr_assets.bids import replay
from dr_assets.meters.calendar import clock_time_minutes
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.step import step
from dr_assets.steps.bids import request, resources
from dr_assets.steps.capacity.outlook import tomorrow


def needs_customers(facts: Facts) -> str | None:
    found = any(len(facts.interval_meters(sector)) for sector in ("residential", "industrial"))
    return None if found else "hourly or finer readings"


@step(
    "bids",
    writes=("next_bid", "next_bid_breakdown", "next_bid_intervals"),
    reads=request.INPUTS,
    settings=("bids", "capacity", "profiles", "industrial", "aggregator"),
    needs=needs_customers,
)
def bid_for_tomorrow(ctx: Context) -> None:
    """Works out the standing bid for the day after the last reading."""
    from dr_assets.report.charts.bids import window

    opens, closes = (clock_time_minutes(time) for time in (ctx.settings.bids.start, ctx.settings.bids.end))
    start, end = ctx.calendar.instants(tomorrow(ctx), [opens, closes + 1440 * (closes <= opens)])
    try:
        bid = request.answer(ctx, start, end, request.terms_of(ctx.settings.bids))
    except request.NoPortfolio as reason:
        ctx.note(str(reason))
        return
    scalars = {name: value for name, value in vars(bid).items() if not isinstance(value, pd.DataFrame)}
    ctx.write("next_bid", pd.DataFrame([scalars | {"warnings": "\n".join(bid.warnings) or None}]))
    ctx.write("next_bid_breakdown", bid.breakdown)
    ctx.write("next_bid_intervals", bid.intervals)
    ctx.chart("next_bid", lambda: window(bid.intervals, bid.start, bid.end, bid.bid_kw))


@step(
    "bids",
    writes=("bid_backtest", "metrics"),
    reads=resources.RECORD_INPUTS,
    settings=("bids",),
    needs=needs_customers,
)
def replay_bids(ctx: Context) -> None:
    """Replays past events with what was known the day before, under six ways of bidding."""
    from dr_assets.report.charts.bids import revenue

    parts = [
        replay.household_forecasts(ctx.read("capacity_backtest")),
        replay.site_forecasts(resources.site_record(ctx)),
    ]
    if not any(map(len, parts)):
        return
    rows = replay.replay(
        pd.concat([part for part in parts if len(part)]), request.terms_of(ctx.settings.bids)
    )
    ctx.write("bid_backtest", rows)
    for (group, sector, policy), own in rows.groupby(["tariff_group", "sector", "policy"]):
        firm = {"firm_delivered_pct": 100 * own["firm_delivered"].mean()} if policy == "optimal" else {}
        ctx.score(f"{sector} events", policy, replay.policy_scores(own) | firm, tariff_group=group)
    ctx.chart("bid_backtest", lambda: revenue(rows))
