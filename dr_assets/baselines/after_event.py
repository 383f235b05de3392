"""Load without the event, asked after it: the method `learned`.

A sample of the group is surveyed first. Its sums settle what the whole group's baseline is, and each meter
then takes its part of that, so no meter's answer depends on the shard that it is in.
"""

from dataclasses import dataclass, replace

import numpy as np

from dr_assets.baselines import group
from dr_assets.baselines.estimates import Span
from dr_assets.baselines.group import GroupRecord
from dr_assets.baselines.history import History, weighted_mean
from dr_assets.baselines.learned import LearnedBaseline
from dr_assets.baselines.model import LEAST_PEERS, Knowledge, fit_window

# One home's own regression is noisy, so the trees have most of the say in its part.
_TREES_SHARE = 0.8
_WEATHER_SHARE = 0.3
_QUIET_SHARE = 0.025
CAUTION_WITH_CONTROL = 30.0
"""A control group shows the weather and the day, which leaves only a steady habit to be learned."""


@dataclass(frozen=True)
class Question:
    """One event, as it is put to the model."""

    span: Span
    clear_hours: int
    """Load this long before it is not read."""
    history_days: int
    least_days: int
    """A meter with fewer gets no baseline."""
    caution: float = 0.0
    trees_clear_hours: int | None = None
    """The trees may read closer to the event, since they only move load between homes."""

    def knowledge(self, history: History) -> Knowledge:
        start = (
            24 * history.day_of(self.span.start) + self.span.start.tz_convert(history.calendar.timezone).hour
        )
        return Knowledge(
            start - self.clear_hours,
            group.CARRY_OVER,
            self.clear_hours,
            self.history_days,
            caution=self.caution,
        )


@dataclass(frozen=True)
class Survey:
    """Sums over called meters; along the first axis, the established and the new. Shards' add up."""

    day_sums: np.ndarray
    kw: np.ndarray
    """The baseline from weather and habit, the meters' own baselines, their stakes, their heating and
    cooling, their import, and their degrees beyond the weather seen."""
    peer_sums: np.ndarray

    def __add__(self, other: "Survey") -> "Survey":
        return Survey(self.day_sums + other.day_sums, self.kw + other.kw, self.peer_sums + other.peer_sums)


@dataclass(frozen=True)
class Finding:
    """What the survey says of the whole group."""

    record: GroupRecord
    shift: float
    """kW to add to a meter's own baseline for each unit of its stake."""
    peer_sums: np.ndarray
    weather_share: float
    beyond_c: float
    export_kw: float = 0.0
    """What the mean meter is expected to export in the window."""

    @property
    def is_quiet(self) -> bool:
        """Whether the group exports so steadily that even mild pre-heating would show.

        The sun then sets its baseline, and the last hours before the event show the day's sun best.
        """
        return self.record.early_move_and_noise_kw()[1] < _QUIET_SHARE * self.export_kw


