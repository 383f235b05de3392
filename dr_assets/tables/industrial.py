"""Tables of the industrial group."""

from dataclasses import replace

from dr_assets.tables.declare import (
    EVENT_ID,
    IS_CHAMPION,
    METER_ID,
    METHOD,
    TARIFF_GROUP,
    Table,
    boolean,
    day,
    instant,
    integer,
    number,
    text,
)

FLAGS = ("too_few_days", "idle_in_window", "declared_above_load", "declared_above_forecast")

_BUSINESS = boolean("business_day", "The kind of day described.")
_MINUTE = integer("minute", "Minutes after local midnight.")
_DAYS = integer("days", "Event-free days decomposed; 0 when there were fewer than three.")
_SCALE = number("scale_factor", "The newest days' mean trend over all the days' mean trend.", nullable=True)
_BASELINE = number(
    "baseline_kw", "Its net load in the window were no event called, as forecast.", nullable=True
)
_MAX = number(
    "max_kw",
    "The most it can give: its load before solar, or for a turn-up the room above it.",
    nullable=True,
)
_DECLARED = number("declared_kw", "What the site offered to shed.", nullable=True)

INDUSTRIAL_DECOMPOSITION = Table(
    "industrial_decomposition",
    "STL of the latest event-free business days, for each tariff group's 20 largest sites.",
    ("meter_id", "date", "minute"),
    (
        METER_ID,
        day("date", "The local date."),
        _MINUTE,
        number("load_kw", "Net load, short gaps bridged."),
        number("trend_kw", "The production scale."),
        number("daily_kw", "The daily pattern."),
        number("residual_kw", "The rest."),
        TARIFF_GROUP,
    ),
)
INDUSTRIAL_DAYS = Table(
    "industrial_days",
    "Each site's typical day as of the latest readings, by quarter of an hour.",
    ("meter_id", "business_day", "minute"),
    (
        METER_ID,
        _BUSINESS,
        _MINUTE,
        _DAYS,
        _SCALE,
        number("typical_kw", "Mean trend plus the daily component's trimmed mean."),
        number("smooth_kw", "The same after the Savitzky-Golay filter."),
        number("step_kw", "The step that the load rests on; null between steps.", nullable=True),
        number("recent_kw", "Mean load over the last ten of the days."),
        number("spread_kw", "Standard deviation between days of the surrounding two hours' mean."),
        TARIFF_GROUP,
    ),
)
INDUSTRIAL_STEPS = Table(
    "industrial_steps",
    "The levels at which each site's typical day rests, as of the latest readings.",
    ("meter_id", "business_day", "step"),
    (
        METER_ID,
        _BUSINESS,
        integer("step", "1 is the lowest."),
        number("step_kw", "The load on this step."),
        number("height_kw", "Its height above the lowest."),
        number("hours", "The time spent on it each day."),
        TARIFF_GROUP,
    ),
)
INDUSTRIAL_FEATURES = Table(
    "industrial_features",
    "What each site's load up to an event's deadline says about the event's window.",
    ("event_id", "meter_id"),
    (
        EVENT_ID,
        METER_ID,
        instant("start", "The event's start."),
        instant("end", "The first instant after it."),
        _DAYS,
        _SCALE,
        _BASELINE,
        number("recent_kw", "Its mean load in the window over the last ten of the days.", nullable=True),
        number("temperature_c", "The window's mean temperature, as known at the deadline.", nullable=True),
        number("spread_kw", "How that load varies from day to day.", nullable=True),
        number("peak_kw", "The typical day's peak.", nullable=True),
        number("day_mean_kw", "The typical day's mean.", nullable=True),
        number("headroom_kw", "The baseline's height above the lowest step.", nullable=True),
        replace(_MAX, description="The most it can shed: that load before any solar."),
        *(
            number(f"interruptible_{place}_kw", f"Load at the start less {step}.", nullable=True)
            for place, step in enumerate(
                ("the next step down", "a second step", "a third step", "the lowest step"), 1
            )
        ),
        TARIFF_GROUP,
    ),
)
INDUSTRIAL_WILLINGNESS = Table(
    "industrial_willingness",
    "Each site's reply to an event, and its record in the earlier ones, drawn toward its industry's.",
    ("event_id", "meter_id"),
    (
        EVENT_ID,
        METER_ID,
        text(
            "reply",
            "Once some site has accepted, an industrial site's silence is `declined`.",
            values=("accepted", "declined", "unknown"),
        ),
        number("participation_rate", "The share of invitations accepted."),
        number("valid_response_rate", "The share of settled events with a valid response."),
        number("follow_through_rate", "The share of declarations of which over a quarter was delivered."),
        number("delivery_rate", "Reduction over declaration in those events, as far as the load allowed."),
        number("shed_share", "Reduction over the baseline, where the site had not declined."),
        number(
            "declared_share", "Declared power over capacity, or over the peak without one.", nullable=True
        ),
        number("price_share", "Declared price over the cap.", nullable=True),
        TARIFF_GROUP,
    ),
)
INDUSTRIAL_REFITS = Table(
    "industrial_refits",
    "When the sites' Gaussian processes are refitted: each time the settled site-events double.",
    ("direction", "since"),
    (
        text("direction", "Reductions and turn-ups are fitted apart."),
        instant("since", "The end of the last event that the fit learns from."),
    ),
)
INDUSTRIAL_POTENTIAL = Table(
    "industrial_potential",
    "What each invited site delivers in each past and planned event, as forecast at the bid's deadline. "
    "Where the champion is `steps`, `declaration_record` or `sector_prior`, there were too few labels to fit "
    "and the estimate is only a wide guess.",
    ("event_id", "meter_id", "method"),
    (
        EVENT_ID,
        METER_ID,
        METHOD,
        IS_CHAMPION,
        replace(
            text("direction", "What was asked. The kW are positive in this direction."), earlier="decrease"
        ),
        number("mean_kw", "The expected mean response. A commercial site's may be a little below zero."),
        number("sd_kw", "Its standard deviation, noise included; null for a point method.", nullable=True),
        number(
            "low_kw", "Low end of the 95% interval; negative if load may exceed the baseline.", nullable=True
        ),
        number("high_kw", "High end of that interval, at most `max_kw`.", nullable=True),
        number(
            "measured_kw", "The settled response; null when planned, declined or unsettled.", nullable=True
        ),
        _BASELINE,
        _MAX,
        _DECLARED,
        text(
            "flag", "Why the declaration is in doubt, or there is no estimate.", nullable=True, values=FLAGS
        ),
        TARIFF_GROUP,
    ),
)
