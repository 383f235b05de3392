"""Tables of the capacity group."""

from dataclasses import replace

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
DIRECTION = replace(
    text(
        "direction", "What load was asked to do. Power is positive that way.", values=("decrease", "increase")
    ),
    earlier="decrease",
)
_EVENT = (
    EVENT_ID,
    instant("start", "The event's start."),
    instant("end", "Its end."),
    number("hours", "Its length."),
    integer("meters", "Homes that were both forecast and settled."),
    number("baseline_kw", "Their day-ahead baseline, as a mean over the event."),
    number("measured_kw", "Their settled mean reduction."),
    DIRECTION,
)
_CONSUMPTION = number("consumption_kw", "The baseline before solar.", nullable=True)
_WEATHER = number("weather_kw", "Its heating or cooling part.", nullable=True)
_MODELS = (
    number("elastic_kw", "The reduction at the prior elasticity."),
    number("lstm_kw", "The reduction by the LSTM, which has seen only the pool."),
    number("qr_lstm_kw", "The reduction by the fine-tuned QR-LSTM."),
    number("prior_kw", "The blend of the first two, which the record then moves.", nullable=True),
)
_PROFILE = integer("profile", "The profile's number.")
_MINUTE = integer("minute", "The clock time, in minutes after midnight.")
_HOME_MEASURED = number("measured_kw", "The home's settled mean reduction; null if unsettled.", nullable=True)

SAMPLE_POOL = Table(
    "sample_pool",
    "Real household-days under varied prices, with the optimiser's simulated response.",
    ("meter_id", "season", "sample", "step"),
    (
        METER_ID,
        integer("sample", "The home's sample number."),
        day("date", "The day that gave the baseline."),
        integer("step", "The place in the 24 hours."),
        _MINUTE,
        integer("profile", "The home's profile; 0 if it has none."),
        number("baseline_kw", "The load as it was."),
        number("price_ratio", "The price over the normal price."),
        number("temperature_c", "The temperature then.", nullable=True),
        number("response_kw", "The cheapest load that the home would accept."),
        number("base_kw", "The home's base load."),
        number("max_kw", "Its observed maximum."),
        boolean("calibrated", "False when the elasticities are stated priors."),
        TARIFF_GROUP,
        SEASON,
    ),
)
POOL_MEAN_DAYS = Table(
    "pool_mean_days",
    "Each profile's mean day in the sample pool, over the samples with an evening peak. It is simulated.",
    ("profile", "minute"),
    (
        _PROFILE,
        _MINUTE,
        integer("samples", "The household-days in the mean."),
        number("price_ratio", "The price over the normal price."),
        number("baseline_kw", "The load as it was."),
        number("response_kw", "The optimiser's answer."),
    ),
)
TARIFF_WHAT_IF = Table(
    "tariff_what_if",
    "Each profile's simulated answer to the tariffs of `[what_if]`, per home. Bills are for energy imported.",
    ("profile", "tariff"),
    (
        _PROFILE,
        text("tariff", "Its name. The default three are `mild`, `medium` and `steep`."),
        number("peak_price_ratio", "The mean evening price over the flat price."),
        number("night_price_ratio", "The mean price from 23:00 to 07:00 over the flat price."),
        number("baseline_kw", "Mean load in the evening peak."),
        number("reduction_kw", "Mean reduction there."),
        number("energy_change_pct", "The change in the day's energy."),
        _CALIBRATION,
        number("flat_bill_per_day", "The bill at the flat price; null if no price is known.", nullable=True),
        number("unchanged_bill_per_day", "The bill on this tariff, were load to stay.", nullable=True),
        number("bill_per_day", "The bill on this tariff, after the response.", nullable=True),
        number("bill_change_pct", "That against the bill at the flat price.", nullable=True),
        number("baseline_peak_kw", "The highest load of the profile's mean day.", nullable=True),
        number("peak_kw", "The same on this tariff. Rebound may raise it.", nullable=True),
        integer("peak_minute", "When that peak falls, in minutes after midnight.", nullable=True),
    ),
)
HOUSEHOLD_STUDY_DAY = Table(
    "household_study_day",
    "One simulated day of a test home, as each model of `--study` forecast it.",
    ("method", "minute"),
    (
        METHOD,
        _MINUTE,
        number("baseline_kw", "The load as it was."),
        number("response_kw", "The optimiser's answer."),
        number("forecast_kw", "The model's."),
    ),
)
EVENT_EXPECTATIONS = Table(
    "event_expectations",
    "What the household models expected of a group in each event, before its record moved that.",
    ("event_id", "tariff_group"),
    (
        *_EVENT,
        instant("issued", "The midnight from which nothing was read."),
        number("price_ratio", "The event's price and reward over the habitual price."),
        number("signal_per_kwh", "The price plus the reward; null when neither is known.", nullable=True),
        number("reward_per_kwh", "Offered to the homes.", nullable=True),
        number("temperature_c", "The window's mean, as forecast at the deadline.", nullable=True),
        integer("days_running", "Days in a row with an event before this one's.", nullable=True),
        _CONSUMPTION,
        _WEATHER,
        *_MODELS,
        replace(_CALIBRATION, nullable=True),
        boolean("out_of_sample", "False for the first events, from which the networks learned."),
        TARIFF_GROUP,
        SEASON,
    ),
)
HOME_EXPECTATIONS = Table(
    "home_expectations",
    "The same for each called home that had recent readings, as a mean over the event.",
    ("meter_id", "event_id"),
    (
        METER_ID,
        EVENT_ID,
        number("baseline_kw", "Its day-ahead baseline, net of export."),
        _CONSUMPTION,
        _WEATHER,
        *_MODELS,
        *(
            number(
                f"qr_q{level}_kw",
                f"The QR-LSTM's {level}% quantile, once events calibrate it.",
                nullable=True,
            )
            for level in ("05", "50", "95")
        ),
        _HOME_MEASURED,
        TARIFF_GROUP,
        SEASON,
    ),
)
HOME_BASELINES = Table(
    "home_baselines",
    "Those homes' day-ahead baselines, interval by interval.",
    ("meter_id", "event_id", "ts"),
    (
        METER_ID,
        EVENT_ID,
        instant("ts", "The interval's start."),
        number("baseline_kw", "The baseline, net of export."),
        number("shape", "Consumption over its mean in the event."),
        TARIFF_GROUP,
        SEASON,
    ),
)
CAPACITY_BACKTEST = Table(
    "capacity_backtest",
    "The group's mean reduction over each event, forecast from what was known at the bid's deadline.",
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
        number("ceiling_kw", "The most that the homes could deliver; a bid rules out more.", nullable=True),
        TARIFF_GROUP,
        SEASON,
    ),
)
HOME_BACKTEST = Table(
    "home_backtest",
    "Each called home's part in the champion's forecast, as a mean over the event.",
    ("event_id", "meter_id"),
    (
        EVENT_ID,
        METER_ID,
        DIRECTION,
        integer("events", "Its settled events at the deadline."),
        number("multiple", "Its response over that of homes like it, by its own record."),
        number("mean_kw", "What settlement was expected to credit it."),
        number("own_kw", "The side of its uncertainty that is independent of the other homes'."),
        number("shared_kw", "The side that moves with theirs."),
        number("q05_kw", "Low end of its 90% interval."),
        number("q50_kw", "The median."),
        number("q95_kw", "High end of that interval."),
        _HOME_MEASURED,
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
