"""Baselines that a rule book spells out: which rules a tariff group has, and applying them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dr_assets.baselines.history import History
from dr_assets.baselines.markets import adjustment
from dr_assets.baselines.markets.days import ChosenDays, choose_days
from dr_assets.baselines.markets.presets import MARKETS, Rule, general_rules
from dr_assets.baselines.markets.timeline import Timeline
from dr_assets.project.sections.baselines import Baselines

AT_THE_READING = "too few baseline days, so the baseline is the reading"
TOOK_EVENT_DAYS = "too few ordinary days, so the highest event days were added"
NOT_ADJUSTED = "no day-of adjustment, as its hours lack readings or a load to compare with"

When = tuple[pd.Timestamp, pd.Timestamp]


@dataclass(frozen=True)
class RuleBook:
    """One tariff group's rules, by name."""

    rules: Mapping[str, Rule]
    method: str | None
    """The method that must settle, which need not be a rule; None lets the scoreboard pick."""
    inflation_ratio: float
    group_ratios: Mapping[When, float] = field(default_factory=dict)
    """By window, the whole group's day-of ratio. Without it, the meters at hand are the group."""

    @classmethod
    def of(cls, settings: Baselines, group: str | None = None) -> "RuleBook":
        """The general rules, and the one market preset that the group has chosen, if any."""
        own = next((each for each in settings.groups if each.tariff_group == group), None)
        method = own.method if own and own.method else settings.method
        rules = general_rules(settings)
        if method in MARKETS:
            rules[method] = MARKETS[method]
        if method in rules and method == settings.method:
            rules[method] = rules[method].changed(settings.rule)
        if method in rules and own:
            rules[method] = rules[method].changed(own)
        return cls(rules, method, settings.inflation_ratio)

    @property
    def names(self) -> list[str]:
        return list(self.rules)

    @property
    def days_back(self) -> int:
        """The days of history that a window needs. Adjustment hours may lie in the day before."""
        return max(rule.lookback_days for rule in self.rules.values()) + 2

    @property
    def hours_after(self) -> float:
        """The hours of readings that a window needs after its end; a later event may push them back."""
        hours = max(rule.adjustment_hours_after[1] for rule in self.rules.values())
        return hours + 24 if hours else 0

    @property
    def adjusts_by_group(self) -> bool:
        rule = self.rules.get(self.method or "")
        return rule is not None and (rule.adjustment, rule.ratio_of) == ("multiplied", "group")

    def with_group_sums(self, sums: Mapping[When, np.ndarray]) -> "RuleBook":
        """Take the group's ratios from `RuleEngine.group_sums`, added over its shards."""
        return replace(self, group_ratios={when: _group_ratio(each) for when, each in sums.items()})

    def on(self, history: History) -> "RuleEngine":
        return RuleEngine(self, history)


class RuleBaseline(NamedTuple):
    """A rule's answer for one window. Power is by meter and interval, NaN where the rule gives none."""

    kw: np.ndarray
    unadjusted_kw: np.ndarray
    choices: list[ChosenDays]
    """One, or one for each day of the window where the rule takes each day alone."""
    notes: np.ndarray
    """By meter: what was out of the ordinary, or None."""


