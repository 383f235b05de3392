"""Tables of the capacity group."""

from dr_assets.tables.declare import (
    EVENT_ID,
    IS_CHAMPION,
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

_CALIBRATION = text(
    "calibration",
    "What the figure rests on: stated priors, measured price effects, or measured events too.",
    values=("uncalibrated", "price_effects", "events"),
)
_EVENT = (
    EVENT_ID,
    instant("start", "The event's start."),
    instant("end", "Its end."),
    number("hours", "Its length."),
    integer("meters", "Homes that were both forecast and settled."),
    number("baseline_kw", "Their day-ahead baseline, as a mean over the event."),
    number("measured_kw", "Their settled mean reduction."),
)

SAMPLE_POOL = Table(
    "sample_pool",
    "Real household-days under varied prices, with the optimiser's simulated response.",
    ("meter_id", "season", "sample", "step"),
    (
        METER_ID,
        integer("sample", "The home's sample number."),
        day("date", "The day that gave the baseline."),
        integer("step", "The place in the 24 hours."),
        integer("minute", "The clock time, in minutes after midnight."),
        integer("profile", "The home's profile; 0 if it has none."),
        number("baseline_kw", "The load as it was."),
        number("price_ratio", "The price over the normal price."),
        number("response_kw", "The cheapest load that the home would accept."),
        number("base_kw", "The home's base load."),
        number("max_kw", "Its observed maximum."),
        boolean("calibrated", "False when the elasticities are stated priors."),
        TARIFF_GROUP,
        SEASON,
    ),
)
TARIFF_WHAT_IF = Table(
    "tariff_what_if",
    "Each profile's simulated answer to three time-of-use tariffs, per home.",
    ("profile", "tariff"),
    (
        integer("profile", "The profile's number."),
        text("tariff", "How far its prices spread.", values=("mild", "medium", "steep")),
        number("peak_price_ratio", "The evening price over the flat price."),
        number("night_price_ratio", "The price from 23:00 to 07:00 over the flat price."),
        number("baseline_kw", "Mean load in the evening peak."),
        number("reduction_kw", "Mean reduction there."),
        number("energy_change_pct", "The change in the day's energy."),
        _CALIBRATION,
    ),
)
EVENT_EXPECTATIONS = Table(
    "event_expectations",
    "What the household models expected of a group in each event, before tracking what it delivers.",
    ("event_id", "tariff_group"),
    (
        *_EVENT,
        instant("issued", "The midnight from which nothing was read."),
        number("price_ratio", "The event's price and reward over the habitual price."),
        number("signal_per_kwh", "The price plus the reward; null when neither is known.", nullable=True),
        number("elastic_kw", "The reduction at the prior elasticity."),
        number("lstm_kw", "The reduction by the LSTM, which has seen only the pool."),
        number("qr_lstm_kw", "The reduction by the fine-tuned QR-LSTM."),
        boolean("out_of_sample", "False for the first events, from which the networks learned."),
        TARIFF_GROUP,
        SEASON,
    ),
)
CAPACITY_BACKTEST = Table(
    "capacity_backtest",
    "The group's mean reduction over each event, forecast a day ahead from earlier data only.",
    ("event_id", "tariff_group", "method"),
    (
        *_EVENT,
        METHOD,
        IS_CHAMPION,
        number("q05_kw", "Low end of the 90% interval."),
        number("q50_kw", "The median."),
        number("q95_kw", "High end of the 90% interval."),
        number("scale_kw", "The scale of the forecast's Student's t distribution."),
        number("degrees", "Its degrees of freedom."),
        TARIFF_GROUP,
        SEASON,
    ),
)
CAPACITY_FORECASTS = Table(
    "capacity_forecasts",
    "Each home's day-ahead reduction: in past events, and tomorrow if called in blocks of three hours. "
    "Quantiles hold for a home's mean over the call, and do not add up over homes.",
    ("meter_id", "ts"),
    (
        METER_ID,
        instant("ts", "The interval's start."),
        text("event_id", "The event; null for tomorrow.", nullable=True),
        number("baseline_kw", "The forecast baseline."),
        number("mean_kw", "The expected reduction. Over homes it adds up to the champion's forecast."),
        number("q05_kw", "For dispatch. Negative where a home may well use more than its baseline."),
        number("q50_kw", "For bidding."),
        number("q95_kw", "For studies of potential."),
        _CALIBRATION,
        TARIFF_GROUP,
        SEASON,
    ),
)
