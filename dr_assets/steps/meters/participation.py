"""The step that decides who took part in each event."""

from typing import Any

import pandas as pd

from dr_assets.meters.calendar import Calendar
from dr_assets.meters.ids import among
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.step import step
from dr_assets.programme.calls import Schedule
from dr_assets.programme.participation import resolve

_ROWS_PER_TASK = 1_000_000


@step("meters", writes=("participation",), reads=("enrolments", "declarations", *Schedule._fields))
def resolve_participation(ctx: Context) -> None:
    """Resolves enrolment, calls, replies and cancellations into who took part in each event."""
    schedule, enrolments = Schedule(*map(ctx.read, Schedule._fields)), ctx.read("enrolments")
    events = len(schedule.events) + len(schedule.cancelled_events)
    if not events:
        return
    replies, batch = (
        ctx.read("declarations"),
        pd.factorize(enrolments["meter_id"])[0] * events // _ROWS_PER_TASK,
    )
    jobs = [
        (spells, schedule._replace(calls=_of(schedule.calls, spells)), _of(replies, spells))
        for _, spells in enrolments.groupby(batch)
    ]
    results = ctx.map_write(_resolve, jobs, calendar=ctx.calendar)
    for later, earlier in sorted(set().union(*(result["overlaps"] for result in results))):
        ctx.note(
            f"Events {earlier} and {later} overlap. The hours that they share count for {earlier} alone."
        )
    if count := len(schedule.cancelled_events["event_id"].unique()):
        ctx.note(f"Cancelled events, whose days count as ordinary days: {count:,}.")
    if missed := [call for result in results for call in result["unenrolled"]]:
        event, meter = min(missed)
        ctx.note(
            f"Calls that count for nothing, as the meter was not enrolled in the event's tariff group that "
            f"day: {len(missed):,}, such as {meter} in {event}."
        )
    reached = set().union(*(result["reached"] for result in results))
    if idle := sorted(
        set(zip(schedule.events["event_id"], schedule.events["tariff_group"], strict=True)) - reached
    ):
        ctx.note(
            f"Events in which nobody of a tariff group takes part: {len(idle):,}, such as {idle[0][0]} in "
            f"{idle[0][1]}. See `participation.reason`."
        )


def _of(rows: pd.DataFrame, spells: pd.DataFrame) -> pd.DataFrame:
    return rows[among(rows["meter_id"], spells["meter_id"])]


def _resolve(job: tuple[pd.DataFrame, Schedule, pd.DataFrame], calendar: Calendar) -> dict[str, Any]:
    rows = resolve(*job)

    def pairs(chosen: pd.DataFrame, *names: str) -> set[tuple[str, ...]]:
        return set(chosen[list(names)].drop_duplicates().itertuples(index=False, name=None))

    enrolled = rows.loc[rows["reason"] != "not_enrolled", ["event_id", "meter_id"]]
    return {
        "participation": rows.assign(season=calendar.seasons(calendar.dates(rows["event_start"]))),
        "overlaps": pairs(rows.dropna(subset="shared_with"), "event_id", "shared_with"),
        "unenrolled": pairs(job[1].calls.merge(enrolled, "left_anti"), "event_id", "meter_id"),
        "reached": pairs(rows[rows["called"] | (rows["reason"] == "overlapped")], "event_id", "tariff_group"),
    }
