"""Green Button (ESPI) XML. Entities and external references are refused, never expanded."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import numpy as np
import pandas as pd

from dr_assets.readers import limits
from dr_assets.readers.attempt import Attempt, quoted
from dr_assets.readers.batch import Channel, batch
from dr_assets.readers.cells import clock, conventions
from dr_assets.readers.cells.date_text import DAY
from dr_assets.readers.columns.time_columns import STEPS
from dr_assets.readers.files.containers import check_unpacked
from dr_assets.readers.files.decoding import Text
from dr_assets.readers.grid import clean
from dr_assets.readers.vocabulary import UNITS

_WATT_HOURS, _WATTS = "72", "38"
_FORWARD, _NET, _REVERSE = "1", "4", "19"
_RUNNING_TOTALS = ("1", "3", "9")
_ESTIMATES = ("7", "8", "9", "12")


@dataclass
class _Entry:
    """An Atom entry: its links, the kind of its content, and that content's fields or readings."""

    kind: str = ""
    links: dict[str, list[str]] = field(default_factory=dict)
    fields: dict[str, str] = field(default_factory=dict)
    readings: "array[float]" = field(default_factory=lambda: array("d"))

    @property
    def address(self) -> str:
        return self.links.get("self", [""])[0]


class _Stream:
    """Feeds the parser text that is already decoded, whatever the file declares."""

    def __init__(self, text: Text) -> None:
        self._text, self._pieces, self._size = text, text.pieces(2**18, markup=True), 0

    def read(self, _: int = -1) -> str:
        piece = next(self._pieces, (0, b""))[1]
        piece = piece if self._size else piece.lstrip()
        self._size += len(piece)
        check_unpacked(self._text.attempt, self._size, self._text.member.packed_bytes, limits.XML_BYTES)
        return piece.decode()


def read_green_button(text: Text) -> Iterator[pd.DataFrame]:
    attempt = text.attempt
    entries = list(_entries(text))
    points, meter_readings, types = (
        _Index(entries, kind) for kind in ("UsagePoint", "MeterReading", "ReadingType")
    )
    streams: dict[tuple[str, str], tuple[dict[str, str], list[_Entry]]] = {}
    for block in (entry for entry in entries if entry.readings):
        meter_reading = meter_readings.parent_of(block)
        point, stated = points.parent_of(meter_reading or block), types.related_to(meter_reading or block)
        if (types.entries and stated is None) or (points.entries and point is None):
            raise attempt.error("its links do not show the readings' meter and unit. Download it again.")
        if point and point.fields.get("kind", "0") != "0":
            attempt.note("Readings of gas, water or other services are not read.")
            continue
        meter = point.address.rpartition("/")[2] if point else ""
        if attempt.source.meter_id and len(points.entries) <= 1:
            meter = attempt.source.meter_id
        key = (clean(meter or text.member.stem), meter_reading.address if meter_reading else "")
        streams.setdefault(key, (stated.fields if stated else {}, []))[1].append(block)
    if not any(entry.readings for entry in entries):
        raise attempt.no_table("it is XML or HTML without Green Button readings. Export it as CSV.")
    kinds = {(meter, *_kind(reading_type)) for (meter, _), (reading_type, _) in streams.items()}
    for (meter, _), (reading_type, blocks) in streams.items():
        unit, flow = _kind(reading_type)
        repeats = (unit == _WATTS and (meter, _WATT_HOURS, flow) in kinds) or (
            flow == _NET and (meter, unit, _FORWARD) in kinds
        )
        if repeats or unit not in (_WATT_HOURS, _WATTS, "") or flow not in (_FORWARD, _NET, _REVERSE):
            attempt.note(f"Readings with unit code {unit} and flow direction {flow} are not read.")
            continue
        readings = np.concatenate([np.frombuffer(block.readings) for block in blocks]).reshape(-1, 4)
        readings = readings[~np.isnan(readings[:, 2])]
        if len(readings):
            yield _batch(attempt, meter, reading_type, readings[np.argsort(readings[:, 0], kind="stable")])


def _kind(reading_type: dict[str, str]) -> tuple[str, str]:
    flow = reading_type.get("flowDirection", _FORWARD)
    return reading_type.get("uom", ""), _FORWARD if flow == "0" else flow


class _Index:
    """The entries of one kind, found by links that may be relative or absolute."""

    def __init__(self, entries: list[_Entry], kind: str) -> None:
        self.entries = [entry for entry in entries if entry.kind == kind]
        self._by_address = {_tail(entry.address): entry for entry in self.entries if entry.address}
        self._by_related = {_tail(link): e for e in self.entries for link in e.links.get("related", [])}

    def parent_of(self, child: _Entry) -> _Entry | None:
        parts = _tail(child.address).split("/")
        found = [self._by_address.get("/".join(parts[:end])) for end in range(len(parts) - 1, 0, -1)]
        found += [self._by_related.get(_tail(link)) for link in (*child.links.get("up", []), child.address)]
        return self._first(found)

    def related_to(self, entry: _Entry) -> _Entry | None:
        return self._first([self._by_address.get(_tail(link)) for link in entry.links.get("related", [])])

    def _first(self, found: list[_Entry | None]) -> _Entry | None:
        return next(filter(None, found), self.entries[0] if len(self.entries) == 1 else None)