class RuleEngine:
    """A rule book applied to one shard's history. A window must hold at least one whole interval."""

    def __init__(self, book: RuleBook, history: History) -> None:
        self.book = book
        self.history = history
        self._timeline = Timeline(history)
        self._window: When | None = None
        self._chosen: dict[tuple[Rule, int], ChosenDays] = {}
        self._references: dict[tuple[Rule, int], adjustment.Reference] = {}

    def baseline(self, name: str, start: pd.Timestamp, end: pd.Timestamp) -> RuleBaseline:
        rule = self.book.rules[name]
        parts = [self._apply(rule, columns, (start, end)) for columns in self._parts(rule, start, end)]
        notes = parts[0].notes
        for part in parts[1:]:
            notes = np.where(pd.isna(notes), part.notes, notes)
        return RuleBaseline(
            np.hstack([part.kw for part in parts]),
            np.hstack([part.unadjusted_kw for part in parts]),
            [part.choices[0] for part in parts],
            notes,
        )

    def adjustment_readings(
        self, name: str, start: pd.Timestamp, end: pd.Timestamp
    ) -> list[tuple[int, adjustment.Compared]]:
        """What the meters' own day-of adjustments rest on, each with the day that it adjusts."""
        rule = self.book.rules[name]
        if rule.adjustment == "none" or (rule.adjustment, rule.ratio_of) == ("multiplied", "group"):
            return []
        found = []
        for columns in self._parts(rule, start, end):
            chosen = self._days(rule, columns)
            found += [
                (chosen.day, each) for each in adjustment.compared(self._timeline, rule, columns, chosen)
            ]
        return found

    def inflated(self, start: pd.Timestamp, end: pd.Timestamp) -> np.ndarray:
        """By meter: its load in the settling rule's adjustment hours was far above its habit."""
        rule = self.book.rules.get(self.book.method or "")
        if rule is None or rule.adjustment == "none":
            rule = self.book.rules["ten_in_ten_adjusted"]
        today, habit, spread = self._reference(rule, self._parts(rule, start, end)[0])
        return today - habit > np.maximum((self.book.inflation_ratio - 1) * np.abs(habit), 3 * spread)

    def group_sums(self, start: pd.Timestamp, end: pd.Timestamp) -> np.ndarray:
        """What the settling rule's group ratio rests on. The sums of several shards add up."""
        rule = self.book.rules[self.book.method or ""]
        columns = self._parts(rule, start, end)[0]
        return self._sums(rule, columns) if len(columns) else np.zeros((2, 3))

    def _parts(self, rule: Rule, start: pd.Timestamp, end: pd.Timestamp) -> list[np.ndarray]:
        if self._window != (start, end):
            self._window = (start, end)
            self._chosen = {}
            self._references = {}
        inside = self.history.panel.columns(start, end)
        columns = np.arange(inside.start, inside.stop)
        midnights = np.flatnonzero(np.diff(self._timeline.day_of[columns])) + 1
        return np.split(columns, midnights) if rule.each_day_alone else [columns]

    def _days(self, rule: Rule, columns: np.ndarray) -> ChosenDays:
        """Rules that differ only in their adjustment share their days."""
        key = (replace(rule, adjustment="none"), int(columns[0]))
        if key not in self._chosen:
            self._chosen[key] = choose_days(self._timeline, rule, columns)
        return self._chosen[key]

    def _reference(self, rule: Rule, columns: np.ndarray) -> adjustment.Reference:
        key = (rule, int(columns[0]))
        if key not in self._references:
            chosen = self._days(rule, columns)
            self._references[key] = adjustment.reference(self._timeline, rule, columns, chosen)
        return self._references[key]

    def _called(self, columns: np.ndarray) -> np.ndarray:
        return np.asarray(self._timeline.in_event[:, self._timeline.cell_of[columns]].any(axis=1))

    def _sums(self, rule: Rule, columns: np.ndarray) -> np.ndarray:
        """Rows for the called meters and for all; in each, their number, their load and their habit."""
        today, habit, _ = self._reference(rule, columns)
        known = np.isfinite(today + habit)
        sets = (known & self._called(columns), known)
        return np.array([[among.sum(), today[among].sum(), habit[among].sum()] for among in sets])

    def _apply(self, rule: Rule, columns: np.ndarray, when: When) -> RuleBaseline:
        chosen = self._days(rule, columns)
        kw = unadjusted = chosen.average()
        notes = np.full(len(kw), None)
        short = ~chosen.weights.any(axis=1)
        if rule.adjustment != "none":
            today, habit, _ = self._reference(rule, columns)
            if rule.adjustment == "added":
                change = today - habit
                kw = unadjusted + np.nan_to_num(change)[:, None]
            else:
                if rule.ratio_of == "group":
                    known = self.book.group_ratios
                    whole = known[when] if when in known else _group_ratio(self._sums(rule, columns))
                    today = np.full(len(kw), whole)
                    habit = np.ones(len(kw))
                change = adjustment.ratio(today, habit, rule.ratio_limits[chosen.kind])
                kw = unadjusted * np.nan_to_num(change, nan=1.0)[:, None]
            notes[np.isnan(change) & ~short] = NOT_ADJUSTED
        notes[chosen.took_event_days] = TOOK_EVENT_DAYS
        if rule.when_short == "reading":
            # Only in a real event: on a day that tests the rule, it would pass for a perfect baseline.
            short &= self._called(columns)
            kw = np.where(short[:, None], self._timeline.kw[:, columns], kw)
            notes[short] = AT_THE_READING
        return RuleBaseline(kw, unadjusted, [chosen], notes)


def _group_ratio(sums: np.ndarray) -> float:
    """The called meters' ratio or, on a day that calls none, everyone's."""
    _, today, habit = sums[0] if sums[0, 0] else sums[1]
    return float(today / habit) if habit > adjustment.NO_LOAD_KW else np.nan
