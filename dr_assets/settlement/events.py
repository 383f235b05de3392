"""Settling one tariff group's events of one season.

The called meters are taken one sector at a time. A sample of them decides how each event is settled (see
`group_sample`), and its held-out customers, if it has any, correct that (see `hold_outs`). Every meter is
then settled in that way, and the meters' sums give the group's rows.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.baselines import comparison, day_ahead, estimates, rival, scoreboard
from dr_assets.baselines.after_event import MeterBaselines
from dr_assets.baselines.estimates import Span
from dr_assets.baselines.features import MEMORY_DAYS
from dr_assets.baselines.habits import LAG_DAYS
from dr_assets.baselines.history import History
from dr_assets.baselines.learned import LearnedBaseline
from dr_assets.baselines.method_choice import MethodChoice
from dr_assets.baselines.model import RECENT_DAYS
from dr_assets.meters.ids import among
from dr_assets.meters.panel import Panel
from dr_assets.meters.weather import at_station
from dr_assets.programme import queries, sectors
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import Shard, resolution
from dr_assets.programme.source import Partition, Results
from dr_assets.settlement import flanks, grids, hold_outs, markets
from dr_assets.settlement import meters as per_meter
from dr_assets.settlement.group_sample import SAMPLE, GroupSample, Job
from dr_assets.settlement.hold_out_draws import measure_hold_outs

_FLANKS = ["rise_kwh", "rebound_kwh"]


@dataclass(frozen=True)
class Cohort:
    """The meters of one sector that a group's events of one season called."""

    partition: Partition
    sector: str
    meters: pd.DataFrame
    """Their rows of `meters`."""
    spans: dict[str, Span]
    """By event."""
    calls: pd.DataFrame
    """Their called rows of `participation`, each with the `grid` on which it is settled."""

    @property
    def start(self) -> pd.Timestamp:
        return min(span.start for span in self.spans.values())

    @property
    def end(self) -> pd.Timestamp:
        return max(span.end for span in self.spans.values())


@dataclass(frozen=True)
class Evidence:
    """What a kind of resource brings to its settlement, besides its own readings."""

    pooled: bool = False
    """The meters share each day's level, so the group's sum adjusts their baselines."""
    comparison: pd.DataFrame | None = None
    """Rows of `meters` that no event called, each with the `weight` of its load."""
    trees: LearnedBaseline | None = None
    declarations: pd.DataFrame | None = None
    """The customers' replies. With them, even none, each response is judged valid or not."""


def called_cohorts(programme: Programme, partition: Partition, out: Results) -> list[Cohort]:
    """Of the events that the readings have reached. Meters that are read daily are written unsettled."""
    start, end = programme.calendar.season_bounds(partition.season)
    events = queries.events_starting(programme, partition.group, start, end)
    events = events[np.array([queries.readings_reach(programme, at) for at in events["start"]], bool)]
    calls = queries.calls(programme, partition.group, events["event_id"])
    meters = queries.called_meters(programme, partition.group, events["event_id"])
    meters = meters[meters["start"] < end]
    too_coarse = meters["minutes"] > sectors.LONGEST_INTERVAL_MINUTES
    daily = calls[among(calls["meter_id"], meters.loc[too_coarse, "meter_id"])]
    unsettled = per_meter.unsettled(pd.Index(daily["meter_id"]), "ten_in_ten", per_meter.TOO_COARSE)
    out.write("settlements", unsettled.assign(event_id=daily["event_id"].to_numpy()))
    cohorts = []
    for sector, alike in meters[~too_coarse].groupby("sector"):
        own_calls = calls[among(calls["meter_id"], alike["meter_id"])]
        members, own_calls = grids.with_intervals(programme, alike, own_calls)
        own_events = events[events["event_id"].isin(own_calls["event_id"])]
        spans = {event.event_id: Span(event.start, event.end) for event in own_events.itertuples()}
        cohorts.append(Cohort(partition, sector, members, spans, own_calls))
    return cohorts


def settle_cohort(programme: Programme, cohort: Cohort, evidence: Evidence, out: Results) -> None:
    """Write its rows of the meters' tables, of `event_settlements`, `hold_outs` and `baseline_scoreboard`."""
    sample, trial_days, everyone = _prepare(programme, cohort, evidence)
    by_span, early_moves = sample.choose_methods(trial_days)
    if early_moves:
        out.note(_early_note(cohort, by_span, early_moves))
    choices = {event_id: by_span[span] for event_id, span in cohort.spans.items()}
    controls = measure_hold_outs(sample, cohort.partition.group, cohort.sector, choices, out)
    # The scoreboard cannot try a hold-out on other days, so its champion is the model beneath.
    models = {event_id: sample.job.book.method or choice.best for event_id, choice in choices.items()}
    champions = models | dict.fromkeys(controls, sample.job.book.method or hold_outs.COMBINED)
    by_shard = out.map_write(
        _settle_shard,
        everyone,
        job=sample.job,
        choices=choices,
        calls=cohort.calls,
        champions=champions,
        controls=controls,
        declarations=evidence.declarations,
    )
    rows = hold_outs.with_controls(_event_rows(cohort, sample.clock, choices, champions, by_shard), controls)
    out.write("event_settlements", rows)
    by_interval = [each for shard in by_shard for each in shard["flank_intervals"]]
    out.write("event_flanks", flanks.table_rows(by_interval, cohort.sector))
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
    board = [
        {"event_id": event_id, "method": method, "is_champion": method == models[event_id], **scores}
        for event_id, choice in choices.items()
        for method, scores in scoreboard.scores([choice.trials]).items()
    ]
    out.write("baseline_scoreboard", pd.DataFrame(board).assign(sector=cohort.sector))
    for method, scores in scoreboard.scores(choice.trials for choice in by_span.values()).items():
        out.score(f"{cohort.sector} event-like days", method, scores)


