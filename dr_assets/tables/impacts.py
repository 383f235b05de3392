"""Tables of load impacts, as a regulator asks for them."""

from dataclasses import replace

from dr_assets.tables.declare import SEASON, TARIFF_GROUP, Table, boolean, instant, integer, number, text
from dr_assets.tables.meters import DIRECTIONS

PERCENTILES = {f"q{percent:02d}_kwh": percent / 100 for percent in (5, 10, 30, 50, 70, 90, 95)}
"""Those of California's protocols, and the ends of the 90% interval."""

_KEY = ("tariff_group", "season", "sector", "direction", "event_id", "zone", "profile")
_SUBJECT = (
    text("event_id", "The event; null for the season's average event.", nullable=True),
    boolean("is_average", "The row is the mean of the season's events of this direction."),
    text("direction", "What load was asked to do.", values=DIRECTIONS),
    text("sector", "The kind of customer."),
    replace(
        text(
            "zone", "The zone, or `all`; null for customers without one. A zone's `profile` is `all`.", True
        ),
        earlier="all",
    ),
    text("profile", "The homes' profile number, or `unlabelled`; `all` for every customer of the sector."),
)
_FIGURES = (
    integer("events", "Events averaged."),
    text("method", "The method that settled them; `several` if they differ."),
    number("meters", "Settled meters, which the energies are summed over."),
    number("called_meters", "Meters called."),
    number("enrolled_meters", "Meters enrolled."),
    number("reference_kwh", "What they would have used without an event.", nullable=True),
    number("observed_kwh", "What they used, net of export.", nullable=True),
    number("impact_kwh", "Reference less observed. Pre-cooling and rebound are negative.", nullable=True),
    number("se_kwh", "The impact's standard error.", nullable=True),
    *(
        number(name, f"The impact's {100 * share:.0f}th percentile.", nullable=True)
        for name, share in PERCENTILES.items()
    ),
    *(
        number(f"{name}_per_customer", f"`{name}` over `meters`.", nullable=True)
        for name in ("reference_kwh", "observed_kwh", "impact_kwh", "se_kwh")
    ),
    number("temperature_c", "The mean over the meters' weather stations.", nullable=True),
    number("cooling_degree_hours_f", "Degree hours of that temperature over 75 °F.", nullable=True),
    TARIFF_GROUP,
    SEASON,
)

LOAD_IMPACTS = Table(
    "load_impacts",
    "Each event's load impact, and the season's average event's, in every hour of its day. An hour's kWh are "
    "its mean kW.",
    (*_KEY, "hour_ending", "ts"),
    (
        *_SUBJECT,
        integer("hour_ending", "1 to 24 on the local clock. Hours of the days on either side count on."),
        instant("ts", "The hour's start; null for the average event.", nullable=True),
        number("event_share", "1 in the event's hours, else 0; for the average event, the mean of that."),
        *_FIGURES,
    ),
)
LOAD_IMPACT_TOTALS = Table(
    "load_impact_totals",
    "The same over the event and over its day. The percentiles allow for the errors that hours share.",
    (*_KEY, "period"),
    (
        *_SUBJECT,
        text(
            "period",
            "`event` is as in `event_settlements`; `day` sums all the hours.",
            values=("event", "day"),
        ),
        number("hours", "The clock hours that the period touches."),
        *_FIGURES,
    ),
)
