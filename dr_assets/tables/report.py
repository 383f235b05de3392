"""Tables of the report group."""

from dr_assets.tables.declare import METER_ID, TARIFF_GROUP, Table, integer, number, text

REPORT = Table(
    "report",
    "The HTML report.",
    ("path",),
    (text("path", "The file, relative to dr.toml."), text("fingerprint", "A digest of its content.")),
)
FADED_RESPONDERS = Table(
    "faded_responders",
    "Customers who clearly used to shed load, and now shed under half as much, also against their group.",
    ("meter_id",),
    (
        METER_ID,
        TARIFF_GROUP,
        integer("events", "Its settled events that asked for less load."),
        number("earlier_kw", "Its mean reduction in the first two thirds of them."),
        number("recent_kw", "That in the rest."),
    ),
)
