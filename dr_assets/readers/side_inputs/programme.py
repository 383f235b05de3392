"""Who takes part in what: the customers, events, calls and declarations files."""

import numpy as np
import pandas as pd

from dr_assets.readers import vocabulary as known
from dr_assets.readers.attempt import listed, quoted
from dr_assets.readers.batch import utc
from dr_assets.readers.cells import clock
from dr_assets.readers.side_inputs.table import SideTable
from dr_assets.readers.side_inputs.values import (
    kilowatts,
    network_zones,
    not_negative,
    per_kwh,
    skipped_time,
    tariff_groups,
    unique_rows,
)
from dr_assets.readers.vocabulary import words
from dr_assets.tables.meters import ZONE_SEPARATOR


def _spellings(**meanings: str) -> dict[str, str]:
    return {word: meaning for meaning, text in meanings.items() for word in text.split()}


_SECTORS = {"": "residential"} | _spellings(
    residential="residential domestic household 居民",
    commercial="commercial business sme smallbusiness nondomestic gewerbe 商业 一般工商业",
    industrial="industrial industry 工业 大工业",
)
_STATUSES = {"": "held"} | _spellings(
    cancelled="""cancelled canceled cancel calledoff withdrawn aborted void voided revoked rejected deleted
    annule abgesagt storniert geannuleerd cancelado 取消 已取消""",
    held="""completed complete done finished ended settled closed executed delivered dispatched called active
    inprogress planned scheduled upcoming pending confirmed accepted ok far near 已完成 已执行""",
)
_DIRECTIONS = {"": "decrease"} | _spellings(
    decrease="""decrease reduce reduction shed loadshed curtail curtailment turndown demandturndown down
    loadreduction loaddecrease peakshaving 削峰""",
    increase="increase turnup demandturnup up loadincrease loadup valleyfilling 填谷",
)


def customer_rows(table: SideTable) -> pd.DataFrame:
    """A row for each meter and spell in a tariff group. `enrolled_on` and `left_on` may be NaT."""
    if not len(table.lines):
        raise table.attempt.error("it lists no meters. Add them, or remove `customers` from dr.toml.")
    sectors = _meanings(table, "sector", _SECTORS)
    capacity = kilowatts(table, "capacity_kw")
    _refuse_unknown(table, "sector", sectors, "residential, commercial or industrial")
    joined, left = table.days("enrolled_on", "left_on")
    table.refuse(left < joined, "the customer leaves before it joins. Correct one of the dates.")
    if (header := table.header("left_on")) and "left" not in words(header):
        table.attempt.note(f"Column {quoted(header)} is read as the first day out of the programme.")
    zones = network_zones(table)
    table.refuse(
        zones == "all", "the zone `all` is reserved for pooled rows. Name a zone, or leave it empty."
    )
    rows = {
        "meter_id": table.text("meter_id"),
        "tariff_group": tariff_groups(table),
        "sector": sectors.astype("str"),
        "industry": table.text("industry", required=False),
        "capacity_kw": np.where(capacity == 0, np.nan, capacity),
        "weather_station": table.text("weather_station", required=False),
        "zone": zones,
        "enrolled_on": joined,
        "left_on": left,
    }
    spells = unique_rows(
        table, pd.DataFrame(rows), ["meter_id", *["enrolled_on"] * (~np.isnat(joined)).any().item()]
    )
    spells = spells.sort_values(["meter_id", "enrolled_on"], na_position="first", ignore_index=True)
    earlier = spells.shift()
    overlaps = (spells["meter_id"] == earlier["meter_id"]) & (spells["enrolled_on"] < earlier["left_on"])
    for row in overlaps.index[overlaps]:
        raise table.attempt.error(
            f"meter {quoted(spells['meter_id'][row])} joins before it leaves the group of line "
            f"{int(earlier['line'][row])}. Correct one of the dates.",
            int(spells["line"][row]),
        )
    zone_counts = spells.groupby("meter_id")["zone"].nunique()
    if moved := list(zone_counts.index[zone_counts > 1]):
        table.attempt.note(
            f"Meters in several zones, such as {listed(moved, 3)}, count in their latest zone in every event."
        )
    return spells


