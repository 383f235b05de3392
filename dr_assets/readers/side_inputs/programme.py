"""Who takes part in what: the customers, events and declarations files."""

import numpy as np
import pandas as pd

from dr_assets.readers import vocabulary as known
from dr_assets.readers.attempt import quoted
from dr_assets.readers.batch import utc
from dr_assets.readers.cells import clock
from dr_assets.readers.side_inputs.table import SideTable
from dr_assets.readers.side_inputs.values import (
    kilowatts,
    not_negative,
    per_kwh,
    skipped_time,
    tariff_groups,
    unique_rows,
)
from dr_assets.readers.vocabulary import words

_SECTORS = {
    **dict.fromkeys(("", "residential", "domestic", "household", "居民"), "residential"),
    **dict.fromkeys(("industrial", "industry", "工业", "大工业"), "industrial"),
}


def customer_rows(table: SideTable) -> pd.DataFrame:
    if not len(table.lines):
        raise table.attempt.error("it lists no meters. Add them, or remove `customers` from dr.toml.")
    stated = table.text("sector", required=False).fillna("")
    sectors = stated.map({label: _SECTORS.get(words(label)) for label in stated.unique()})
    if (unknown := sectors.isna()).any():
        table.refuse(
            unknown,
            f"the sector {quoted(stated[unknown].iloc[0])} is unknown. Write residential or industrial.",
        )
    capacity = kilowatts(table, "capacity_kw")
    rows = {
        "meter_id": table.text("meter_id"),
        "tariff_group": tariff_groups(table),
        "sector": sectors.astype("str"),
        "industry": table.text("industry", required=False),
        "capacity_kw": np.where(capacity == 0, np.nan, capacity),
    }
    return unique_rows(table, pd.DataFrame(rows), ["meter_id"])


def event_rows(table: SideTable) -> pd.DataFrame:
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
    rows = {
        "event_id": table.text("event_id"),
        "tariff_group": tariff_groups(table),
        "start": utc(span[0]),
        "end": utc(span[1]),
        "reward_per_kwh": not_negative(table, "reward_per_kwh", per_kwh(table, "reward_per_kwh")),
        "price_cap": not_negative(table, "price_cap", per_kwh(table, "price_cap")),
    }
    return unique_rows(table, pd.DataFrame(rows), ["event_id", "tariff_group"])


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
