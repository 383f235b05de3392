"""Settling one tariff group's events of one season.

The called meters are taken one sector at a time. A sample of them decides how each event is settled (see
`group_sample`), and its held-out customers, if it has any, correct that (see `hold_outs`). Every meter is
then settled in that way, and the meters' sums give the group's rows.

An event is settled again only when its own inputs change: see `CohortSeason.inputs`.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.baselines import rival, scoreboard
from dr_assets.baselines.after_event import MeterBaselines
from dr_assets.baselines.estimates import Span
from dr_assets.baselines.history import History
from dr_assets.baselines.method_choice import MethodChoice
from dr_assets.programme.pieces import Pieces
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import Shard
from dr_assets.programme.source import Results
from dr_assets.settlement import flanks, grids, hold_outs
from dr_assets.settlement import meters as per_meter
from dr_assets.settlement.cohorts import Cohort, CohortSeason, Evidence
from dr_assets.settlement.group_sample import Job
from dr_assets.settlement.hold_out_draws import measure_hold_outs, unused_note

_FLANKS = ["rise_kwh", "rebound_kwh"]


@dataclass(frozen=True)
class _Settled:
    """What one event adds to the group's tables, warnings and scores."""

    choice: MethodChoice
    early_move: int
    """1 if load rose ahead of it, and -1 if it fell."""
    control: hold_outs.Control | None
    rows: list[dict[str, Any]]
    """Of `event_settlements`, before its hold-out is taken into account."""
    flank_sums: list[pd.DataFrame]


def settle_cohort(programme: Programme, cohort: Cohort, evidence: Evidence, out: Results) -> None:
    """Write its rows of the meters' tables, of `event_settlements`, `hold_outs` and `baseline_scoreboard`."""
    season = CohortSeason.read(programme, cohort, evidence)
    events = out.pieces(cohort.sector, cohort.spans, season.inputs)
    if events.pending:
        events.results |= _settle_events(season, events)
    _write_group(season, {event_id: events.results[event_id] for event_id in cohort.spans}, out)


def _settle_events(season: CohortSeason, events: Pieces) -> dict[str, _Settled]:
    """Those that are pending. Their meters' rows are written."""
    cohort = season.cohort
    spans = {event_id: cohort.spans[event_id] for event_id in events.pending}
    sample, trial_days = season.sample(spans.values())
    by_span, early_moves = sample.choose_methods(trial_days)
    choices = {event_id: by_span[span] for event_id, span in spans.items()}
    earlier = {event_id: each.control for event_id, each in events.results.items() if each.control}
    controls = measure_hold_outs(sample, season.draws, choices, earlier, cohort.spans)
    required = sample.job.book.method
    champions = {
        event_id: required or (hold_outs.COMBINED if event_id in controls else choice.best)
        for event_id, choice in choices.items()
    }
    calls = cohort.calls[cohort.calls["event_id"].isin(spans)].sort_values("meter_id")
    shards = season.shards(grids.once_for_each_grid(cohort.meters, cohort.calls))
    by_shard = events.map_write(
        spans,
        _settle_shard,
        [(shard, shard.within_range(calls)) for shard in shards],
        job=sample.job,
        choices=choices,
        champions=champions,
        controls=controls,
        declarations=season.evidence.declarations,
    )
    rows = _event_rows(cohort, sample.clock, choices, champions, by_shard)
    return {
        event_id: _Settled(
            choice=choices[event_id],
            early_move=early_moves.get(span, 0),
            control=controls.get(event_id),
            rows=[row for row in rows if row["event_id"] == event_id],
            flank_sums=[
                shard["flank_sums"][event_id] for shard in by_shard if event_id in shard["flank_sums"]
            ],
        )
        for event_id, span in spans.items()
    }


def _write_group(season: CohortSeason, settled: dict[str, _Settled], out: Results) -> None:
    cohort = season.cohort
    choices = {event_id: each.choice for event_id, each in settled.items()}
    by_span = {choice.event.span: choice for choice in choices.values()}
    controls = {event_id: each.control for event_id, each in settled.items() if each.control}
    if moves := {each.choice.event.span: each.early_move for each in settled.values() if each.early_move}:
        out.note(_early_note(cohort, by_span, moves))
    if unused := sorted(set(season.draws.usable_for(choices)) - set(controls)):
        out.note(unused_note(cohort.partition.group, cohort.sector, unused))

    rows = pd.DataFrame([row for each in settled.values() for row in each.rows])
    rows = hold_outs.with_controls(rows, controls)
    out.write("event_settlements", rows)
    flank_sums = [sums for each in settled.values() for sums in each.flank_sums]
    out.write("event_flanks", flanks.table_rows(flank_sums, cohort.sector))
    out.write("hold_outs", hold_outs.table_rows(rows, controls))
    uncontrolled = {event_id: choice for event_id, choice in choices.items() if event_id not in controls}
    problems = {
        "baseline_agrees": rival.disagreement(rows[rows["event_id"].isin(uncontrolled)], uncontrolled),
        "hold_out_is_balanced": hold_outs.imbalance(controls, cohort.partition.group, cohort.sector),
    }
    for check, problem in problems.items():
        # A check passes unless it is failed, and another sector's pass must not wipe this one's warning.
        if problem:
            out.check(check, problem)

    # The scoreboard cannot try a hold-out on other days, so its champion is the model beneath.
    required = season.job.book.method
    board = [
        {"event_id": event_id, "method": method, "is_champion": method == (required or choice.best), **scores}
        for event_id, choice in choices.items()
        for method, scores in scoreboard.scores([choice.trials]).items()
    ]
    out.write("baseline_scoreboard", pd.DataFrame(board).assign(sector=cohort.sector))
    for method, scores in scoreboard.scores(choice.trials for choice in by_span.values()).items():
        out.score(f"{cohort.sector} event-like days", method, scores)


