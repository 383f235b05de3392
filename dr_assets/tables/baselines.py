"""Tables of the baselines group."""

from dr_assets.tables.declare import (
    EVENT_ID,
    IS_CHAMPION,
    METER_ID,
    METHOD,
    SEASON,
    TARIFF_GROUP,
    Table,
    boolean,
    instant,
    integer,
    number,
    text,
)

SETTLEMENTS = Table(
    "settlements",
    "What each meter delivered in each event, by every baseline method. Energy is net of export.",
    ("event_id", "meter_id", "method"),
    (
        EVENT_ID,
        METER_ID,
        METHOD,
        IS_CHAMPION,
        number("hours", "The length of the whole meter intervals inside the event."),
        number("baseline_kwh", "What the meter would have used.", nullable=True),
        number("actual_kwh", "What it used.", nullable=True),
        number("reduction_kwh", "Baseline less actual; null when unsettled.", nullable=True),
        text("reason", "Why the meter is unsettled.", nullable=True),
        text("note", "What the settling rule did out of the ordinary.", nullable=True),
        boolean("inflated", "Load in the adjustment hours was far above the meter's habit."),
        boolean("valid_response", "The verdict on a settled industrial site.", nullable=True),
        TARIFF_GROUP,
        SEASON,
    ),
)
EVENT_SETTLEMENTS = Table(
    "event_settlements",
    "What each tariff group delivered in each event, summed over its settled meters.",
    ("event_id", "tariff_group", "sector", "method"),
    (
        EVENT_ID,
        text("sector", "The kind of customer."),
        METHOD,
        IS_CHAMPION,
        instant("start", "The event's start."),
        number("hours", "The length of the whole meter intervals inside the event."),
        integer("meters", "Settled meters."),
        integer("unsettled_meters", "Meters left out of the sums."),
        number("baseline_kwh", "What the settled meters would have used.", nullable=True),
        number("actual_kwh", "What they used.", nullable=True),
        number("reduction_kwh", "Baseline less actual.", nullable=True),
        number("q05_kwh", "Low end of the reduction's 90% interval.", nullable=True),
        number("q95_kwh", "High end of that interval.", nullable=True),
        number(
            "rise_kwh", "Use above the weather-aware baseline in the hours before the event.", nullable=True
        ),
        number("rebound_kwh", "Use above it in the hours after.", nullable=True),
        boolean(
            "is_best_estimate",
            "The hold-outs' or else the scoreboard's pick: the champion, unless a method is required.",
            nullable=True,
        ),
        integer("clear_hours", "Hours before the event left out of the group's `learned`.", nullable=True),
        number("beyond_weather_c", "Degrees by which the event lay outside the weather seen.", nullable=True),
        TARIFF_GROUP,
        SEASON,
    ),
)
HOLD_OUTS = Table(
    "hold_outs",
    "For each event with a hold-out: the draw's balance, and the reduction by the model and by the hold-out.",
    ("event_id", "tariff_group", "sector"),
    (
        EVENT_ID,
        text("sector", "The kind of customer."),
        instant("start", "The event's start."),
        integer("called_meters", "Called meters that were compared."),
        integer("held_out_meters", "Held-out meters that were compared."),
        number("called_habit_kw", "What the mean meter that was asked usually uses in such hours."),
        number("held_out_habit_kw", "The same for the mean held-out meter."),
        number("balance_p_value", "The chance that a random draw leaves those two as far apart."),
        text("model", "The scoreboard's pick, which knows nothing of the hold-out."),
        number("model_kwh", "The reduction by that method."),
        number("hold_out_kwh", "The reduction by the hold-out alone: the method `hold_out`."),
        number("hold_out_se_kwh", "Its standard error."),
        number("hold_out_weight", "Its weight beside the model, from 0 to 1."),
        number("combined_kwh", "The reduction by both: the method `hold_out_combined`."),
        number("settled_kwh", "The reduction that is paid: that one, or a required rule's.", nullable=True),
        TARIFF_GROUP,
        SEASON,
    ),
)
BASELINE_SCOREBOARD = Table(
    "baseline_scoreboard",
    "Each method's record in an event's hours on similar earlier days without an event.",
    ("event_id", "tariff_group", "sector", "method"),
    (
        EVENT_ID,
        text("sector", "The kind of customer."),
        METHOD,
        IS_CHAMPION,
        integer("days", "Days scored."),
        number("meter_error_pct", "Mean absolute error per meter, as a share of the mean load."),
        number("portfolio_mape_pct", "Mean absolute error of the group's sum."),
        number("bias_pct", "Positive when the baseline runs high."),
        number("relative_rmse_pct", "Root mean square error per meter, as a share of the mean load."),
        TARIFF_GROUP,
        SEASON,
    ),
)
LOAD_FORECASTS = Table(
    "load_forecasts",
    "Each group's net load were no event called, forecast a day ahead: for tomorrow, its events' days and "
    "at least the last 60 days.",
    ("tariff_group", "ts"),
    (
        TARIFF_GROUP,
        instant("ts", "The start of the interval."),
        instant("issued", "The deadline: no later weather forecast was used."),
        number("q05_kw", "Low end of the 90% interval."),
        number("q50_kw", "The forecast."),
        number("q95_kw", "High end of the 90% interval."),
        number(
            "actual_kw", "The load, events included; null until nine tenths of it is read.", nullable=True
        ),
        integer("meters", "Enrolled meters that had a reading in the week before the deadline."),
        SEASON,
    ),
)
PRICE_EFFECTS = Table(
    "price_effects",
    "How load changed at high and low prices. A fall is negative.",
    ("tariff_group", "profile", "price_band"),
    (
        TARIFF_GROUP,
        text("profile", "The profile's number; `all` when pooled."),
        text("price_band", "The price against the group's normal one.", values=("high", "low")),
        number("effect_pct", "The change in load. A profile's is shrunk toward the pooled one."),
        number("ci_low_pct", "Low end of the 95% interval, from resampling customers."),
        number("ci_high_pct", "High end of that interval."),
        number("price_ratio", "The band's geometric mean price over the normal price."),
        number(
            "rebound_share", "High band: the share of shed energy that comes back that day.", nullable=True
        ),
        integer("meters", "Homes measured."),
        text("reference", "What the load is compared with.", values=("pre_tariff", "normal_prices")),
        boolean("controlled", "A control group removed what all homes did anyway."),
    ),
)
