"""The household model against measured events: fine-tuning, expectations, and the group's backtest."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dr_assets.capacity import backtest, expectations, window_curves
from dr_assets.capacity.calls import (
    CallSchedule,
    called_homes,
    in_batches,
    season_of_model,
    settled_calls,
    tuned_model,
)
from dr_assets.capacity.model import LEAST_MEASURED_CASES, Curves, HouseholdModel, calibrate_and_score
from dr_assets.capacity.outlook import with_homes
from dr_assets.capacity.record import GroupRecord
from dr_assets.capacity.window_curves import past_curves
from dr_assets.evaluation.evidence import drift, recency_weights
from dr_assets.evaluation.fit import Fit, TrainingSize
from dr_assets.meters.ids import among
from dr_assets.programme import queries, sectors
from dr_assets.programme.direction import DECREASE, events_noun
from dr_assets.programme.pieces import Pieces, RowsOfEvents, ServedModel
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import Shard
from dr_assets.programme.source import Partition, Results

BACKTEST_INPUTS = ("event_expectations", "home_expectations", *window_curves.INPUTS)
_TUNING_HOMES = 200
_TUNING_EVENTS = 10
_LEVEL = 0.9


class _Expected(NamedTuple):
    """One event's homes together."""

    sums: pd.DataFrame
    """Its row of `expectations.event_sums`, if any home could be forecast."""
    curve: pd.DataFrame


def fine_tuned(programme: Programme, partition: Partition, model: HouseholdModel) -> Fit:
    """The model with its QR-LSTM fine-tuned on the group's events before a season."""
    settings = programme.settings
    season_start, _ = programme.calendar.season_bounds(partition.season)
    cutoff = model.known_before and max(model.known_before, season_start)
    earlier = settled_calls(programme, partition.group, end=cutoff)
    calls = [call for call in earlier if call.direction == DECREASE and (not cutoff or call.end <= cutoff)]
    calls = calls[-_TUNING_EVENTS:]
    homes = queries.sample(called_homes(programme, partition.group, calls), _TUNING_HOMES)
    count = 0
    curves: Curves = {}
    scores: dict[str, float] = {}
    seconds = 0.0
    if len(calls) * len(homes) >= LEAST_MEASURED_CASES:
        # Only the paper's method takes the group's level from this network, and so needs the best baseline.
        plan = CallSchedule.of(
            programme, partition.group, calls, model, with_cooling_curves=model.as_published
        )
        cases, measured_kw = plan.gather(programme, homes)
        weight = recency_weights(len(calls), settings.capacity.half_life_events)[cases.call]
        tuning = {"cases": cases, "measured_kw": measured_kw, "weight": weight, "seed": settings.seed}
        ((model, curves, scores, seconds),) = programme.map(calibrate_and_score, [model], **tuning)
        count = len(cases)
    return Fit(
        "qr_lstm_fine_tuned",
        replace(model, known_before=cutoff),
        params={
            "events": len(calls),
            "cases": count,
            "known_before": cutoff,
            "calibration": model.calibration,
        },
        metrics=scores | dict(zip(("low_widening", "high_widening"), model.widening, strict=True)),
        curves=curves,
        register="calibrated_household_model",
        example=model.example(),
        seconds=seconds,
        size=TrainingSize(count, "home-events"),
        score="home_mae_kw" if scores else None,
        view="fine-tuning",
    )


def expect_season(programme: Programme, partition: Partition, out: Results) -> None:
    """Write `event_expectations`, `prior_curves` and the homes' tables for a season's settled events."""
    start, end = programme.calendar.season_bounds(partition.season)
    settled = settled_calls(programme, partition.group, end=end)
    calls = [call for call in settled if call.start >= start]
    seasons = [
        season_of_model(programme, settled, programme.deadlines.of_window(call.start)) or partition.season
        for call in calls
    ]
    by_season = {season: tuned_model(programme, partition.group, season) for season in set(seasons)}
    models = [model for season in seasons if (model := by_season[season])]
    homes = called_homes(programme, partition.group, calls)
    if len(models) < len(calls) or homes.empty:
        return
    plan = CallSchedule.of(programme, partition.group, calls, models[-1])
    numbers = {str(call.event_id): number for number, call in enumerate(calls)}
    called = queries.calls(programme, partition.group, list(numbers))

    def inputs(event_id: str) -> list[Any]:
        number = numbers[event_id]
        own = homes[among(homes["meter_id"], called.loc[called["event_id"] == event_id, "meter_id"])]
        return [
            plan.inputs(number, own),
            ServedModel("calibrated_household_model", Partition(partition.group, seasons[number])),
            RowsOfEvents(["settlements"], [event_id], [partition.group], [partition.season]),
        ]

    events = out.pieces("events", numbers, inputs)
    if pending := events.pending:
        chosen = [numbers[event_id] for event_id in pending]
        shards = plan.measured_shards(programme, homes)
        tuned = [models[number] for number in chosen]
        parts = events.map_write(pending, _expect, shards, plan=plan.only(chosen), tuned=tuned)
        events.results |= _summed(parts, pending)
    sums = pd.concat(
        events.results[event_id].sums.assign(call=number) for event_id, number in numbers.items()
    )
    sums = sums.set_index("call")
    rows = pd.DataFrame(plan.described()).assign(calibration=[model.calibration for model in models])
    rows["out_of_sample"] = [
        model.known_before is not None and issued >= model.known_before
        for model, issued in zip(models, rows["issued"], strict=True)
    ]
    rows = rows.join(sums[sums["meters"] > 0], how="inner")
    rows["temperature_c"] = rows["degrees"] / rows["with_weather"]
    out.write("event_expectations", rows)
    for event_id in rows["event_id"]:
        out.write("prior_curves", events.results[event_id].curve.assign(event_id=event_id))
    tested = rows.loc[rows["out_of_sample"], ["with_quantiles", "covered", "width_kw", "error_kw"]].sum()
    if tested["with_quantiles"]:
        mean = tested / tested["with_quantiles"]
        scores = {
            "coverage_pct": 100 * mean["covered"],
            "width_kw": mean["width_kw"],
            "mae_kw": mean["error_kw"],
        }
        out.score("single homes in events", "qr_lstm", scores)


