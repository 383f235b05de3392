"""The prices file."""

import numpy as np
import pandas as pd

from dr_assets.readers.attempt import quoted
from dr_assets.readers.batch import utc
from dr_assets.readers.cells import clock
from dr_assets.readers.side_inputs.amounts import per_kwh
from dr_assets.readers.side_inputs.table import SideTable
from dr_assets.readers.side_inputs.values import skipped_time, tariff_groups, unique_rows


def price_rows(table: SideTable) -> pd.DataFrame:
    groups = tariff_groups(table)
    price = per_kwh(table, "price_per_kwh")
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
        opens.skipped & ~closes.skipped & (last <= first) | opens.skipped & closes.skipped,
        skipped_time(table),
    )
    table.refuse(
        last <= first, "the end is not after the start. The end is the first instant after the period."
    )
    rows = pd.DataFrame(
        {"tariff_group": groups, "start": utc(first), "end": utc(last), "price_per_kwh": price}
    )
    rows = unique_rows(table, rows, ["tariff_group", "start"], "overlaps")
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
