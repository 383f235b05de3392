"""Where the inputs are and how to read them."""

from typing import Literal

from dr_assets.project.sections.base import Section


class Source(Section):
    """A customers, weather, prices, events or declarations file."""

    path: str
    """The file, relative to dr.toml."""
    timezone: str | None = None
    """The clock of stamps that carry no offset, where it is not the project's."""


class ReadingsSource(Source):
    """Meter exports that share one layout."""

    path: str
    """A file or a glob pattern, relative to dr.toml."""
    unit: str | None = None
    """The unit of the values."""
    stamp: Literal["start", "end"] = "start"
    """Which end of its interval a stamp marks."""
