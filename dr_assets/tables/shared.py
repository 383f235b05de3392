"""Tables that every asset group adds to."""

from dr_assets.tables.declare import LABELS, METHOD, SEASON, TARIFF_GROUP, Table, number, text

METRICS = Table(
    "metrics",
    "Every score, one to a row.",
    ("system", "scope", "method", "metric", "tariff_group", "season"),
    (
        text("system", "The asset group that was scored."),
        text("scope", "What it was scored on, such as `pool` or `events`."),
        METHOD,
        text("metric", "The measure; its name ends in its unit."),
        number("value", "The score; null where it is undefined.", nullable=True),
        LABELS,
        TARIFF_GROUP,
        SEASON,
    ),
)
