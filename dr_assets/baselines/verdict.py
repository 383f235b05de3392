"""From a group's survey and trials to the method that settles an event, and every method's interval."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dr_assets.baselines import group, scoreboard
from dr_assets.baselines.after_event import Answers, Finding, Question
from dr_assets.baselines.estimates import Estimate, Span
from dr_assets.baselines.history import History
from dr_assets.baselines.scoreboard import Trials

# Trials this far from the event's weather say little of it, if weather drives this much of the load.
_UNLIKE_C, _WEATHER_SHARE = 3.0, 0.1
_ONE_SIDED = 1.282 / 1.645


def try_methods(
    answers: Answers, days: dict[int, Span], estimates: dict[Span, Estimate], learned_kw: np.ndarray
) -> Trials:
    """Over the meters that the event called, on the days that left them alone and on its own.

    `learned_kw` is by meter and day.
    """
    history, called, trials = answers.history, answers.called(), Trials()
    for (day, span), learned in zip(days.items(), learned_kw.T, strict=True):
        if span in estimates:
            disturbed = (
                history.take(history.disturbed, np.array([day]), answers.window.slots).sum(axis=(1, 2)) > 0
            )
            counted = called & (~disturbed | (day == answers.window.day))
            means = {method: kw.mean(axis=1) for method, kw in estimates[span].baselines.items()}
            actual = np.where(counted, estimates[span].actual.mean(axis=1), np.nan)
            trials += Trials.on_day(day, actual, means | {"learned": learned})
    return trials


@dataclass(frozen=True)
class Verdict:
    """How an event is settled. It has no `finding` if it holds no whole interval."""

    question: Question
    finding: Finding | None = None
    trials: Trials = field(default_factory=Trials)
    best: str = "ten_in_ten"
    margins_kw: dict[str, float] = field(default_factory=dict)
    """By method: half the width of the 90% interval, for each settled meter."""
    unlike_trials: bool = False

    @classmethod
    def of(
        cls, clock: History, question: Question, finding: Finding, tried: Trials, shunned: list[str]
    ) -> "Verdict":
        """`tried` is from `try_methods`. A `shunned` method is never the best."""
        weather, day = scoreboard.weather_until(clock, question.span), clock.day_of(question.span.start)
        distance = weather.distance_c()
        trials = tried.before(day).with_group_misses(finding.record.misses)
        able = {method: count for method, count in tried.meters_on(day).items() if method not in shunned}
        far = [distance[each] > _UNLIKE_C for each in {each for each, _ in trials.sums}]
        unlike = finding.weather_share > _WEATHER_SHARE and sum(far) > len(far) / 2
        best = (Trials() if unlike else trials).champion(able)
        margin = finding.record.margin_kw(group.likeness(distance, clock.business[: day + 1]))
        margins = trials.margins_kw() | {"learned": margin * group.widening(weather.felt_c[-1, 0])}
        return cls(question, finding, trials, best, margins, bool(unlike))

    def rows(
        self, sums: Mapping[str, Mapping[str, float]], hours: float, champion: str
    ) -> list[dict[str, Any]]:
        """Most of `event_settlements`, from each method's `meters`, `baseline_kwh` and `actual_kwh`."""
        unsettled = {"meters": 0, "baseline_kwh": np.nan, "actual_kwh": np.nan}
        rows = []
        for method, own in sorted(({champion: unsettled} | dict(sums)).items()):
            reduction = own["baseline_kwh"] - own["actual_kwh"]
            margin = self.margins_kw.get(method, np.nan) * own["meters"] * hours
            if self.unlike_trials and "learned" in sums:
                # A rule's record on milder days is no guide, so its interval must reach the weather's answer.
                learned = sums["learned"]["baseline_kwh"] * own["meters"] / sums["learned"]["meters"]
                reach = _ONE_SIDED * self.margins_kw["learned"] * own["meters"] * hours
                margin = np.fmax(margin, abs(own["baseline_kwh"] - learned) + reach)
            rows.append(
                {name: own[name] for name in unsettled}
                | {
                    "method": method,
                    "is_champion": method == champion,
                    "is_best_estimate": method == (self.best if self.best in sums else champion),
                    "hours": hours,
                    "reduction_kwh": reduction,
                    "q05_kwh": reduction - margin,
                    "q95_kwh": reduction + margin,
                    "clear_hours": self.question.clear_hours,
                    "beyond_weather_c": self.finding.beyond_c if self.finding else np.nan,
                }
            )
        return rows
