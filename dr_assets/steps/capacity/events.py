"""The household model against measured events: fine-tuning, and the group's day-ahead backtest."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from dr_assets.baselines.day_ahead import LOOKBACK_DAYS
from dr_assets.capacity import backtest
from dr_assets.capacity.cases import Call, Cases, EventDay, build_cases, elastic_kw
from dr_assets.capacity.model import Curves, HouseholdModel, calibrate
from dr_assets.evaluation import metrics
from dr_assets.evaluation.evidence import drift, recency_weights
from dr_assets.meters.signals import Signals
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.shard import Shard
from dr_assets.pipeline.step import step
from dr_assets.steps import common
from dr_assets.steps.baselines.settlement import has_past_events
from dr_assets.steps.common import SIGNAL_INPUTS
from dr_assets.steps.profiles.homes import has_homes
from dr_assets.store.tracking import Fit
from dr_assets.store.warehouse import Partition

CASE_INPUTS = ("meters", "loads", *SIGNAL_INPUTS, "settlements", "event_settlements")
_TUNING_HOMES, _TUNING_EVENTS = 250, 24
_CHAMPION = ("is_champion", "==", True)


@dataclass(frozen=True)
class CallSchedule:
    """Calls of one tariff group, and what a worker needs to turn its shard into cases for them."""

    calls: list[Call]
    frames: list[EventDay]
    signals: Signals
    model: HouseholdModel
    evening_hours: tuple[int, int]
    span: tuple[pd.Timestamp, pd.Timestamp]

    @classmethod
    def of(
        cls,
        ctx: Context,
        group: str,
        calls: list[Call],
        model: HouseholdModel,
        known_until: pd.Timestamp | None = None,
    ) -> "CallSchedule":
        issued = [common.days_before(ctx, call.start, 0) for call in calls]
        issued = [min(time, known_until or time) for time in issued]
        span = common.days_before(ctx, min(issued), LOOKBACK_DAYS), max(issued)
        signals = common.signals(
            ctx, group, span[0], common.days_before(ctx, max(call.end for call in calls), -1)
        )
        frames = [EventDay.of(call, signals, model.minutes) for call in calls]
        return cls(calls, frames, signals, model, ctx.settings.profiles.evening_hours, span)

    def cases(self, shard: Shard) -> Cases:
        history = common.history(shard, self.signals, minutes=self.model.minutes)
        return build_cases(history, self.frames, self.model.profiles, self.evening_hours)

    def measured_cases(self, shard: Shard) -> tuple[Cases, np.ndarray]:
        """The cases that were settled, and their mean reduction in kW."""
        cases = self.cases(shard)
        settled = shard.read("settlements", ["event_id", "meter_id", "reduction_kwh", "hours"], [_CHAMPION])
        kw = (settled["reduction_kwh"] / settled["hours"]).set_axis(
            pd.MultiIndex.from_frame(settled.iloc[:, :2])
        )
        ids = np.array([call.event_id for call in self.calls], object)[cases.call]
        measured = kw.reindex(pd.MultiIndex.from_arrays([ids, cases.meters])).to_numpy()
        return cases[np.isfinite(measured)], measured[np.isfinite(measured)]

    def measured_shards(self, ctx: Context, homes: pd.DataFrame) -> list[Shard]:
        end = max(call.start for call in self.calls) + pd.Timedelta(1, "us")
        return ctx.shards(homes, self.span[0], end, ("loads", "settlements"))

    def gather(self, ctx: Context, homes: pd.DataFrame) -> tuple[Cases, np.ndarray]:
        """The measured cases of a few homes, in an order that does not depend on the shards."""
        found = list(ctx.map(self.measured_cases, self.measured_shards(ctx, homes)))
        cases = Cases.join([part for part, _ in found])
        order = np.argsort(cases.call, kind="stable")
        return cases[order], np.concatenate([measured for _, measured in found])[order]


def settled_calls(
    ctx: Context, group: str, start: pd.Timestamp | None, end: pd.Timestamp | None
) -> list[Call]:
    """A group's settled events of at most a day that lie within a span, in time order."""
    where = [*([("start", ">=", start)] if start else []), *([("start", "<", end)] if end else [])]
    homes = [_CHAMPION, ("sector", "==", "residential"), ("meters", ">", 0)]
    settled = ctx.read("event_settlements", [group], columns=["event_id"], where=[*homes, *where])["event_id"]
    events = ctx.read("events", [group], where=where).sort_values(["start", "event_id"])
    events = events[
        events["event_id"].isin(settled) & (events["end"] - events["start"] <= pd.Timedelta(hours=24))
    ]
    return [Call(row.start, row.end, row.event_id, row.reward_per_kwh) for row in events.itertuples()]


def has_home_events(facts: Facts, partition: Partition) -> bool:
    return has_homes(facts, partition) and has_past_events(facts, partition)


