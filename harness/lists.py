"""Side inputs of known content, written with other headers, words, units and clocks, and with blank cells.

Each `Export` holds a file's text and the values that a right reading gives. `strangeness` is the chance that
a header or a word is made up. At 0 the file is ordinary, and must be read without a question.
"""

import csv
import io
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

ZONE = "America/Chicago"
_FIRST = pd.Timestamp("2024-07-15 15:00", tz=ZONE)
_ROWS = 6
_NAN = float("nan")
_HARMLESS = {
    "Notes": ("", "Call first; the dog bites", "ok"),
    "Created by": ("j.smith", "system"),
    "Last updated": ("2024-08-01 09:12", "2024-08-02 10:44"),
    "Contact phone": ("555 0101", "555 0188", ""),
    "Address": ("1 Down Street", "22 Close End"),
}
# How a price is written: the unit, and what a dollar for each kWh comes to in it.
_PRICE_UNITS = {"USD/kWh": 1, "$/MWh": 1000, "cents/kWh": 100}
_POWER_UNITS = {"kW": 1, "MW": 0.001, "W": 1000}


@dataclass(frozen=True)
class Export:
    text: str
    truth: pd.DataFrame
    """Some of the reader's columns, in the reader's order of rows."""


class _Writer:
    def __init__(self, kind: str, seed: int, strangeness: float) -> None:
        self.kind = kind
        self.draw = random.Random(seed)
        self.strangeness = strangeness
        self.columns: dict[str, Sequence[Any]] = {}
        self.clock = self.draw.choice(["local", "offset", "header", "column"])

    def made_up(self) -> str:
        return "".join(self.draw.choice("bgkvz") + self.draw.choice("aiou") for _ in range(4)).title()

    def name(self, *names: str) -> str:
        return self.made_up() if self.draw.random() < self.strangeness else self.draw.choice(names)

    def some(self, *values: Any) -> list[Any]:
        """A value for each row, with each of them at least once."""
        drawn = [*values, *self.draw.choices(values, k=_ROWS - len(values))]
        return self.draw.sample(drawn, _ROWS)

    def add(self, cells: Sequence[Any], *names: str) -> None:
        self.columns[self.name(*names)] = cells

    def words(self, meanings: Sequence[Any], spellings: dict[Any, Sequence[str]], *names: str) -> None:
        name = self.name(*names)
        # Among a customer's many traits, unknown words under an unknown name look like nothing at all.
        is_trait = self.kind == "customers" and name not in names
        chosen = {
            key: self.draw.choice(words) if is_trait else self.name(*words)
            for key, words in spellings.items()
        }
        self.columns[name] = [chosen[meaning] for meaning in meanings]

    def amounts(self, values: Sequence[float], units: dict[str, float], *names: str) -> None:
        """The unit stands in the header, in a column of its own, or in each cell."""
        name = self.name(*names)
        place = self.draw.choice(["header", "column", "cell"])
        chosen = [self.draw.choice(list(units)) for _ in values]
        chosen = chosen[:1] * len(values) if place == "header" else chosen
        cells = [
            "" if np.isnan(value) else f"{value * units[unit]:.10g}{f' {unit}' * (place == 'cell')}"
            for value, unit in zip(values, chosen, strict=True)
        ]
        self.columns[f"{name} ({chosen[0]})" if place == "header" else name] = cells
        if place == "column":
            self.add(chosen, f"{name} unit")

    def stamps(self, instants: Sequence[pd.Timestamp], *names: str) -> None:
        is_utc = self.clock in ("header", "column")
        form = "%Y-%m-%dT%H:%M:%S%z" if self.clock == "offset" else "%Y-%m-%d %H:%M:%S"
        cells = [instant.tz_convert("UTC" if is_utc else ZONE).strftime(form) for instant in instants]
        self.columns[self.name(*names) + " (UTC)" * (self.clock == "header")] = cells
        if self.clock == "column" and ["UTC"] * _ROWS not in self.columns.values():
            self.add(["UTC"] * _ROWS, "Time zone", "tz")

    def export(self, truth: dict[str, Any]) -> Export:
        for name in self.draw.sample(list(_HARMLESS), 2):
            self.columns[name] = self.some(*_HARMLESS[name])
        names = self.draw.sample(list(self.columns), len(self.columns))
        rows = self.draw.sample(list(zip(*(self.columns[name] for name in names), strict=True)), _ROWS)
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([names, *rows])
        return Export(text.getvalue(), pd.DataFrame(truth))


