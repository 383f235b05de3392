"""Tables of settlement: intervals and baseline days, comparison homes, money and admission."""

from dataclasses import replace

from dr_assets.tables.declare import (
    EVENT_ID,
    METER_ID,
    METHOD,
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
from dr_assets.tables.meters import DIRECTIONS

VERDICTS = (
    "used",
    "other_day_type",
    "too_recent",
    "clock_change",
    "event_day",
    "unusual_price",
    "missing_readings",
    "no_weather",
    "low_use",
    "among_highest",
    "among_lowest",
    "unlike_weather",
    "too_few_days",
)
_INTERVAL = (instant("ts", "The interval's start."), integer("minutes", "The interval's length."))
_EVENT = (
    instant("start", "The event's start."),
    text("direction", "What load was asked to do.", values=DIRECTIONS),
)

SETTLEMENT_INTERVALS = Table(
    "settlement_intervals",
    "Each called meter's intervals in each event, by the method that settles. They add up to `settlements`.",
    ("event_id", "meter_id", "ts"),
    (
        EVENT_ID,
        METER_ID,
        *_INTERVAL,
        number("unadjusted_kwh", "A rule's baseline before its day-of adjustment.", nullable=True),
        number("baseline_kwh", "What the meter would have used.", nullable=True),
        number("actual_kwh", "What it used.", nullable=True),
        number("reduction_kwh", "Baseline less actual; null when the meter is unsettled.", nullable=True),
        TARIFF_GROUP,
        SEASON,
    ),
)
BASELINE_DAYS = Table(
    "baseline_days",
    "The days that made each baseline, and why others were skipped. Where a model settles, those of "
    "`ten_in_ten`. Days older than a meter needed are not listed.",
    ("event_id", "meter_id", "for_date", "date"),
    (
        EVENT_ID,
        METER_ID,
        day("for_date", "The event's day. Under `each_day_alone`, an event over midnight has two."),
        day("date", "The earlier day."),
        text("verdict", "Whether it was used, or why not.", values=VERDICTS),
        number("weight", "Its share of the baseline."),
        number("kwh", "Its energy in the event's hours; null on days of another type.", nullable=True),
        METHOD,
        TARIFF_GROUP,
        SEASON,
    ),
)
COMPARISON_HOMES = Table(
    "comparison_homes",
    "The homes outside the programme that were matched to each group for each season.",
    ("tariff_group", "season", "meter_id"),
    (TARIFF_GROUP, SEASON, METER_ID, number("weight", "What its load counts for; 1 on average.")),
)
COMPARISON_QUALITY = Table(
    "comparison_quality",
    "How well each match followed its group in the unseen week before the season's first event.",
    ("tariff_group", "season"),
    (
        TARIFF_GROUP,
        SEASON,
        integer("pool_homes", "Homes that could be matched."),
        integer("matched_homes", "Those that got a weight."),
        number("effective_homes", "The number of equally weighted homes that they are worth."),
        number("group_kw", "The mean load of the group's homes.", nullable=True),
        number("pool_kw", "That of the pool.", nullable=True),
        number("matched_kw", "That of the match, scaled to stand for one home.", nullable=True),
        number(
            "pool_gap_pct", "The pool's hourly root mean square gap, over the group's load.", nullable=True
        ),
        number("matched_gap_pct", "The match's.", nullable=True),
    ),
)
EVENT_INTERVALS = Table(
    "event_intervals",
    "`settlement_intervals` summed over each group's settled meters. Coarser meters are spread evenly.",
    ("event_id", "tariff_group", "sector", "ts"),
    (
        EVENT_ID,
        text("sector", "The kind of customer."),
        *_INTERVAL,
        number("baseline_kwh", "What the settled meters would have used."),
        number("actual_kwh", "What they used."),
        number("reduction_kwh", "Baseline less actual."),
        TARIFF_GROUP,
        SEASON,
    ),
)
ZONE = text("zone", "The zone; null for customers without one.", nullable=True)
ZONE_INTERVALS = Table(
    "zone_intervals",
    "The sums of `event_intervals` by zone. A group whose called customers have no zones has no rows.",
    ("event_id", "tariff_group", "zone", "ts"),
    tuple(ZONE if column.name == "sector" else column for column in EVENT_INTERVALS.columns),
)
COMMITMENT = text(
    "commitment",
    "Whether what the market accepted is on record. Where it is not, revenue assumes that every kWh counts.",
    values=("recorded", "partial", "none"),
)
_ACCOUNT = (
    number("delivered_kwh", "The settled reduction or, in a turn-up event, the rise.", nullable=True),
    number("credited_kwh", "What the terms credit of it.", nullable=True),
    number("shortfall_kwh", "The energy on which the penalty is charged.", nullable=True),
    number("reward_per_kwh", "The event's reward, or that of `[bids]`; for the market, its price if set."),
    number("penalty_per_kwh", "That of `[bids]`, or twice the reward; for a customer, their own if set."),
    number("capacity_amount", "The capacity payment, before the customer's share is taken.", nullable=True),
)
PAYMENTS = Table(
    "payments",
    "What each called customer is paid for each event. An unsettled meter's figures are null.",
    ("event_id", "meter_id"),
    (
        EVENT_ID,
        METER_ID,
        *_EVENT,
        number("committed_kw", "What the customer declared, if anything.", nullable=True),
        *_ACCOUNT,
        number("share", "The customer's share."),
        number("amount", "Share × (credited × reward + capacity − shortfall × penalty).", nullable=True),
        number("noise_amount", "What the floor at zero added to the amount.", nullable=True),
        text("reason", "Why the meter is unsettled.", nullable=True),
        TARIFF_GROUP,
        SEASON,
    ),
)
_COSTS = (
    integer("meters", "Settled meters."),
    integer("unsettled_meters", "Called meters left out of the sums."),
    number("paid_to_customers", "The sum of `payments.amount`."),
    number("noise_amount", "What flooring each customer at zero added to that sum."),
)
EVENT_COSTS = Table(
    "event_costs",
    "`payments` summed over each group's called customers.",
    ("event_id", "tariff_group"),
    (EVENT_ID, *_COSTS, TARIFF_GROUP, SEASON),
)
ZONE_COSTS = Table(
    "zone_costs",
    "The sums of `event_costs` by zone. A group whose called customers have no zones has no rows.",
    ("event_id", "tariff_group", "zone"),
    (EVENT_ID, ZONE, *_COSTS, TARIFF_GROUP, SEASON),
)
EVENT_PAYMENTS = Table(
    "event_payments",
    "Each group's part of what an event earns from the market, and what its customers are paid. Groups that "
    "have one commitment share it, and its revenue, by the energy that they delivered.",
    ("event_id", "tariff_group"),
    (
        EVENT_ID,
        *_EVENT,
        *_COSTS[:2],
        number("committed_kw", "The group's commitment, or its share of one.", nullable=True),
        *_ACCOUNT,
        number("revenue", "Credited × reward + capacity − shortfall × penalty.", nullable=True),
        *_COSTS[2:],
        TARIFF_GROUP,
        SEASON,
        replace(COMMITMENT, nullable=True),
    ),
)
ELIGIBILITY = Table(
    "eligibility",
    "A market's accuracy and bias test on recent ordinary days, for each meter and each group's homes.",
    ("tariff_group", "meter_id", "method"),
    (
        TARIFF_GROUP,
        text("meter_id", "The meter; null for the sum of the group's homes.", nullable=True),
        text("sector", "The kind of customer."),
        METHOD,
        integer("days", "Days tested."),
        number("rrmse_pct", "The hourly root mean square error, over the mean size of load.", nullable=True),
        number(
            "bias_pct", "The mean error, over the same. Positive when the baseline runs high.", nullable=True
        ),
        boolean("eligible", "It passed."),
        text("reason", "Why it did not.", nullable=True),
    ),
)