def _tail(link: str) -> str:
    """A link from its first resource on."""
    resource = re.search(r"\b(UsagePoint|MeterReading|ReadingType|IntervalBlock)\b.*", link)
    return resource[0] if resource else link


def _entries(text: Text) -> Iterator[_Entry]:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import iterparse

    entry, is_feed = _Entry(), False
    try:
        for _, element in iterparse(_Stream(text)):
            tag = element.tag.rpartition("}")[2]
            is_feed = is_feed or "naesb.org/espi" in element.tag
            if tag == "IntervalReading":
                entry.readings.extend(_reading(element, text.attempt))
            elif tag in ("UsagePoint", "MeterReading", "ReadingType"):
                entry.kind, entry.fields = tag, _fields(element)
            elif tag == "link":
                entry.links.setdefault(element.get("rel", ""), []).append(
                    element.get("href", "").strip().rstrip("/")
                )
            elif tag == "entry":
                # The feed's own links come before its first entry's.
                entry.links["self"] = entry.links.get("self", [""])[-1:]
                yield entry
                entry = _Entry()
            if tag in ("IntervalReading", "IntervalBlock", "entry"):
                element.clear()
    except DefusedXmlException:
        raise text.attempt.error(
            "it defines XML entities, which are never expanded. Remove its DOCTYPE."
        ) from None
    except ParseError as error:
        problem = f"it is not well-formed XML ({error}). Download it again, or export it as CSV."
        raise (text.attempt.error(problem) if is_feed else text.attempt.no_table(problem)) from None
    yield entry


def _fields(element: Element) -> dict[str, str]:
    """The text of the elements below, the shallowest winning."""
    below = [*element.iter(), *element]
    return {child.tag.rpartition("}")[2]: (child.text or "").strip() for child in below}


def _reading(element: Element, attempt: Attempt[Any]) -> tuple[float, ...]:
    fields = _fields(element)
    try:
        start, value = float(fields["start"]), float(fields.get("value") or "nan")
        seconds = float(fields.get("duration") or 0)
        if not (0 <= start < 4.1e9 and 0 <= seconds < 1e9) or abs(value) > 1e18:
            raise ValueError
    except (KeyError, ValueError):
        shown = {name: fields.get(name, "") for name in ("start", "duration", "value")}
        raise attempt.error(f"an IntervalReading lacks sound numbers: {shown}. Download it again.") from None
    return start, seconds, value, float(fields.get("quality") in _ESTIMATES)


def _batch(
    attempt: Attempt[Any], meter: str, reading_type: dict[str, str], readings: np.ndarray
) -> pd.DataFrame:
    code, flow = _kind(reading_type)
    if not code and not attempt.source.unit:
        raise attempt.undecided("no ReadingType gives the unit of the values.", "unit", "Wh", "kWh")
    unit = UNITS[{_WATT_HOURS: "wh", _WATTS: "w"}.get(code) or attempt.source.unit.lower()]
    try:
        scale = 10.0 ** int(reading_type.get("powerOfTenMultiplier") or 0)
        usual_seconds = int(reading_type.get("intervalLength") or 0)
    except (ValueError, OverflowError):
        raise attempt.error(
            "a ReadingType's multiplier or interval is not a whole number. Download it again."
        ) from None
    start, seconds, values, estimated = readings.T
    ts, values = start.astype(np.int64), unit.in_kilo(values * scale)
    seconds = np.where(seconds > 0, seconds, usual_seconds).astype(np.int64)
    known, series = [(meter, Channel(export=flow == _REVERSE))], np.zeros(len(ts), np.int32)
    # Utilities also put these codes on plain interval data, so the values must agree.
    if reading_type.get("accumulationBehaviour") in _RUNNING_TOTALS and conventions.is_cumulative(
        attempt, series, values, []
    ):
        return batch(known, series, ts + seconds, 0, values, estimated > 0, cumulative=True)
    minutes = (seconds + 30) // 60
    daily = np.abs(minutes - 1440) <= 60
    if (odd := ~daily & ~np.isin(minutes, STEPS)).any():
        if odd.all():
            raise attempt.error(
                f"the readings of {quoted(meter)} last {minutes[0]:,} minutes. Download hourly or daily ones."
            )
        attempt.note("Readings that last neither a day nor an even part of an hour are left out.")
    if daily.any():
        noon = clock.wall_clock(ts[daily] + DAY // 2, attempt.timezone)
        ts[daily], minutes[daily] = clock.local_days(noon // DAY * DAY, attempt.timezone)
    kwh = values * minutes / 60 if unit.is_power else values
    return batch(known, series[~odd], ts[~odd], minutes[~odd], kwh[~odd], estimated[~odd] > 0)