class Answers:
    """A shard's own baselines for an event, before the group has had its say."""

    def __init__(self, history: History, question: Question, trees: LearnedBaseline | None) -> None:
        self.history, self.question, self._trees = history, question, trees
        self.window = history.window(*question.span)
        self.fit = fit_window(history, self.window, question.knowledge(history))
        self.enough = self.fit.day_counts >= question.least_days
        self.stake = self.fit.noise_kw + _WEATHER_SHARE * self.fit.weather_kw

    def means(self, days: np.ndarray) -> np.ndarray:
        """Mean kW by meter and day, for the event's day or earlier ones, each from the days before it."""
        fit, slots = self.fit, self.window.slots
        own = np.column_stack([fit.loads - fit.misses, fit.kw.mean(axis=1)])
        before = np.column_stack([np.zeros(len(own)), np.isfinite(fit.loads).cumsum(axis=1)])
        own = np.where(before >= self.question.least_days, own, np.nan)
        own = np.where(np.isin(days, fit.days), own[:, np.searchsorted(fit.days, days)], np.nan)
        if self._trees is None:
            return own
        first, end = int(slots.min()), int(slots.max()) + 1
        gap = (
            self.question.clear_hours
            if self.question.trees_clear_hours is None
            else self.question.trees_clear_hours
        )
        theirs = self._trees.window_means(self.history, days, first, end, gap)
        told = np.isfinite(theirs) & (self.stake > 1e-9)[:, None]
        return np.where(told, own + _TREES_SHARE * (theirs - own), own)

    def called(self) -> np.ndarray:
        """The meters that the event called, less those that have read nothing but zeros for half a day."""
        history, day, slots = self.history, np.array([self.window.day]), self.window.slots
        asked = history.take(history.in_event, day, slots[-1:])[:, 0, 0] > 0
        lately = history.take(history.kw, day, np.arange(slots[0] - history.slots_in(12), slots[-1] + 1))
        return np.asarray(asked & (np.abs(lately[:, 0]) > 0).any(axis=1))

    def survey(self, own_kw: np.ndarray) -> Survey:
        """`own_kw` is `means` on the event's day."""
        fit, read = self.fit, np.isfinite(self.history.loads(self.window).sum(axis=1))
        called = self.called() & self.enough & read
        plain = fit.kw.mean(axis=1) - fit.carried[:, -1]
        size = weighted_mean(np.maximum(fit.loads, 0))
        parts = np.column_stack([plain, own_kw, self.stake, fit.weather_kw, size, fit.beyond_c])
        sets = (called & fit.established, called & ~fit.established)
        return Survey(
            np.array([group.day_sums(fit, meters) for meters in sets]),
            np.array([parts[meters].sum(axis=0) for meters in sets]),
            fit.peer_sums(sets[0]),
        )

    def baseline(self, finding: Finding) -> np.ndarray:
        """kW by meter and interval."""
        fit = self.fit
        mean = self.means(fit.days[-1:])[:, 0] + finding.shift * self.stake
        if finding.peer_sums[0, -1] >= LEAST_PEERS:
            mean = np.where(fit.established, mean, fit.pooled(finding.peer_sums).kw.mean(axis=1))
        kw = fit.kw + np.where(self.enough, mean - fit.kw.mean(axis=1), np.nan)[:, None]
        # A meter that has never exported is not expected to now.
        read = self.history.kw[:, : (self.window.day + 1) * self.history.per_day]
        for row in np.flatnonzero((kw < 0).any(axis=1)):
            if not (read[row] < 0).any():
                shape = np.maximum(kw[row], 0)
                kw[row] = shape * max(kw[row].mean(), 0) / max(shape.mean(), 1e-12)
        return np.asarray(kw)

    def above_baseline(self, flank: Span, finding: Finding) -> np.ndarray:
        """By meter: kWh above the baseline in some hours beside the event, at the day's own level."""
        window = self.history.window(*flank)
        if not len(window.slots):
            return np.full(len(self.stake), np.nan)
        known = replace(self.question.knowledge(self.history), carry_over=())
        usual = fit_window(self.history, window, known).kw + finding.record.added_kw
        return np.asarray(
            (self.history.panel.between(*flank).kw - usual).sum(axis=1) * self.history.minutes / 60
        )


def conclude(survey: Survey, question: Question, as_one: bool, control: History | None = None) -> Finding:
    """Homes are taken `as_one`: they share the day's level. `control` begins with its homes' mean load."""
    # New meters follow their peers if they have enough, and otherwise count like any other.
    counted = slice(1) if survey.peer_sums[0, -1] >= LEAST_PEERS else slice(2)
    sums = survey.day_sums[counted].sum(axis=0)
    meters, record = max(sums[-1, 0], 1), GroupRecord.of(sums)
    plain, own, stake, weather, size, beyond = survey.kw[counted].sum(axis=0) / meters
    shift, peers = 0.0, survey.peer_sums.copy()
    if as_one:
        if control is not None:
            record = _less_control(record, control, question, size)
        own_carried, record = np.nan_to_num(record.carried[-1]), record.as_one()
        shift = (plain + record.added_kw - own) / stake if stake > 1e-9 else 0.0
        peers[1, -1] += peers[0, -1] * (record.added_kw - own_carried)
    return Finding(record, shift, peers, weather / size if size > 0 else 1.0, beyond, max(-plain, 0.0))


def _less_control(record: GroupRecord, control: History, question: Question, size_kw: float) -> GroupRecord:
    window = control.window(*question.span)
    if not len(window.slots):
        return record
    # The control group must not know days that the group's own baseline could not.
    skipped = tuple(np.flatnonzero(np.isnan(record.spread)).tolist())
    fit = fit_window(control, window, replace(question.knowledge(control), skipped_days=skipped))
    surprise = control.loads(window)[0].mean() - fit.kw[0].mean() + fit.carried[0, -1]
    theirs = float(weighted_mean(np.maximum(fit.loads[0], 0)))
    ratio = min(size_kw / theirs, 5) if theirs > 0 else 1.0
    return record.less_control(GroupRecord.of(group.day_sums(fit, np.array([0]))), surprise, ratio)
