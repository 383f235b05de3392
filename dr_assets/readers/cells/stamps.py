"""Reads columns of stamps, parsing each distinct date and time of day once."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dr_assets.readers.attempt import meaning_key, quoted
from dr_assets.readers.cells import clock
from dr_assets.readers.cells.date_text import CLOCK, DAY, NO_OFFSET, in_order, parse_date, parse_time
from dr_assets.readers.cells.stated_clock import stated_clock
from dr_assets.readers.cells.zones import clock_named
from dr_assets.readers.grid import Block, Grid, clean, distinct_text

_SPLIT = rf"(?s)^(?P<before>.*?)(?:(?P<time>{CLOCK})(?P<after>.*))?$"
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MONTH_FIRST_ZONES = (
    *(f"America/{city}" for city in ("New_York", "Chicago", "Denver", "Los_Angeles", "Phoenix", "Detroit")),
    *("America/Anchorage", "America/Boise", "America/Indiana", "America/Kentucky", "Pacific/Honolulu", "US/"),
)
_YEAR_FIRST_ZONES = ("Asia/Shanghai", "Asia/Seoul", "Asia/Tokyo", "Asia/Taipei")


@dataclass
class Stamps:
    """Where `open_date` is above 0, `seconds` lacks the date until the file's date order is settled."""

    seconds: np.ndarray
    open_date: np.ndarray
    offset: np.ndarray
    timed: np.ndarray
    bad: np.ndarray


def in_united_states(zone: str) -> bool:
    return zone.startswith(_MONTH_FIRST_ZONES)


