"""Tables of the response's shape, from before an event to after it."""

from dr_assets.tables.capacity import DIRECTION
from dr_assets.tables.declare import EVENT_ID, SEASON, TARIFF_GROUP, Table, instant, integer, number, text

_INTERVAL = (instant("ts", "The interval's start."), integer("minutes", "The interval's length."))
_SECTOR = text("sector", "The kind of customer.")
_FORECAST = (
    text("phase", "Where the interval lies against the window.", values=("before", "during", "after")),
    number("mean_kw", "The expected reduction. Pre-heating and rebound are negative."),
    number("q05_kw", "Low end of the interval's 90% interval."),
    number("q50_kw", "The median."),
    number("q95_kw", "High end of the 90% interval."),
)

EVENT_FLANKS = Table(
    "event_flanks",
    "The settled meters' load in the two hours before each event and the three after, or `rebound_hours` if "
    "that is longer. The baseline is `learned`, whichever method settles.",
    ("event_id", "tariff_group", "sector", "ts"),
    (
        EVENT_ID,
        _SECTOR,
        *_INTERVAL,
        number("baseline_kwh", "What they would have used."),
        number("actual_kwh", "What they used."),
        number("reduction_kwh", "Baseline less actual."),
        TARIFF_GROUP,
        SEASON,
    ),
)
PRIOR_CURVES = Table(
    "prior_curves",
    "What the household models expected of the called homes in and around each event, interval by interval.",
    ("event_id", "tariff_group", "ts"),
    (
        EVENT_ID,
        instant("ts", "The interval's start."),
        number("consumption_kw", "The day-ahead baseline before solar."),
        number("prior_kw", "The reduction, before the group's record moves it."),
        TARIFF_GROUP,
        SEASON,
    ),
)
RESPONSE_CURVES = Table(
    "response_curves",
    "Each group's reduction from two hours before an event to three after, forecast at the bid's deadline: "
    "for the events of `bid_backtest`, and for up to ten coming windows, within a week of the first.",
    ("event_id", "tariff_group", "ts"),
    (
        EVENT_ID,
        TARIFF_GROUP,
        *_INTERVAL,
        *_FORECAST,
        number("measured_kw", "From `event_intervals` and `event_flanks`; null until read.", nullable=True),
        DIRECTION,
    ),
)
NEXT_BID_CURVE = Table(
    "next_bid_curve",
    "The same for the standing bid's whole portfolio.",
    ("ts",),
    (*_INTERVAL, *_FORECAST),
)
