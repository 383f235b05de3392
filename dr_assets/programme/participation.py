"""Enrolment, calls, replies and cancellations, resolved into one answer for each meter and event."""

from typing import Any

import numpy as np
import pandas as pd

from dr_assets.meters.calendar import Calendar
from dr_assets.meters.ids import among
from dr_assets.programme import sectors, zones
from dr_assets.programme.calls import Schedule
from dr_assets.programme.enrolment import covers
from dr_assets.programme.programme import Programme
from dr_assets.programme.source import Results
from dr_assets.tables.meters import CALLED

_KEY = ["event_id", "meter_id"]
_ROWS_PER_TASK = 1_000_000


def resolve_all(programme: Programme, out: Results) -> None:
    """Write `participation`, and say what in the inputs counts for nothing."""
    schedule = Schedule(*map(programme.read, Schedule._fields))
    events = len(schedule.events) + len(schedule.cancelled_events)
    if not events:
        return
    enrolments = programme.read("enrolments").merge(
        programme.read("customers", columns=["meter_id", "sector"])
    )
    if schedule.events["zones"].notna().any():
        zoned = programme.read("customers", columns=["meter_id", "zone"])
        enrolments = enrolments.merge(zoned)
    replies = programme.read("declarations")
    sites = enrolments.loc[enrolments["sector"].isin(sectors.SITES), ["meter_id", "tariff_group"]]
    answered = replies[replies["participates"]].merge(sites)[["event_id", "tariff_group"]].drop_duplicates()
    batch = pd.factorize(enrolments["meter_id"])[0] * events // _ROWS_PER_TASK
    jobs = [
        (spells, schedule._replace(calls=_of(schedule.calls, spells)), _of(replies, spells))
        for _, spells in enrolments.groupby(batch)
    ]
    _remark(
        schedule, out.map_write(_resolve_batch, jobs, answered=answered, calendar=programme.calendar), out
    )


