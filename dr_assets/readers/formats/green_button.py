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

_WATT_HOURS = "72"
_WATTS = "38"
_FORWARD = "1"
_NET = "4"
_REVERSE = "19"
# Bulk, continuous cumulative, cumulative, summation, latching and bounded quantities.
_RUNNING_TOTALS = ("1", "2", "3", "9", "13", "14")
_DELTA = "4"
# Valid, raw, validated, verified and of revenue quality. The rest are edited, estimated or failed a check.
_MEASURED = {"", "0", "14", "17", "18", "19"}
_MEAN = "2"
# Minima and maxima of several kinds.
_EXTREMES = ("4", "5", "7", "8", "9", "16", "17", "23", "24", "25")
_OWNER = r"\b(?:RetailCustomer|Subscription|User)/([^/]+)/"
# A shorter number may just count one customer's usage points.
_UNIQUE_FROM_CHARACTERS = 6
_OWNED = re.compile(r"Usage point ('.*') is that of customer ('.*')\.")
WITH_CUSTOMER = "{customer}-{point}"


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
        self._text = text
        self._pieces = text.pieces(2**18, markup=True)
        self._size = 0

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
    meters = _meter_ids(points.entries, text)
    streams: dict[tuple[str, str], tuple[dict[str, str], list[_Entry]]] = {}
    for block in (entry for entry in entries if entry.readings):
        meter_reading = meter_readings.parent_of(block)
        point = points.parent_of(meter_reading or block)
        stated = types.related_to(meter_reading or block)
        if (types.entries and stated is None) or (points.entries and point is None):
            raise attempt.error("its links do not show the readings' meter and unit. Download it again.")
        if point and point.fields.get("kind", "0") != "0":
            attempt.note("Readings of gas, water or other services are not read.")
            continue
        meter = meters[point.address] if point else attempt.source.meter_id or text.member.stem
        key = (clean(meter), meter_reading.address if meter_reading else "")
        streams.setdefault(key, (stated.fields if stated else {}, []))[1].append(block)
    if not any(entry.readings for entry in entries):
        raise attempt.no_table("it is XML or HTML without Green Button readings. Export it as CSV.")
    frames: dict[str, list[tuple[tuple[str, str], pd.DataFrame]]] = {}
    reason = "it holds no readings of electricity"
    for (meter, _), (reading_type, blocks) in streams.items():
        readings = np.concatenate([np.frombuffer(block.readings) for block in blocks]).reshape(-1, 4)
        readings = readings[~np.isnan(readings[:, 2])]
        if unread := _not_energy(reading_type, readings):
            attempt.note(f"Not read: {unread}.")
            reason = f"it holds only {unread}"
        elif len(readings):
            frame = _batch(attempt, meter, reading_type, readings[np.argsort(readings[:, 0], kind="stable")])
            frames.setdefault(meter, []).append((_kind(reading_type), frame))
    if not frames:
        raise attempt.no_table(f"{reason}. Download the energy used in each interval.")
    for kinds in frames.values():
        yield from _counted_once(kinds, attempt)


def shared_usage_point(notes: dict[str, list[str]]) -> str | None:
    """From each file's notes: a sentence if files give one meter id to different customers."""
    seen: dict[str, tuple[str, str]] = {}
    for file, sentences in notes.items():
        for point, customer in (found.groups() for found in map(_OWNED.search, sentences) if found):
            if (first := seen.setdefault(point, (customer, file)))[0] != customer:
                return f"{first[1]} and {file} give the number {point} to different customers."
    return None


def _meter_ids(points: list[_Entry], text: Text) -> dict[str, str]:
    """The meter of each usage point's address: its number, and its customer's where that is needed."""
    attempt = text.attempt
    told = text.attempt.source.meter_id or ""
    parts = {
        point.address: (owner[1] if owner else "", point.address.rpartition("/")[2] or text.member.stem)
        for point in points
        for owner in [re.search(_OWNER, point.address)]
    }
    if told and "{point}" not in told and len(parts) == 1:
        return dict.fromkeys(parts, told)
    is_shared = len({number for _, number in parts.values()}) < len(set(parts.values()))
    form = told if "{point}" in told else WITH_CUSTOMER if is_shared else "{point}"
    for customer, number in parts.values():
        if customer and form == "{point}" and len(number) < _UNIQUE_FROM_CHARACTERS:
            attempt.note(f"Usage point {quoted(number)} is that of customer {quoted(customer)}.")
    return {
        address: form.replace("{customer}", customer or text.member.stem).replace("{point}", number)
        for address, (customer, number) in parts.items()
    }


def _not_energy(reading_type: dict[str, str], readings: np.ndarray) -> str | None:
    unit, flow = _kind(reading_type)
    qualifier = reading_type.get("dataQualifier")
    if unit not in (_WATT_HOURS, _WATTS, "") or flow not in (_FORWARD, _NET, _REVERSE):
        return f"readings with unit code {unit} and flow direction {flow}"
    if unit == _WATTS and reading_type.get("accumulationBehaviour") in ("2", "3"):
        return "sums of billing periods' peaks, which give no energy"
    is_daily_power = unit == _WATTS and qualifier != _MEAN and (readings[:, 1] > DAY / 2).any()
    return "peaks or lows, which give no energy" if qualifier in _EXTREMES or is_daily_power else None


