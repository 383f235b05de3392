"""The prices file: a tariff's periods, or a market's price for each interval."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dr_assets.readers.attempt import quoted
from dr_assets.readers.batch import utc
from dr_assets.readers.cells import clock
from dr_assets.readers.cells.date_text import DAY
from dr_assets.readers.formats.intervals import interval_minutes, spacing
from dr_assets.readers.side_inputs.amounts import per_kwh
from dr_assets.readers.side_inputs.table import SideTable, missing_column
from dr_assets.readers.side_inputs.values import skipped_time, tariff_groups, to_the_minute, unique_rows

_NO_END = int(np.datetime64("2100-01-01", "s").astype(np.int64))
_FIVE_MINUTES = 300


class _Periods(NamedTuple):
    """Seconds since 1970."""

    start: np.ndarray
    end: np.ndarray


def price_rows(table: SideTable) -> pd.DataFrame:
    """`tariff_group`, `start`, `end` and `price_per_kwh`. The group is null if nothing says who pays."""
    if not table.has("start") and not table.has("end"):
        raise missing_column(table.grid, "prices", "start")
    groups = tariff_groups(table)
    price = per_kwh(table, "price_per_kwh")
    table.refuse(np.isnan(price), "the price is empty. Fill it in, or delete the row.")
    series = pd.factorize(groups, use_na_sentinel=False)[0]
    place = _stated_periods if table.has("start") and table.has("end") else _even_periods
    periods = place(table, series, price)
    rows = pd.DataFrame(
        {"tariff_group": groups, "start": utc(periods.start), "end": utc(periods.end), "price_per_kwh": price}
    )
    rows = unique_rows(
        table, rows, ["tariff_group", "start"] if table.has("tariff_group") else ["start"], "overlaps"
    )
    earlier = rows.groupby("tariff_group", dropna=False)[["end", "line"]].shift()
    if (overlap := rows["start"] < earlier["end"]).any():
        row = overlap.idxmax()
        group = f" in group {quoted(rows['tariff_group'][row])}" * table.has("tariff_group")
        problem = f"this period overlaps line {int(earlier['line'][row])}{group}. Correct one of them."
        raise table.attempt.error(problem, int(rows["line"][row]))
    return _for_payers(table, rows)


def _for_payers(table: SideTable, rows: pd.DataFrame) -> pd.DataFrame:
    source = table.attempt.source
    if table.has("tariff_group") or getattr(source, "paid_by", None) is None:
        return rows
    if not source.payers:
        table.attempt.note("Nobody pays these prices, so they are not used (see `paid_by`).")
    copies = [rows.assign(tariff_group=group) for group in sorted(source.payers)]
    return pd.concat(copies, ignore_index=True) if copies else rows[:0]


def _stated_periods(table: SideTable, series: np.ndarray, price: np.ndarray) -> _Periods:
    start, end = table.wall_times("start", "end", within_days=True, optional=("end",))
    end.seconds = to_the_minute(end.seconds)
    # 16:00 to 18:59 names its last minute.
    end.seconds += 60 * (((end.seconds + 60) % _FIVE_MINUTES == 0) & (start.seconds % _FIVE_MINUTES == 0))
    if table.shares_its_date("end", "start"):
        end.seconds += DAY * (end.seconds < start.seconds - 3600)
    opens, closes = (clock.localise(s.seconds, table.stamps.clock, s.offset) for s in (start, end))
    # In a repeated hour, starts follow the order of the rows and each row ends as soon as it can.
    first = clock.in_row_order(opens, series, start.seconds, price + end.seconds)
    last = np.where(closes.first > first, closes.first, closes.last)
    if end.bad.any():
        # An open end lasts until the group's next price.
        starts = pd.DataFrame({"series": series, "start": first})
        distinct = starts.drop_duplicates().sort_values("start")
        distinct["next"] = distinct.groupby("series")["start"].shift(-1, fill_value=_NO_END)
        last = np.where(end.bad, starts.merge(distinct, "left")["next"], last)
    table.refuse(opens.skipped & (closes.skipped | (last <= first)), skipped_time(table))
    table.refuse(
        last <= first, "the end is not after the start. The end is the first instant after the period."
    )
    return _Periods(first, last)


def _even_periods(table: SideTable, series: np.ndarray, price: np.ndarray) -> _Periods:
    """From one stamp a row. The spacing gives each interval's length, so a missing row leaves a gap."""
    marks_end = table.has("end")
    (stamps,) = table.wall_times("end" if marks_end else "start", within_days=True)
    if not len(series):
        return _Periods(stamps.seconds, stamps.seconds)
    marks_end |= table.stamps.has_24_00
    at = clock.localise(to_the_minute(stamps.seconds), table.stamps.clock, stamps.offset)
    table.refuse(at.skipped & (not marks_end), skipped_time(table))
    instants = clock.in_row_order(at, series, stamps.seconds, price)
    distinct, row = np.unique(np.column_stack([series, instants]), axis=0, return_inverse=True)
    own_series, own_instants = distinct.T
    gaps = spacing(own_series, own_instants, own_instants)
    minutes = interval_minutes(own_series, gaps, marks_end)
    if not minutes.all() or minutes.max() > 60 or 2 * (gaps == minutes).sum() <= (gaps > 0).sum():
        raise table.attempt.error(
            "its stamps are not evenly spaced by an hour or less, so they do not show how long each price "
            "holds. Give each row a `start` and an `end`."
        )
    table.attempt.note(
        f"Each stamp is taken for the {'end' if marks_end else 'start'} of its price's interval."
    )
    seconds = 60 * minutes[row]
    return _Periods(instants - seconds * marks_end, instants + seconds * (not marks_end))
