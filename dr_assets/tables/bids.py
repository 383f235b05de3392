"""Tables of the bids group."""

from dr_assets.tables.capacity import DIRECTION
from dr_assets.tables.declare import (
    EVENT_ID,
    LABELS,
    METER_ID,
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
    "The standing bid of `[bids]`, `lead_days` after the last whole day of readings.",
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
        text("warning_names", "A stable name for each of those lines.", nullable=True),
    ),
)
CUSTOMER_RESPONSE = Table(
    "customer_response",
    "What each customer in the standing bid is now expected to shed in its window.",
    ("meter_id",),
    (
        METER_ID,
        integer("events", "The settled events in its record."),
        number("mean_kw", "The expected reduction, allowing for the chance that it goes unsettled."),
        number("sd_kw", "The standard deviation of what one event's settlement will show."),
        number("multiple", "A home's response over that of homes like it, by its own record.", nullable=True),
        text("sector", "The kind of customer."),
        TARIFF_GROUP,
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
_POLICY = text(
    "policy",
    "How the bid was set. `optimal` is the product's, and `before_replies` the same before sites reply.",
    values=(
        *("optimal", "before_replies", "median", "fixed_share", "recent_share"),
        *("textbook", "declarations", "perfect_foresight"),
    ),
)
_WINDOW = (instant("start", "The event's start."), number("hours", "Its length."))
_OUTCOME = (
    number("bid_kw", "The bid."),
    number("measured_kw", "The settled mean reduction."),
    number("shortfall_kwh", "Energy bid and not delivered."),
    number("revenue", "What the bid earned, less the penalty."),
    *_QUANTILES,
    boolean(
        "firm_delivered", "The reduction reached `firm_kw`, as shown. The quantiles are the policy's own."
    ),
    DIRECTION,
)
_EVENT_IDS = text(
    "event_id", "The event; several where groups were called to one window under different ids."
)

BID_BACKTEST = Table(
    "bid_backtest",
    "What each way of bidding would have earned in past events, on the terms of `[bids]` and `[payments]`.",
    ("event_id", "tariff_group", "sector", "policy"),
    (EVENT_ID, TARIFF_GROUP, text("sector", "The kind of customer."), _POLICY, *_WINDOW, *_OUTCOME),
)
PORTFOLIO_BACKTEST = Table(
    "portfolio_backtest",
    "The same for one bid on all the customers that an event called. Do not add it to `bid_backtest`.",
    ("start", "hours", "direction", "policy"),
    (_EVENT_IDS, _POLICY, *_WINDOW, *_OUTCOME),
)
CALL_LIST_BACKTEST = Table(
    "call_list_backtest",
    "The list that `dr bid` would have chosen among each event's customers, and what they then delivered.",
    ("start", "hours", "direction"),
    (
        _EVENT_IDS,
        *_WINDOW,
        DIRECTION,
        number("target_kw", "`[bids] call_list_kw`, or else half of the event's firm capacity."),
        integer("meters", "Customers on the list; 0 when no set met the target."),
        number("firm_kw", "The list's firm capacity; without a list, the most that any set had."),
        number("expected_kw", "The list's expected reduction.", nullable=True),
        number("measured_kw", "Its settled mean reduction.", nullable=True),
        boolean("target_met", "That reached the target.", nullable=True),
    ),
)
