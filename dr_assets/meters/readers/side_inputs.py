"""Readers of customers, weather, prices, events and declarations. `notes` collects what was assumed."""

import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from dr_assets.meters.readers import clock
from dr_assets.meters.readers import vocabulary as known
from dr_assets.meters.readers.attempt import Attempt, quoted
from dr_assets.meters.readers.batch import utc
from dr_assets.meters.readers.date_text import DAY, NO_OFFSET
from dr_assets.meters.readers.side_table import SideTable
from dr_assets.meters.readers.stamps import in_united_states
from dr_assets.meters.readers.vocabulary import unit_in, words
from dr_assets.project.sections.sources import Source

_SECTORS = {
    **dict.fromkeys(("", "residential", "domestic", "household", "居民"), "residential"),
    **dict.fromkeys(("industrial", "industry", "工业", "大工业"), "industrial"),
}
_COLDEST_C, _HOTTEST_C = -70, 60


def read_customers(path: Path, source: Source, timezone: str, notes: list[str] | None = None) -> pd.DataFrame:
    return read_side_input(
        "customers", path, Attempt(str(path), source, timezone, [] if notes is None else notes)
    )


def read_weather(path: Path, source: Source, timezone: str, notes: list[str] | None = None) -> pd.DataFrame:
    return read_side_input(
        "weather", path, Attempt(str(path), source, timezone, [] if notes is None else notes)
    )


def read_prices(path: Path, source: Source, timezone: str, notes: list[str] | None = None) -> pd.DataFrame:
    return read_side_input(
        "prices", path, Attempt(str(path), source, timezone, [] if notes is None else notes)
    )


def read_events(path: Path, source: Source, timezone: str, notes: list[str] | None = None) -> pd.DataFrame:
    return read_side_input(
        "events", path, Attempt(str(path), source, timezone, [] if notes is None else notes)
    )


def read_declarations(
    path: Path, source: Source, timezone: str, notes: list[str] | None = None
) -> pd.DataFrame:
    return read_side_input(
        "declarations", path, Attempt(str(path), source, timezone, [] if notes is None else notes)
    )


def read_side_input(kind: str, path: Path, attempt: Attempt[Source]) -> pd.DataFrame:
    """The columns of the table of that name, sorted and unique on its key."""
    return _READERS[kind](SideTable(path, attempt, kind))


def _customers(table: SideTable) -> pd.DataFrame:
    if not len(table.lines):
        raise table.attempt.error("it lists no meters. Add them, or remove `customers` from dr.toml.")
    stated = table.text("sector", required=False).fillna("")
    sectors = stated.map({label: _SECTORS.get(words(label)) for label in stated.unique()})
    if (unknown := sectors.isna()).any():
        table.refuse(
            unknown,
            f"the sector {quoted(stated[unknown].iloc[0])} is unknown. Write residential or industrial.",
        )
    capacity = _kilowatts(table, "capacity_kw")
    rows = {
        "meter_id": table.text("meter_id"),
        "tariff_group": _groups(table),
        "sector": sectors.astype("str"),
        "industry": table.text("industry", required=False),
        "capacity_kw": np.where(capacity == 0, np.nan, capacity),
    }
    return _unique(table, pd.DataFrame(rows), ["meter_id"])


def _weather(table: SideTable) -> pd.DataFrame:
    (stamps,) = table.wall_times("time", within_days=True)
    celsius = _celsius(table, table.number("temperature_c"))
    if np.isnan(celsius).all():
        raise table.attempt.error("it holds no temperatures. Add them, or remove `weather` from dr.toml.")
    wall, zone = stamps.seconds, table.stamps.clock
    if (wall % DAY == 0).all() and ((stamps.offset == NO_OFFSET) | (stamps.offset == 0)).all():
        seconds = clock.local_days(wall, table.attempt.timezone)[0]
    else:
        at = clock.localise(wall, zone, stamps.offset)
        second = clock.second_passes(np.zeros(len(wall), int), wall, celsius, at.first != at.last)
        seconds = np.where(second, at.last, at.first)
        lost = at.skipped & ~np.isnan(celsius) & np.isin(seconds, seconds[~at.skipped])
        clock.check_skipped(table.attempt, zone, wall[lost], table.lines[lost], 0)
        celsius = np.where(lost, np.nan, celsius)
    rows = pd.DataFrame({"time": utc(seconds), "temperature_c": celsius})
    return _unique(table, rows[~np.isnan(celsius)], ["time"]).drop(columns="line")


