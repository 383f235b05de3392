"""What is known of a tariff group's homes at a deadline, and what they are expected to do in coming calls."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from dr_assets.capacity import backtest, expectations, many_calls, shares
from dr_assets.capacity.calls import (
    CALL_INPUTS,
    CallSchedule,
    in_batches,
    season_of_model,
    settled_calls,
    tuned_model,
)
from dr_assets.capacity.cases import Call, Cases
from dr_assets.capacity.curves import PastCurve
from dr_assets.capacity.delivered_share import LEAST_EVENTS
from dr_assets.capacity.model import HouseholdModel
from dr_assets.capacity.record import Event, GroupRecord
from dr_assets.capacity.sharing import CalledHomes, HomesForecast
from dr_assets.capacity.window_curves import past_curves
from dr_assets.programme import queries, sectors
from dr_assets.programme.deadline import last_whole_day
from dr_assets.programme.programme import Programme

INPUTS = (
    "household_model",
    "calibrated_household_model",
    "event_expectations",
    "home_expectations",
    "capacity_backtest",
    "event_settlements",
    "coverage",
    *CALL_INPUTS,
    "event_intervals",
    "event_flanks",
    "prior_curves",
)
GroupRecords = dict[tuple[str, str], tuple[GroupRecord, str | None]]
"""By tariff group and direction: the record at a deadline, and its champion."""
_LONGEST_GAP = pd.Timedelta(days=2)


@dataclass(frozen=True)
class CallOutlook:
    """One coming call, before the group's record moves the prior."""

    event: Event
    homes: pd.DataFrame
    """Rows like those of `home_expectations`, for the homes that can be forecast."""
    curve: pd.DataFrame
    """Rows like those of `prior_curves`."""


@dataclass(frozen=True)
class GroupOutlook:
    calls: list[CallOutlook]
    baselines: list[pd.DataFrame]
    """By shard, rows like those of `home_baselines`, with each one's place in `calls` as `call`."""
    record: GroupRecord
    method: str | None
    """The champion; None with too few events to learn from."""
    model: HouseholdModel
    readings_end: pd.Timestamp

    @property
    def calibration(self) -> str:
        return self.model.calibration if self.method else self.model.prior_calibration

    def forecast(self, call: CallOutlook) -> HomesForecast:
        if self.method is None:
            return self.record.untested(call.event, call.homes)
        return self.record.forecasts(call.event, call.homes, [self.method])[self.method]


class CallsOutlook(NamedTuple):
    """Many calls at once, before the group's record moves the prior."""

    events: list[Event]
    homes: CalledHomes
    record: GroupRecord
    method: str | None


@dataclass
class DayMemory:
    """What one programme's forecasts for one day share, so that a bid after an offer need not redo it."""

    records: GroupRecords = field(default_factory=dict)
    cases: dict[tuple, list[Cases]] = field(default_factory=dict)
    """Each shard's, by `_cases_key`."""


class _Gathered(NamedTuple):
    plan: CallSchedule
    by_shard: list[Any]
    record: GroupRecord
    method: str | None
    readings_end: pd.Timestamp


def group_outlook(
    known: Programme, group: str, homes: pd.DataFrame, calls: list[Call], memory: DayMemory | None = None
) -> GroupOutlook | None:
    """For calls of one day and direction, and these rows of `meters`. None without a household model.

    `known` is the programme as of the calls' deadline.
    """
    memory = memory or DayMemory()

    def expect(plan: CallSchedule) -> list[expectations.Expected]:
        kept = memory.cases.get(_cases_key(group, homes, plan))
        if kept is None or len(calls) > 1:
            return list(
                known.map(plan.expect_shard, known.shards(homes, plan.first_reading, plan.readings_end))
            )
        return [plan.expect(cases.under(plan.frames[0])) for cases in kept]

    found = _gather(known, group, homes, calls, expect, memory)
    if found is None:
        return None
    expected = pd.concat([each.homes for each in found.by_shard], ignore_index=True)
    baselines = [each.baselines for each in found.by_shard]
    curves = expectations.summed_curves(each.curves for each in found.by_shard)
    outlooks = []
    for number, event in enumerate(found.plan.described()):
        own = expected[expected["call"] == number].sort_values("meter_id", ignore_index=True)
        weather = {"temperature_c": own["temperature_c"].mean()}
        outlooks.append(CallOutlook(event | weather, own, curves[curves["call"] == number]))
    return GroupOutlook(outlooks, baselines, found.record, found.method, found.plan.model, found.readings_end)


