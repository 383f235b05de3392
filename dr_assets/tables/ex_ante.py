"""Tables of the impacts that are forecast for a regulator, in a usual and in a hard year's weather."""

from dr_assets.tables.declare import LABELS, TARIFF_GROUP, Table, boolean, day, integer, number, text
from dr_assets.tables.impacts import PERCENTILES

WEATHER_YEARS = ONE_IN_TWO, ONE_IN_TEN = ("1-in-2", "1-in-10")
DAY_TYPES = MONTHLY_PEAK, TYPICAL_EVENT = ("monthly_peak", "typical_event")

_WEATHER_YEAR = text(
    "weather_year",
    "`1-in-2` is the median year's peak weather; `1-in-10` is passed one year in ten.",
    values=WEATHER_YEARS,
)
_KEY = ("tariff_group", "weather_year", "day_type", "month")
_SUBJECT = (
    TARIFF_GROUP,
    _WEATHER_YEAR,
    text("day_type", "A month's system peak day, or the mean of several months'.", values=DAY_TYPES),
    integer("month", "1 for January; null for the typical event day.", nullable=True),
)
_FIGURES = (
    number("meters", "Meters taken to be called, which the impact is summed over."),
    number("enrolled_meters", "Enrolled meters with recent readings, which the loads are summed over."),
    number("reference_kwh", "What they would use without an event.", nullable=True),
    number("estimated_kwh", "What they would use with it, net of export.", nullable=True),
    number("impact_kwh", "Reference less estimated. Pre-cooling and rebound are negative."),
    number("se_kwh", "The standard error that has the forecast's 90% interval."),
    *(number(name, f"The impact's {100 * share:.0f}th percentile.") for name, share in PERCENTILES.items()),
    *(
        number(f"{name}_per_customer", f"`{name}` over `meters`.", nullable=True)
        for name in ("reference_kwh", "estimated_kwh", "impact_kwh", "se_kwh")
    ),
    number("temperature_c", "The mean over the meters' weather stations.", nullable=True),
    number("cooling_degree_hours_f", "Degree hours of that temperature over 75 °F.", nullable=True),
    boolean("is_interpolated", "The impact lies between those forecast for a colder and a warmer peak day."),
    boolean("is_extrapolated", "That forecast is for a temperature or a season that no past event had."),
    day("last_day", "The last day of readings that the forecast rests on."),
    LABELS,
)

EX_ANTE_WEATHER = Table(
    "ex_ante_weather",
    "The weather of each month's system peak day, from ten years or more of the weather file or as stated.",
    ("month", "weather_year"),
    (
        integer("month", "1 for January."),
        _WEATHER_YEAR,
        number("mean_c", "The day's mean temperature."),
        integer("years", "The years of the weather file that it rests on; 0 if `[ex_ante]` states it."),
    ),
)
EX_ANTE_IMPACTS = Table(
    "ex_ante_impacts",
    "What today's customers are forecast to deliver on those days and on the typical event day, by hour.",
    (*_KEY, "hour_ending"),
    (
        *_SUBJECT,
        integer("hour_ending", "1 to 24 on the local clock."),
        number("event_share", "The share of the hour that lies in the event."),
        *_FIGURES,
    ),
)
EX_ANTE_IMPACT_TOTALS = Table(
    "ex_ante_impact_totals",
    "The same over the event and over its day. The percentiles allow for the errors that hours share.",
    (*_KEY, "period"),
    (*_SUBJECT, text("period", "The event's window, or all 24 hours.", values=("event", "day")), *_FIGURES),
)
