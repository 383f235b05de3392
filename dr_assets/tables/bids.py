"""Tables of the bids group."""

from dr_assets.tables.declare import (
    EVENT_ID,
    LABELS,
    TARIFF_GROUP,
    Table,
    boolean,
    instant,
    integer,
    number,
    text,
)

_QUANTILES = (
    number("q05_kw", "Low end of the reduction's 90% interval."),
    number("q50_kw", "The median."),
    number("q95_kw", "High end of the 90% interval."),
    number("firm_kw", "What is delivered with the chosen confidence; never below zero."),
)

NEXT_BID = Table(
    "next_bid",
    "The standing bid of `[bids]`, for the day after the last reading.",
    ("start",),
    (
        instant("start", "The window's start."),
        instant("end", "Its end."),
        number("reward_per_kwh", "Paid for energy delivered, up to the bid."),
        number("penalty_per_kwh", "Charged on the shortfall."),
        number("confidence", "The chance with which firm capacity is delivered."),
        number("expected_kw", "The mean reduction."),
        *_QUANTILES,
        number("bid_kw", "The bid with the most expected revenue."),
        number("expected_revenue", "In the currency of the reward."),
        number("shortfall_chance", "The chance of delivering less than the bid."),
        text("warnings", "Where the request lies outside the evidence, one to a line.", nullable=True),
        LABELS,
    ),
)
NEXT_BID_BREAKDOWN = Table(
    "next_bid_breakdown",
    "The standing bid's reduction by kind of customer. Only the means add up.",
    ("level", "name"),
    (
        text("level", "How customers are grouped.", values=("total", "tariff_group", "sector", "profile")),
        text("name", "The group."),
        integer("meters", "Its customers."),
        number("mean_kw", "The mean reduction."),
        *_QUANTILES,
        text("method", "The methods behind it."),
        LABELS,
    ),
)
NEXT_BID_INTERVALS = Table(
    "next_bid_intervals",
    "The standing bid's reduction, interval by interval.",
    ("ts",),
    (instant("ts", "The interval's start."), number("mean_kw", "The mean reduction."), *_QUANTILES),
)
BID_BACKTEST = Table(
    "bid_backtest",
    "What each way of bidding would have earned in past events, on the terms of `[bids]`.",
    ("event_id", "tariff_group", "sector", "policy"),
    (
        EVENT_ID,
        TARIFF_GROUP,
        text("sector", "The kind of customer."),
        text(
            "policy",
            "How the bid was set; `optimal` is the product's.",
            values=("optimal", "median", "fixed_share", "textbook", "declarations", "perfect_foresight"),
        ),
        instant("start", "The event's start."),
        number("hours", "Its length."),
        number("bid_kw", "The bid."),
        number("measured_kw", "The settled mean reduction."),
        number("shortfall_kwh", "Energy bid and not delivered."),
        number("revenue", "The reward less the penalty."),
        *_QUANTILES,
        boolean("firm_delivered", "The reduction reached the firm quantile, taken before its floor at zero."),
    ),
)
