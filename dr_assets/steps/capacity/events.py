"""The household model against measured events: fine-tuning, expectations, and the group's backtest."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.capacity import backtest, expectations
from dr_assets.capacity.model import LEAST_MEASURED_CASES, Curves, HouseholdModel, calibrate
from dr_assets.capacity.record import GroupRecord
from dr_assets.evaluation.evidence import drift, recency_weights
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.shard import Shard
from dr_assets.pipeline.step import step
from dr_assets.steps import common
from dr_assets.steps.baselines.settlement import has_past_events
from dr_assets.steps.capacity.calls import (
    CASE_INPUTS,
    CallSchedule,
    called_homes,
    deadline,
    has_settled_call,
    in_batches,
    season_of_model,
    settled_calls,
    tuned_model,
)
from dr_assets.steps.capacity.outlook import with_homes
from dr_assets.store.tracking import Fit
from dr_assets.store.warehouse import Partition

_TUNING_HOMES, _TUNING_EVENTS = 200, 10


def has_home_events(facts: Facts, partition: Partition) -> bool:
    return len(facts.interval_meters("residential")) > 0 and has_past_events(facts, partition)


@step(
    "capacity",
    partitioned=True,
    overlaps=True,
    models=("calibrated_household_model",),
    reads=("household_model", "early_household_model", *CASE_INPUTS),
    settings=("capacity", "profiles", "bids"),
    needs=common.needs_homes,
    covers=has_home_events,
    version=2,
)
def calibrate_household_model(ctx: Context) -> None:
    """Fine-tunes the QR-LSTM on the events before this season, and sets its intervals on other homes."""
    model = ctx.champion("early_household_model") or ctx.champion("household_model")
    if model is None or not has_settled_call(ctx, ctx.group, *ctx.calendar.season_bounds(ctx.season)):
        return
    cutoff = model.known_before and max(model.known_before, ctx.calendar.season_bounds(ctx.season)[0])
    calls = [call for call in settled_calls(ctx, ctx.group, None, cutoff) if not cutoff or call.end <= cutoff]
    calls = [call for call in calls if call.direction == "decrease"][-_TUNING_EVENTS:]
    homes, count = common.sample(called_homes(ctx, ctx.group, calls), _TUNING_HOMES), 0
    curves: Curves = {}
    if len(calls) * len(homes) >= LEAST_MEASURED_CASES:
        cases, measured = CallSchedule.of(ctx, ctx.group, calls, model).gather(ctx, homes)
        weight = recency_weights(len(calls), ctx.settings.capacity.half_life_events)[cases.call]
        tuning = {"cases": cases, "measured_kw": measured, "weight": weight, "seed": ctx.settings.seed}
        ((model, curves),) = ctx.map(calibrate, [model], **tuning)
        count = len(cases)
    params = {"events": len(calls), "cases": count, "known_before": cutoff, "calibration": model.calibration}
    widening = dict(zip(("low_widening", "high_widening"), model.widening, strict=True))
    model = replace(model, known_before=cutoff)
    registered = {"register": "calibrated_household_model", "example": model.example()}
    ctx.log(Fit("qr_lstm_fine_tuned", model, params, widening, curves, **registered))


@step(
    "capacity",
    partitioned=True,
    overlaps=True,
    writes=("event_expectations", "home_expectations", "home_baselines", "metrics"),
    reads=("calibrated_household_model", *CASE_INPUTS),
    settings=("capacity", "profiles", "bids"),
    needs=common.needs_homes,
    covers=has_home_events,
    version=2,
)
def expect_events(ctx: Context) -> None:
    """Runs the household models on each of the season's events as it looked at the bid's deadline."""
    start, end = ctx.calendar.season_bounds(ctx.season)
    settled = settled_calls(ctx, ctx.group, None, end)
    calls = [call for call in settled if call.start >= start]
    seasons = [season_of_model(ctx, settled, deadline(ctx, call.start)) or ctx.season for call in calls]
    by_season = {season: tuned_model(ctx, ctx.group, season) for season in set(seasons)}
    models = [model for season in seasons if (model := by_season[season])]
    homes = called_homes(ctx, ctx.group, calls)
    if len(models) < len(calls) or homes.empty:
        return
    plan = CallSchedule.of(ctx, ctx.group, calls, models[-1])
    parts = ctx.map_write(_expect, plan.measured_shards(ctx, homes), plan=plan, tuned=models)
    sums = pd.concat(part["sums"] for part in parts).groupby("call").sum().round(9)
    rows = pd.DataFrame(plan.described()).assign(calibration=[model.calibration for model in models])
    rows["out_of_sample"] = [
        model.known_before is not None and issued >= model.known_before
        for model, issued in zip(models, rows["issued"], strict=True)
    ]
    rows = rows.join(sums[sums["meters"] > 0], how="inner")
    rows["temperature_c"] = rows["degrees"] / rows["with_weather"]
    ctx.write("event_expectations", rows)
    tested = rows.loc[rows["out_of_sample"], ["with_quantiles", "covered", "width_kw", "error_kw"]].sum()
    if tested["with_quantiles"]:
        _, covered, width, error = tested / tested["with_quantiles"]
        ctx.score(
            "single homes in events",
            "qr_lstm",
            {"coverage_pct": 100 * covered, "width_kw": width, "mae_kw": error},
        )


def _expect(shard: Shard, plan: CallSchedule, tuned: list[HouseholdModel]) -> dict[str, Any]:
    cases, measured = plan.called_cases(shard)
    homes, baselines = plan.expect(cases, tuned)
    ids, homes = np.array([call.event_id for call in plan.calls], object), homes.assign(measured_kw=measured)
    return {
        "home_expectations": homes.assign(event_id=ids[homes["call"]]),
        "home_baselines": baselines.assign(event_id=ids[baselines["call"]]),
        "sums": expectations.event_sums(homes),
    }


@step(
    "capacity",
    writes=("capacity_backtest", "home_backtest", "metrics"),
    reads=("event_expectations", "home_expectations"),
    settings=("capacity",),
    needs=common.needs_homes,
    checks={
        "no_drift": "The latest household forecasts miss no more often, and by no more, than they should."
    },
    version=3,
)
def backtest_capacity(ctx: Context) -> None:
    """Forecasts each group and home in every event from the events before it, and picks the champion."""
    problems = []
    expected = ctx.read("event_expectations").sort_values(["start", "event_id"])
    for (group, direction), events in expected.groupby(["tariff_group", "direction"]):
        rows = _backtest(ctx, group, events)
        if rows.empty:
            continue
        ctx.write("capacity_backtest", rows)
        served, extra = rows[rows["is_champion"]], backtest.against_champion(rows)
        scope = "events" if direction == "decrease" else "turn-up events"
        for method, own in [*rows.groupby("method"), ("champion", served)]:
            ctx.score(
                scope, method, backtest.per_home_scores(own) | extra.get(method, {}), tariff_group=group
            )
            for season, part in own.groupby("season"):
                ctx.score(scope, method, backtest.per_home_scores(part), tariff_group=group, season=season)
        ctx.chart("capacity_backtest", partial(_fan, served, group))
        if problem := drift(served["measured_kw"], served["q50_kw"], served["q05_kw"], served["q95_kw"], 0.9):
            problems.append(f"Household capacity of {group}: {problem}")
    ctx.check("no_drift", " ".join(problems) or None)


def _backtest(ctx: Context, group: str, events: pd.DataFrame) -> pd.DataFrame:
    """Writes the homes' rows as it goes, and returns the group's."""
    record, rows, homes = GroupRecord(ctx.calendar, ctx.settings.capacity.half_life_events), [], []
    batch_ends = {batch["event_id"].iloc[-1] for batch in in_batches(events)}
    for methods, members in backtest.run_backtest(record, with_homes(ctx, group, events)):
        rows += methods
        homes.append(members)
        if methods[0]["event_id"] in batch_ends:
            ctx.map_write(dict, [{"home_backtest": pd.concat(homes).assign(tariff_group=group)}])
            homes = []
    return pd.DataFrame(rows).assign(tariff_group=group)


def _fan(served: pd.DataFrame, group: str) -> Any:
    from dr_assets.report.charts.capacity import fan

    return fan(served, group)