def event_rows(table: SideTable) -> pd.DataFrame:
    """A row for each event, tariff group, zone and called meter. A null zone or meter stands for all."""
    span = []
    for stamps in table.wall_times("start", "end"):
        at = clock.localise(stamps.seconds, table.stamps.clock, stamps.offset)
        table.refuse(at.skipped, skipped_time(table))
        table.refuse(
            at.first != at.last,
            f"this time occurs twice in {table.stamps.clock}, as the clocks go back. Add its offset, "
            "such as +01:00.",
        )
        span.append(at.first)
    table.refuse(span[1] <= span[0], "the end is not after the start. Correct one of them.")
    rows = pd.DataFrame(
        {
            "event_id": table.text("event_id"),
            "tariff_group": tariff_groups(table),
            "start": utc(span[0]),
            "end": utc(span[1]),
            "reward_per_kwh": not_negative(table, "reward_per_kwh", per_kwh(table, "reward_per_kwh")),
            "price_cap": not_negative(table, "price_cap", per_kwh(table, "price_cap")),
            "bid_kw": kilowatts(table, "bid_kw"),
            "direction": _directions(table),
        }
    )
    key = ["event_id", "tariff_group"]
    meters = table.text("meter_id", required=False)
    unique_rows(table, rows, key)  # an event's rows may differ only in their zone, meter and status
    zones = network_zones(table)
    key += [name for name, cells in (("meter_id", meters), ("zone", zones)) if cells.notna().any()]
    held_out = _flags(table, "held_out")
    table.refuse(held_out & meters.isna(), "the row is held out but names no meter. Add its `meter_id`.")
    rows = rows.assign(meter_id=meters, zone=zones, cancelled=_cancellations(table), held_out=held_out)
    rows = unique_rows(table, rows, key)
    rows = rows.assign(zone=rows["zone"].str.split(ZONE_SEPARATOR)).explode("zone", ignore_index=True)
    zones = rows["zone"].astype("str").str.strip()
    rows = rows.assign(zone=zones.mask(zones == "all"))
    return rows[(zones != "") | ~rows.duplicated("line", keep=False)]


def call_rows(table: SideTable) -> pd.DataFrame:
    rows = pd.DataFrame({"event_id": table.text("event_id"), "meter_id": table.text("meter_id")})
    # Call lists put an apostrophe before an id that a spreadsheet would take for a formula.
    rows = rows.replace(r"^'(?=[=+@-])", "", regex=True)
    return unique_rows(table, rows.assign(held_out=_flags(table, "held_out")), ["event_id", "meter_id"])


def _directions(table: SideTable) -> pd.Series:
    directions = _meanings(table, "direction", _DIRECTIONS)
    _refuse_unknown(table, "direction", directions, "decrease or increase")
    # Balancing markets use these two words the other way round.
    if table.text("direction", required=False).str.lower().isin(["up", "down"]).any():
        table.attempt.note("The direction `up` is read as more load, and `down` as less.")
    return directions.astype("str")


def _cancellations(table: SideTable) -> pd.Series:
    statuses = _meanings(table, "status", _STATUSES)
    if unknown := sorted(set(table.text("status", required=False)[statuses.isna()])):
        table.attempt.note(
            f"Events of status {listed(unknown)} are taken to go ahead. Write `cancelled` if they do not."
        )
    return (statuses == "cancelled") | _flags(table, "cancelled")


def _flags(table: SideTable, role: str) -> pd.Series:
    """An optional column of true or false, where a blank is false."""
    answers = dict.fromkeys(known.YES, "yes") | dict.fromkeys(("", *known.NO), "no")
    flags = _meanings(table, role, answers)
    _refuse_unknown(table, role, flags, "true or false")
    return flags == "yes"


def _meanings(table: SideTable, role: str, spellings: dict[str, str]) -> pd.Series:
    """What each cell of an optional column stands for; null where its word is unknown."""
    stated = table.text(role, required=False).fillna("")
    plain = {label: words(label.removesuffix(".0")).replace(" ", "") for label in stated.unique()}
    return stated.map({label: spellings.get(word) for label, word in plain.items()})


def _refuse_unknown(table: SideTable, role: str, meanings: pd.Series, choices: str) -> None:
    if (unknown := meanings.isna()).any():
        stated = table.text(role, required=False)[unknown].iloc[0]
        table.refuse(unknown, f"the {role} {quoted(stated)} is unknown. Write {choices}.")


def declaration_rows(table: SideTable) -> pd.DataFrame:
    stated = table.text("participates")
    replies = stated.map({label: words(label.removesuffix(".0")) for label in stated.unique()})
    if (unknown := ~replies.isin(known.YES | known.NO)).any():
        table.refuse(unknown, f"`participates` is {quoted(stated[unknown].iloc[0])}. Write true or false.")
    rows = {
        "event_id": table.text("event_id"),
        "meter_id": table.text("meter_id"),
        "participates": replies.isin(known.YES),
        "declared_kw": kilowatts(table, "declared_kw"),
        "declared_price": not_negative(table, "declared_price", per_kwh(table, "declared_price")),
    }
    return unique_rows(table, pd.DataFrame(rows), ["event_id", "meter_id"])