def _prepare(
    programme: Programme, cohort: Cohort, evidence: Evidence
) -> tuple[GroupSample, dict[Span, dict[int, Span]], list[Shard]]:
    """The sample, the days on which each event's methods are tried (its own too), and all the shards."""
    calendar = programme.calendar
    rules = programme.settings.baselines
    book = markets.rule_book(programme, cohort.partition.group)
    compared = cohort.meters.head(0) if evidence.comparison is None else evidence.comparison
    history_days = day_ahead.history_days(len(cohort.meters))
    if len(compared) >= comparison.LEAST_CONTROL_HOMES:
        # Comparison homes show the weather, so last year's days are not needed.
        history_days = RECENT_DAYS + MEMORY_DAYS
    days_back = max(history_days + 1, rules.lookback_days + max(book.days_back, LAG_DAYS + 2))
    after = max(pd.Timedelta(hours=max(rules.rebound_hours, book.hours_after)), per_meter.DEAD_AFTER)
    first_reading = min(cohort.meters["start"].min(), cohort.start)
    first = max(calendar.midnight(cohort.start, -days_back), calendar.midnight(first_reading, -2))
    last = calendar.midnight(cohort.end + after, 1)

    signals = queries.signals(programme, cohort.partition.group, first, last)
    weather = queries.weather(programme, first, last)
    job = Job(signals, weather, rules, evidence.trees, book)
    by_grid = grids.once_for_each_grid(cohort.meters, cohort.calls)
    finest = resolution(by_grid.nsmallest(1, "minutes"))
    clock = History(Panel.from_loads([], [], first, last, finest), signals, weather)
    trial_days = {
        span: scoreboard.trial_spans(clock, span, rules.lookback_days) | {clock.window(*span).day: span}
        for span in cohort.spans.values()
    }
    tried = sorted({span for days in trial_days.values() for span in days.values()})

    control = None
    if load := comparison.control_load(programme, compared, first, last):
        commonest_station = compared["weather_station"].mode(dropna=False).iloc[0]
        control = History(load, signals.untold(), at_station(weather, commonest_station))
        # Their 10-in-10 must rest on the same days as the group's own.
        as_if_called = History(load, signals.for_everyone(), weather)
        job = replace(job, control_misses=estimates.control_misses(as_if_called, tried, rules))

    everyone = queries.shards_by_resolution(programme, cohort.meters, first, last)
    job = replace(job, book=markets.pooled(programme, book, everyone, tried, job.history))
    sampled = queries.shards_by_resolution(programme, queries.sample(cohort.meters, SAMPLE), first, last)
    sample = GroupSample(programme, job, sampled, clock, control, evidence.pooled, history_days)
    return sample, trial_days, queries.shards_by_resolution(programme, by_grid, first, last)


def _event_rows(
    cohort: Cohort,
    clock: History,
    choices: dict[str, MethodChoice],
    champions: dict[str, str],
    by_shard: list[dict[str, Any]],
) -> pd.DataFrame:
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
    return pd.DataFrame(rows)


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
    shard: Shard,
    job: Job,
    choices: dict[str, MethodChoice],
    calls: pd.DataFrame,
    champions: dict[str, str],
    controls: dict[str, hold_outs.Control],
    declarations: pd.DataFrame | None,
) -> dict[str, Any]:
    """The meters' tables, with their `sums` by event and method, and the flanks by event and by interval."""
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
    by_interval = []
    for event_id, meters in settled.groupby("event_id")["meter_id"]:
        if event_id not in outside:
            continue
        rows = history.panel.meters.get_indexer(meters)
        own = np.column_stack([outside[event_id][side].excess_kwh()[rows] for side in ("rise", "rebound")])
        excess_kwh[event_id] = np.where(np.isfinite(own).any(axis=0), np.nansum(own, axis=0), np.nan)
        by_interval.append(flanks.sums(outside[event_id].values(), rows).assign(event_id=event_id))
    return tables | {
        "sums": per_meter.event_sums(tables["settlements"]),
        "flanks": pd.DataFrame(list(excess_kwh.values()), list(excess_kwh), _FLANKS, dtype=float),
        "flank_intervals": by_interval,
    }
