"""Green Button (ESPI) XML. Entities and external references are refused, never expanded."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import numpy as np
import pandas as pd

from dr_assets.meters.readers import clock, evidence, limits
from dr_assets.meters.readers.attempt import Attempt, quoted
from dr_assets.meters.readers.batch import Channel, batch
from dr_assets.meters.readers.containers import check_unpacked
from dr_assets.meters.readers.date_text import DAY
from dr_assets.meters.readers.decoding import Text
from dr_assets.meters.readers.grid import clean
from dr_assets.meters.readers.time_columns import STEPS
from dr_assets.meters.readers.vocabulary import UNITS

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
    by_kind = {
        kind: [e for e in entries if e.kind == kind] for kind in ("UsagePoint", "MeterReading", "ReadingType")
    }
    streams: dict[tuple[str, str], tuple[dict[str, str], list[_Entry]]] = {}
    for block in (entry for entry in entries if entry.readings):
        meter_reading = _parent(block, by_kind["MeterReading"])
        point = _parent(meter_reading or block, by_kind["UsagePoint"])
        related = meter_reading.links.get("related", []) if meter_reading else []
        types = [
            t for t in by_kind["ReadingType"] if t.address and any(_same(t.address, link) for link in related)
        ]
        types = types or by_kind["ReadingType"]
        if len(types) > 1 or (point is None and len(by_kind["UsagePoint"]) > 1):
            raise attempt.error("its links do not show the readings' meter and unit. Download it again.")
        if point and point.fields.get("kind", "0") != "0":
            attempt.note("Readings of gas, water or other services are not read.")
            continue
        meter = point.address.rpartition("/")[2] if point else ""
        if attempt.source.meter_id and len(by_kind["UsagePoint"]) <= 1:
            meter = attempt.source.meter_id
        key = (clean(meter or text.member.stem), meter_reading.address if meter_reading else "")
        streams.setdefault(key, (types[0].fields if types else {}, []))[1].append(block)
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
        yield _batch(attempt, meter, reading_type, readings[np.argsort(readings[:, 0], kind="stable")])


def _kind(reading_type: dict[str, str]) -> tuple[str, str]:
    flow = reading_type.get("flowDirection", _FORWARD)
    return reading_type.get("uom", ""), _FORWARD if flow == "0" else flow


def _same(one: str, other: str) -> bool:
    """Links may be relative or absolute."""
    return f"/{one}".endswith(f"/{other}") or f"/{other}".endswith(f"/{one}")


def _parent(child: _Entry, parents: list[_Entry]) -> _Entry | None:
    for parent in parents:
        linked = any(
            _same(up, link) for up in child.links.get("up", []) for link in parent.links.get("related", [])
        )
        if linked or (parent.address and child.address.startswith(parent.address + "/")):
            return parent
    return parents[0] if len(parents) == 1 else None


def _entries(text: Text) -> Iterator[_Entry]:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import iterparse

    entry = _Entry()
    try:
        for _, element in iterparse(_Stream(text)):
            tag = element.tag.rpartition("}")[2]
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
        raise text.attempt.no_table(f"it is not well-formed XML ({error}). Download it again.") from None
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
    start, seconds, values, estimated = readings[~np.isnan(readings[:, 2])].T
    ts, values = start.astype(np.int64), unit.in_kilo(values * scale)
    seconds = np.where(seconds > 0, seconds, usual_seconds).astype(np.int64)
    known, series = [(meter, Channel(export=flow == _REVERSE))], np.zeros(len(ts), np.int32)
    # Utilities also put these codes on plain interval data, so the values must agree.
    if reading_type.get("accumulationBehaviour") in _RUNNING_TOTALS and evidence.is_cumulative(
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
