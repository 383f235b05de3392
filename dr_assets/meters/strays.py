"""Readings that lie far from all the others of their meter, as one with a mistyped year does.

A meter's readings fall into stretches, with over three days between them. Its record runs from its first
long stretch to its last. A short stretch outside the record is a stray if it is far enough away for its
size, and small beside the record. It would add empty seasons, and move the bid to a day without history.
"""

from typing import Any

import numpy as np
import pandas as pd

from dr_assets.meters.series import DAY

_BREAK_DAYS = 3
_FEW_READINGS = 3
_SHORT_DAYS = 1.05
_FAR_DAYS = 30
_YEAR_DAYS = 366


def stretches(meter_ids: Any, firsts: np.ndarray, lasts: np.ndarray, readings: Any) -> pd.DataFrame:
    """Join readings, or runs of them in any order, into stretches: `meter_id`, `first`, `last`, `readings`.

    Times count microseconds.
    """
    meters = pd.Categorical(meter_ids)
    order = np.lexsort((firsts, meters.codes))
    codes = meters.codes[order]
    firsts = firsts[order]
    reached = pd.Series(lasts[order]).groupby(codes).cummax().to_numpy()
    is_break = (codes[1:] != codes[:-1]) | (firsts[1:] - reached[:-1] > _BREAK_DAYS * DAY)
    opens = np.flatnonzero(np.append(True, is_break))
    return pd.DataFrame(
        {
            "meter_id": meters.categories[codes[opens]],
            "first": firsts[opens],
            "last": np.maximum.reduceat(reached, opens),
            "readings": np.add.reduceat(np.broadcast_to(readings, len(order))[order], opens),
        }
    )


def spans_and_strays(pieces: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each meter's `first_reading` and `last_reading` without strays; and the stretches that are strays."""
    rows = stretches(pieces["meter_id"], *(pieces[name].to_numpy() for name in ("first", "last", "readings")))
    kept = rows[~_is_stray(rows)].groupby("meter_id").agg({"first": "min", "last": "max"})
    own = kept.reindex(rows["meter_id"]).set_axis(rows.index)
    strays = rows[~rows["first"].between(own["first"], own["last"])]
    spans = kept.apply(pd.to_datetime, unit="us", utc=True).add_suffix("_reading")
    return spans.reset_index(), strays


def _is_stray(rows: pd.DataFrame) -> pd.Series:
    is_few = rows["readings"] <= _FEW_READINGS
    is_long = ~is_few & (rows["last"] - rows["first"] > _SHORT_DAYS * DAY)
    if not is_long.any():
        is_long = rows["readings"] == rows["readings"].max()
    sums = {"first": "min", "last": "max", "readings": "sum"}
    records = rows[is_long].groupby("meter_id").agg(sums)
    # A meter without a record of its own is held against everyone's.
    record = records.reindex(rows["meter_id"]).set_axis(rows.index).fillna(records.agg(sums))
    days_away = np.maximum(record["first"] - rows["last"], rows["first"] - record["last"]) / DAY
    is_small = 10 * rows["readings"] <= record["readings"]
    is_frequent = record["readings"] > 2 * (record["last"] - record["first"]) / DAY
    # The first day of a new season also stands apart, but for most meters at once.
    sharing = rows.groupby(rows["first"] // DAY)["meter_id"].transform("size")
    is_alone = sharing <= max(rows["meter_id"].nunique() / 2, 1)
    return (
        (is_few & is_small & is_frequent & (days_away > _BREAK_DAYS))
        | (is_alone & is_small & (days_away > _FAR_DAYS))
        | ((rows["readings"] < record["readings"]) & (days_away > _YEAR_DAYS - _FAR_DAYS))
    )


def within_spans(readings: pd.DataFrame, spans: pd.DataFrame) -> pd.DataFrame:
    """The readings from their meter's `first_reading` to its `last_reading`."""
    if readings.empty:
        return readings
    meters = pd.Categorical(readings["meter_id"])
    own = spans.set_index("meter_id").reindex(meters.categories)
    first, last = (
        pd.DatetimeIndex(own[name]).as_unit("us").asi8 for name in ("first_reading", "last_reading")
    )
    ts = pd.DatetimeIndex(readings["ts"]).as_unit("us").asi8
    # NaT is the lowest integer, so a meter without a span keeps nothing.
    inside = (ts >= first[meters.codes]) & (ts <= last[meters.codes])
    return readings if inside.all() else readings[inside]


def strays_warning(strays: pd.DataFrame, timezone: str) -> str:
    """Names the first few."""
    times = pd.to_datetime(strays["first"][:3], unit="us", utc=True).dt.tz_convert(timezone)
    named = [
        f"meter {meter} at {time:%Y-%m-%d %H:%M}"
        for meter, time in zip(strays["meter_id"], times, strict=False)
    ]
    count = int(strays["readings"].sum())
    return (
        f"Set aside {count:,} reading{'s' * (count > 1)} far from all the others: {'; '.join(named)}"
        f"{'; and more' * (len(strays) > len(named))}. Correct the date if it is mistyped."
    )