def _celsius(table: SideTable, degrees: np.ndarray) -> np.ndarray:
    told = table.attempt.source.unit
    header = unicodedata.normalize("NFKC", table.header("temperature_c"))
    scales = re.findall(
        r"\b(?:deg(?:rees)? ?)?([cf])(?:elsius|ahrenheit)?\b", words(header if told is None else told)
    )
    if told is not None and not scales:
        raise table.attempt.error(f'`unit` in dr.toml is {quoted(told)}. Write "C" or "F".')
    if not scales and not np.isnan(degrees).all():
        is_hot = np.nanmax(degrees) > 50 or np.nanmedian(degrees) > 38
        likely = ("F", "C") if is_hot or in_united_states(table.attempt.timezone) else ("C", "F")
        raise table.attempt.undecided(f"column {quoted(header)} could be in °C or °F.", "unit", *likely)
    celsius = np.round((degrees - 32) / 1.8, 6) if scales == ["f"] else degrees
    if (odd := (celsius < _COLDEST_C) | (celsius > _HOTTEST_C)).any():
        table.refuse(
            odd,
            f"{degrees[odd][0]:g} °{scales[0].upper()} is not a plausible temperature. Correct it, "
            "leave it empty, "
            'or set `unit` ("C" or "F") in dr.toml.',
        )
    return celsius


def _prices(table: SideTable) -> pd.DataFrame:
    groups, price = _groups(table), _per_kwh(table, "price_per_kwh")
    table.refuse(np.isnan(price), "the price is empty. Fill it in, or delete the row.")
    start, end = table.wall_times("start", "end", within_days=True)
    opens, closes = (clock.localise(s.seconds, table.stamps.clock, s.offset) for s in (start, end))
    # In a repeated hour, starts follow the order of the rows and each row ends as soon as it can.
    series = pd.factorize(groups)[0]
    order = np.argsort(series, kind="stable")
    second = np.zeros(len(order), bool)
    second[order] = clock.second_passes(
        series[order], start.seconds[order], (price + end.seconds)[order], (opens.first != opens.last)[order]
    )
    first = np.where(second, opens.last, opens.first)
    last = np.where(closes.first > first, closes.first, closes.last)
    table.refuse(
        opens.skipped & ~closes.skipped & (last <= first) | opens.skipped & closes.skipped, _skipped(table)
    )
    table.refuse(
        last <= first, "the end is not after the start. The end is the first instant after the period."
    )
    rows = pd.DataFrame(
        {"tariff_group": groups, "start": utc(first), "end": utc(last), "price_per_kwh": price}
    )
    rows = _unique(table, rows, ["tariff_group", "start"], "overlaps")
    earlier = rows.shift()
    if (
        overlap := (rows["tariff_group"] == earlier["tariff_group"]) & (rows["start"] < earlier["end"])
    ).any():
        row = overlap.idxmax()
        problem = (
            f"this period overlaps line {int(earlier['line'][row])} in group "
            f"{quoted(rows['tariff_group'][row])}."
        )
        raise table.attempt.error(f"{problem} Correct one of them.", int(rows["line"][row]))
    return rows


