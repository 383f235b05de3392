"""Enrolment, calls, replies and cancellations, resolved into one answer for each meter and event."""

import numpy as np
import pandas as pd

from dr_assets.programme.calls import Schedule
from dr_assets.programme.enrolment import covers
from dr_assets.tables.meters import CALLED

_KEY = ["event_id", "meter_id"]


def resolve(enrolments: pd.DataFrame, schedule: Schedule, declarations: pd.DataFrame) -> pd.DataFrame:
    """Rows of `participation`, without `season`, for every meter that was ever in an event's group.

    `enrolments` must hold all the spells of its meters. A meter that has not replied counts as called.
    `event_start` is the event's own start, and `shared_with` names the earlier event that keeps the hours
    which the two share.
    """
    events = pd.concat(
        [
            schedule.events.assign(cancelled=False),
            schedule.cancelled_events.assign(cancelled=True, by_list=False),
        ]
    )[["event_id", "tariff_group", "start", "end", "by_list", "cancelled"]]
    rows = enrolments.rename(columns={"start": "joined", "end": "left"}).merge(events)
    rows["enrolled"] = covers(rows["joined"], rows["left"], rows["start"])
    # A meter with several spells meets an event several times; the spell that holds the event decides.
    rows = rows.sort_values("enrolled", kind="stable").drop_duplicates(_KEY, keep="last")
    rows = rows.merge(schedule.calls[_KEY].assign(listed=True), "left")
    rows = rows.merge(declarations[[*_KEY, "participates"]], "left")
    reply = rows["participates"].astype(float)
    reasons = {
        "cancelled": rows["cancelled"],
        "not_enrolled": ~rows["enrolled"],
        "not_listed": rows["by_list"] & rows["listed"].isna(),
        "declined": reply == 0,
        "accepted": reply == 1,
        "listed": rows["by_list"],
    }
    rows["reason"] = np.select(
        [holds.to_numpy(bool) for holds in reasons.values()], list(reasons), "enrolled"
    )
    rows = _count_shared_hours_once(
        rows.assign(called=rows["reason"].isin(CALLED), event_start=rows["start"])
    )
    return rows[[*_KEY, "called", "reason", "start", "end", "tariff_group", "event_start", "shared_with"]]


def _count_shared_hours_once(rows: pd.DataFrame) -> pd.DataFrame:
    """The event that starts first keeps them, and of two that start together the longer."""
    called = rows[rows["called"]].sort_values(["start", "end", "event_id"], ascending=[True, False, True])
    meter = pd.factorize(called["meter_id"])[0]
    busy_until = called["end"].groupby(meter).cummax()
    keeper = called["event_id"].where(busy_until != busy_until.groupby(meter).shift()).groupby(meter).ffill()
    free_from = busy_until.groupby(meter).shift().reindex(rows.index)
    late, inside = free_from > rows["start"], free_from >= rows["end"]
    return rows.assign(
        start=rows["start"].mask(late & ~inside, free_from),
        called=rows["called"] & ~inside,
        reason=rows["reason"].mask(inside, "overlapped"),
        shared_with=keeper.groupby(meter).shift().reindex(rows.index).where(late),
    )
