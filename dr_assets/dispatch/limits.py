"""The calls that are already decided, and the room that `[dispatch]` leaves beside them.

A call belongs to the local date on which its event starts. A cap of n calls a week holds in every seven days
running. A rest of d days is a cap of one call in every d days running.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from dr_assets.dispatch.obligations import Window
from dr_assets.dispatch.problem import Limit
from dr_assets.meters.calendar import Calendar
from dr_assets.programme import queries
from dr_assets.programme.programme import Programme
from dr_assets.project.sections.dispatch import Dispatch
from dr_assets.tables.meters import CALLED

RECENT_DAYS = 28
"""Calls this long before the last reading make a customer dearer to choose."""
_WEEK_DAYS = 7
_KEY = ["event_id", "meter_id"]


def decided_calls(
    programme: Programme, windows: list[Window], to_plan: Collection[str], new_lists: pd.DataFrame
) -> pd.DataFrame:
    """`event_id`, `meter_id`, `start`, `end` and `held_out`, in the other events that lie near these.

    They may be past, or coming with a list, or coming and calling everyone. `new_lists` holds rows of `calls`
    that `participation` does not show yet.
    """
    _, readings_end = queries.data_span(programme)
    reach = pd.Timedelta(days=max(programme.settings.dispatch.min_days_between, _WEEK_DAYS) + 1)
    first = readings_end - max(reach, pd.Timedelta(days=RECENT_DAYS))
    span = [("start", ">=", first), ("start", "<", max(window.end for window in windows) + reach)]
    could_be_listed = ("reason", "in", [*CALLED, "held_out", "not_listed", "overlapped"])
    rows = programme.read(
        "participation", columns=[*_KEY, "reason", "start", "end"], where=[*span, could_be_listed]
    )
    rows = rows[~rows["event_id"].isin(to_plan)].astype(dict.fromkeys(_KEY, object))
    rows = rows.merge(new_lists[[*_KEY, "held_out"]].astype(dict.fromkeys(_KEY, object)), "left", on=_KEY)
    has_new_list = rows["event_id"].isin(new_lists.loc[~new_lists["held_out"], "event_id"])
    is_listed = rows["held_out"].notna()
    # The event that overlaps may be about to get a list, which would leave the meter to this one.
    is_coming = rows["start"] >= readings_end
    stands = rows["reason"].isin([*CALLED, "held_out"]) | (is_coming & (rows["reason"] == "overlapped"))
    rows["held_out"] = rows["held_out"].where(is_listed, rows["reason"] == "held_out").astype(bool)
    return rows.loc[is_listed | (stands & ~has_new_list), [*_KEY, "start", "end", "held_out"]]


def within(
    rules: Dispatch, calendar: Calendar, windows: list[Window], meters: pd.Index, decided: pd.DataFrame
) -> tuple[np.ndarray, tuple[Limit, ...]]:
    """Who has room for each event, by customer and event, and the limits on several events together."""
    decided = decided.assign(customer=meters.get_indexer(decided["meter_id"]))
    decided = decided[decided["customer"] >= 0]
    rooms: dict[tuple[int, ...], np.ndarray] = {}

    def allow(most: int, events: np.ndarray, counted: pd.DataFrame) -> None:
        room = (most - np.bincount(counted["customer"], minlength=len(meters))).clip(0)
        key = tuple(np.flatnonzero(events).tolist())
        rooms[key] = np.minimum(rooms.get(key, room), room)

    for number, window in enumerate(windows):
        # Nobody is in two events at once, not even as a hold-out, whose load must be undisturbed.
        overlapping = decided[(decided["start"] < window.end) & (decided["end"] > window.start)]
        allow(1, np.arange(len(windows)) == number, overlapping)
        allow(1, np.array([each.start <= window.start < each.end for each in windows]), decided[:0])

    called = decided[~decided["held_out"]]
    called_on = calendar.dates(called["start"]).astype(int)
    days = calendar.dates([window.start for window in windows]).astype(int)
    caps = [(1, rules.min_days_between)]
    if rules.max_calls_per_week:
        caps.append((rules.max_calls_per_week, _WEEK_DAYS))
    for most, length in caps:
        for first in {day - back for day in days for back in range(length)}:
            last = first + length - 1
            allow(most, (first <= days) & (days <= last), called[(first <= called_on) & (called_on <= last)])

    has_room = np.ones((len(meters), len(windows)), bool)
    for events, room in rooms.items():
        has_room[:, list(events)] &= room[:, None] > 0
    binding = [
        Limit(events, room)
        for events, room in sorted(rooms.items())
        if ((room > 0) & (room < len(events))).any()
    ]
    return has_room, tuple(each for each in binding if not any(_implies(other, each) for other in binding))


def _implies(wider: Limit, limit: Limit) -> bool:
    return set(limit.events) < set(wider.events) and bool((wider.room <= limit.room).all())
