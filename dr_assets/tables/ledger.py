"""Tables of what was billed and what is owed, and of what a statement shows."""

from dr_assets.tables.declare import (
    EVENT_ID,
    METER_ID,
    SEASON,
    TARIFF_GROUP,
    Table,
    boolean,
    day,
    instant,
    integer,
    number,
    text,
)

CAUSES = ("readings", "baseline", "terms", "withdrawn", "reinstated")
UNBILLED_CAUSES = ("withdrawn", "added", "unsettled", "readings", "too_few_days", "baseline", "terms")
MONTH = text("month", "The month in which it was earned, such as `2024-11`: that of the event's local start.")
_CLOSING = (
    integer("closing", "The closing's number, from 1."),
    text("closed_month", "The month that was being closed."),
)
_CLOSED_AT = instant("closed_at", "When it was closed.")

ADJUSTMENT_INTERVALS = Table(
    "adjustment_intervals",
    "The readings behind each meter's own day-of adjustment, where a rule with one settles.",
    ("event_id", "meter_id", "for_date", "ts"),
    (
        EVENT_ID,
        METER_ID,
        day("for_date", "The event's day, as in `baseline_days`."),
        instant("ts", "The start of an interval in the adjustment hours."),
        integer("minutes", "The interval's length."),
        number("actual_kwh", "What the meter used.", nullable=True),
        number("usual_kwh", "Its mean at that time on the baseline days.", nullable=True),
        TARIFF_GROUP,
        SEASON,
    ),
)
SETTLEMENT_HISTORY = Table(
    "settlement_history",
    "Each change to a settlement or its payment since it was first computed. It outlives the warehouse.",
    ("event_id", "meter_id", "revision"),
    (
        EVENT_ID,
        METER_ID,
        integer("revision", "1 for the first change."),
        instant("start", "The event's start."),
        instant("earlier_at", "When the earlier figures were computed."),
        instant("revised_at", "When they changed."),
        text("cause", "What changed: the event's own readings, or else the first of these.", values=CAUSES),
        number("earlier_reduction_kwh", "The earlier reduction; null if it was unsettled.", nullable=True),
        number("reduction_kwh", "The new one.", nullable=True),
        number("earlier_amount", "The earlier payment.", nullable=True),
        number("amount", "The new one.", nullable=True),
        number("difference", "This change alone, with null as 0. `balances` has what is owed."),
    ),
)
CLOSINGS = Table(
    "closings",
    "Each time that a month was closed. A month is closed if it is listed here, even if nothing was billed.",
    ("closing",),
    (
        *_CLOSING,
        _CLOSED_AT,
        number("amount", "The sum of its rows in `ledger`."),
        text("currency", "That of `[payments]` at the time; empty if none was set."),
        boolean("already_billed", "It records what had been billed by other means, and has no billing file."),
    ),
)
LEDGER = Table(
    "ledger",
    "What each closing billed. A correction is a further row, never a change. It outlives the warehouse.",
    ("meter_id", "month", "closing"),
    (
        *_CLOSING,
        MONTH,
        METER_ID,
        number("amount", "Paid to the customer, or charged if negative; rounded to the currency's unit."),
        _CLOSED_AT,
    ),
)
BILLED_PAYMENTS = Table(
    "billed_payments",
    "The payments behind each closing: those that were new, or had changed since the closing before.",
    ("month", "meter_id", "start", "closing"),
    (
        _CLOSING[0],
        MONTH,
        METER_ID,
        EVENT_ID,
        instant("start", "The event's start."),
        boolean("called", "False if the call had been taken back."),
        number("actual_kwh", "The reading at the time.", nullable=True),
        number("reduction_kwh", "The reduction at the time.", nullable=True),
        number("amount", "The payment at the time, unrounded.", nullable=True),
    ),
)
BALANCES = Table(
    "balances",
    "Each customer's account for each month, rounded to the currency's smallest unit.",
    ("meter_id", "month"),
    (
        METER_ID,
        MONTH,
        number("earned", "The sum of `payments.amount` as it now stands, rounded once."),
        number("billed", "The sum of `ledger.amount`."),
        number("owed", "Earned less billed. Negative when the customer has had too much."),
        boolean("closed", "The month is closed, so the next closing of any month bills what is owed."),
    ),
)
UNBILLED_CHANGES = Table(
    "unbilled_changes",
    "The payments of closed months that have changed since they were billed, and why.",
    ("meter_id", "month", "event_id"),
    (
        METER_ID,
        MONTH,
        EVENT_ID,
        instant("start", "The event's start."),
        text("cause", "The first of these that holds.", values=UNBILLED_CAUSES),
        number("earlier_amount", "The payment when it was billed, unrounded; null if none.", nullable=True),
        number("amount", "The payment now; null if it is unsettled or withdrawn.", nullable=True),
    ),
)