def _summed(by_shard: list[dict[str, Any]], event_ids: list[str]) -> dict[str, _Expected]:
    """By event, from what `_expect` gives for these events' calls."""
    # Rounded, so that the order of the shards leaves no trace.
    sums = pd.concat(shard["sums"] for shard in by_shard).groupby("call").sum().round(9)
    curves = expectations.summed_curves(shard["curves"] for shard in by_shard)
    return {
        event_id: _Expected(sums[sums.index == number], curves[curves["call"] == number])
        for number, event_id in enumerate(event_ids)
    }


def _expect(shard: Shard, plan: CallSchedule, tuned: list[HouseholdModel]) -> dict[str, Any]:
    cases, measured_kw = plan.called_cases(shard)
    homes, baselines, curves = plan.expect(cases, tuned)
    homes = homes.assign(measured_kw=measured_kw)
    event_ids = np.array([call.event_id for call in plan.calls], object)
    return {
        "home_expectations": homes.assign(event_id=event_ids[homes["call"]]),
        "home_baselines": baselines.assign(event_id=event_ids[baselines["call"]]),
        "sums": expectations.event_sums(homes),
        "curves": curves,
    }


def backtest_groups(programme: Programme, out: Results) -> dict[str, pd.DataFrame]:
    """Write `capacity_backtest` and `home_backtest`, and check for drift. Gives the served rows by group."""
    problems = []
    served_by_group = {}
    expected = programme.read("event_expectations").sort_values(["start", "event_id"])
    for (group, direction), events in expected.groupby(["tariff_group", "direction"]):
        rows = _backtest(programme, group, events, out)
        if rows.empty:
            continue
        out.write("capacity_backtest", rows)
        served = rows[rows["is_champion"]]
        served_by_group[group] = served
        extra = backtest.against_champion(rows)
        scope = events_noun(direction)
        for method, own in [*rows.groupby("method"), ("champion", served)]:
            out.score(
                scope, method, backtest.per_home_scores(own) | extra.get(method, {}), tariff_group=group
            )
            for season, part in own.groupby("season"):
                out.score(scope, method, backtest.per_home_scores(part), tariff_group=group, season=season)
        if problem := drift(
            served["measured_kw"], served["q50_kw"], served["q05_kw"], served["q95_kw"], _LEVEL
        ):
            problems.append(f"Household capacity of {group}: {problem}")
    out.check("no_drift", " ".join(problems) or None)
    return served_by_group


def _backtest(programme: Programme, group: str, events: pd.DataFrame, out: Results) -> pd.DataFrame:
    """Writes the homes' rows, and returns the group's. `events` are of one direction."""
    listed = programme.read("events", [group], columns=["event_id", "start"])
    starts = dict(zip(events["event_id"], events["start"], strict=True))

    def inputs(event_id: str) -> RowsOfEvents:
        return RowsOfEvents(
            BACKTEST_INPUTS, window_curves.events_that_shape(listed, starts[event_id]), [group]
        )

    pieces = out.pieces(f"{group} {events['direction'].iloc[0]}", starts, inputs)
    if pieces.pending:
        _forecast_pending(programme, group, events, pieces)
    rows = [row for event_id in starts for row in pieces.results[event_id]]
    return pd.DataFrame(rows).assign(tariff_group=group)


def _forecast_pending(programme: Programme, group: str, events: pd.DataFrame, pieces: Pieces) -> None:
    """An event's result is its rows of `capacity_backtest`: none if it came too early to be forecast."""
    settings = programme.settings.capacity
    record = GroupRecord(programme.calendar, settings.half_life_events)
    batch_ends = {batch["event_id"].iloc[-1] for batch in in_batches(events)}
    curves = past_curves(programme, group, sectors.RESIDENTIAL, events["direction"].iloc[0])
    past = with_homes(programme, group, events, curves)
    homes: dict[str, pd.DataFrame] = {}

    def write_homes() -> None:
        if homes:
            rows = pd.concat(homes.values()).assign(tariff_group=group)
            pieces.map_write(list(homes), dict, [{"home_backtest": rows}])
            homes.clear()

    for rows, members in backtest.run_backtest(
        record, past, settings.method == "paper", dict(pieces.results)
    ):
        event_id = rows[0]["event_id"]
        pieces.results[event_id] = rows
        homes[event_id] = members
        if event_id in batch_ends:
            write_homes()
    write_homes()
    pieces.results |= {event_id: [] for event_id in pieces.pending}
