"""Settling one tariff group's events of one season."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.baselines import estimates, scoreboard
from dr_assets.baselines.estimates import Span
from dr_assets.baselines.history import History
from dr_assets.baselines.learned import LAG_DAYS, LearnedBaseline
from dr_assets.baselines.rules import RuleBook
from dr_assets.meters.panel import Panel
from dr_assets.meters.signals import Signals
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.shard import Shard, resolution
from dr_assets.pipeline.step import step
from dr_assets.project.sections.baselines import Baselines
from dr_assets.settlement import meters as per_meter
from dr_assets.steps import common
from dr_assets.steps.baselines import comparison, markets
from dr_assets.steps.common import SIGNAL_INPUTS
from dr_assets.store.warehouse import Partition
from dr_assets.tables.meters import SITE_SECTORS

# Methods are scored, and the control group is measured, on at most this many meters.
_SAMPLE = 2000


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


@dataclass(frozen=True)
class _Job:
    """What a worker needs besides its shard."""

    signals: Signals
    weather: pd.DataFrame
    rules: Baselines
    learned: LearnedBaseline | None
    book: RuleBook
    control_misses: dict[Span, dict[str, float]] | None = None

    def history(self, shard: Shard) -> History:
        return common.history(shard, self.signals, self.weather)

    def estimate(
        self, history: History, spans: list[Span], every_rule: bool = True
    ) -> dict[Span, estimates.Estimate]:
        return estimates.estimate(
            history, spans, self.rules, self.learned, self.control_misses, every_rule, self.book
        )


@step(
    "baselines",
    partitioned=True,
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
    version=3,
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
    daily = calls[calls["meter_id"].isin(meters.loc[meters["minutes"] > 60, "meter_id"])]
    rows = per_meter.unsettled(pd.Index(daily["meter_id"]), "ten_in_ten", per_meter.TOO_COARSE)
    ctx.write("settlements", rows.assign(event_id=daily["event_id"].to_numpy()))
    for sector, cohort in meters[meters["minutes"] <= 60].groupby("sector"):
        own = calls[calls["meter_id"].isin(cohort["meter_id"])]
        rows = _settle_cohort(ctx, sector, cohort, events[events["event_id"].isin(own["event_id"])], own)
        ctx.write("event_settlements", rows)
        ctx.chart("event_settlements", partial(_chart, rows[rows["is_champion"]]))


def _chart(events: pd.DataFrame) -> Any:
    from dr_assets.report.charts.baselines import delivered

    return delivered(events)


def _settle_cohort(
    ctx: Context, sector: str, meters: pd.DataFrame, events: pd.DataFrame, calls: pd.DataFrame
) -> pd.DataFrame:
    rules, book = ctx.settings.baselines, markets.rule_book(ctx)
    margin = pd.Timedelta(hours=rules.rebound_hours)
    first = common.days_before(
        ctx, events["start"].min(), rules.lookback_days + max(book.days_back, LAG_DAYS + 2)
    )
    last = common.days_before(
        ctx, events["end"].max() + max(margin, per_meter.DEAD_AFTER, pd.Timedelta(hours=book.hours_after)), -1
    )
    job = _Job(
        common.signals(ctx, ctx.group, first, last),
        common.weather(ctx, first, last),
        rules,
        ctx.champion("learned_baseline") if sector == "residential" else None,
        book,
    )
    spans = {row.event_id: Span(row.start, row.end) for row in events.itertuples()}
    around = {e: [Span(s.start - margin, s.start), Span(s.end, s.end + margin)] for e, s in spans.items()}
    finest = resolution(meters.nsmallest(1, "minutes"))
    clock = History(Panel.from_loads([], [], first, last, finest), job.signals, job.weather)
    trials = {event_id: estimates.trial_spans(clock, span, rules) for event_id, span in spans.items()}
    scored = sorted({*spans.values(), *(span for found in trials.values() for span in found)})
    flanks = sorted({span for pair in around.values() for span in pair})

    if len(control := common.sample(comparison.comparison_meters(ctx, sector, meters, first, last), _SAMPLE)):
        sums = ctx.map(
            _totals,
            common.shards_by_resolution(ctx, control, first, last),
            job=replace(job, signals=comparison.as_if_called(job.signals)),
            spans=scored + flanks,
            every_rule=False,
        )
        job = replace(job, control_misses=estimates.control_misses(estimates.add_totals(list(sums))))
    everyone = common.shards_by_resolution(ctx, meters, first, last)
    job = replace(job, book=markets.pooled(ctx, book, everyone, scored, job.history))
    shards = common.shards_by_resolution(ctx, common.sample(meters, _SAMPLE), first, last)
    totals = estimates.add_totals(list(ctx.map(_totals, shards, job=job, spans=scored, every_rule=True)))
    records = {event_id: scoreboard.on_spans(totals, found) for event_id, found in trials.items()}
    champions = {
        event_id: book.method or scoreboard.champion(records[event_id], _by_method(totals, span)["meters"])
        for event_id, span in spans.items()
    }
    # Without a control group, the trees' own recent miss in these hours stands in for its miss.
    own = {spans[event_id]: scoreboard.recent_miss(record, "learned") for event_id, record in records.items()}
    job = replace(job, control_misses=own | (job.control_misses or {}))
    replies = None
    if sector in SITE_SECTORS:
        replies = ctx.read("declarations", where=[("event_id", "in", list(spans))])
    results = ctx.map_write(
        _settle_shard,
        everyone,
        job=job,
        spans=spans,
        around=around,
        calls=calls,
        champions=champions,
        declarations=replies,
    )
    beside = estimates.add_totals([result["flanks"] for result in results])
    delivered = pd.concat(result["sums"] for result in results).groupby(["event_id", "method"]).sum()
    portfolio = []
    for event_id, span in spans.items():
        about = {"event_id": event_id, "sector": sector}
        board = scoreboard.scores(records[event_id]).reset_index()
        ctx.write(
            "baseline_scoreboard", board.assign(**about, is_champion=board["method"] == champions[event_id])
        )
        called = calls[calls["event_id"] == event_id]
        sums = delivered[delivered.index.isin([event_id], level="event_id")].droplevel("event_id")
        counted = Span(called["start"].min(), span.end)
        rows = _portfolio(
            clock, sums, beside, records[event_id], counted, around[event_id], champions[event_id]
        )
        portfolio.append(
            rows.assign(**about, start=span.start, unsettled_meters=len(called) - rows["meters"])
        )
    every_trial = scoreboard.on_spans(totals, [span for found in trials.values() for span in found])
    for method, values in scoreboard.scores(every_trial).iterrows():
        ctx.score(f"{sector} event-like days", method, values.to_dict())
    return pd.concat(portfolio, ignore_index=True)


def _totals(shard: Shard, job: _Job, spans: list[Span], every_rule: bool) -> pd.DataFrame:
    weights = np.asarray(shard.meters.get("weight", 1.0))
    return estimates.totals(job.estimate(job.history(shard), spans, every_rule), weights)


def _settle_shard(
    shard: Shard,
    job: _Job,
    spans: dict[str, Span],
    around: dict[str, list[Span]],
    calls: pd.DataFrame,
    champions: dict[str, str],
    declarations: pd.DataFrame | None,
) -> dict[str, Any]:
    history = job.history(shard)
    found = job.estimate(history, [*spans.values(), *(flank for pair in around.values() for flank in pair)])
    tables = per_meter.settle_meters(
        job.book.on(history), spans, found, champions, calls, job.rules, declarations
    )
    settled = tables["settlements"].query("is_champion and reason.isna()")
    beside = {
        flank: found[flank].of(history.panel.meters.get_indexer(meters))
        for event_id, meters in settled.groupby("event_id")["meter_id"]
        for flank in around[event_id]
        if flank in found
    }
    return {**tables, "sums": per_meter.event_sums(tables["settlements"]), "flanks": estimates.totals(beside)}


def _by_method(totals: pd.DataFrame, span: Span) -> pd.DataFrame:
    return scoreboard.on_spans(totals, [span]).droplevel(["start", "end"])


def _portfolio(
    clock: History,
    sums: pd.DataFrame,
    totals: pd.DataFrame,
    trials: pd.DataFrame,
    span: Span,
    flanks: list[Span],
    champion: str,
) -> pd.DataFrame:
    def hours(part: Span) -> float:
        return len(clock.window(*part).slots) * clock.minutes / 60

    sums = sums.reindex(sums.index.union([champion]))
    reduction = sums["baseline_kwh"] - sums["actual_kwh"]
    margin = sums["baseline_size"] * [scoreboard.margin_share(trials, method) for method in sums.index]
    rows = pd.DataFrame(
        {
            "is_champion": sums.index == champion,
            "hours": hours(span),
            "meters": sums["meters"].fillna(0),
            "baseline_kwh": sums["baseline_kwh"],
            "actual_kwh": sums["actual_kwh"],
            "reduction_kwh": reduction,
            "q05_kwh": reduction - margin,
            "q95_kwh": reduction + margin,
        }
    )
    for name, flank in zip(("rise_kwh", "rebound_kwh"), flanks, strict=True):
        # Methods that read the hours before a window would read the event itself here.
        beside = _by_method(totals, flank).reindex(["control_scaled", "ten_in_ten"]).dropna()
        rows[name] = (beside["actual"] - beside["baseline"]).iloc[0] * hours(flank) if len(beside) else np.nan
    return rows.rename_axis("method").reset_index()
