"""Reads the name of a clock, from a header, a title or a column of time zones."""

import re
from functools import cache, lru_cache
from itertools import combinations, pairwise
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
_ZONE_LABEL = re.compile(r"time ?zone|tz|zeitzone|tijdzone|fuseau horaire|zona horaria|时区")
_ZONE_REMARK = re.compile(rf"\b({_ZONE_LABEL.pattern}|(times|timestamps|stamps|dates) (are|in)|all times)\b")
_OFFSET = re.compile(r"(?i)\(?(?:utc|gmt)? ?([+-]?)(\d\d?)(?::?([0-5]\d)(?::00)?|[.,](\d+))?\)?")
_PLAINLY_A_ZONE = re.compile(
    r"(Africa|America|Asia|Atlantic|Australia|Canada|Etc|Europe|Indian|Pacific|US)/[\w/+-]+"
    r"|(UTC|GMT)([+-][\d:]+)?|[+-]\d\d:\d\d|[ECMP][SDP]T|[CE]ES?T|BST|AE[SD]T|NZ[SD]T"
)


def stated_clock(headers: list[str], titles: list[list[str]], home: str) -> str | None:
    """The clock that the stamps' header or the rows above it name. `home` is the project's zone."""
    pairs = [pair for row in titles for pair in pairwise(row)]
    pairs += [
        pair for above, below in combinations(titles[:6], 2) for pair in zip(above, below, strict=False)
    ]
    texts = list(headers)
    for name, cell in pairs:
        if words(name) == "utc offset seconds" and re.fullmatch(r"-?\d{1,5}", cell):
            texts.insert(len(headers), f"UTC{clock.offset_name(int(cell) // 60)}")
        elif _ZONE_LABEL.fullmatch(words(name)) and not re.fullmatch(r"-?\d{3,}.*", cell):
            texts.append(re.sub(r"^(?=\d)", "UTC+", re.sub(r"^(?=[+-]\d)", "UTC", cell.strip())))
    texts += [cell for row in titles for cell in row if _ZONE_REMARK.search(words(cell))]
    for text in texts:
        if (iana := re.search(r"\b[A-Z]\w+(/[\w-]+)+", text)) and iana[0] in available_timezones():
            return iana[0]
        if utc := re.search(
            r"(?i)(?<![a-z])(?:utc|gmt)(?![a-z])(?: ?([+-])(\d\d?)(?::?(\d\d)|(\.5))?)?", text
        ):
            minutes = int(utc[2] or 0) * 60 + int(utc[3] or 0) + 30 * bool(utc[4])
            if minutes <= 14 * 60:
                return clock.offset_name(-minutes if utc[1] == "-" else minutes) if minutes else "UTC"
        if re.search(r"\b(lst|local standard time)\b", words(text)):
            return clock.standard_time(home)
        if abroad := _zone_abroad(text, home):
            return abroad
    return None


def _zone_abroad(text: str, home: str) -> str | None:
    """Another zone than the project's that a text such as `Start (ET)` or `MTU (CET/CEST)` names."""
    tokens = words(text).split()
    for zone, (winter, summer, names) in _zones_near(home).items():
        named = {winter.lower(), summer.lower(), *names.split()} - _ALSO_WORDS
        is_european = "european" in tokens and zone.startswith("America/")
        if (
            named & set(tokens)
            and not is_european
            and clock.standard_minutes(zone) != clock.standard_minutes(home)
        ):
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