@step(
    "capacity",
    partitioned=True,
    models=("calibrated_household_model",),
    reads=("household_model", "early_household_model", *CASE_INPUTS),
    settings=("capacity", "profiles"),
    needs=common.needs_homes,
    covers=has_home_events,
)
def calibrate_household_model(ctx: Context) -> None:
    """Fine-tunes the QR-LSTM on the events before this season, and sets its intervals on other homes."""
    model = ctx.champion("early_household_model") or ctx.champion("household_model")
    if model is None:
        return
    cutoff = model.known_before and max(model.known_before, ctx.calendar.season_bounds(ctx.season)[0])
    calls = [call for call in settled_calls(ctx, ctx.group, None, cutoff) if not cutoff or call.end <= cutoff]
    homes = common.sample(common.homes(ctx, [ctx.group], cutoff), _TUNING_HOMES)
    calls, count = calls[-_TUNING_EVENTS:], 0
    curves: Curves = {}
    if calls and len(homes):
        cases, measured = CallSchedule.of(ctx, ctx.group, calls, model).gather(ctx, homes)
        weight = recency_weights(len(calls), ctx.settings.capacity.half_life_events)[cases.call]
        model, curves = calibrate(model, cases, measured, weight, ctx.settings.seed)
        count = len(cases)
    params = {"events": len(calls), "cases": count, "known_before": cutoff, "calibration": model.calibration}
    widening = dict(zip(("low_widening", "high_widening"), model.widening, strict=True))
    model = replace(model, known_before=cutoff)
    ctx.log(Fit("qr_lstm_fine_tuned", model, params, widening, curves, register="calibrated_household_model"))


@step(
    "capacity",
    partitioned=True,
    writes=("event_expectations", "metrics"),
    reads=("calibrated_household_model", *CASE_INPUTS),
    settings=("capacity", "profiles"),
    needs=common.needs_homes,
    covers=has_home_events,
)
def expect_events(ctx: Context) -> None:
    """Runs the household models on each of the season's events as it looked the day before."""
    start, end = ctx.calendar.season_bounds(ctx.season)
    model, calls = (
        ctx.champion("calibrated_household_model", ctx.partition),
        settled_calls(ctx, ctx.group, start, end),
    )
    homes = common.homes(ctx, [ctx.group], end)
    if model is None or not calls or homes.empty:
        return
    plan = CallSchedule.of(ctx, ctx.group, calls, model)
    elasticity = ctx.settings.capacity.prior_elasticity
    parts = ctx.map(_expect, plan.measured_shards(ctx, homes), plan=plan, elasticity=elasticity)
    sums = pd.concat(parts).groupby("call").sum().round(9)
    events = pd.DataFrame([describe_call(ctx, *pair) for pair in zip(calls, plan.frames, strict=True)])
    events["out_of_sample"] = model.known_before is not None and events["issued"] >= model.known_before
    rows = events.join(sums, how="inner")
    ctx.write("event_expectations", rows)
    tested = rows[rows["out_of_sample"]]
    if len(tested):
        means = tested[["covered", "width_kw", "error_kw"]].sum() / tested["meters"].sum()
        scores = {
            "coverage_pct": 100 * means["covered"],
            "width_kw": means["width_kw"],
            "mae_kw": means["error_kw"],
        }
        ctx.score("single homes in events", "qr_lstm", scores)


def describe_call(ctx: Context, call: Call, frame: EventDay) -> dict[str, object]:
    return {
        "event_id": call.event_id,
        "start": call.start,
        "end": call.end,
        "hours": (call.end - call.start) / pd.Timedelta(hours=1),
        "issued": common.days_before(ctx, call.start, 0),
        "price_ratio": frame.mean_ratio,
        "signal_per_kwh": frame.signal_per_kwh,
    }


def _expect(shard: Shard, plan: CallSchedule, elasticity: float) -> pd.DataFrame:
    cases, measured = plan.measured_cases(shard)
    mean, low, median, high = cases.window_mean(plan.model.reduction_kw(cases.days)).T
    by_home = {
        "call": cases.call,
        "meters": 1,
        "measured_kw": measured,
        "baseline_kw": cases.window_mean(cases.days.baseline_kw),
        "elastic_kw": cases.window_mean(elastic_kw(cases.days, elasticity)),
        "lstm_kw": cases.window_mean(plan.model.lstm.reduction_kw(cases.days))[:, 0],
        "qr_lstm_kw": mean,
        "covered": (low <= measured) & (measured <= high),
        "width_kw": high - low,
        "error_kw": np.abs(median - measured),
    }
    return pd.DataFrame(by_home).groupby("call", as_index=False).sum()


@step(
    "capacity",
    writes=("capacity_backtest", "metrics"),
    reads=("event_expectations",),
    settings=("capacity",),
    needs=common.needs_homes,
    checks=("no_drift",),
)
def backtest_capacity(ctx: Context) -> None:
    """Forecasts each group's reduction in every event from the events before it, and picks the champion."""
    from dr_assets.report.charts.capacity import fan

    problems = []
    for group, record in ctx.read("event_expectations").groupby("tariff_group"):
        rows = backtest.run_backtest(record, ctx.settings.capacity.half_life_events).assign(
            tariff_group=group
        )
        if rows.empty:
            continue
        ctx.write("capacity_backtest", rows)
        served = rows[rows["is_champion"]]
        for method, own in [*rows.groupby("method"), ("champion", served)]:
            for season, part in [("all", own), *own.groupby("season")]:
                ctx.score("events", method, per_home_scores(part), tariff_group=group, season=season)
        ctx.chart("capacity_backtest", partial(fan, served, group))
        if problem := drift(served["measured_kw"], served["q50_kw"], served["q05_kw"], served["q95_kw"], 0.9):
            problems.append(f"Household capacity of {group}: {problem}")
    ctx.check("no_drift", " ".join(problems) or None)


def per_home_scores(rows: pd.DataFrame) -> dict[str, float]:
    measured, low, median, high = (
        1000 * rows[n] / rows["meters"] for n in ("measured_kw", "q05_kw", "q50_kw", "q95_kw")
    )
    return {
        "events": len(rows),
        "mae_w_per_home": metrics.mae(measured, median),
        "rmse_w_per_home": metrics.rmse(measured, median),
        "coverage_pct": metrics.coverage_pct(measured, low, high),
        "width_w_per_home": metrics.mean_width(low, high),
    }