class StampReader:
    """Reads all the stamps of one table, so that they share one date order.

    Their clock is the first that is given: by a stamp itself, `timezone` in dr.toml, the stamps' header or
    the rows above it, the column of `zones`, and the project.
    """

    def __init__(self, grid: Grid, columns: list[int], zones: int | None = None) -> None:
        self.attempt = attempt = grid.attempt
        self.grid = grid
        headers = [grid.header[column] for column in columns]
        self.stated = (
            None if attempt.source.timezone else stated_clock(headers, grid.titles, attempt.timezone)
        )
        stated = self.stated.zone if self.stated else None
        self.zones = None if attempt.source.timezone or stated else zones
        cells = set() if self.zones is None else set(map(clean, grid.examples(self.zones)))
        named = set(map(self._clock_of, cells)) - {None}
        stated = stated or (named.pop() if len(named) == 1 else None)
        self.clock: str = attempt.source.timezone or stated or attempt.timezone
        self.timed = self.zoneless = self.has_24_00 = self.has_ranges = False
        self._open: dict[tuple[int, int, int], int] = {}
        self._examples: list[tuple[str, int]] = []

    def _clock_of(self, label: str) -> str | None:
        return clock_named(self.attempt.source.meanings.get(label, label), self.attempt.timezone)

    def read(self, dates: pa.Array, lines: np.ndarray, times: pa.Array | None = None) -> Stamps:
        """`times` is a separate column of times of day."""
        rows, texts = distinct_text(dates)
        parts = pc.extract_regex(pc.utf8_normalize(texts, "NFKC") if _foreign(texts) else texts, _SPLIT)
        day_codes, days = distinct_text(pc.binary_join_element_wise(parts.field(0), parts.field(2), " "))
        of_date: Any = self._dates(days.to_pylist(), lambda code: lines[np.argmax(day_codes[rows] == code)])
        # With date and time in one cell, the work is done once for each distinct cell.
        seconds, open_date, offset, timed, bad = of_date[:, day_codes if times is None else day_codes[rows]]
        time_codes, clock_texts = distinct_text(parts.field(1) if times is None else times)
        of_day: Any = self._times(clock_texts.to_pylist(), alone=times is not None)
        since, own_offset, has_time, bad_time = of_day[:, time_codes]
        offset = np.where(own_offset == NO_OFFSET, offset, own_offset).astype(np.int16)
        stamps = Stamps(
            seconds + since, open_date.astype(np.int32), offset, (timed | has_time) > 0, (bad | bad_time) > 0
        )
        self.timed |= bool((stamps.timed & ~stamps.bad).any())
        self.zoneless |= bool(((offset == NO_OFFSET) & ~stamps.bad).any())
        return Stamps(*(column[rows] for column in vars(stamps).values())) if times is None else stamps

    def in_their_zones(self, stamps: Stamps, block: Block) -> Stamps:
        """With an offset for each stamp whose row names another clock than the table's."""
        lacking = (stamps.offset == NO_OFFSET) & ~stamps.bad
        if self.zones is None or not lacking.any():
            return stamps
        column = quoted(self.grid.header[self.zones])
        codes, labels = self.grid.labels(block, self.zones)
        offset = stamps.offset.copy()
        for code in np.unique(codes[lacking]).tolist():
            rows = lacking & (codes == code)
            label = labels[code]
            line = int(block.lines[rows.argmax()])
            name = self._clock_of(label) if label else self.attempt.timezone
            # Beside rows that name another clock, a blank could mean theirs or the project's.
            if not label and name != self.clock:
                raise self.attempt.error(f"column {column} is empty. Fill in the stamp's time zone.", line)
            if name is None:
                ways = {
                    f"It means {zone}": {meaning_key(label): zone} for zone in (self.attempt.timezone, "UTC")
                }
                doubt = f"{quoted(label)} in column {column} is no time zone such as -05:00 or Europe/Paris."
                raise self.attempt.question(doubt, ways, line)
            if name == self.clock:
                continue
            wall = stamps.seconds[rows]
            at = clock.localise(wall, name)
            is_fixed = clock.zone(name).utcoffset(None) is not None
            if not is_fixed and (stamps.open_date[rows].any() or (at.skipped | (at.first != at.last)).any()):
                raise self.attempt.error(
                    f"column {column} names several zones, and the instant of a stamp in {name} is "
                    "not certain. "
                    "Write the stamps like 2024-01-31 17:30+01:00, or give each zone a file of its own.",
                    line,
                )
            offset[rows] = (wall - at.first) // 60
        return replace(stamps, offset=offset)

    def local_seconds(self, stamps: Stamps) -> np.ndarray:
        """The stamps on the project's clock, to within the hour of summer time."""
        own, home = (clock.standard_minutes(zone) for zone in (self.clock, self.attempt.timezone))
        return stamps.seconds + 60 * (
            home - np.where(stamps.offset == NO_OFFSET, own, stamps.offset.astype(int))
        )

    def _dates(self, texts: list[str], first_line: Callable[[int], Any]) -> np.ndarray:
        parsed = []
        for code, text in enumerate(texts):
            moment = parse_date(text)
            if moment and moment.fields and moment.fields not in self._open:
                self._open[moment.fields] = len(self._open) + 1
                self._examples.append((text.strip(), int(first_line(code))))
            open_date = self._open[moment.fields] if moment and moment.fields else 0
            parsed.append(
                (moment.seconds, open_date, moment.offset, moment.timed, 0)
                if moment
                else (0, 0, NO_OFFSET, 0, 1)
            )
        return np.array(parsed, np.int64).reshape(-1, 5).T

    def _times(self, texts: list[str], alone: bool) -> np.ndarray:
        times = [parse_time(text) for text in texts]
        known = [time for time in times if time]
        ranges = len({time.tail for time in known}) > (not alone) and all(
            time.could_be_range for time in known
        )
        self.has_ranges |= ranges
        self.has_24_00 |= any(time.seconds == DAY for time in known)
        zones = clock.abbreviations(self.clock) | {"": NO_OFFSET}
        parsed = []
        for text, time in zip(texts, times, strict=True):
            if time is None or time.zone not in zones:
                parsed.append((0, NO_OFFSET, 0, int(alone or text != "")))
                continue
            offset = zones[time.zone] if time.tail is None or ranges else time.tail
            impossible = offset != NO_OFFSET and (abs(offset) > 14 * 60 or offset % 15 != 0)
            parsed.append((time.seconds, offset, 1, int(impossible)))
        return np.array(parsed, np.int64).reshape(-1, 4).T

    def settle(self, within_days: bool) -> np.ndarray:
        """The midnight of each open date, once every stamp has been seen. Entry 0 is 0."""
        if self.zoneless and (self.timed or within_days) and self.attempt.source.timezone is None:
            named = "" if self.zones is None else f"that column {quoted(self.grid.header[self.zones])} names"
            self.attempt.note(
                f"Stamps carry no offset and are read on the clock {named or f'of {self.clock}'} (see "
                "`timezone`)."
            )
        dates = {order: [in_order(fields, order) for fields in self._open] for order in _ORDER_NAMES}
        order = self.attempt.source.date_order or (self._infer(dates, within_days) if self._open else "dmy")
        if None in dates[order]:
            text, line = self._examples[dates[order].index(None)]
            problem = f"{quoted(text)} is not a date when read {_ORDER_NAMES[order]} like the others."
            raise self.attempt.error(f"{problem} Correct it, or `date_order` in dr.toml.", line)
        return np.array([0, *dates[order]], np.int64)

    def _infer(self, dates: dict[str, list[Any]], within_days: bool) -> str:
        zone = self.attempt.timezone
        usual = "mdy" if in_united_states(zone) else "ymd" if zone in _YEAR_FIRST_ZONES else "dmy"
        spans = {order: (max(d) - min(d)) // DAY + 1 for order, d in dates.items() if None not in d}
        if not spans:
            return min(dates, key=lambda order: dates[order].count(None))
        closest = min(spans, key=spans.__getitem__)
        if "ymd" not in (usual, closest) and "-" not in self._examples[0][0]:
            spans.pop("ymd", None)
        others = [order for order in spans if dates[order] != dates[closest]]
        if len(spans) > 1 and not others:
            return closest
        # Twelve daily values could as well be twelve monthly ones.
        enough = len(self._open) > (1 if within_days else 12) and spans[closest] <= 2 * len(self._open)
        if others and not (enough and all(spans[order] > 5 * spans[closest] for order in others)):
            text, line = self._examples[0]
            choices = sorted(spans, key=lambda order: order != usual)
            doubt = f"{quoted(text)} could be {' or '.join(_ORDER_NAMES[order] for order in choices)}."
            raise self.attempt.undecided(doubt, "date_order", *choices, line=line)
        why = "only then do the days follow one another" if others else "no other order fits them all"
        self.attempt.found("date_order", closest, f"Dates are read {_ORDER_NAMES[closest]}: {why}.")
        return closest


def not_a_stamp(cell: str, column: str) -> str:
    if not cell.strip():
        return f"column {quoted(column)} is empty. Fill in the date and time, or delete the row."
    return (
        f"{quoted(cell)} in column {quoted(column)} is not a date and time between 1970 and 2100. "
        "Write it like 2024-01-31 17:30, with an offset such as +01:00 if you know it."
    )


def _foreign(texts: pa.Array) -> bool:
    return pc.all(pc.string_is_ascii(texts)).as_py() is False
