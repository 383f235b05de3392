"""What cleaning did to each meter, as tallies that add up over any spans of time."""

import numpy as np
import pandas as pd

from dr_assets.meters.series import MINUTE
from dr_assets.tables.meters import QUALITIES

FAULTS = ("duplicates", "conflicts", "overlaps", "register_resets")
_LONGEST_INTERVAL_MINUTES = 60
_DAY_MINUTES = 1440
_NEVER = np.iinfo(np.int64).max
_SUMS = (*QUALITIES, *FAULTS, "spikes", "flat", "covered_days", "kwh", "export_kwh")


def tally(loads: pd.DataFrame, faults: pd.DataFrame) -> pd.DataFrame:
    """A row for each run of a meter's intervals of one length, and one for its faults.

    `loads` is in order of meter and time, and `faults` has a `meter_id` and the `fault`. In the result,
    `start` and `end` count microseconds, and span the intervals that have a value.
    """
    rows = []
    if len(faults):
        by_kind = pd.crosstab(faults["meter_id"], faults["fault"])
        rows.append({"meter_id": list(by_kind.index), **{name: by_kind[name].to_numpy() for name in by_kind}})
    if len(loads):
        meters = loads["meter_id"].array
        minutes = loads["minutes"].to_numpy(np.int64)
        ts = pd.DatetimeIndex(loads["ts"]).asi8
        opens = np.flatnonzero(np.r_[True, (np.diff(meters.codes) != 0) | (np.diff(minutes) != 0)])
        by_quality = {name: np.asarray(loads["quality"].array == name) for name in QUALITIES}
        is_read = by_quality["measured"] | by_quality["estimated"]
        is_missing = by_quality["missing"]
        summed = by_quality | {
            "spikes": loads["flag"].array == "spike",
            "flat": loads["flag"].array == "flat",
            **{name: np.where(is_read, loads[name], 0) for name in ("kwh", "export_kwh")},
        }
        runs = {name: np.add.reduceat(values, opens, dtype=float) for name, values in summed.items()}
        runs["meter_id"] = np.asarray(meters[opens])
        runs["minutes"] = minutes[opens]
        runs["covered_days"] = (runs["measured"] + runs["estimated"]) * minutes[opens] / _DAY_MINUTES
        runs["start"] = np.minimum.reduceat(np.where(is_missing, _NEVER, ts), opens)
        runs["end"] = np.maximum.reduceat(np.where(is_missing, -_NEVER, ts + minutes * MINUTE), opens)
        rows.append(runs)
    neutral = dict.fromkeys((*_SUMS, "minutes"), 0) | {"start": _NEVER, "end": -_NEVER}
    whole = [pd.DataFrame(neutral | each) for each in rows]
    return pd.concat(whole) if whole else pd.DataFrame()


def season_counts(by_span: list[pd.DataFrame]) -> pd.DataFrame:
    """Rows of `cleaning_counts` from some tallies, for the meters that have a value at some time."""
    if not any(map(len, by_span)):
        return pd.DataFrame()
    tallies = pd.concat(filter(len, by_span))
    by_meter = tallies.groupby("meter_id")
    counts = by_meter[list(_SUMS)].sum().assign(start=by_meter["start"].min(), end=by_meter["end"].max())
    counts = counts[counts["start"] != _NEVER]
    known = tallies.assign(known=tallies["measured"] + tallies["estimated"] + tallies["imputed"])
    lengths = known.groupby(["meter_id", "minutes"], as_index=False)["known"].sum()
    commonest = lengths.sort_values("known", ascending=False, kind="stable").drop_duplicates("meter_id")
    minutes = commonest.set_index("meter_id")["minutes"]
    counts["minutes"] = minutes.where(minutes <= _LONGEST_INTERVAL_MINUTES, _DAY_MINUTES)
    for name in ("start", "end"):
        counts[name] = pd.to_datetime(counts[name], unit="us", utc=True)
    return counts.astype(dict.fromkeys((*QUALITIES, *FAULTS, "spikes", "flat"), int)).reset_index()