def _counted_once(
    kinds: list[tuple[tuple[str, str], pd.DataFrame]], attempt: Attempt[Any]
) -> Iterator[pd.DataFrame]:
    """One meter's streams, less the times at which a better stream gives the same energy."""
    flows = {flow for (_, flow), _ in kinds}
    has_negatives = any(flow == _NET and (frame["kwh"] < 0).any() for (_, flow), frame in kinds)
    gross_wins = _FORWARD in flows and (_REVERSE in flows or not has_negatives)
    for (unit, flow), frame in kinds:
        for (other_unit, other_flow), other in kinds:
            if flow == other_flow:
                gives_way = unit == _WATTS and other_unit != _WATTS
            else:
                gives_way = (flow, other_flow) == (_NET, _FORWARD) if gross_wins else other_flow == _NET
            if gives_way and (again := frame["ts"].between(other["ts"].min(), other["ts"].max())).any():
                attempt.note(f"Not read: readings of flow direction {flow}, where others give their energy.")
                frame = frame[~again]
        yield frame


def _kind(reading_type: dict[str, str]) -> tuple[str, str]:
    flow = reading_type.get("flowDirection", _FORWARD)
    return reading_type.get("uom", ""), _FORWARD if flow == "0" else flow


class _Index:
    """The entries of one kind, found by links that may be relative or absolute."""

    def __init__(self, entries: list[_Entry], kind: str) -> None:
        self.entries = [entry for entry in entries if entry.kind == kind]
        self._by_address = {key: e for e in self.entries if e.address for key in _keys(e.address)}
        self._by_related = {
            key: e for e in self.entries for link in e.links.get("related", []) for key in _keys(link)
        }

    def parent_of(self, child: _Entry) -> _Entry | None:
        found: list[_Entry | None] = []
        for parts in (key.split("/") for key in _keys(child.address)):
            found += [self._by_address.get("/".join(parts[:end])) for end in range(len(parts) - 1, 0, -1)]
        links = (*child.links.get("up", []), child.address)
        return self._first(found + [self._by_related.get(key) for link in links for key in _keys(link)])

    def related_to(self, entry: _Entry) -> _Entry | None:
        links = entry.links.get("related", [])
        return self._first([self._by_address.get(key) for link in links for key in _keys(link)])

    def _first(self, found: list[_Entry | None]) -> _Entry | None:
        return next(filter(None, found), self.entries[0] if len(self.entries) == 1 else None)


def _keys(link: str) -> list[str]:
    """A link from its customer on, if it names one, and from its first resource on."""
    starts = (_OWNER, r"\b(UsagePoint|MeterReading|ReadingType|IntervalBlock)\b")
    return [link[found.start() :] for start in starts if (found := re.search(start, link))] or [link]


def _entries(text: Text) -> Iterator[_Entry]:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import iterparse

    entry = _Entry()
    is_feed = False
    try:
        for _, element in iterparse(_Stream(text)):
            tag = element.tag.rpartition("}")[2]
            is_feed = is_feed or "naesb.org/espi" in element.tag
            if tag == "IntervalReading":
                entry.readings.extend(_reading(element, text.attempt))
            elif tag in ("UsagePoint", "MeterReading", "ReadingType"):
                entry.kind = tag
                entry.fields = _fields(element)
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
    """Its start, seconds and value, and 1 if it is an estimate: NaN where it states no quality."""
    fields = _fields(element)
    try:
        start = float(fields["start"])
        value = float(fields.get("value") or "nan")
        seconds = float(fields.get("duration") or 0)
        if not (0 <= start < 4.1e9 and 0 <= seconds < 1e9) or abs(value) > 1e15:
            raise ValueError
    except (KeyError, ValueError):
        shown = {name: fields.get(name, "") for name in ("start", "duration", "value")}
        raise attempt.error(f"an IntervalReading lacks sound numbers: {shown}. Download it again.") from None
    if "quality" not in fields:
        return start, seconds, value, np.nan
    codes = {(child.text or "").strip() for child in element.iter() if child.tag.endswith("quality")}
    return start, seconds, value, float(not codes <= _MEASURED)


def _is_register(attempt: Attempt[Any], behaviour: str | None, values: np.ndarray) -> bool:
    """Utilities put the codes of running totals on plain interval data too, so the values must agree."""
    if behaviour == _DELTA:
        return False
    changes = np.diff(values)
    only_rises = (changes > 0).any() and (changes >= 0).all()
    if behaviour in _RUNNING_TOTALS and only_rises and attempt.source.cumulative is None:
        attempt.note("Values are a register's running total, as `accumulationBehaviour` says.")
        return True
    return conventions.is_cumulative(attempt, np.zeros(len(values), np.int32), values, [])


def _batch(
    attempt: Attempt[Any], meter: str, reading_type: dict[str, str], readings: np.ndarray
) -> pd.DataFrame:
    code, flow = _kind(reading_type)
    if not code and not attempt.source.unit:
        raise attempt.undecided("no ReadingType gives the unit of the values.", "unit", "Wh", "kWh")
    unit = UNITS[{_WATT_HOURS: "wh", _WATTS: "w"}.get(code) or attempt.source.unit.lower()]
    try:
        scale = 10.0 ** (power := int(reading_type.get("powerOfTenMultiplier") or 0))
        usual_seconds = int(reading_type.get("intervalLength") or 0)
        if abs(power) > 12 or not 0 <= usual_seconds < 1e9:
            raise ValueError
    except (ValueError, OverflowError):
        raise attempt.error(
            "a ReadingType's multiplier or interval is not a sound number. Download it again."
        ) from None
    start, seconds, values, estimated = readings.T
    estimated = np.nan_to_num(estimated, nan=reading_type.get("defaultQuality", "") not in _MEASURED)
    ts = start.astype(np.int64)
    values = unit.in_kilo(values * scale)
    seconds = np.where(seconds > 0, seconds, usual_seconds).astype(np.int64)
    known = [(meter, Channel(export=flow == _REVERSE))]
    series = np.zeros(len(ts), np.int32)
    if not unit.is_power and _is_register(attempt, reading_type.get("accumulationBehaviour"), values):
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
