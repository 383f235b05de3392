"""The events file's rows and the call lists, sorted into events, cancellations and calls."""

from typing import NamedTuple

import pandas as pd

from dr_assets.errors import UserError
from dr_assets.tables.meters import ZONE_SEPARATOR

_KEY = ["event_id", "tariff_group"]


class Schedule(NamedTuple):
    """Rows of the tables of these names."""

    events: pd.DataFrame
    cancelled_events: pd.DataFrame
    calls: pd.DataFrame


def schedule(rows: pd.DataFrame, call_lists: pd.DataFrame) -> Schedule:
    """From the events file, where a row may name a `meter_id` or a `zone` or be `cancelled`, and the calls.

    An event is cancelled for a group when all that group's rows are. It calls by list when a file of calls
    calls a meter to it, or when its remaining rows call some meters and none has a blank meter. So an event
    that names only held-out meters calls all the others. If all its rows name zones, it is aimed at
    those.
    """
    going_ahead = rows[~rows["cancelled"]]
    going_ahead = going_ahead.assign(zones=_zones(going_ahead))
    calls = pd.concat([going_ahead.dropna(subset="meter_id"), call_lists], ignore_index=True)
    calls = calls[calls["event_id"].isin(going_ahead["event_id"])]
    calls = calls.assign(held_out=_held_out(calls)).drop_duplicates(["event_id", "meter_id", "held_out"])
    _refuse_contradictions(calls)

    event = [going_ahead[name] for name in _KEY]
    all_name_meters = going_ahead["meter_id"].notna().groupby(event).transform("all")
    some_call = (~_held_out(going_ahead)).groupby(event).transform("any")
    has_list = going_ahead["event_id"].isin(call_lists.loc[~_held_out(call_lists), "event_id"])
    events = going_ahead.assign(by_list=(all_name_meters & some_call) | has_list).drop_duplicates(_KEY)
    _require_lists(events)
    cancelled = rows.drop_duplicates(_KEY).merge(events[_KEY], "left_anti")
    return Schedule(events, cancelled, calls[["event_id", "meter_id", "held_out"]])


def _require_lists(events: pd.DataFrame) -> None:
    """An events file that was exported from the table `events` says which of them had a call list."""
    needs_list = events.reindex(columns=["needs_list"])["needs_list"].eq(True)
    for event in events[needs_list & ~events["by_list"]].itertuples():
        raise UserError(
            f"{event.file}, line {event.line}: event {event.event_id} is `by_list`, but no list names its "
            "meters. Add the list to `calls`, or write false if it called everyone."
        )


def _zones(rows: pd.DataFrame) -> pd.Series:
    zone = rows.reindex(columns=["zone"])["zone"].astype("str")
    event = [rows[name] for name in _KEY]
    is_aimed = zone.notna().groupby(event).transform("all")
    named = zone[is_aimed].groupby(event).transform(lambda names: ZONE_SEPARATOR.join(sorted(set(names))))
    return named.reindex(rows.index).astype("str")


def _held_out(rows: pd.DataFrame) -> pd.Series:
    return rows.reindex(columns=["held_out"])["held_out"].eq(True)


def _refuse_contradictions(calls: pd.DataFrame) -> None:
    """Each file is consistent in itself, but two may disagree."""
    for held in calls[
        calls["held_out"] & calls.duplicated(["event_id", "meter_id"], keep=False)
    ].itertuples():
        same = (calls["event_id"] == held.event_id) & (calls["meter_id"] == held.meter_id)
        called = calls[same & ~calls["held_out"]].iloc[0]
        raise UserError(
            f"{held.file}, line {held.line}: meter '{held.meter_id}' is held out of event {held.event_id}, "
            f"but {called['file']}, line {called['line']} calls it. Keep one of the two rows."
        )
