"""Markets' admission tests: does the rule predict a load well enough on days without an event?"""

from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple

import numpy as np
import pandas as pd

from dr_assets.baselines.rules import RuleEngine, When
from dr_assets.meters.calendar import Calendar
from dr_assets.project.sections.markets import Eligibility


@dataclass(frozen=True)
class Admission:
    """A test's numbers. `Eligibility` describes them."""

    days: int
    business_days_only: bool
    hours: tuple[int, int]
    max_rrmse_pct: float
    max_bias_pct: float

    @classmethod
    def of(cls, settings: Eligibility) -> "Admission":
        return replace(
            _MARKETS[settings.market], **settings.model_dump(exclude={"market"}, exclude_none=True)
        )

    def windows(self, calendar: Calendar, end: pd.Timestamp, event_dates: np.ndarray) -> list[When]:
        """The test's hours on the latest whole days before `end`, newest first, enough of them to hold `days`
        without an event. Event days stay in, since they are ordinary for a meter that was not called."""
        dates = calendar.date(end) - np.arange(1, 2 * self.days + 15)
        dates = dates[calendar.is_business(dates)] if self.business_days_only else dates
        free = ~np.isin(dates, event_dates)
        dates = dates[free.cumsum() - free < self.days]
        return list(zip(*(calendar.instants(dates, 60 * hour) for hour in self.hours), strict=True))


_MARKETS = {
    "aemo": Admission(50, False, (15, 20), 20, 4),
    "pjm": Admission(60, False, (10, 19), 20, inf),
    "korea": Admission(45, True, (9, 20), 30, inf),
}


class Trial(NamedTuple):
    """Hourly mean kW by load and tested hour, NaN where there is no test; and each hour's day, from 0."""

    baseline: np.ndarray
    actual: np.ndarray
    day: np.ndarray

    def summed(self) -> np.ndarray:
        """Rows of baseline, load and count over its loads. Those of several shards add up."""
        known = np.isfinite(self.baseline + self.actual)
        return np.array([np.where(known, each, 0).sum(axis=0) for each in (self.baseline, self.actual, 1)])

    @classmethod
    def of_sum(cls, sums: np.ndarray, day: np.ndarray) -> "Trial":
        """A group as one load. An hour counts when at least half of its usual meters were tested."""
        enough = (sums[2] > 0) & (sums[2] >= sums[2].max(initial=0) / 2)
        return cls(np.where(enough, sums[:1], np.nan), np.where(enough, sums[1:2], np.nan), day)


def try_rules(engine: RuleEngine, methods: list[str], windows: list[When]) -> dict[str, Trial]:
    """Each rule's baseline beside the readings, in windows of whole hours, less each meter's event days."""
    history = engine.history
    hourly = []
    days = []
    for number, (start, end) in enumerate(windows):
        if start == end:  # the clock skipped the test's only hour
            continue
        called = np.asarray(history.event_day)[:, history.window(start, end).day, None]
        curves = [np.where(called, np.nan, history.panel.between(start, end).kw)]
        curves += [engine.baseline(method, start, end).kw for method in methods]
        hours = (end - start) // pd.Timedelta(hours=1)
        whole = np.array(curves)[:, :, : hours * history.slots_in(1)]
        hourly.append(whole.reshape(len(curves), len(called), hours, -1).mean(axis=3))
        days += [number] * hours
    actual, *baselines = np.concatenate(hourly, axis=2)
    return {method: Trial(kw, actual, np.array(days)) for method, kw in zip(methods, baselines, strict=True)}


def verdicts(trial: Trial, test: Admission) -> pd.DataFrame:
    """For each load, the columns of `eligibility` from `days` on. Half of the test's days are needed."""
    known = np.isfinite(trial.baseline + trial.actual)
    firsts = np.unique(trial.day, return_index=True)[1]
    tested = np.logical_or.reduceat(known, firsts, axis=1)
    tested &= tested.cumsum(axis=1) <= test.days
    known &= tested[:, np.searchsorted(trial.day[firsts], trial.day)]
    error = np.where(known, trial.baseline - trial.actual, 0)
    hours = np.maximum(known.sum(axis=1), 1)
    # The size of the load, so that an exporter is judged like any other.
    size = np.where(known, np.abs(trial.actual), 0).sum(axis=1) / hours
    size = np.where(size > 0, size, np.nan)
    rrmse = 100 * np.sqrt((error**2).sum(axis=1) / hours) / size
    bias = 100 * error.sum(axis=1) / hours / size
    faults = {
        "too few days with a baseline and readings": tested.sum(axis=1) < test.days / 2,
        "no load in the hours tested": np.isnan(size),
        f"the error is over {test.max_rrmse_pct:g}%": rrmse > test.max_rrmse_pct,
        f"the bias is over {test.max_bias_pct:g}%": np.abs(bias) > test.max_bias_pct,
    }
    reason = pd.Series(np.select(list(faults.values()), list(faults), "")).where(lambda text: text != "")
    rows = {"days": tested.sum(axis=1), "rrmse_pct": rrmse, "bias_pct": bias}
    return pd.DataFrame(rows).assign(eligible=reason.isna(), reason=reason)
