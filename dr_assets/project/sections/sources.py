"""Where the inputs are and how to read them. A setting left out is worked out from the file."""

import codecs
import re
import zoneinfo
from typing import Literal

from pydantic import field_validator

from dr_assets.project.sections.base import Section

FIXED_OFFSET = re.compile(r"(?:UTC)?([+-])(0\d|1[0-4]):([0-5]\d)")
READING_UNITS = ("Wh", "kWh", "MWh", "W", "kW", "MW")


class Source(Section):
    """The file of a side input, such as the customers or the events."""

    path: str
    """The file, relative to dr.toml."""
    timezone: str | None = None
    """The clock of stamps that carry no offset, where it is not the project's: an IANA zone or `+10:00`."""
    unit: str | None = None
    """`C`, `F` or `K` for weather; for money, what it is paid for, such as `MWh` or `p/kWh`."""
    columns: dict[str, str] = {}  # noqa: RUF012  # pydantic copies defaults
    """The file's name for each of our columns, as in `{ meter_id = "Site" }`; `""` ignores a column."""
    meanings: dict[str, str] = {}  # noqa: RUF012
    """What a header or a word in the cells means, as in `{ Region = "ignore", Reward = "GBP/MWh",
    "Stood down" = "cancelled" }`. A question from the reader gives the entry for each answer."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """How to read a date such as 01/02/2024."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    separator: str | None = None
    """The character between fields."""
    encoding: str | None = None
    """The encoding of files that are not Unicode, such as `cp1252` or `gb18030`."""
    sheet: str | None = None
    """The sheet of a workbook."""

    @field_validator("timezone")
    @classmethod
    def _known_clock(cls, name: str | None) -> str | None:
        if name is not None and not FIXED_OFFSET.fullmatch(name):
            try:
                zoneinfo.ZoneInfo(name)
            except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
                raise ValueError(
                    f"'{name}' is neither an IANA time zone such as Europe/London nor an offset such "
                    "as +10:00."
                ) from None
        return name

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        if name is not None:
            try:
                "".encode(codecs.lookup(name).name)
            except (LookupError, ValueError):
                raise ValueError(f"'{name}' is not an encoding such as cp1252 or gb18030.") from None
        return name

    @field_validator("separator")
    @classmethod
    def _one_character(cls, mark: str | None) -> str | None:
        if mark is not None and (len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0'):
            raise ValueError('write one character, such as ";" or "\\t".')
        return mark


class Files(Source):
    """Files of a side input that share their settings."""

    path: str | tuple[str, ...]  # type: ignore[assignment]
    """A file, a folder or a glob pattern, relative to dr.toml; or a list of them."""


class WeatherSource(Files):
    """Observations and forecasts."""

    station: str | None = None
    """The station of rows that name none."""


class PricesSource(Files):
    """Tariffs, or a market's day-ahead prices."""

    area: str | None = None
    """The bidding zone, region or node to read, in files that hold several."""
    paid_by: str | tuple[str, ...] | None = None
    """The tariff group that pays the prices of files that name none, or a list of groups; `""` for nobody.
    By default the project's only group, unless it has prices of its own."""

    @property
    def payers(self) -> list[str]:
        names = [self.paid_by] if isinstance(self.paid_by, str) else self.paid_by or ()
        return list(dict.fromkeys(filter(None, names)))


class EventsSource(Files):
    """The events: tables, or OpenADR 3 events in JSON."""

    targets: dict[str, str] = {}  # noqa: RUF012
    """What an OpenADR target stands for, as in `{ "SLAP-7" = "north" }`: a tariff group, a zone or a meter;
    `"all"` for all the customers; `""` for someone else's."""
    payloads: dict[str, Literal["decrease", "increase", "reward", "ignore"]] = {}  # noqa: RUF012
    """What a type of OpenADR payload means, as in `{ PRICE = "reward" }`."""
    groups_and_zones: Literal["both", "either"] | None = None
    """Whom an OpenADR event calls if its targets name groups and zones: those in both, or in either."""


SEVERAL_FILES: dict[str, type[Files]] = {
    "weather": WeatherSource,
    "prices": PricesSource,
    "events": EventsSource,
}
"""The side inputs whose `path` may be a list, and that may have several tables in dr.toml."""


class ReadingsSource(Source):
    """Meter exports that share one layout."""

    path: str
    """A file or a glob pattern, relative to dr.toml."""
    unit: str | None = None
    """The unit of the values: `Wh`, `kWh`, `MWh`, or mean power in `W`, `kW`, `MW`."""
    stamp: Literal["start", "end"] | None = None
    """Which end of its interval a stamp marks; the start unless the file shows otherwise."""
    midnight_closes_day: bool | None = None
    """00:00 stands for 24:00 of the date beside it."""
    layout: Literal["long", "day_rows", "meter_columns"] | None = None
    """A row per reading, a row per meter and day, or a column per meter."""
    minutes: Literal[1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60, 1440] | None = None
    """The length of every interval; 1440 for daily readings."""
    cumulative: bool | None = None
    """The values are a register's running total."""
    meter_id: str | None = None
    """The meter of a file that names none; by default the file's name. For Green Button,
    `{customer}-{point}` keeps apart the usage points of customers who number them alike."""
    channels: dict[str, Literal["import", "export", "ignore"]] = {}  # noqa: RUF012
    """What each value column or channel label holds, as in `{ "Solar out" = "export" }`."""

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, unit: str | None) -> str | None:
        spellings = {known.lower(): known for known in READING_UNITS}
        if unit is not None and unit.lower() not in spellings:
            raise ValueError(f"'{unit}' is not one of {', '.join(READING_UNITS)}.")
        return unit and spellings[unit.lower()]
