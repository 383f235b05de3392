"""The events file's rows and the call lists, sorted into events, cancellations and calls."""

from typing import NamedTuple

import pandas as pd

_KEY = ["event_id", "tariff_group"]


class Schedule(NamedTuple):
    """Rows of the tables of these names."""

    events: pd.DataFrame
    cancelled_events: pd.DataFrame
    calls: pd.DataFrame


def schedule(rows: pd.DataFrame, call_lists: pd.DataFrame) -> Schedule:
    """From the events file, where a row may name a `meter_id` or be `cancelled`, and the files of calls.

    An event is cancelled for a group when all that group's rows are. It calls by list when a file of calls
    names it, or when none of its remaining rows has a blank meter.
    """
    held = rows[~rows["cancelled"]]
    events = held.assign(
        by_list=held["meter_id"].notna().groupby([held[name] for name in _KEY]).transform("all")
        | held["event_id"].isin(call_lists["event_id"])
    ).drop_duplicates(_KEY)
    cancelled = rows.drop_duplicates(_KEY).merge(events[_KEY], "left_anti")
    calls = pd.concat([held.dropna(subset="meter_id"), call_lists])[["event_id", "meter_id"]]
    return Schedule(events, cancelled, calls[calls["event_id"].isin(events["event_id"])].drop_duplicates())