_METERS = [f"M{row}" for row in range(_ROWS)]
_EVENTS = [f"E{row}" for row in range(_ROWS)]
_DAYS = [_FIRST + pd.Timedelta(days=row) for row in range(_ROWS)]
_YES_NO = {True: ("true", "Y", "1"), False: ("false", "N", "0")}


def _customers(out: _Writer) -> Export:
    groups = out.some("Saver", "Flat")
    sectors = out.some("residential", "commercial", "network")
    is_in = out.some(True, False)
    joined = out.some("", "2024-03-14", "2024-04-20")
    left = [day if enrolled else "" for day, enrolled in zip(out.some("", "2024-10-30"), is_in, strict=True)]
    capacity = out.some(_NAN, 12.5, 400.0)
    out.add(_METERS, "meter_id", "Meter Number", "MPAN")
    out.add(groups, "tariff_group", "Program", "Tariff")
    spellings = {"residential": ("RES", "Domestic"), "commercial": ("COM", "SME"), "network": ("Feeder",)}
    out.words(sectors, spellings, "sector", "Customer Class")
    if out.draw.random() < 0.5:
        statuses = {True: ("Enrolled", "ACTIVE"), False: ("Unenrolled", "Pending", "Opted out")}
        out.words(is_in, statuses, "status", "Enrollment Status")
    else:
        out.words([not enrolled for enrolled in is_in], _YES_NO, "opted_out", "Opt Out")
    out.add(joined, "enrolled_on", "Enrollment Date", "valid_from")
    out.add([day or out.draw.choice(["", "9999-12-31"]) for day in left], "left_on", "valid_to")
    out.amounts(capacity, _POWER_UNITS, "Capacity", "Contracted capacity")
    ends = [
        end if enrolled else day or "1970-01-02"
        for day, end, enrolled in zip(joined, left, is_in, strict=True)
    ]
    truth = {"meter_id": _METERS, "tariff_group": groups, "sector": sectors, "capacity_kw": capacity}
    return out.export(truth | {"enrolled_on": pd.to_datetime(joined), "left_on": pd.to_datetime(ends)})


def _events(out: _Writer) -> Export:
    groups = out.some("Saver", "Flat")
    minutes = out.some(90, 120, 180)
    ends = [start + pd.Timedelta(minutes=length) for start, length in zip(_DAYS, minutes, strict=True)]
    cancelled = out.some(True, False)
    directions = out.some("decrease", "increase")
    rewards = out.some(_NAN, 0.5, 1.25)
    ids = _EVENTS if out.draw.random() < 0.7 else [f"{start:%Y-%m-%d-%H%M}" for start in _DAYS]
    if ids is _EVENTS:
        out.add(ids, "event_id", "Event Ref")
    out.add(groups, "tariff_group", "Program")
    out.stamps(_DAYS, "start", "Event Start", "From")
    if out.draw.random() < 0.7:
        early = pd.Timedelta(seconds=out.draw.choice([0, 1, 60]))
        out.stamps([end - early for end in ends], "end", "Event End", "To")
    elif out.draw.random() < 0.5:
        out.add(minutes, "Duration (min)", "duration")
    else:
        out.add([f"{length // 60}:{length % 60:02}" for length in minutes], "Duration")
    statuses = {True: ("Cancelled by ISO", "CANCELED", "Withdrawn"), False: ("Completed", "")}
    out.words(cancelled, statuses, "status", "Event State")
    ways = {"increase": ("TURN_UP", "Demand Turn Up", "increase"), "decrease": ("Turn down", "Shed", "")}
    out.words(directions, ways, "direction", "Event Type", "type")
    out.amounts(rewards, _PRICE_UNITS, "Reward", "Incentive")
    truth = {"event_id": ids, "tariff_group": groups, "start": _DAYS, "end": ends, "cancelled": cancelled}
    return out.export(truth | {"direction": directions, "reward_per_kwh": rewards})


