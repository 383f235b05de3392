"""The clock that a file names for its stamps, in their header or in the rows above it."""

import re
from itertools import combinations, pairwise
from typing import NamedTuple
from zoneinfo import available_timezones

from dr_assets.readers.cells import clock
from dr_assets.readers.cells.zones import zone_abroad
from dr_assets.readers.vocabulary import BOOKKEEPING_TIME, words

_LABEL = re.compile(r"time ?zone|tz|zeitzone|tijdzone|fuseau horaire|zona horaria|时区")
_OFFSET_LABEL = re.compile(r"(utc|gmt) offset( hours| h)?|offset from (utc|gmt)")
_REMARK = re.compile(
    rf"\b({_LABEL.pattern}|(times?|timestamps|stamps|dates|hours) (are|in|is)|all times|standard time)\b"
)
_UTC = re.compile(r"(?i)(?<![a-z])(?:utc|gmt)(?![a-z])(?: ?([+-])(\d\d?)(?::?(\d\d)|(\.5))?)?")
_ABBREVIATION = re.compile(r"\b[A-Z]{3,4}(?: ?/ ?[A-Z]{3,4})?\b|\b[ECMP]T$")
# Only in brackets, at its end or beside the word "time" is a title's abbreviation surely that of a clock.
_IN_A_TITLE = re.compile(
    r"[(\[]([^()\[\]]{2,30})[)\]]|(?:, |\bin )([A-Z]{3,4}(?: ?[+-][\d:]+)?)\W*$|\b(\w+) time\b"
)
_SPELT_OUT = re.compile(
    r"\b(australian \w+|\w+ european|new zealand|british|eastern|central|mountain|pacific|atlantic)"
    r" (standard |daylight |summer |prevailing )?time\b"
)
_WHEN_IT_WAS_MADE = re.compile(r"generat|download|print|issued|retriev|\brun\b|as of")


class Stated(NamedTuple):
    zone: str
    """A value for the `timezone` setting."""
    in_doubt: bool = False
    """It was named by its winter time, as in `EST`, which some files keep all year and others use loosely."""


def stated_clock(headers: list[str], titles: list[list[str]], home: str) -> Stated | None:
    """`headers` are those of the stamps, and `home` is the project's zone."""
    remarks = [cell for row in titles for cell in row if _REMARK.search(words(cell))]
    named = [_named_in(text, home, is_of_time=True) for text in (*headers, *_labelled(titles), *remarks)]
    named += [_named_in(text, home, is_of_time=False) for text in _title_parts(titles)]
    return next(filter(None, named), None)


def _labelled(titles: list[list[str]]) -> list[str]:
    """The cells beside or below a label such as "Time zone"."""
    pairs = [pair for row in titles for pair in pairwise(row)]
    pairs += [
        pair for above, below in combinations(titles[:6], 2) for pair in zip(above, below, strict=False)
    ]
    pairs += [(name, rest) for row in titles for name, _, rest in (cell.partition(":") for cell in row)]
    texts: list[str] = []
    for name, cell in ((words(name), cell.strip()) for name, cell in pairs):
        is_offset = _OFFSET_LABEL.fullmatch(name) and re.fullmatch(r"[+-]?\d\d?([:.]\d\d?)?", cell)
        if name == "utc offset seconds" and re.fullmatch(r"-?\d{1,5}", cell):
            texts.insert(0, f"UTC{clock.offset_name(int(cell) // 60)}")
        elif is_offset or (_LABEL.fullmatch(name) and not re.fullmatch(r"-?\d{3,}.*", cell)):
            texts.append(re.sub(r"^(?=\d)", "UTC+", re.sub(r"^(?=[+-]\d)", "UTC", cell)))
    return texts


def _title_parts(titles: list[list[str]]) -> list[str]:
    """Those that may name a clock. When the file was made says nothing of its stamps."""
    parts = []
    for title in (", ".join(filter(None, map(str.strip, row[:20]))) for row in titles):
        is_dated = re.search(r"(?<![+\d-])\d\d?:\d\d", title)
        is_made = BOOKKEEPING_TIME.search(words(title)) or _WHEN_IT_WAS_MADE.search(words(title))
        if not (is_dated and is_made) and "offset" not in title.lower():
            parts += ["".join(groups) for groups in _IN_A_TITLE.findall(title)]
            parts += [found[0] for found in _SPELT_OUT.finditer(words(title))]
    return parts


def _named_in(text: str, home: str, is_of_time: bool) -> Stated | None:
    """Unless a text is known to speak of the stamps, a word such as "Central" in it may be a place."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z]{3}$)", " ", text)  # As in HourUTC
    plain = words(text)
    if (iana := re.search(r"\b[A-Z]\w+(/[\w-]+)+", text)) and iana[0] in available_timezones():
        return Stated(iana[0])
    if "GMT/BST" in text.upper():
        return Stated("Europe/London")
    if utc := _UTC.search(text):
        minutes = int(utc[2] or 0) * 60 + int(utc[3] or 0) + 30 * bool(utc[4])
        if minutes <= 14 * 60:
            return Stated(clock.offset_name(-minutes if utc[1] == "-" else minutes) if minutes else "UTC")
    if re.search(r"\b(greenwich mean|universal) time\b", plain):
        return Stated("UTC")
    if re.search(r"\b(lst|local standard time)\b", plain):
        return Stated(clock.standard_time(home))
    names = _ABBREVIATION.findall(text)
    names += [_initials(found[0], home) for found in _SPELT_OUT.finditer(plain)]
    if abroad := zone_abroad(" ".join([*names, text * is_of_time]), home):
        return Stated(abroad)
    own = clock.abbreviations(home)
    is_winter = [own[name] == clock.standard_minutes(home) for name in names if name in own]
    return Stated(home, in_doubt=True) if is_winter and all(is_winter) else None


def _initials(name: str, home: str) -> str:
    initials = "".join(word[0] for word in name.split()).upper()
    is_bare = home.startswith("Australia/") and not name.startswith("australian") and "european" not in name
    return f"A{initials}" if is_bare and initials[0] in "EC" else initials
