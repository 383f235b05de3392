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
        number("expected_cost", "The customers' expected pay, with what floors add.", nullable=True),
        number("expected_margin", "Expected revenue less that.", nullable=True),
        number("loss_chance", "The chance that the cost exceeds the revenue.", nullable=True),
        number("offer_per_kwh", "The customers' reward; the highest, where groups differ.", nullable=True),
        text("contract", "`default`, a preset's name, or `own_curve`.", nullable=True),
        text("assumptions", "The terms, tariff, weather and who is called, one to a line.", nullable=True),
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
        *("optimal", "before_replies", "median", "fixed_share", "recent_share", "time_of_day_share"),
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
    number("cost", "What the customers were paid. A bid of nothing calls nobody.", nullable=True),
    number("margin", "Revenue less that.", nullable=True),
    number("expected_cost", "The cost that the product's own bids expected.", nullable=True),
)
_COST_RECORD = (
    number(
        "noise_multiple",
        "Single customers' scatter over the forecast one, by their wrong-way energy. Later costs use it.",
        nullable=True,
    ),
    number(
        "modelled_cost",
        "For customers who reply, the uncorrected expected cost given `measured_kw`. Later costs use it.",
        nullable=True,
    ),
)
_EVENT_IDS = text(
    "event_id", "The event; several where groups were called to one window under different ids."
)

BID_BACKTEST = Table(
    "bid_backtest",
    "What each way of bidding would have earned in past events, at their rewards and under the contract.",
    ("event_id", "tariff_group", "sector", "policy"),
    (
        EVENT_ID,
        TARIFF_GROUP,
        text("sector", "The kind of customer."),
        _POLICY,
        *_WINDOW,
        *_OUTCOME,
        *_COST_RECORD,
    ),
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
        number(
            "revenue", "What committing the target would have earned, on the window's mean.", nullable=True
        ),
        number("cost", "What the list's customers were paid.", nullable=True),
        number("margin", "Revenue less that.", nullable=True),
        number("expected_cost", "The cost that was expected.", nullable=True),
    ),
)
