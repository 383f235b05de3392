"""Tables of what the market accepted and paid, and of the margin."""

from dr_assets.tables.declare import Table, boolean, instant, integer, number, text
from dr_assets.tables.settlement import COMMITMENT

_MONTH = text("month", "The local month, such as `2024-11`. An event belongs to that of its start.")
_CONTRACT = text("contract", "`default`, a preset's name, or `own_curve`.")
_ASSUMED = number(
    "assumed_revenue", "The part of `revenue` for which no commitment is recorded, so that every kWh counted."
)

COMMITMENTS = Table(
    "commitments",
    "What the market accepted, for an event or for a month.",
    ("event_id", "month", "tariff_group", "zone", "start"),
    (
        text("event_id", "The event; null for a month's commitment.", nullable=True),
        text("month", "The month, such as `2024-11`; null for an event's commitment.", nullable=True),
        text("tariff_group", "The group that it belongs to; null for the portfolio.", nullable=True),
        text("zone", "The zone that it belongs to; null for any.", nullable=True),
        instant("start", "The start of the part that it covers; null for the whole.", nullable=True),
        instant("end", "The end of that part.", nullable=True),
        number("committed_kw", "The power accepted."),
        number("price_per_kwh", "The price of energy; null for the contract's or the reward.", nullable=True),
        number("price_per_kw", "The price of capacity; null for the contract's.", nullable=True),
    ),
)
MARKET_REVENUE = Table(
    "market_revenue",
    "What the market pays: a row for each event, and one for each month's capacity. Amounts are unrounded.",
    ("month", "event_id"),
    (
        text("event_id", "The event; null for the month's capacity payment.", nullable=True),
        _MONTH,
        instant("start", "The event's start, or the month's."),
        _CONTRACT,
        COMMITMENT,
        number("committed_kw", "The mean power committed; null if none is recorded.", nullable=True),
        number("delivered_kw", "The mean power delivered; null until it is settled.", nullable=True),
        number("credited_kwh", "The energy that the contract credits.", nullable=True),
        number("shortfall_kwh", "The energy on which a penalty is charged.", nullable=True),
        number("performance", "The capacity curve's mean F, for the event or the month.", nullable=True),
        number("energy_amount", "Credited energy at its price.", nullable=True),
        number("capacity_amount", "The capacity or availability payment.", nullable=True),
        number("penalty_amount", "Charged on the shortfall.", nullable=True),
        number("revenue", "Energy + capacity − penalty; null until it is settled.", nullable=True),
        _ASSUMED,
        number("lost_revenue", "What delivering the whole commitment would have added.", nullable=True),
    ),
)
ZONE_ACCOUNTS = Table(
    "zone_accounts",
    "`market_revenue` by zone, beside what its customers are paid. Zones that have one commitment share "
    "its revenue by the energy that they delivered. Amounts are unrounded. It is empty without zones.",
    ("month", "event_id", "zone"),
    (
        text("event_id", "The event; null for the month's capacity payment.", nullable=True),
        _MONTH,
        text("zone", "The zone; null for customers, or a month's commitments, without one.", nullable=True),
        COMMITMENT,
        integer("meters", "Settled meters."),
        number("delivered_kwh", "The settled reduction or, in a turn-up event, the rise.", nullable=True),
        number("revenue", "The zone's part of the revenue; null until it is settled.", nullable=True),
        number("paid_to_customers", "The sum of `payments.amount`."),
        number("margin", "Revenue less what is paid to customers.", nullable=True),
    ),
)
MONTHLY_ACCOUNTS = Table(
    "monthly_accounts",
    "Each month's revenue, cost and margin as they now stand, rounded to the currency's smallest unit.",
    ("month",),
    (
        _MONTH,
        _CONTRACT,
        COMMITMENT,
        integer("events", "The month's settled events."),
        integer("uncommitted_events", "Those of them for which a commitment is lacking."),
        integer("pending_events", "Events that are committed to and not settled, and so left out."),
        number("revenue", "The sum of `market_revenue.revenue`."),
        _ASSUMED,
        number("lost_revenue", "What shortfalls lost."),
        number("paid_to_customers", "The sum of `balances.earned`."),
        number("margin", "Revenue less what is paid to customers."),
        boolean("closed", "`dr close` has billed the month."),
    ),
)
