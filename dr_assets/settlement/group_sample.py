"""The passes over a sample of a group, and over its comparison homes, that come before it is settled.

1. The sample's undisturbed load gives each event its curve of heating or cooling.
2. For each event, the hours left unread before it grow until the rest show no pre-heating.
3. With those hours, the group's baseline is fitted and every method is tried on similar earlier days.
"""

import math
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import add

import numpy as np
import pandas as pd

from dr_assets.baselines import after_event, estimates, preheating
from dr_assets.baselines.after_event import EventSpec, GroupFit, GroupSums, MeterBaselines
from dr_assets.baselines.curve_choice import choose_curve, is_cooling
from dr_assets.baselines.estimates import Estimate, Span
from dr_assets.baselines.features import ResponseCurve
from dr_assets.baselines.group_load import UndisturbedLoad
from dr_assets.baselines.history import History
from dr_assets.baselines.learned import LearnedBaseline
from dr_assets.baselines.method_choice import MethodChoice, try_methods
from dr_assets.baselines.rules import RuleBook
from dr_assets.baselines.scoreboard import Trials
from dr_assets.meters.signals import Signals
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import Shard
from dr_assets.project.sections.baselines import Baselines

SAMPLE = 2000
"""Methods are scored, and a group's day is measured, on at most this many meters."""
_LEAST_CLEAR_HOURS = 2
"""In a noisy group, mild pre-heating cannot be told from an odd day, so its usual hours are never read."""
_MOST_CLEAR_HOURS = 6
"""Load further ahead of the event than this is taken for the day's own level."""


@dataclass(frozen=True)
class Job:
    """What a worker needs besides its shard."""

    signals: Signals
    weather: pd.DataFrame
    rules: Baselines
    trees: LearnedBaseline | None
    book: RuleBook
    control_misses: dict[Span, float] = field(default_factory=dict)

    def history(self, shard: Shard) -> History:
        return History.of(shard, self.signals, self.weather)

    def estimate(self, history: History, spans: list[Span]) -> dict[Span, Estimate]:
        return estimates.estimate(history, spans, self.rules, self.control_misses, self.book)


@dataclass(frozen=True)
class _PreheatingTest:
    """What the hours before one event showed."""

    clear_hours: int
    """The fewest unread hours that leave no shift in the rest."""
    direction: int = 0
    """1 if load rose ahead of the event, -1 if it fell."""
    is_trusted: bool = False
    """Whether the group is so steady that the test can vouch for the hours that it lets be read."""


@dataclass(frozen=True)
class _SampleFit:
    """One event, fitted on the sample."""

    group: GroupFit
    trials: Trials


