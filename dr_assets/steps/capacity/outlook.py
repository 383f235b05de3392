"""What is known of a tariff group's homes at a deadline, and what they are expected to do in coming calls."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.baselines.day_ahead import last_whole_day
from dr_assets.capacity import backtest
from dr_assets.capacity.cases import Call
from dr_assets.capacity.delivered_share import LEAST_EVENTS
from dr_assets.capacity.record import Event, GroupRecord, HomesForecast
from dr_assets.pipeline.context import Context
from dr_assets.steps import common
from dr_assets.steps.capacity.calls import (
    CALL_INPUTS,
    CallSchedule,
    deadline,
    in_batches,
    season_of_model,
    settled_calls,
    tuned_model,
)

INPUTS = (
    "household_model",
    "calibrated_household_model",
    "event_expectations",
    "home_expectations",
    "capacity_backtest",
    "event_settlements",
    "coverage",
    *CALL_INPUTS,
)
_LONGEST_GAP = pd.Timedelta(days=2)


@dataclass(frozen=True)
class CallOutlook:
    """One coming call, before the group's record moves the prior."""

    event: Event
    homes: pd.DataFrame
    """Rows like those of `home_expectations`, for the homes that can be forecast."""
    baselines: pd.DataFrame
    """Rows like those of `home_baselines`."""


@dataclass(frozen=True)
class GroupOutlook:
    calls: list[CallOutlook]
    record: GroupRecord
    method: str | None
    """The champion; None with too few events to learn from."""
    calibration: str
    readings_end: pd.Timestamp

    def forecast(self, call: CallOutlook) -> HomesForecast:
        if self.method is None:
            return self.record.untested(call.event, call.homes)
        return self.record.forecasts(call.event, call.homes, [self.method])[self.method]


def group_outlook(ctx: Context, group: str, homes: pd.DataFrame, calls: list[Call]) -> GroupOutlook | None:
    """For calls of one day and direction, and these rows of `meters`. None without a household model."""
    due, direction = deadline(ctx, calls[0].start), calls[0].direction
    season = season_of_model(ctx, settled_calls(ctx, group, None, due), due)
    model = tuned_model(ctx, group, season) or ctx.champion("household_model")
    if model is None:
        return None
    readings_end = common.data_span(ctx, sorted(set(homes.get("stored_in", homes["tariff_group"]))))[1]
    stale = ctx.calendar.instant(last_whole_day(ctx.calendar, readings_end) + 1)
    # A window that is still to come takes the newest weather forecast; a past one, that of its deadline.
    issued_by = calls[-1].end if calls[0].start >= readings_end else None
    plan = CallSchedule.of(ctx, group, calls, model, stale if due - stale > _LONGEST_GAP else None, issued_by)
    shards = ctx.shards(homes, *plan.span)
    with ThreadPoolExecutor(1) as beside:  # the shards mostly wait for files or for workers
        recording = beside.submit(_record, ctx, group, due, direction)
        found = list(ctx.map(plan.expect_shard, shards))
    expected, baselines = (pd.concat(each, ignore_index=True) for each in zip(*found, strict=True))
    outlooks = []
    for number, event in enumerate(plan.described()):
        own = expected[expected["call"] == number].sort_values("meter_id", ignore_index=True)
        weather = {"temperature_c": own["temperature_c"].mean()}
        outlooks.append(CallOutlook(event | weather, own, baselines[baselines["call"] == number]))
    return GroupOutlook(outlooks, *recording.result(), model.calibration, readings_end)


def _record(ctx: Context, group: str, due: pd.Timestamp, direction: str) -> tuple[GroupRecord, str | None]:
    """The group's record at a deadline, and its champion if that is long enough."""
    known = [("end", "<=", due), ("direction", "==", direction)]
    record = GroupRecord(ctx.calendar, ctx.settings.capacity.half_life_events)
    events = ctx.read("event_expectations", [group], where=known).sort_values(backtest.ORDER_KNOWN)
    for earlier, called in with_homes(ctx, group, events):
        record.add(earlier, called)
    method = backtest.champion(ctx.read("capacity_backtest", [group], where=known))
    return record, method if len(record) >= LEAST_EVENTS else None


def with_homes(ctx: Context, group: str, events: pd.DataFrame) -> Iterator[tuple[Event, pd.DataFrame]]:
    """Each of these rows of `event_expectations` with its rows of `home_expectations`."""
    # Rows stored by an earlier release have no prior of their own, and no homes.
    events = events.fillna({"prior_kw": events["elastic_kw"], "consumption_kw": events["baseline_kw"]})
    for batch in in_batches(events):
        where = [("event_id", "in", batch["event_id"].tolist())]
        homes = ctx.read("home_expectations", [group], sorted(set(batch["season"])), where=where)
        homes = homes.sort_values(["event_id", "meter_id"]).astype({"meter_id": object})
        rows = {name: slice(own[0], own[-1] + 1) for name, own in homes.groupby("event_id").indices.items()}
        homes = homes.drop(columns=["event_id", "tariff_group", "season"])
        for event in batch.to_dict("records"):
            yield event, homes.iloc[rows.get(event["event_id"], slice(0))]


def bid_day(ctx: Context) -> np.datetime64:
    """The day for which the newest readings are the deadline's."""
    return last_whole_day(ctx.calendar, common.data_span(ctx)[1]) + ctx.settings.bids.lead_days
