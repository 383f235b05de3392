"""When each interval of an event runs."""

import datetime
import re
from itertools import pairwise
from typing import Any, NamedTuple

import pandas as pd

from dr_assets.readers.attempt import quoted
from dr_assets.readers.side_inputs.openadr.fields import Place, as_list, as_number, fields

_DURATION = re.compile(
    r"P(?=\d|T\d)(?:(?P<years>\d+)Y)?(?:(?P<months>\d+)M)?(?:(?P<weeks>\d+)W)?(?:(?P<days>\d+)D)?"
    r"(?:T(?:(?P<hours>[\d.]+)H)?(?:(?P<minutes>[\d.]+)M)?(?:(?P<seconds>[\d.]+)S)?)?"
)
_BEGINNING_OF_TIME = re.compile(r"000[01]-0[01]-0[01].*|0")
"""It means now, or after the interval before. OpenADR 3.0 writes it with zeros."""
_LONGEST_DAYS = 366
_MOST_INTERVALS = 20_000
"""Over a year of half hours."""
_YEARS = range(1900, 2200)
_ZERO = pd.Timedelta(0)


class Interval(NamedTuple):
    id: int
    start: pd.Timestamp
    end: pd.Timestamp
    payloads: list[Any]
    until: pd.Timestamp
    """Its end, or the event's if that comes first."""


def is_cancelled(event: dict[str, Any], place: Place) -> bool:
    """OpenADR has no status. An event is cancelled by giving it the beginning of time and no duration."""
    period = _period(event["intervalPeriod"], place)
    periods = [period] if period["start"] else [own for _, own, _ in _listed(event, place)]
    return bool(periods) and all(
        _is_now(each["start"]) and _duration(each["duration"], place) == _ZERO for each in periods
    )


def intervals(event: dict[str, Any], place: Place) -> list[Interval]:
    """In time order. The event's `intervalPeriod` gives the first start and each interval's usual length."""
    usual = _period(event["intervalPeriod"], place)
    found: list[Interval] = []
    for number, (interval, own, here) in enumerate(_listed(event, place)):
        if own["start"] is not None and not _is_now(own["start"]):
            start = _instant(own["start"], here)
        elif found:
            start = found[-1].end
        else:
            start = _instant(usual["start"] or own["start"], here)
        length = _duration(usual["duration"] if own["duration"] is None else own["duration"], here)
        if not length:
            raise here.error("it has no duration, so its end is unknown. Give one, such as PT1H.")
        name = number if interval["id"] is None else as_number(interval["id"], "its id", here)
        if name != int(name) or abs(name) >= 2**31:
            raise here.error(f"its id is {quoted(interval['id'])}, but it must be a whole number of 32 bits.")
        found.append(
            Interval(int(name), start, start + length, as_list(interval["payloads"]), start + length)
        )
    found.sort(key=lambda interval: interval.start)
    for earlier, later in pairwise(found):
        if later.start < earlier.end:
            raise place.error(f"the intervals {earlier.id} and {later.id} overlap. Correct their times.")
    # Servers fill in the schema's default, PT0S, where no duration is meant.
    whole = _duration(event["duration"], place)
    return _repeated(found, whole, place) if whole and found else found


def _repeated(once: list[Interval], whole: pd.Timedelta, place: Place) -> list[Interval]:
    """The event's own `duration` repeats its intervals, or cuts them short."""
    cycle = once[-1].end - once[0].start
    rounds = -(-whole // cycle)
    if rounds * len(once) > _MOST_INTERVALS:
        raise place.error(f"its `duration` makes over {_MOST_INTERVALS:,} intervals. Shorten it.")
    last = once[0].start + whole
    return [
        each._replace(start=each.start + shift, end=each.end + shift, until=min(each.end + shift, last))
        for shift in (cycle * count for count in range(rounds))
        for each in once
        if each.start + shift < last
    ]


def _listed(event: dict[str, Any], place: Place) -> list[tuple[dict[str, Any], dict[str, Any], Place]]:
    """Each interval's fields, those of its period, and its place."""
    found = []
    for number, content in enumerate(as_list(event["intervals"])):
        interval = fields(content, "an interval", "id intervalPeriod payloads", place)
        here = place.within(f"interval {number if interval['id'] is None else interval['id']}")
        found.append((interval, _period(interval["intervalPeriod"], here), here))
    return found


def _period(content: Any, place: Place) -> dict[str, Any]:
    known = "start duration randomizeStart"
    period = fields({} if content is None else content, "`intervalPeriod`", known, place)
    if re.search("[1-9]", str(period["randomizeStart"])):
        place.attempt.note("Events with a `randomizeStart` are settled on their stated times.")
    return period


def _is_now(start: Any) -> bool:
    return bool(_BEGINNING_OF_TIME.fullmatch(str(start).strip()))


def _instant(text: Any, place: Place) -> pd.Timestamp:
    mend = "Write one such as 2025-01-15T17:00:00Z."
    if text is None:
        raise place.error(f"it has no start. {mend}")
    if _is_now(text):
        raise place.error(f"its start, {text}, means now, and the file does not say when that was. {mend}")
    try:
        stated = datetime.datetime.fromisoformat(text.strip().upper())
    except (ValueError, AttributeError):
        stated = datetime.datetime.min
    if stated.year not in _YEARS:
        raise place.error(f"the start {quoted(text)} is not a date and time. {mend}")
    start = pd.Timestamp(stated)
    if start.tz is None:
        clock = place.attempt.source.timezone or place.attempt.timezone
        place.attempt.note(f"Times without an offset are read on the clock of {clock}.")
        start = start.tz_localize(clock, ambiguous="NaT", nonexistent="NaT")
    if pd.isna(start):
        raise place.error(f"the clock change skips or repeats {text}. Add its offset, such as +01:00.")
    return start.tz_convert("UTC")


def _duration(text: Any, place: Place) -> pd.Timedelta | None:
    """A day is 24 hours. pandas would read the M of months as minutes."""
    if text is None:
        return None
    match = _DURATION.fullmatch(str(text).strip().upper())
    try:
        parts = {unit: float(count) for unit, count in match.groupdict("0").items()} if match else {}
    except ValueError:
        parts = {}
    if not parts:
        raise place.error(f"the duration {quoted(text)} is not one such as PT1H30M. Correct it.")
    if parts.pop("years") or parts.pop("months"):
        raise place.error(
            f"the duration {text} is in months or years, or has no end. Give the time that it ran, such as "
            "PT30M for 30 minutes."
        )
    try:
        length = datetime.timedelta(**parts)
    except OverflowError:
        length = datetime.timedelta.max
    if length.days > _LONGEST_DAYS:
        raise place.error(f"the duration {text} is over a year. Give the time that it ran.")
    return pd.Timedelta(length)