@dataclass(frozen=True)
class GroupSample:
    """A sample of one kind of customer in one group and season."""

    programme: Programme
    job: Job
    shards: list[Shard]
    clock: History
    """Of no meter: the group's days and weather."""
    control: History | None
    pooled: bool
    """Whether the meters share the day's level, as homes do."""
    history_days: int
    _loads: dict[int, UndisturbedLoad] = field(default_factory=dict, init=False)
    """By clear hours."""
    _curves: dict[EventSpec, ResponseCurve | None] = field(default_factory=dict, init=False)

    def choose_methods(
        self, trial_days: dict[Span, dict[int, Span]]
    ) -> tuple[dict[Span, MethodChoice], dict[Span, int]]:
        """By each event's span: how it is settled, and 1 or -1 for those ahead of which load rose or fell."""
        tests = self._test_preheating(list(trial_days))
        events = {}
        for span, test in tests.items():
            trusted = test.is_trusted and not test.direction
            clear_hours = test.clear_hours if trusted else max(test.clear_hours, _LEAST_CLEAR_HOURS)
            events[span] = replace(self._event(span, clear_hours), trees_clear_hours=test.clear_hours)
        fits = self._fit({event: trial_days[span] for span, event in events.items()})

        adjusted_rules = [name for name, rule in self.job.book.rules.items() if rule.adjustment != "none"]
        choices = {span: MethodChoice(event) for span, event in events.items()}
        for span, fit in fits.items():
            # A rule's day-of adjustment would take pre-heating for a high day.
            excluded = adjusted_rules if tests[span].direction else []
            choices[span] = MethodChoice.of(self.clock, events[span], fit.group, fit.trials, excluded)
        return choices, {span: test.direction for span, test in tests.items() if test.direction}

    def _test_preheating(self, spans: list[Span]) -> dict[Span, _PreheatingTest]:
        """The hours left unread before each event grow one at a time, until the rest show no shift."""
        usual_hours = math.ceil(self.job.rules.adjustment_hours[1])
        tested_with = {span: self._recent_events(span) for span in spans}
        tests = dict.fromkeys(spans, _PreheatingTest(usual_hours))
        pending = spans
        for hours in range(usual_hours, _MOST_CLEAR_HOURS):
            fits = self._fit({self._event(each, hours): {} for span in pending for each in tested_with[span]})
            z_scores = {span: fit.group.pre_event_shift.z_score for span, fit in fits.items()}
            for span in pending:
                signed = [sign * z_scores.get(each, np.nan) for each, sign in tested_with[span].items()]
                if direction := preheating.shift_direction(signed):
                    # The hour nearest the event decides the direction.
                    tests[span] = _PreheatingTest(hours + 1, tests[span].direction or direction)
                elif span in fits:
                    tests[span] = replace(tests[span], is_trusted=self._is_trusted(fits[span].group, signed))
            pending = [span for span in pending if tests[span].clear_hours > hours]
        return tests

    def _is_trusted(self, group: GroupFit, z_scores: list[float]) -> bool:
        """A site's last hours show best how busy its day is. They are read if nothing hints at a shift."""
        if self.pooled:
            return group.exports_steadily
        return group.exports_steadily or (group.is_steady and not preheating.hints_at_shift(z_scores))

    def _event(self, span: Span, clear_hours: int) -> EventSpec:
        control_kw = self.control.panel.between(*span).kw if self.control else np.empty(0)
        has_control = control_kw.size and np.isfinite(control_kw).all()
        event = EventSpec(
            span=span,
            clear_hours=clear_hours,
            history_days=self.history_days,
            least_days=self.job.rules.min_business_days,
            extra_noise=after_event.EXTRA_NOISE_WITH_CONTROL if has_control else 0.0,
        )
        return replace(
            event, curve=self._curve(replace(event, clear_hours=max(clear_hours, _LEAST_CLEAR_HOURS)))
        )

    def _curve(self, event: EventSpec) -> ResponseCurve | None:
        window = self.clock.window(*event.span)
        if self.job.weather.empty or not len(window.slots):
            return None
        if event.extra_noise and not is_cooling(self.clock, window):
            # Comparison homes show the cold, and the usual heating degrees are close enough for the rest.
            return None
        hours = event.clear_hours
        if hours not in self._loads:
            sums = self.programme.map(_undisturbed_load, self.shards, job=self.job, clear_hours=hours)
            self._loads[hours] = reduce(add, sums)
        if event not in self._curves:
            options = event.fit_options(self.clock)
            hourly_kw = self._loads[hours].mean_kw(options.cutoff_hour)
            self._curves[event] = choose_curve(self.clock, hourly_kw, window, options)
        return self._curves[event]

    def _recent_events(self, span: Span) -> dict[Span, int]:
        """The latest events before this one, then itself, with -1 for those that asked for the opposite."""
        events = self.job.signals.events
        directions = dict(zip(map(Span, events["start"], events["end"]), events["direction"], strict=True))
        since = max(span.start - pd.Timedelta(days=self.job.rules.lookback_days), self.clock.panel.start)
        earlier = [each for each in directions if since <= each.start < span.start]
        latest = [*earlier, span][-preheating.EVENTS_TESTED :]
        return {each: 1 if directions[each] == directions[span] else -1 for each in latest}

    def _fit(self, trial_days: dict[EventSpec, dict[int, Span]]) -> dict[Span, _SampleFit]:
        """An event that holds no whole interval is left out."""
        if not trial_days:
            return {}
        shards = list(self.programme.map(_sum_shard, self.shards, job=self.job, trial_days=trial_days))
        fits = {}
        for event in trial_days:
            if parts := [shard[event] for shard in shards if event in shard]:
                sums = reduce(add, (sums for sums, _ in parts))
                trials = reduce(add, (trials for _, trials in parts))
                group = after_event.fit_group(sums, event, self.pooled, self.control)
                fits[event.span] = _SampleFit(group, trials)
        return fits


def _undisturbed_load(shard: Shard, job: Job, clear_hours: int) -> UndisturbedLoad:
    return UndisturbedLoad.of(job.history(shard), clear_hours)


def _sum_shard(
    shard: Shard, job: Job, trial_days: dict[EventSpec, dict[int, Span]]
) -> dict[EventSpec, tuple[GroupSums, Trials]]:
    """An event with no trial days is only tested for pre-heating, which needs neither rules nor trees."""
    history = job.history(shard)
    rules = job.estimate(history, sorted({span for days in trial_days.values() for span in days.values()}))
    results = {}
    for event, days in trial_days.items():
        if len(history.window(*event.span).slots):
            meters = MeterBaselines(history, event, job.trees if days else None)
            own_kw = meters.own_kw(np.array([*days, meters.window.day]))
            trials = try_methods(meters, days, rules, own_kw[:, :-1])
            results[event] = meters.group_sums(own_kw[:, -1]), trials
    return results
