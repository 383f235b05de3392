"""Tables of the report group."""

from dr_assets.tables.declare import Table, text

REPORT = Table(
    "report",
    "The HTML report.",
    ("path",),
    (text("path", "The file, relative to dr.toml."), text("fingerprint", "A digest of its content.")),
)
