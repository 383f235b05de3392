"""Tables of the meters group: the inputs as read, and the cleaned loads."""

from dataclasses import replace

from dr_assets.tables.declare import (
    EVENT_ID,
    METER_ID,
    SEASON,
    TARIFF_GROUP,
    Column,
    Table,
    boolean,
    day,
    instant,
    integer,
    number,
    text,
)

QUALITIES = ("measured", "estimated", "imputed", "missing")
FLAGS = ("conflict", "spike", "flat", "register_gap", "register_rollover", "part_channels", "outage")
SKIPPED_FLAGS = ("spike", "outage")
DIRECTIONS = ("decrease", "increase")
CALLED = ("enrolled", "listed", "accepted")
REASONS = (
    *CALLED,
    "cancelled",
    "not_enrolled",
    "other_zone",
    "not_listed",
    "held_out",
    "declined",
    "overlapped",
)
ZONE_SEPARATOR = ";"

_CUSTOMER = (
    METER_ID,
    text("tariff_group", "Its latest tariff group, under which all its loads are stored; see `enrolments`."),
    text("sector", "The kind of customer.", values=("residential", "commercial", "industrial", "network")),
    text("industry", "An industrial site's trade.", nullable=True),
    number("capacity_kw", "Contracted capacity.", nullable=True),
)
_STATION = text("weather_station", "The `station` of its weather.", nullable=True)
_ZONE = text("zone", "The part of the network in which it lies.", nullable=True)
_SPAN = (instant("start", "The first instant."), instant("end", "The first instant after it."))
_INCLUDED = boolean("included", "The models use this meter. Its loads are kept and settled either way.")
_COUNTS = (
    *(integer(quality, f"Intervals of quality `{quality}`.") for quality in QUALITIES),
    integer("duplicates", "Exact duplicates dropped."),
    integer("conflicts", "Intervals given different values."),
    integer("overlaps", "Readings dropped because shorter or earlier ones cover the same time."),
    integer("spikes", "Intervals flagged as spikes."),
    integer("flat", "Intervals flagged as a flat line."),
    integer("register_resets", "Times a register was reset or replaced."),
    number("covered_days", "Time with measured or estimated readings."),
    number("kwh", "Energy imported, imputed intervals left out."),
    number("export_kwh", "Energy exported, imputed intervals left out."),
)

