"""AEMO's NEM12 interval files, a record at a time.

nemreader parses the records' fields. Its whole-file reader is not used: it holds an object for every
reading, and passes over short rows and bad numbers with only a log entry.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.readers import limits
from dr_assets.readers.attempt import Attempt, quoted
from dr_assets.readers.batch import Channel, Series, batch
from dr_assets.readers.cells import clock
from dr_assets.readers.cells.date_text import parse_date
from dr_assets.readers.cells.numbers import tidy, value_of
from dr_assets.readers.columns import channels
from dr_assets.readers.columns.time_columns import STEPS
from dr_assets.readers.files.delimited import rows_of
from dr_assets.readers.files.documents import Nem12
from dr_assets.readers.grid import clean, id_problem
from dr_assets.readers.vocabulary import UNITS, Unit, words

MARKET_TIME = "+10:00"
_EXPORT_SUFFIXES = "ABC"
_IMPORT_SUFFIXES = "DEFN"
# Added to the revision of E and B channels, so that they outrank any revision of a net channel.
_GROSS = 2**33
_QUALITIES = ("A", "E", "F", "N", "S", "V")


@dataclass(frozen=True)
class _Stream:
    series: Series
    minutes: int
    unit: Unit | None
    is_net: bool


@dataclass
class _Day:
    stream: _Stream
    midnight: int
    values: np.ndarray
    quality: np.ndarray
    revised: int


def read_nem12(document: Nem12) -> Iterator[pd.DataFrame]:
    from nemreader import nem_reader

    attempt = document.text.attempt
    zone = attempt.source.timezone or MARKET_TIME
    if zone == MARKET_TIME:
        attempt.note("NEM12 stamps are read as market time, UTC+10 all year.")
    stream: _Stream | None = None
    days: list[_Day] = []
    held = 0
    closed = False
    written = 1
    for first_line, piece in document.text.pieces():
        for line, cells in rows_of(piece.decode(), first_line, document.separator, attempt):
            cells = [cell.strip() for cell in cells]
            kind = cells[0].removesuffix(".0") if cells else ""
            closed = kind == "900" or (closed and not kind.isdigit())
            try:
                if kind == "100" and cells[1].upper() != "NEM12":
                    raise attempt.no_table("it is NEM13, which has no intervals. Ask for the NEM12 file.")
                if kind == "100":
                    written = _seconds(cells[2:3]) or written
                elif kind == "200":
                    stream = _stream(
                        nem_reader.parse_200_row([*cells[:8], cells[8].partition(".")[0]]), attempt
                    )
                elif kind == "300":
                    if held >= limits.BATCH_READINGS:
                        yield _batch(days, zone)
                        days = []
                        held = 0
                    days.append(_day(cells, stream, written))
                    held += len(days[-1].values)
                elif kind == "400":
                    event: Any = nem_reader.parse_400_row([*cells, "", ""], days[-1].stream.minutes)
                    days[-1].quality[event.start_interval - 1 : event.end_interval] = event.quality_method[:1]
                elif kind not in ("500", "900") and any(cells):
                    if len(cells) > 24 and sum(map(bool, cells)) > 24 and not closed:
                        raise ValueError("a record starts with 100, 200, 300, 400, 500 or 900")
                    attempt.note("Passed over lines that are not NEM12 records.")
            except (ValueError, IndexError) as error:
                cause = error if isinstance(error, ValueError) else "a field or an earlier record is missing"
                problem = (
                    f"this NEM12 record {quoted(kind)} cannot be read: {cause}. Correct it or export it "
                    "again."
                )
                raise attempt.error(problem, line) from None
    if not closed:
        attempt.note("The closing 900 record is missing, so the file may be cut short.")
    if days:
        yield _batch(days, zone)


def _stream(details: Any, attempt: Attempt[Any]) -> _Stream:
    meter = clean(details.nmi)
    suffix = clean(details.nmi_suffix).upper()
    if problem := id_problem(meter):
        raise ValueError(f"the NMI {problem.partition('. ')[0]}")
    if details.interval_length not in STEPS:
        raise ValueError(f"an interval of {details.interval_length} minutes is not an even part of an hour")
    role = channels.told(suffix, attempt)
    if role is None and suffix:
        role = (
            "export" if suffix[0] in _EXPORT_SUFFIXES else "import" if suffix[0] in _IMPORT_SUFFIXES else None
        )
    unit = UNITS.get(words(details.uom).replace(" ", ""))
    if unit is None and role in ("import", "export") and "va" not in details.uom.lower():
        raise ValueError(f"{quoted(details.uom)} is not a unit of energy")
    # A and D are averages of a meter and its check meter, C and F the check meter: the same energy again.
    # So is B beside a net channel that no E channel replaces.
    present = details.nmi_configuration.upper()
    in_net = suffix[:1] == "B" and f"N{suffix[1:]}" in present and f"E{suffix[1:]}" not in present
    repeats = (suffix[:1] in "ACDF" or in_net) and not channels.told(suffix, attempt)
    if role in (None, "ignore") or unit is None or repeats:
        attempt.note(f"Channel {quoted(suffix)} in {quoted(details.uom)} is not read (see `channels`).")
        unit = None
    channel = Channel(role == "export", suffix[1:])
    return _Stream((meter, channel), details.interval_length, unit, is_net=suffix[:1] == "N")


def _seconds(cells: list[str]) -> int:
    moment = parse_date(cells[0]) if cells else None
    return moment.seconds if moment else 0


def _day(cells: list[str], stream: _Stream | None, written: int) -> _Day:
    """A day without its own UpdateDateTime is as old as its file, which was `written` then."""
    if stream is None:
        raise ValueError("no 200 record comes before it")
    count = 1440 // stream.minutes
    date = parse_date(cells[1])
    if date is None or date.fields or date.timed:
        raise ValueError(f"{quoted(cells[1])} is not a date like 20240131")
    if len(cells) < count + 3 or cells[count + 2][:1].upper() not in _QUALITIES:
        raise ValueError(f"it should have {count} values and then a quality flag")
    texts = cells[2 : count + 2]
    try:
        values = np.array(texts, float)
    except ValueError:
        numbers = [value_of(tidy(text), "," if "," in text and "." not in text else ".") for text in texts]
        if None in numbers:
            raise ValueError(f"{quoted(texts[numbers.index(None)])} is not a number") from None
        values = np.array(numbers, float)
    if np.isinf(values).any():
        raise ValueError("a value is infinite")
    revised = (_seconds(cells[count + 5 : count + 6]) or written) + _GROSS * (not stream.is_net)
    return _Day(stream, date.seconds, values, np.full(count, cells[count + 2][0].upper()), revised)


def _batch(days: list[_Day], zone: str) -> pd.DataFrame:
    """The newest version of each day. `revised` lets a later file replace it in turn."""
    newest: dict[tuple[Series, int], int] = {}
    for day in sorted(days, key=lambda day: day.revised):
        if day.stream.unit and (day.quality != "N").any():
            newest[day.stream.series, day.midnight] = day.revised
    days = [day for day in days if day.revised >= newest.get((day.stream.series, day.midnight), 0)]
    known = list(dict.fromkeys(day.stream.series for day in days))
    codes = {series: code for code, series in enumerate(known)}
    counts = [len(day.values) for day in days]
    values = np.concatenate([_kwh(day) for day in days])
    quality = np.concatenate([day.quality for day in days])
    wall = np.concatenate(
        [day.midnight + np.arange(len(day.values)) * day.stream.minutes * 60 for day in days]
    )
    keep = ~np.isnan(values) & (quality != "N")
    return batch(
        known,
        np.repeat([codes[day.stream.series] for day in days], counts)[keep],
        clock.localise(wall[keep], zone).first,
        np.repeat([day.stream.minutes for day in days], counts)[keep],
        values[keep],
        np.isin(quality[keep], ("E", "F", "S")),
    ).assign(revised=np.repeat([day.revised for day in days], counts)[keep])


def _kwh(day: _Day) -> np.ndarray:
    unit = day.stream.unit
    if unit is None:
        return np.full(len(day.values), np.nan)
    return unit.in_kilo(day.values) * (day.stream.minutes / 60 if unit.is_power else 1)
