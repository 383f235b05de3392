"""The interval at which a meter was read at the time of each event."""

import numpy as np
import pandas as pd

from dr_assets.meters.ids import among

# Most market rules look back no further, so the usual interval is that of most of an event's baseline days.
USUAL_OVER = pd.Timedelta(days=60)


def interval_spells(loads: pd.DataFrame) -> pd.DataFrame:
    """Rows of `reading_intervals` from rows of `loads` that are in order of meter and time."""
    if loads.empty:
        return pd.DataFrame()
    minutes = loads["minutes"].to_numpy()
    read = np.flatnonzero((minutes <= 60) & loads["quality"].isin(["measured", "estimated"]).to_numpy())
    meters = pd.Categorical(loads["meter_id"]).codes[read]
    begins = (np.diff(meters, prepend=-1) != 0) | (np.diff(minutes[read], prepend=0) != 0)
    return loads.iloc[read[begins]][["meter_id", "ts", "minutes"]].rename(columns={"ts": "start"})


def joined_spells(by_span: list[pd.DataFrame]) -> pd.DataFrame:
    """The `interval_spells` of one span after another, as those of the whole time."""
    found = [spells.astype({"meter_id": "str"}) for spells in by_span if len(spells)]
    return _changes(pd.concat(found, ignore_index=True)) if found else pd.DataFrame()


def _changes(spells: pd.DataFrame) -> pd.DataFrame:
    """In order of meter and time, without the rows that only repeat the spell before them."""
    spells = spells.sort_values(["meter_id", "start"])
    return spells[spells["minutes"] != spells.groupby("meter_id")["minutes"].shift()]


def minutes_of_calls(calls: pd.DataFrame, spells: pd.DataFrame) -> pd.Series:
    """For each call, the coarser of the meter's interval in the event and its usual one before.

    `calls` has `meter_id`, `start` and `end`, and `spells` is from `reading_intervals`. Nothing after a
    call's end bears on its answer, so a later change leaves it alone. It may be NaN for a meter that had no
    hourly or finer reading by then.
    """
    spells = _changes(spells[among(spells["meter_id"], calls["meter_id"])])
    changed = spells.duplicated("meter_id", keep=False)
    minutes = calls["meter_id"].map(spells[~changed].set_index("meter_id")["minutes"]).astype(float)
    if changed.any():
        minutes = minutes.fillna(_minutes_at_the_time(calls, spells[changed]))
    return minutes


def _minutes_at_the_time(calls: pd.DataFrame, spells: pd.DataFrame) -> pd.Series:
    spells = spells.assign(since=spells["start"], until=spells.groupby("meter_id")["start"].shift(-1))
    pairs = calls[["meter_id", "start", "end"]].reset_index(names="call")
    pairs = pairs.merge(spells.drop(columns="start"), on="meter_id")
    pairs["until"] = pairs["until"].fillna(pairs["end"])
    in_event = (pairs["since"] < pairs["end"]) & (pairs["until"] > pairs["start"])
    during = pairs[in_event].groupby("call")["minutes"].max()
    since = pairs["since"].clip(lower=pairs["start"] - USUAL_OVER)
    pairs["lasted"] = pairs["until"].clip(upper=pairs["start"]) - since
    before = pairs[pairs["lasted"] > pd.Timedelta(0)]
    totals = before.groupby(["call", "minutes"], as_index=False)["lasted"].sum()
    usual = totals.sort_values(["lasted", "minutes"]).groupby("call")["minutes"].last()
    return pd.concat([during, usual], axis=1).max(axis=1)