def calls_outlook(
    known: Programme, group: str, homes: pd.DataFrame, calls: list[Call], memory: DayMemory
) -> CallsOutlook | None:
    """The same for the hundreds of calls of an offer. None if no home can be forecast."""

    def cases(plan: CallSchedule) -> list[Cases]:
        shards = known.shards(homes, plan.first_reading, plan.readings_end)
        found = list(known.map(many_calls.shard_task(plan), shards))
        memory.cases[_cases_key(group, homes, plan)] = found
        return found

    found = _gather(known, group, homes, calls, cases, memory)
    if found is None or not sum(map(len, found.by_shard)):
        return None
    events, called = many_calls.expect(found.plan, found.by_shard, found.method)
    return CallsOutlook(events, called, found.record, found.method)


def _cases_key(group: str, homes: pd.DataFrame, plan: CallSchedule) -> tuple:
    """Whose baselines they are, and of which 24 hours."""
    return group, tuple(homes["meter_id"]), frozenset(frame.times.asi8[0] for frame in plan.frames)


def _gather(
    known: Programme,
    group: str,
    homes: pd.DataFrame,
    calls: list[Call],
    work_on_shards: Callable[[CallSchedule], list[Any]],
    memory: DayMemory,
) -> _Gathered | None:
    deadline = known.deadline_in_force
    season = season_of_model(known, settled_calls(known, group), deadline)
    model = tuned_model(known, group, season) or known.champion("household_model")
    if model is None:
        return None
    _, readings_end = queries.data_span(known, queries.stored_in(homes))
    late = deadline.with_readings_before(last_whole_day(known.calendar, readings_end) + 1, known.calendar)
    # Homes without a reading in the week before the deadline are left out, which must not be all of them.
    if deadline.readings_end - late.readings_end > _LONGEST_GAP:
        deadline = late
    plan = CallSchedule.of(known, group, calls, model, deadline)
    key = group, calls[0].direction
    with ThreadPoolExecutor(1) as beside:  # the shards mostly wait for files or for workers
        recording = beside.submit(lambda: memory.records.get(key) or _record(known, *key, model))
        by_shard = work_on_shards(plan)
    memory.records[key] = recording.result()
    return _Gathered(plan, by_shard, *memory.records[key], readings_end)


def _record(
    known: Programme, group: str, direction: str, model: HouseholdModel
) -> tuple[GroupRecord, str | None]:
    """The group's record of one direction, and its champion if that record is long enough."""
    alike = [("direction", "==", direction)]
    record = GroupRecord(known.calendar, known.settings.capacity.half_life_events)
    events = known.read("event_expectations", [group], where=alike).sort_values(backtest.ORDER_KNOWN)
    curves = past_curves(known, group, sectors.RESIDENTIAL, direction)
    for earlier, called in with_homes(known, group, events, curves):
        record.add(earlier, called)
    if len(record) < LEAST_EVENTS:
        return record, None
    if model.as_published:
        return record, shares.PAPER
    return record, backtest.champion(known.read("capacity_backtest", [group], where=alike))


def with_homes(
    programme: Programme, group: str, events: pd.DataFrame, curves: Mapping[str, PastCurve]
) -> Iterator[tuple[Event, pd.DataFrame]]:
    """Each of these rows of `event_expectations`, with its `curve` and its rows of `home_expectations`."""
    # Rows stored by an earlier release have no prior of their own, and no homes.
    events = events.fillna({"prior_kw": events["elastic_kw"], "consumption_kw": events["baseline_kw"]})
    for batch in in_batches(events):
        where = [("event_id", "in", batch["event_id"].tolist())]
        homes = programme.read("home_expectations", [group], sorted(set(batch["season"])), where=where)
        homes = homes.sort_values(["event_id", "meter_id"]).astype({"meter_id": object})
        rows = {name: slice(own[0], own[-1] + 1) for name, own in homes.groupby("event_id").indices.items()}
        homes = homes.drop(columns=["event_id", "tariff_group", "season"])
        for event in batch.to_dict("records"):
            event["curve"] = curves.get(event["event_id"])
            yield event, homes.iloc[rows.get(event["event_id"], slice(0))]