SOURCE_FILES = Table(
    "source_files",
    "Each readings file and how it was read.",
    ("path",),
    (
        text("path", "The file, relative to dr.toml."),
        Column("readings", "BIGINT", "Values read."),
        Column(
            "unlisted_readings", "BIGINT", "Values left out because the customers file lacks their meter."
        ),
        text("notes", "What the reader assumed or passed over.", nullable=True),
        text("staged_as", "A fingerprint of its content and of the settings that it was read with."),
    ),
)
CUSTOMERS = Table(
    "customers",
    "Every meter in the customers file or the readings.",
    ("meter_id",),
    (
        *_CUSTOMER,
        boolean("listed", "False for a meter that the customers file lacks; its readings are left out."),
        instant("first_reading", "The time of its first reading.", nullable=True),
        instant("last_reading", "The time of its last reading.", nullable=True),
        _STATION,
        _ZONE,
    ),
)
PARTITIONS = Table(
    "partitions",
    "The tariff groups and seasons that have readings.",
    ("tariff_group", "season"),
    (TARIFF_GROUP, SEASON, text("fingerprint", "Changes when the readings behind the partition change.")),
)
TRAINING = Table(
    "training",
    "The state of the data when the retraining policy last asked for a refit.",
    ("fingerprint",),
    (
        text("fingerprint", "Models are refitted when this changes."),
        day("last_day", "UTC date of the newest reading then."),
    ),
)
WEATHER = Table(
    "weather",
    "Outdoor weather. A daily value stands at its local midnight.",
    ("time", "station", "issued"),
    (
        instant("time", "When it was observed or is forecast."),
        number("temperature_c", "Temperature."),
        replace(text("station", "Where; empty if the file names no station."), earlier=""),
        instant("issued", "When the forecast was made; null for an observation.", nullable=True),
        number("irradiance_w_m2", "Sunlight on level ground.", nullable=True),
    ),
)
PRICES = Table(
    "prices",
    "Prices from the prices file and the tariffs in dr.toml, without overlaps.",
    ("tariff_group", "start"),
    (TARIFF_GROUP, *_SPAN, number("price_per_kwh", "The price.")),
)
EVENTS = Table(
    "events",
    "Past and planned events that were not cancelled; one row for each tariff group called.",
    ("event_id", "tariff_group"),
    (
        EVENT_ID,
        TARIFF_GROUP,
        *_SPAN,
        number("reward_per_kwh", "Paid for each kWh shed.", nullable=True),
        number("price_cap", "The highest price a site may declare.", nullable=True),
        replace(text("direction", "What load is asked to do.", values=DIRECTIONS), earlier="decrease"),
        replace(boolean("by_list", "It calls only the meters that `calls` names for it."), earlier=False),
        number("bid_kw", "The group's accepted bid.", nullable=True),
        text("zones", "The zones that it is aimed at, with `;` between them; null for all.", nullable=True),
    ),
)
CANCELLED_EVENTS = Table(
    "cancelled_events",
    "Events that were called off. Their days are ordinary days.",
    ("event_id", "tariff_group"),
    (EVENT_ID, TARIFF_GROUP, *_SPAN),
)
OPENADR_INTERVALS = Table(
    "openadr_intervals",
    "The intervals in which each OpenADR event asks for something. Its report answers them.",
    ("event_id", "start"),
    (
        EVENT_ID,
        text("openadr_id", "The id in the file. An event that pauses has an `event_id` for each window."),
        text("program_id", "Its `programID`; null where the event is plainly OpenADR 3.1.", nullable=True),
        integer("interval_id", "The interval's `id`."),
        *_SPAN,
    ),
)
CALLS = Table(
    "calls",
    "The meters on each event's call list, from the events file and the files of calls.",
    ("event_id", "meter_id"),
    (
        EVENT_ID,
        METER_ID,
        replace(boolean("held_out", "It was drawn at random and not called, as a control."), earlier=False),
    ),
)
ENROLMENTS = Table(
    "enrolments",
    "Each spell of a meter in a tariff group.",
    ("meter_id", "start"),
    (
        METER_ID,
        TARIFF_GROUP,
        instant("start", "The midnight at which it joined; null if it always belonged.", nullable=True),
        instant("end", "The midnight at which it left or moved; null if it has not.", nullable=True),
        boolean("moved", "The meter also has a spell in another group."),
    ),
)
PARTICIPATION = Table(
    "participation",
    "Whether each meter of an event's tariff groups took part. Only the called are settled.",
    ("event_id", "meter_id"),
    (
        EVENT_ID,
        METER_ID,
        boolean("called", "It was enrolled, was asked and did not decline."),
        text("reason", "Why it was called (the first three values), or why not.", values=REASONS),
        instant("start", "When the event starts to count for it: late if an earlier event still runs."),
        instant("end", "The event's end."),
        replace(
            boolean(
                "silent", "A called industrial site has not replied, although another site has accepted."
            ),
            earlier=False,
        ),
        TARIFF_GROUP,
        SEASON,
    ),
)
DECLARATIONS = Table(
    "declarations",
    "Customers' day-ahead replies.",
    ("event_id", "meter_id"),
    (
        EVENT_ID,
        METER_ID,
        boolean("participates", "The customer accepted."),
        number("declared_kw", "What it offered to shed.", nullable=True),
        number("declared_price", "What it asked for each kWh.", nullable=True),
    ),
)
LOADS = Table(
    "loads",
    "Every reading at its own resolution, and the gaps between a meter's readings in a season.",
    ("meter_id", "ts"),
    (
        METER_ID,
        instant("ts", "The interval's start."),
        integer("minutes", "The interval's length."),
        number("kwh", "Energy imported; null when missing.", nullable=True),
        number("export_kwh", "Energy exported; null when missing.", nullable=True),
        text(
            "quality", "`estimated` comes from the source or a conflict, `imputed` from us.", values=QUALITIES
        ),
        text("flag", "What cleaning noticed. Models skip spikes and outages.", nullable=True, values=FLAGS),
        TARIFF_GROUP,
        SEASON,
    ),
)
DAILY_LOADS = Table(
    "daily_loads",
    "Energy per meter and local day.",
    ("meter_id", "date"),
    (
        METER_ID,
        day("date", "The local date."),
        number("kwh", "Energy imported; null unless the whole day is known and has no spike.", nullable=True),
        number("export_kwh", "Energy exported, on the same terms.", nullable=True),
        number("measured_share", "The share of the day that was measured."),
        TARIFF_GROUP,
        SEASON,
    ),
)
CLEANING_COUNTS = Table(
    "cleaning_counts",
    "What cleaning did to each meter in each season.",
    ("meter_id", "season"),
    (
        METER_ID,
        *_SPAN,
        integer("minutes", "The meter's usual interval; 1440 for daily readings."),
        *_COUNTS,
        TARIFF_GROUP,
        SEASON,
    ),
)
READING_INTERVALS = Table(
    "reading_intervals",
    "The length of each meter's hourly or finer readings: a row for each season, and one for each change.",
    ("meter_id", "start"),
    (
        METER_ID,
        instant("start", "The start of the first reading of this length."),
        integer("minutes", "The length."),
        TARIFF_GROUP,
        SEASON,
    ),
)
METER_QUALITY = Table(
    "meter_quality",
    "What cleaning did to each meter, and why a meter is left out.",
    ("meter_id",),
    (
        METER_ID,
        text("tariff_group", "The tariff group; null for an unlisted meter.", nullable=True),
        _INCLUDED,
        text("reason", "Why it is left out.", nullable=True),
        *_COUNTS,
    ),
)
METERS = Table(
    "meters",
    "The listed meters that have readings.",
    ("meter_id",),
    (
        *_CUSTOMER,
        integer("minutes", "The meter's coarsest usual interval under a day; 1440 if it has none."),
        instant("start", "The start of its first reading."),
        _INCLUDED,
        _STATION,
        _ZONE,
    ),
)
COVERAGE = Table(
    "coverage",
    "The time that each tariff group's readings span.",
    ("tariff_group",),
    (TARIFF_GROUP, *_SPAN),
)