def _event_rows(
    cohort: Cohort,
    clock: History,
    choices: dict[str, MethodChoice],
    champions: dict[str, str],
    by_shard: list[dict[str, Any]],
) -> list[dict[str, Any]]:
    """Rows of `event_settlements`, from the sums that `_settle_shard` gives."""
    delivered = pd.concat(shard["sums"] for shard in by_shard).groupby(["event_id", "method"]).sum()
    excess = pd.concat(shard["flanks"] for shard in by_shard).groupby(level=0).sum(min_count=1)
    excess = excess.reindex(list(choices))
    sums: dict[str, dict[str, Any]] = {event_id: {} for event_id in choices}
    for (event_id, method), own in delivered.to_dict("index").items():
        sums[event_id][method] = own
    called = cohort.calls.groupby("event_id", observed=True)["start"].agg(counted_from="min", meters="size")
    rows = []
    for event_id, choice in choices.items():
        span = cohort.spans[event_id]
        window = clock.window(called.at[event_id, "counted_from"], span.end)
        hours = len(window.slots) * clock.minutes / 60
        about = {"event_id": event_id, "sector": cohort.sector, "start": span.start, **excess.loc[event_id]}
        for row in choice.rows(sums[event_id], hours, champions[event_id]):
            rows.append(about | row | {"unsettled_meters": called.at[event_id, "meters"] - row["meters"]})
    return rows


def _early_note(cohort: Cohort, choices: dict[Span, MethodChoice], moves: dict[Span, int]) -> str:
    """`moves` holds 1 for each event ahead of which load rose, and -1 where it fell."""
    group, season = cohort.partition
    which = "its event" if len(choices) == 1 else f"{len(moves)} of its {len(choices)} events"
    rose = sum(moves.values()) >= 0
    cause = "pre-heating or pre-cooling" if rose else "an early start"
    hours = max(choices[span].event.clear_hours for span in moves)
    return (
        f"The {cohort.sector} load of {group} was unusually {'high' if rose else 'low'} ahead of {which} in "
        f"{season}, which may be {cause}. The baseline `learned` leaves out up to {hours} hours before; see "
        "`clear_hours` in `event_settlements`."
    )


def _settle_shard(
    called: tuple[Shard, pd.DataFrame],
    job: Job,
    choices: dict[str, MethodChoice],
    champions: dict[str, str],
    controls: dict[str, hold_outs.Control],
    declarations: pd.DataFrame | None,
) -> dict[str, Any]:
    """The meters' tables, with their `sums` by event and method, and the flanks by event and by interval."""
    shard, calls = called
    history = job.history(shard)
    spans = {event_id: choice.event.span for event_id, choice in choices.items()}
    by_span = job.estimate(history, list(spans.values()))
    # Two events may have the same hours and different hold-outs.
    baselines = {}
    outside: dict[str, dict[str, flanks.Flank]] = {}
    for event_id, choice in choices.items():
        span = spans[event_id]
        if span not in by_span:
            continue
        methods = dict(by_span[span].baselines)
        if choice.group:
            learned = MeterBaselines(history, choice.event, job.trees)
            methods["learned"] = learned.baseline(choice.group)
            control = controls.get(event_id)
            if control:
                methods |= control.baselines(methods[control.model], learned.uncertainty_kw)
            corrections_kw = control.flank_corrections_kw if control else {}
            outside[event_id] = flanks.measure(learned, choice.group, job.rules, corrections_kw)
        baselines[event_id] = replace(by_span[span], baselines=methods)
    engine = job.book.on(history)
    calls = calls[calls["grid"] == shard.minutes]
    tables = per_meter.settle_meters(engine, spans, baselines, champions, calls, job.rules, declarations)
    settled = tables["settlements"].query("is_champion and reason.isna()")
    excess_kwh = {}
    flank_sums = {}
    for event_id, meters in settled.groupby("event_id")["meter_id"]:
        if event_id not in outside:
            continue
        rows = history.panel.meters.get_indexer(meters)
        own = np.column_stack([outside[event_id][side].excess_kwh()[rows] for side in ("rise", "rebound")])
        excess_kwh[event_id] = np.where(np.isfinite(own).any(axis=0), np.nansum(own, axis=0), np.nan)
        flank_sums[event_id] = flanks.sums(outside[event_id].values(), rows).assign(event_id=event_id)
    return tables | {
        "sums": per_meter.event_sums(tables["settlements"]),
        "flanks": pd.DataFrame(list(excess_kwh.values()), list(excess_kwh), _FLANKS, dtype=float),
        "flank_sums": flank_sums,
    }
