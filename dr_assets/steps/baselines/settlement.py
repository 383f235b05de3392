"""Settling one tariff group's events of one season."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.baselines import day_ahead, estimates, scoreboard
from dr_assets.baselines.after_event import Answers
from dr_assets.baselines.estimates import Span
from dr_assets.baselines.features import MEMORY_DAYS
from dr_assets.baselines.habits import LAG_DAYS
from dr_assets.baselines.history import History
from dr_assets.baselines.model import RECENT_DAYS
from dr_assets.baselines.verdict import Verdict
from dr_assets.meters.ids import among
from dr_assets.meters.panel import Panel
from dr_assets.meters.weather import at_station
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.shard import Shard, resolution
from dr_assets.pipeline.step import step
from dr_assets.settlement import meters as per_meter
from dr_assets.steps import common
from dr_assets.steps.baselines import comparison, markets
from dr_assets.steps.baselines.survey import LEAST_CONTROL_HOMES, SAMPLE, Inquiry, Job, control_load, untold
from dr_assets.steps.common import SIGNAL_INPUTS
from dr_assets.store.warehouse import Partition
from dr_assets.tables.meters import SITE_SECTORS

_FLANKS = ("rise_kwh", "rebound_kwh")


def needs_events(facts: Facts) -> str | None:
    if not (facts.meters["minutes"] <= 60).any():
        return "hourly or finer readings"
    return None if len(facts.events) else "an events file"


def has_past_events(facts: Facts, partition: Partition) -> bool:
    start, end = facts.calendar.season_bounds(partition.season)
    events = facts.events[facts.events["tariff_group"] == partition.group]
    return bool(
        (events["start"].between(start, end, "left") & (events["start"] < facts.coverage["end"].max())).any()
    )


@step(
    "baselines",
    partitioned=True,
    overlaps=True,
    writes=(*per_meter.TABLES, "event_settlements", "baseline_scoreboard", "metrics"),
    reads=(
        "meters",
        "coverage",
        "loads",
        *SIGNAL_INPUTS,
        "weather",
        "declarations",
        "learned_baseline",
        *comparison.INPUTS,
    ),
    settings=("baselines",),
    needs=needs_events,
    covers=has_past_events,
    version=7,
)
def settle_events(ctx: Context) -> None:
    """Scores every baseline on event-like days, picks one for each event, and settles the called meters."""
    start, end = ctx.calendar.season_bounds(ctx.season)
    events = ctx.read("events", [ctx.group], where=[("start", ">=", start), ("start", "<", end)])
    # Asked this way, the answer changes only when the readings reach another event.
    reached = [
        len(ctx.read("coverage", columns=["tariff_group"], where=[("end", ">", at)]))
        for at in events["start"]
    ]
    events = events[np.array(reached, bool)]
    meters = common.called_meters(ctx, ctx.group, events["event_id"])
    calls = common.calls(ctx, ctx.group, events["event_id"])
    meters = meters[meters["start"] < end]
    daily = calls[among(calls["meter_id"], meters.loc[meters["minutes"] > 60, "meter_id"])]
    rows = per_meter.unsettled(pd.Index(daily["meter_id"]), "ten_in_ten", per_meter.TOO_COARSE)
    ctx.write("settlements", rows.assign(event_id=daily["event_id"].to_numpy()))
    for sector, cohort in meters[meters["minutes"] <= 60].groupby("sector"):
        own = calls[among(calls["meter_id"], cohort["meter_id"])]
        rows = _settle_cohort(ctx, sector, cohort, events[events["event_id"].isin(own["event_id"])], own)
        ctx.write("event_settlements", rows)
        ctx.chart("event_settlements", partial(_chart, rows[rows["is_champion"]]))


def _chart(events: pd.DataFrame) -> Any:
    from dr_assets.report.charts.baselines import delivered

    return delivered(events)


def _settle_cohort(
    ctx: Context, sector: str, meters: pd.DataFrame, events: pd.DataFrame, calls: pd.DataFrame
) -> pd.DataFrame:
    spans = {row.event_id: Span(row.start, row.end) for row in events.itertuples()}
    inquiry, trials, everyone = _prepare(ctx, sector, meters, list(spans.values()))
    by_span, early = inquiry.verdicts(trials)
    verdicts = {event_id: by_span[span] for event_id, span in spans.items()}
    champions = {event_id: inquiry.job.book.method or each.best for event_id, each in verdicts.items()}
    if early:
        unread = max(by_span[span].question.clear_hours for span in early)
        ctx.note(_early_note(ctx, sector, list(early.values()), len(by_span), unread))
    replies = None
    if sector in SITE_SECTORS:
        replies = ctx.read("declarations", where=[("event_id", "in", list(spans))])
    results = ctx.map_write(
        _settle_shard,
        everyone,
        job=inquiry.job,
        verdicts=verdicts,
        calls=calls,
        champions=champions,
        declarations=replies,
    )
    delivered = pd.concat(result["sums"] for result in results).groupby(["event_id", "method"]).sum()
    flanks = (
        pd.concat(result["flanks"] for result in results)
        .groupby(level=0)
        .sum(min_count=1)
        .reindex(list(spans))
    )
    sums: dict[str, dict[str, Any]] = {event_id: {} for event_id in spans}
    for (event_id, method), own in delivered.to_dict("index").items():
        sums[event_id][method] = own
    called = calls.groupby("event_id", observed=True)["start"].agg(["min", "size"])
    portfolio, board = [], []
    for event_id, verdict in verdicts.items():
        about, span, champion = {"event_id": event_id, "sector": sector}, spans[event_id], champions[event_id]
        for method, scores in scoreboard.scores([verdict.trials]).items():
            board.append({**about, "method": method, "is_champion": method == champion, **scores})
        counted_from, meter_count = called.loc[event_id]
        hours = len(inquiry.clock.window(counted_from, span.end).slots) * inquiry.clock.minutes / 60
        about |= {"start": span.start, **flanks.loc[event_id]}
        for row in verdict.rows(sums[event_id], hours, champion):
            portfolio.append(about | row | {"unsettled_meters": meter_count - row["meters"]})
    ctx.write("baseline_scoreboard", pd.DataFrame(board))
    for method, scores in scoreboard.scores(each.trials for each in by_span.values()).items():
        ctx.score(f"{sector} event-like days", method, scores)
    return pd.DataFrame(portfolio)


def _prepare(
    ctx: Context, sector: str, meters: pd.DataFrame, spans: list[Span]
) -> tuple[Inquiry, dict[Span, dict[int, Span]], list[Shard]]:
    """The inquiry, the days on which each event's methods are tried (its own too), and all the shards."""
    rules, book, homes = ctx.settings.baselines, markets.rule_book(ctx), sector == "residential"
    earliest, latest = min(span.start for span in spans), max(span.end for span in spans)
    compared = comparison.comparison_meters(ctx, sector, meters, earliest, latest)
    # Comparison homes show the weather, so last year's days are not needed.
    days = (
        RECENT_DAYS + MEMORY_DAYS
        if len(compared) >= LEAST_CONTROL_HOMES
        else day_ahead.history_days(len(meters))
    )
    back = max(days + 1, rules.lookback_days + max(book.days_back, LAG_DAYS + 2))
    after = max(pd.Timedelta(hours=max(rules.rebound_hours, book.hours_after)), per_meter.DEAD_AFTER)
    first = max(
        common.days_before(ctx, earliest, back),
        common.days_before(ctx, min(meters["start"].min(), earliest), 2),
    )
    last = common.days_before(ctx, latest + after, -1)
    signals, weather = common.signals(ctx, ctx.group, first, last), common.weather(ctx, first, last)
    job = Job(signals, weather, rules, ctx.champion("learned_baseline") if homes else None, book)
    clock = History(
        Panel.from_loads([], [], first, last, resolution(meters.nsmallest(1, "minutes"))), signals, weather
    )
    trials = {
        span: scoreboard.trial_spans(clock, span, rules.lookback_days) | {clock.window(*span).day: span}
        for span in spans
    }
    tried = sorted({span for found in trials.values() for span in found.values()})
    control = None
    if load := control_load(ctx, compared, first, last):
        stations = compared["weather_station"].mode(dropna=False)
        control = History(
            load, untold(signals), at_station(weather, stations.iloc[0] if len(stations) else None)
        )
        as_called = History(load, comparison.as_if_called(signals), weather)
        job = replace(job, control_misses=estimates.control_misses(as_called, tried, rules))
    everyone = common.shards_by_resolution(ctx, meters, first, last)
    job = replace(job, book=markets.pooled(ctx, book, everyone, tried, job.history))
    sample = common.shards_by_resolution(ctx, common.sample(meters, SAMPLE), first, last)
    return Inquiry(ctx, job, sample, clock, control, homes, days), trials, everyone


