"""The meters that a group's events of one season called, and all that their settlement rests on."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from dr_assets.baselines import comparison, day_ahead, estimates, scoreboard
from dr_assets.baselines.estimates import Span
from dr_assets.baselines.features import MEMORY_DAYS
from dr_assets.baselines.habits import LAG_DAYS
from dr_assets.baselines.history import History
from dr_assets.baselines.learned import LearnedBaseline
from dr_assets.baselines.model import RECENT_DAYS
from dr_assets.baselines.rules import RuleBook
from dr_assets.meters.ids import among
from dr_assets.meters.panel import Panel
from dr_assets.meters.weather import at_station, weather_before
from dr_assets.programme import queries, sectors
from dr_assets.programme.pieces import LoadsBetween, ServedModel
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import Shard, resolution
from dr_assets.programme.source import Partition, Results
from dr_assets.settlement import grids, markets
from dr_assets.settlement import meters as per_meter
from dr_assets.settlement.group_sample import SAMPLE, GroupSample, Job
from dr_assets.settlement.hold_out_draws import Draws

_TREES = ServedModel("learned_baseline")
_TRAITS = ["meter_id", "minutes", "weather_station"]
"""The columns of `meters` that shape a meter's loads and their weather."""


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


@dataclass(frozen=True)
class CohortSeason:
    """What is read for a cohort, but for the loads. Every event's history begins at `first`."""

    programme: Programme
    cohort: Cohort
    evidence: Evidence
    job: Job
    sampled: pd.DataFrame
    compared: pd.DataFrame
    """These two are rows of `meters`: of the cohort's sample, and of its comparison homes."""
    draws: Draws
    history_days: int
    first: pd.Timestamp
    last: pd.Timestamp

    @classmethod
    def read(cls, programme: Programme, cohort: Cohort, evidence: Evidence) -> Self:
        calendar = programme.calendar
        rules = programme.settings.baselines
        group = cohort.partition.group
        book = markets.rule_book(programme, group)
        compared = cohort.meters.head(0) if evidence.comparison is None else evidence.comparison
        history_days = day_ahead.history_days(len(cohort.meters))
        if len(compared) >= comparison.LEAST_CONTROL_HOMES:
            # Comparison homes show the weather, so last year's days are not needed.
            history_days = RECENT_DAYS + MEMORY_DAYS
        days_back = max(history_days + 1, rules.lookback_days + max(book.days_back, LAG_DAYS + 2))
        first_reading = min(cohort.meters["start"].min(), cohort.start)
        first = max(calendar.midnight(cohort.start, -days_back), calendar.midnight(first_reading, -2))
        last = _read_until(programme, book, cohort.end)
        signals = queries.signals(programme, group, first, last)
        return cls(
            programme=programme,
            cohort=cohort,
            evidence=evidence,
            job=Job(signals, queries.weather(programme, first, last), rules, evidence.trees, book),
            sampled=queries.sample(cohort.meters, SAMPLE, since=cohort.start),
            compared=compared,
            draws=Draws.read(programme, group, cohort.sector, cohort.spans),
            history_days=history_days,
            first=first,
            last=last,
        )

    def inputs(self, event_id: str) -> list[Any]:
        """All that an event's settlement rests on. Nothing after the day that follows it is among that."""
        cohort = self.cohort
        span = cohort.spans[event_id]
        last = _read_until(self.programme, self.job.book, span.end)
        calls = cohort.calls[cohort.calls["event_id"] == event_id]
        called = cohort.meters[among(cohort.meters["meter_id"], calls["meter_id"])]
        # A rule that adjusts by the group's sum reads every meter.
        summed = cohort.meters if self.job.book.adjusts_by_group else called
        earlier = [name for name, other in cohort.spans.items() if other.start <= span.start]
        draws = self.draws.rows[self.draws.rows["event_id"].isin(earlier)]
        drawn = self.draws.meters[among(self.draws.meters["meter_id"], draws["meter_id"])]
        everyone = [summed, self.sampled, self.compared, drawn]
        begun = [meters[meters["start"] < last] for meters in everyone]
        groups = {group for meters in everyone for group in queries.stored_in(meters)}
        replies = self.evidence.declarations
        return [
            [span, self.first, self.history_days, self._finest_minutes],
            [meters.filter([*_TRAITS, "weight"]) for meters in begun],
            calls,
            draws,
            None if replies is None else replies[replies["event_id"] == event_id],
            self.job.signals.told_before(last),
            weather_before(self.job.weather, last),
            LoadsBetween(sorted(groups), self.first, last),
            _TREES if self.evidence.trees else None,
        ]

    def shards(self, meters: pd.DataFrame) -> list[Shard]:
        return queries.shards_by_resolution(self.programme, meters, self.first, self.last)

    def sample(self, spans: Iterable[Span]) -> tuple[GroupSample, dict[Span, dict[int, Span]]]:
        """For some of the events: the sample, and the days on which each one's methods are tried."""
        job = self.job
        rules = job.rules
        grid = Panel.from_loads([], [], self.first, self.last, self._finest_minutes)
        clock = History(grid, job.signals, job.weather)
        trial_days = {
            span: scoreboard.trial_spans(clock, span, rules.lookback_days) | {clock.window(*span).day: span}
            for span in spans
        }
        tried = sorted({span for days in trial_days.values() for span in days.values()})

        control = None
        if load := comparison.control_load(self.programme, self.compared, self.first, self.last):
            commonest_station = self.compared["weather_station"].mode(dropna=False).iloc[0]
            control = History(load, job.signals.untold(), at_station(job.weather, commonest_station))
            # Their 10-in-10 must rest on the same days as the group's own.
            as_if_called = History(load, job.signals.for_everyone(), job.weather)
            job = replace(job, control_misses=estimates.control_misses(as_if_called, tried, rules))

        everyone = self.shards(self.cohort.meters)
        job = replace(job, book=markets.pooled(self.programme, job.book, everyone, tried, job.history))
        sample = GroupSample(
            self.programme,
            job,
            self.shards(self.sampled),
            clock,
            control,
            self.evidence.pooled,
            self.history_days,
        )
        return sample, trial_days

    @cached_property
    def _finest_minutes(self) -> int:
        by_grid = grids.once_for_each_grid(self.cohort.meters, self.cohort.calls)
        return resolution(by_grid.nsmallest(1, "minutes"))


def _read_until(programme: Programme, book: RuleBook, end: pd.Timestamp) -> pd.Timestamp:
    """The midnight up to which the settlement of an event that ends at some time reads."""
    hours_after = max(programme.settings.baselines.rebound_hours, book.hours_after)
    return programme.calendar.midnight(end + max(pd.Timedelta(hours=hours_after), per_meter.DEAD_AFTER), 1)
