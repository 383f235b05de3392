"""The passes over a sample of a group, and over its comparison homes, that come before it is settled."""

import math
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import add

import numpy as np
import pandas as pd

from dr_assets.baselines import after_event, estimates, group
from dr_assets.baselines.after_event import Answers, Finding, Question, Survey
from dr_assets.baselines.estimates import Estimate, Span
from dr_assets.baselines.group_load import GroupLoad
from dr_assets.baselines.history import History
from dr_assets.baselines.learned import LearnedBaseline
from dr_assets.baselines.rules import RuleBook
from dr_assets.baselines.scoreboard import Trials
from dr_assets.baselines.verdict import Verdict, try_methods
from dr_assets.meters.panel import Panel
from dr_assets.meters.signals import Signals
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.shard import Shard
from dr_assets.project.sections.baselines import Baselines
from dr_assets.steps import common

SAMPLE = 2000
"""Methods are scored, and a group's day is measured, on at most this many meters."""
LEAST_CONTROL_HOMES = 10
# In a noisy group, mild pre-heating cannot be told from an odd day, so its usual hours are never read.
_LEAST_CLEAR_HOURS, _MOST_CLEAR_HOURS = 2, 6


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
        return common.history(shard, self.signals, self.weather)

    def estimate(self, history: History, spans: list[Span]) -> dict[Span, Estimate]:
        return estimates.estimate(history, spans, self.rules, self.control_misses, self.book)


def control_load(ctx: Context, homes: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp) -> Panel | None:
    """Two rows: the comparison homes' weighted mean load, and the same of its absolute value."""
    if len(homes) < LEAST_CONTROL_HOMES:
        return None
    shards = ctx.shards(common.sample(homes, SAMPLE), start, end)
    rows = [
        reduce(add, parts).mean_kw(LEAST_CONTROL_HOMES)
        for parts in zip(*ctx.map(_loads, shards), strict=True)
    ]
    return Panel(pd.Index(["net", "size"]), start, shards[0].minutes, np.array(rows))


def _loads(shard: Shard) -> list[GroupLoad]:
    panel, weights = shard.panel(), shard.meters["weight"].to_numpy(float)
    return [GroupLoad.of(kw, panel.slots_per_day, weights) for kw in (panel.kw, np.abs(panel.kw))]


@dataclass(frozen=True)
class Inquiry:
    """One kind of customer in one group and season."""

    ctx: Context
    job: Job
    sample: list[Shard]
    clock: History
    """Of no meter: the group's days and weather."""
    control: History | None
    as_one: bool
    history_days: int

    def verdicts(self, trials: dict[Span, dict[int, Span]]) -> tuple[dict[Span, Verdict], dict[Span, int]]:
        """By each event's span: its verdict, and 1 or -1 for those ahead of which load rose or fell."""
        clear, moved, quiet = self._clear_hours(list(trials))
        questions = {
            span: replace(
                self._question(span, hours if span in quiet else max(hours, _LEAST_CLEAR_HOURS)),
                trees_clear_hours=hours,
            )
            for span, hours in clear.items()
        }
        found = self._survey({question: trials[span] for span, question in questions.items()})
        adjusting = [name for name, rule in self.job.book.rules.items() if rule.adjustment != "none"]
        verdicts = {span: Verdict(question) for span, question in questions.items()}
        for question, (finding, tried) in found.items():
            shunned = adjusting if question.span in moved else []
            verdicts[question.span] = Verdict.of(self.clock, question, finding, tried, shunned)
        return verdicts, moved

    def _clear_hours(self, spans: list[Span]) -> tuple[dict[Span, int], dict[Span, int], set[Span]]:
        """The hours to leave unread before each event grow one at a time, until the rest show nothing.

        It also gives the sign of each early move, and the events before which the group is quiet.
        """
        usual = math.ceil(self.job.rules.adjustment_hours[1])
        witnesses = {span: self._witnesses(span) for span in spans}
        clear, pending = dict.fromkeys(spans, usual), spans
        moved: dict[Span, int] = {}
        quiet: set[Span] = set()
        for hours in range(usual, _MOST_CLEAR_HOURS):
            found = self._survey(
                {self._question(each, hours): {} for span in pending for each in witnesses[span]}
            )
            early = {question.span: finding.record.early_move() for question, (finding, _) in found.items()}
            quiet |= {question.span for question, (finding, _) in found.items() if finding.is_quiet}
            moves = {
                span: group.moves_early(
                    [sign * early.get(each, np.nan) for each, sign in witnesses[span].items()]
                )
                for span in pending
            }
            pending = [span for span in pending if moves[span]]
            clear |= dict.fromkeys(pending, hours + 1)
            moved = {span: moves[span] for span in pending} | moved
        return clear, moved, quiet - set(moved)

    def _question(self, span: Span, clear_hours: int) -> Question:
        control_kw = self.control.panel.between(*span).kw if self.control else np.empty(0)
        caution = (
            after_event.CAUTION_WITH_CONTROL if control_kw.size and np.isfinite(control_kw).all() else 0.0
        )
        return Question(span, clear_hours, self.history_days, self.job.rules.min_business_days, caution)

    def _witnesses(self, span: Span) -> dict[Span, int]:
        """The latest events before this one, then itself, with -1 for those that asked for the opposite."""
        events, since = self.job.signals.events, span.start - pd.Timedelta(days=self.job.rules.lookback_days)
        directions = dict(zip(map(Span, events["start"], events["end"]), events["direction"], strict=True))
        earlier = [
            each for each in directions if max(since, self.clock.panel.start) <= each.start < span.start
        ]
        return {
            each: 1 if directions[each] == directions[span] else -1
            for each in [*earlier, span][-group.WITNESSES :]
        }

    def _survey(self, questions: dict[Question, dict[int, Span]]) -> dict[Question, tuple[Finding, Trials]]:
        if not questions:
            return {}
        shards, found = list(self.ctx.map(_survey_shard, self.sample, job=self.job, questions=questions)), {}
        for question in questions:
            if parts := [shard[question] for shard in shards if question in shard]:
                survey, trials = (reduce(add, each) for each in zip(*parts, strict=True))
                found[question] = after_event.conclude(survey, question, self.as_one, self.control), trials
        return found


def _survey_shard(
    shard: Shard, job: Job, questions: dict[Question, dict[int, Span]]
) -> dict[Question, tuple[Survey, Trials]]:
    """A question with no days is only a witness: no method is tried for it."""
    history, found = job.history(shard), {}
    rules = job.estimate(history, sorted({span for days in questions.values() for span in days.values()}))
    for question, days in questions.items():
        if len(history.window(*question.span).slots):
            answers = Answers(history, question, job.trees if days else None)
            means = answers.means(np.array([*days, answers.window.day]))
            found[question] = answers.survey(means[:, -1]), try_methods(answers, days, rules, means[:, :-1])
    return found


def untold(signals: Signals) -> Signals:
    """For homes that no event called and no price moved."""
    return replace(
        signals,
        events=signals.events.head(0),
        prices=signals.prices.head(0),
        excused=None,
        elsewhere=None,
        spells=None,
    )