def resolve(
    enrolments: pd.DataFrame,
    schedule: Schedule,
    declarations: pd.DataFrame,
    answered: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Rows of `participation`, without `season`, for every meter that was ever in an event's group.

    `enrolments` must hold all the spells of its meters, with their `zone` if an event is aimed at zones. A
    meter that has not replied counts as called.

    `event_start` is the event's own start, and `shared_with` names the earlier event that keeps the hours
    which the two share.

    `answered` holds each `event_id` and `tariff_group` in which some site has accepted, and then `enrolments`
    needs each meter's `sector`. A plant that has not replied to one of those is called, and marked `silent`.
    Shops and offices are often called without being asked, so their silence says nothing.
    """
    events = pd.concat(
        [
            schedule.events.assign(cancelled=False),
            schedule.cancelled_events.assign(cancelled=True, by_list=False),
        ]
    )[["event_id", "tariff_group", "start", "end", "by_list", "zones", "cancelled"]]
    rows = enrolments.rename(columns={"start": "joined", "end": "left"}).merge(events)
    rows["enrolled"] = covers(rows["joined"], rows["left"], rows["start"])
    # A meter with several spells meets an event several times; the spell that holds the event decides.
    rows = rows.sort_values("enrolled", kind="stable").drop_duplicates(_KEY, keep="last")
    rows = rows.merge(schedule.calls.reindex(columns=[*_KEY, "held_out"]).assign(listed=True), "left")
    rows = rows.merge(declarations[[*_KEY, "participates"]], "left")
    reply = rows["participates"].astype(float)
    reasons = {
        "cancelled": rows["cancelled"],
        "not_enrolled": ~rows["enrolled"],
        "other_zone": pd.Series(~zones.reaches(rows, rows.get("zone", ""))),
        "not_listed": rows["by_list"] & rows["listed"].isna(),
        "held_out": rows["held_out"].eq(True),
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
    rows["silent"] = False
    if answered is not None:
        key = pd.MultiIndex.from_frame(rows[list(answered)])
        awaited = key.isin(pd.MultiIndex.from_frame(answered)) & (rows["sector"] == sectors.INDUSTRIAL)
        rows["silent"] = awaited & rows["called"] & reply.isna()
    return rows[
        [*_KEY, "called", "reason", "silent", "start", "end", "tariff_group", "event_start", "shared_with"]
    ]


def _count_shared_hours_once(rows: pd.DataFrame) -> pd.DataFrame:
    """The event that starts first keeps them, and of two that start together the longer."""
    called = rows[rows["called"]].sort_values(["start", "end", "event_id"], ascending=[True, False, True])
    meter = pd.factorize(called["meter_id"])[0]
    busy_until = called["end"].groupby(meter).cummax()
    keeper = called["event_id"].where(busy_until != busy_until.groupby(meter).shift()).groupby(meter).ffill()
    free_from = busy_until.groupby(meter).shift().reindex(rows.index)
    late = free_from > rows["start"]
    inside = free_from >= rows["end"]
    return rows.assign(
        start=rows["start"].mask(late & ~inside, free_from),
        called=rows["called"] & ~inside,
        reason=rows["reason"].mask(inside, "overlapped"),
        shared_with=keeper.groupby(meter).shift().reindex(rows.index).where(late),
    )


def _of(rows: pd.DataFrame, spells: pd.DataFrame) -> pd.DataFrame:
    return rows[among(rows["meter_id"], spells["meter_id"])]


def _resolve_batch(
    job: tuple[pd.DataFrame, Schedule, pd.DataFrame], answered: pd.DataFrame, calendar: Calendar
) -> dict[str, Any]:
    """Its rows of `participation`, and the pairs of ids that `_remark` speaks of."""
    enrolments, schedule, replies = job
    rows = resolve(enrolments, schedule, replies, answered)

    def pairs(chosen: pd.DataFrame, *names: str) -> set[tuple[str, ...]]:
        return set(chosen[list(names)].drop_duplicates().itertuples(index=False, name=None))

    enrolled = rows.loc[~rows["reason"].isin(["not_enrolled", "other_zone"]), ["event_id", "meter_id"]]
    return {
        "participation": rows.assign(season=calendar.seasons(calendar.dates(rows["event_start"]))),
        "overlaps": pairs(rows.dropna(subset="shared_with"), "event_id", "shared_with"),
        "unenrolled": pairs(schedule.calls.merge(enrolled, "left_anti"), "event_id", "meter_id"),
        "reached": pairs(rows[rows["called"] | (rows["reason"] == "overlapped")], "event_id", "tariff_group"),
    }


def _remark(schedule: Schedule, results: list[dict[str, Any]], out: Results) -> None:
    for later, earlier in sorted(set().union(*(result["overlaps"] for result in results))):
        out.note(
            f"Events {earlier} and {later} overlap. The hours that they share count for {earlier} alone."
        )
    if count := len(schedule.cancelled_events["event_id"].unique()):
        out.note(f"Cancelled events, whose days count as ordinary days: {count:,}.")
    held_out = schedule.calls.loc[schedule.calls["held_out"], "event_id"]
    if unlisted := sorted(set(schedule.events.loc[~schedule.events["by_list"], "event_id"]) & set(held_out)):
        out.note(
            f"Events that call every enrolled meter except those held out: {len(unlisted):,}, such as "
            f"{unlisted[0]}. To call fewer, list the called meters too."
        )
    if missed := [call for result in results for call in result["unenrolled"]]:
        event, meter = min(missed)
        out.note(
            f"Calls that count for nothing, as the meter was not enrolled in the event's tariff group that "
            f"day, or lies outside its zones: {len(missed):,}, such as {meter} in {event}."
        )
    reached = set().union(*(result["reached"] for result in results))
    if idle := sorted(
        set(zip(schedule.events["event_id"], schedule.events["tariff_group"], strict=True)) - reached
    ):
        out.note(
            f"Events in which nobody of a tariff group takes part: {len(idle):,}, such as {idle[0][0]} in "
            f"{idle[0][1]}. See `participation.reason`."
        )