def _calls(out: _Writer) -> Export:
    states = out.some("called", "held_out", "opted_out")
    truth = {name: [state == name for state in states] for name in ("held_out", "opted_out")}
    out.add(["E1"] * _ROWS, "event_id", "Event")
    out.add(_METERS, "meter_id", "Account Number")
    if out.draw.random() < 0.5:
        spellings = {
            "called": ("Participated", ""),
            "held_out": ("Control",),
            "opted_out": ("Opted Out", "Override"),
        }
        out.words(states, spellings, "status", "Participation Status")
    else:
        out.words(truth["held_out"], _YES_NO, "held_out", "Holdout")
        out.words(truth["opted_out"], _YES_NO, "opted_out", "OptOut")
    return out.export({"meter_id": _METERS} | truth)


def _declarations(out: _Writer) -> Export:
    replies = out.some(True, False)
    powers = out.some(_NAN, 40.0, 1250.0)
    prices = out.some(_NAN, 0.4, 0.75)
    out.add(["E1"] * _ROWS, "event_id", "Event")
    out.add(_METERS, "meter_id", "Site ID")
    out.words(replies, {True: ("yes", "Accepted"), False: ("no", "Declined")}, "participates", "Response")
    out.amounts(powers, _POWER_UNITS, "Declared", "Offered")
    out.amounts(prices, _PRICE_UNITS, "Declared price", "Offered price")
    truth = {"meter_id": _METERS, "participates": replies, "declared_kw": powers, "declared_price": prices}
    return out.export(truth)


def _commitments(out: _Writer) -> Export:
    powers = out.some(40.0, 1250.0)
    prices = out.some(_NAN, 0.4, 0.75)
    groups = out.some(None, "Saver")
    out.add(_EVENTS, "event_id", "Event")
    out.add(groups, "tariff_group", "Group")
    out.amounts(powers, _POWER_UNITS, "Committed", "Awarded")
    out.amounts(prices, _PRICE_UNITS, "Price", "Clearing price")
    truth = {"event_id": _EVENTS, "tariff_group": groups, "committed_kw": powers, "price_per_kwh": prices}
    return out.export(truth)


def _prices(out: _Writer) -> Export:
    prices = out.some(0.12, 0.35, -0.02)
    ends = [start + pd.Timedelta(days=1) for start in _DAYS]
    out.add(["Saver"] * _ROWS, "tariff_group", "Tariff")
    out.stamps(_DAYS, "start", "Valid from")
    out.stamps(ends, "end", "Valid to")
    out.amounts(prices, _PRICE_UNITS, "Price", "Unit rate")
    return out.export({"start": _DAYS, "end": ends, "price_per_kwh": prices})


def _weather(out: _Writer) -> Export:
    times = [_FIRST + pd.Timedelta(hours=row) for row in range(_ROWS)]
    celsius = out.some(_NAN, 25.0, 30.5)
    scale, factor, zero = out.draw.choice([("°C", 1, 0), ("°F", 1.8, 32), ("K", 1, 273.15)])
    out.stamps(times, "time", "Timestamp")
    cells = ["" if np.isnan(degrees) else f"{degrees * factor + zero:.2f}" for degrees in celsius]
    out.columns[f"{out.name('Temperature', 'Air temp')} ({scale})"] = cells
    export = out.export({"time": times, "temperature_c": celsius})
    return Export(export.text, export.truth.dropna(ignore_index=True))


_MAKERS: dict[str, Callable[[_Writer], Export]] = {
    "customers": _customers,
    "events": _events,
    "calls": _calls,
    "declarations": _declarations,
    "commitments": _commitments,
    "prices": _prices,
    "weather": _weather,
}
KINDS = tuple(_MAKERS)


def side_export(kind: str, seed: int, strangeness: float = 0) -> Export:
    return _MAKERS[kind](_Writer(kind, seed, strangeness))


def differences(rows: pd.DataFrame, truth: pd.DataFrame) -> list[str]:
    """The columns in which a reader's rows are not the truth."""
    if len(rows) != len(truth):
        return ["the number of rows"]

    def is_same(name: str) -> bool:
        if truth[name].dtype.kind == "f":
            return bool(np.allclose(rows[name], truth[name], equal_nan=True))
        pairs = zip(rows[name], truth[name], strict=True)
        return all(pd.isna(found) if pd.isna(wanted) else found == wanted for found, wanted in pairs)

    return [name for name in truth if not is_same(name)]