def _early_note(ctx: Context, sector: str, moves: list[int], events: int, hours: int) -> str:
    which = "its event" if events == 1 else f"{len(moves)} of its {events} events"
    odd, cause = ("high", "pre-heating or pre-cooling") if sum(moves) >= 0 else ("low", "an early start")
    return (
        f"The {sector} load of {ctx.group} was unusually {odd} ahead of {which} in {ctx.season}, which "
        f"may be {cause}. The baseline `learned` leaves out up to {hours} hours before; see `clear_hours` "
        "in `event_settlements`."
    )


def _settle_shard(
    shard: Shard,
    job: Job,
    verdicts: dict[str, Verdict],
    calls: pd.DataFrame,
    champions: dict[str, str],
    declarations: pd.DataFrame | None,
) -> dict[str, Any]:
    history, margin = job.history(shard), pd.Timedelta(hours=job.rules.rebound_hours)
    spans = {event_id: verdict.question.span for event_id, verdict in verdicts.items()}
    found = job.estimate(history, list(spans.values()))
    beside = dict.fromkeys(spans, np.full((len(history.kw), len(_FLANKS)), np.nan))
    for event_id, verdict in verdicts.items():
        if (span := spans[event_id]) in found and verdict.finding:
            answers = Answers(history, verdict.question, job.trees)
            found[span].baselines["learned"] = answers.baseline(verdict.finding)
            flanks = (Span(span.start - margin, span.start), Span(span.end, span.end + margin))
            beside[event_id] = np.array(
                [answers.above_baseline(flank, verdict.finding) for flank in flanks]
            ).T
    tables = per_meter.settle_meters(
        job.book.on(history), spans, found, champions, calls, job.rules, declarations
    )
    settled = tables["settlements"].query("is_champion and reason.isna()")
    sums = {}
    for event_id, meters in settled.groupby("event_id")["meter_id"]:
        own = beside[event_id][history.panel.meters.get_indexer(meters)]
        sums[event_id] = np.where(np.isfinite(own).any(axis=0), np.nansum(own, axis=0), np.nan)
    flank_sums = pd.DataFrame(list(sums.values()), list(sums), list(_FLANKS), dtype=float)
    return {**tables, "sums": per_meter.event_sums(tables["settlements"]), "flanks": flank_sums}