def _events(table: SideTable) -> pd.DataFrame:
    span = []
    for stamps in table.wall_times("start", "end"):
        at = clock.localise(stamps.seconds, table.stamps.clock, stamps.offset)
        table.refuse(at.skipped, _skipped(table))
        table.refuse(
            at.first != at.last,
            f"this time occurs twice in {table.stamps.clock}, as the clocks go back. Add its offset, "
            "such as +01:00.",
        )
        span.append(at.first)
    table.refuse(span[1] <= span[0], "the end is not after the start. Correct one of them.")
    rows = {
        "event_id": table.text("event_id"),
        "tariff_group": _groups(table),
        "start": utc(span[0]),
        "end": utc(span[1]),
        "reward_per_kwh": _not_negative(table, "reward_per_kwh", _per_kwh(table, "reward_per_kwh")),
        "price_cap": _not_negative(table, "price_cap", _per_kwh(table, "price_cap")),
    }
    return _unique(table, pd.DataFrame(rows), ["event_id", "tariff_group"])


def _declarations(table: SideTable) -> pd.DataFrame:
    stated = table.text("participates")
    replies = stated.map({label: words(label.removesuffix(".0")) for label in stated.unique()})
    if (unknown := ~replies.isin(known.YES | known.NO)).any():
        table.refuse(unknown, f"`participates` is {quoted(stated[unknown].iloc[0])}. Write true or false.")
    rows = {
        "event_id": table.text("event_id"),
        "meter_id": table.text("meter_id"),
        "participates": replies.isin(known.YES),
        "declared_kw": _kilowatts(table, "declared_kw"),
        "declared_price": _not_negative(table, "declared_price", _per_kwh(table, "declared_price")),
    }
    return _unique(table, pd.DataFrame(rows), ["event_id", "meter_id"])


def _skipped(table: SideTable) -> str:
    return f"the clocks in {table.stamps.clock} skip this time. Correct it, or set the file's `timezone`."


def _groups(table: SideTable) -> pd.Series:
    groups = table.text("tariff_group")
    table.refuse(groups == "all", "the tariff group `all` is reserved for pooled rows. Name a real group.")
    return groups


def _not_negative(table: SideTable, role: str, values: np.ndarray) -> np.ndarray:
    table.refuse(values < 0, f"column {quoted(table.header(role))} is negative. Correct it.")
    return values


def _kilowatts(table: SideTable, role: str) -> np.ndarray:
    values, unit = _not_negative(table, role, table.number(role)), unit_in(table.header(role))
    return unit.in_kilo(values) if unit else values


def _per_kwh(table: SideTable, role: str) -> np.ndarray:
    """A price per kWh, unless the header or dr.toml says per MWh."""
    told = table.attempt.source.unit
    unit = unit_in(told or table.header(role))
    if told and (unit is None or unit.is_power):
        raise table.attempt.error(f'`unit` in dr.toml is {quoted(told)}. Write "kWh" or "MWh".')
    if unit and unit.is_power:
        raise table.attempt.error(
            f"column {quoted(table.header(role))} is not a price of energy. Convert it to per kWh."
        )
    if unit is None and role == "price_per_kwh":
        raise table.attempt.undecided(
            f"column {quoted(table.header(role))} could be per kWh or per MWh.", "unit", "kWh", "MWh"
        )
    return table.number(role) / (unit.to_kilo if unit else 1)


def _unique(table: SideTable, rows: pd.DataFrame, key: list[str], verb: str = "contradicts") -> pd.DataFrame:
    """Exact duplicates are dropped; rows that share a key and differ are refused."""
    rows = rows.drop_duplicates()
    rows = rows.assign(line=table.lines[rows.index]).sort_values([*key, "line"], ignore_index=True)
    if (again := rows.duplicated(key)).any():
        earlier, later = rows.iloc[again.argmax() - 1], rows.iloc[again.argmax()]
        differing = [name for name in rows if name != "line" and str(earlier[name]) != str(later[name])]
        subject = " and ".join(f"{name} {quoted(later[name])}" for name in key)
        raise table.attempt.error(
            f"this row {verb} line {earlier['line']}: {subject} has two values of {differing[0]}, "
            f"{quoted(earlier[differing[0]])} and {quoted(later[differing[0]])}. Keep one row.",
            int(later["line"]),
        )
    return rows


_READERS: dict[str, Callable[[SideTable], pd.DataFrame]] = {
    "customers": _customers,
    "weather": _weather,
    "prices": _prices,
    "events": _events,
    "declarations": _declarations,
}
