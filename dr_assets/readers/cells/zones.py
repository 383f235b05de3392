"""Reads the name of a clock, from a header, a title or a column of time zones."""

import re
from functools import cache, lru_cache
from zoneinfo import available_timezones

from dr_assets.readers.cells import clock
from dr_assets.readers.vocabulary import words

# Each zone's abbreviations for winter and for summer, then its names for the clock that changes between them.
_AMERICAN = {
    "America/Halifax": ("AST", "ADT", "at atlantic"),
    "America/New_York": ("EST", "EDT", "et ept eastern"),
    "America/Chicago": ("CST", "CDT", "ct cpt central"),
    "America/Denver": ("MST", "MDT", "mt mpt mountain"),
    "America/Los_Angeles": ("PST", "PDT", "pt ppt pacific"),
}
_OTHERS = {
    "Europe/London": ("GMT", "BST", "uk"),
    "Europe/Lisbon": ("WET", "WEST", ""),
    "Europe/Brussels": ("CET", "CEST", "centraleuropean weurope"),
    "Europe/Berlin": ("MEZ", "MESZ", ""),
    "Europe/Helsinki": ("EET", "EEST", "easterneuropean"),
    "Australia/Sydney": ("AEST", "AEDT", "aet"),
    "Australia/Adelaide": ("ACST", "ACDT", ""),
    "Pacific/Auckland": ("NZST", "NZDT", "nzt"),
}
_ALSO_WORDS = {"at", "wet", "west", "uk"}
_OFFSET = re.compile(r"(?i)\(?(?:utc|gmt)? ?([+-]?)(\d\d?)(?::?([0-5]\d)(?::00)?|[.,](\d+))?\)?")
_PLAINLY_A_ZONE = re.compile(
    r"(Africa|America|Asia|Atlantic|Australia|Canada|Etc|Europe|Indian|Pacific|US)/[\w/+-]+"
    r"|(UTC|GMT)([+-][\d:]+)?|[+-]\d\d:\d\d|[ECMP][SDP]T|[CE]ES?T|BST|AE[SD]T|NZ[SD]T"
)


def zone_abroad(text: str, home: str) -> str | None:
    """Another zone than the project's that a text such as `Start (ET)` or `MTU (CET/CEST)` names."""
    tokens = words(text).split()
    for zone, (winter, summer, names) in _zones_near(home).items():
        named = {winter.lower(), summer.lower(), *names.split()} - _ALSO_WORDS
        is_european = "european" in tokens and zone.startswith("America/")
        # Brisbane and Phoenix share their winter time with zones that have a summer time too.
        is_foreign = summer.lower() in tokens and summer not in clock.abbreviations(home)
        is_foreign |= clock.standard_minutes(zone) != clock.standard_minutes(home)
        if named & set(tokens) and is_foreign and not is_european:
            # Markets that say EST or AEST keep to it all year. Those that say CET do not.
            is_fixed = named & set(tokens) == {winter.lower()} and not zone.startswith("Europe/")
            return clock.standard_time(zone) if is_fixed else zone
    return None


def is_plainly_a_zone(text: str) -> bool:
    """Whether a cell could be nothing else. `Central` may as well be a part of the network."""
    return bool(_PLAINLY_A_ZONE.fullmatch(text))


@lru_cache(maxsize=1024)
def clock_named(text: str, home: str) -> str | None:
    """A value for the `timezone` setting, or None if the text is unknown. `home` is the project's zone."""
    text = text.strip()
    if offset := _OFFSET.fullmatch(text):
        minutes = int(offset[2]) * 60 + int(offset[3] or 0) + round(60 * float(f"0.{offset[4] or 0}"))
        is_real = minutes <= 14 * 60 and minutes % 15 == 0
        return _fixed(-minutes if offset[1] == "-" else minutes) if is_real else None
    if "/" in text and text.casefold() in _iana_zones():
        return _iana_zones()[text.casefold()]
    if (own := clock.abbreviations(home).get(text.upper())) is not None:
        return _fixed(own)
    name = re.sub(r"\b(time|prevailing|us|canada)\b| ", "", words(text))
    if name in ("local", "lt"):
        return home
    for zone, (winter, summer, names) in _zones_near(home).items():
        if text.upper() in (winter, summer):
            return _fixed(clock.standard_minutes(zone) + 60 * (text.upper() == summer))
        if name in (*names.split(), (winter + summer).lower()):
            return zone
    return None


def zone_in_winter(text: str, home: str) -> str | None:
    """The zone whose winter time an abbreviation names. People also write `EST` for New York's summer."""
    zones = _zones_near(home)
    return next((zone for zone, (winter, _, _) in zones.items() if text.strip().upper() == winter), None)


def _zones_near(home: str) -> dict[str, tuple[str, str, str]]:
    """Outside America, `CST` and `EST` have other meanings."""
    return _OTHERS | (_AMERICAN if home.startswith(("America/", "US/", "Canada/")) else {})


def _fixed(minutes: int) -> str:
    return clock.offset_name(minutes) if minutes else "UTC"


@cache
def _iana_zones() -> dict[str, str]:
    return {name.casefold(): name for name in available_timezones()}
