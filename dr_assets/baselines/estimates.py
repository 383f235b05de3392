"""Every method's baseline for an event's window, and for the same hours on event-like days before it."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple, get_args

import numpy as np
import pandas as pd

from dr_assets.baselines.history import History, Window
from dr_assets.baselines.learned import LearnedBaseline
from dr_assets.baselines.regression import regression
from dr_assets.baselines.rules import RuleBook
from dr_assets.project.sections.baselines import Baselines, Method

METHODS: tuple[str, ...] = get_args(Method)
TRIAL_DAYS = 12
# The control group's own miss is partly its own noise, so not quite all of it is passed on.
_CONTROL_WEIGHT = {"control_scaled": 1.0, "learned": 0.9}


class Span(NamedTuple):
    """A window in real time."""

    start: pd.Timestamp
    end: pd.Timestamp


@dataclass(frozen=True)
class Estimate:
    """kW by meter and interval."""

    actual: np.ndarray
    baselines: dict[str, np.ndarray]
    inflated: np.ndarray

    def of(self, meters: np.ndarray, intervals: slice = slice(None)) -> "Estimate":
        """The same for some of its rows and columns."""
        baselines = {method: kw[meters, intervals] for method, kw in self.baselines.items()}
        return Estimate(self.actual[meters, intervals], baselines, self.inflated[meters])


def trial_spans(history: History, event: Span, rules: Baselines) -> list[Span]:
    """The event's hours on the latest earlier days without an event, those of its own type first."""
    window = history.window(*event)
    if not len(window.slots):
        return []
    days = history.ordinary_days(window, rules.lookback_days, same_type=False)
    days = days[np.argsort(history.business[days] != history.business[window.day], kind="stable")][
        :TRIAL_DAYS
    ]
    starts = history.calendar.instants(history.dates[days], int(window.slots[0]) * history.minutes)
    return [
        Span(start, start + pd.Timedelta(minutes=len(window.slots) * history.minutes)) for start in starts
    ]


def estimate(
    history: History,
    spans: list[Span],
    rules: Baselines,
    learned: LearnedBaseline | None = None,
    control_misses: dict[Span, dict[str, float]] | None = None,
    every_rule: bool = True,
    book: RuleBook | None = None,
) -> dict[Span, Estimate]:
    """`control_misses` holds, by span and method, how far the control group ran above its own baseline."""
    windows = {span: history.window(*span) for span in spans}
    windows = {span: window for span, window in windows.items() if len(window.slots)}
    means = _learned_means(history, windows, rules, learned) if learned else {}
    estimates, engine = {}, (book or RuleBook.of(rules)).on(history)
    for span, window in windows.items():
        usual = engine.baseline("ten_in_ten", *span).kw
        baselines, inflated = {"ten_in_ten": usual}, np.zeros(len(usual), bool)
        if every_rule:
            baselines |= {name: engine.baseline(name, *span).kw for name in engine.book.names}
            inflated = engine.inflated(*span)
            baselines["regression"] = regression(history, window, rules)
        if span in means:
            baselines["learned"] = means[span][:, None] + np.nan_to_num(
                usual - usual.mean(axis=1, keepdims=True)
            )
        for method, miss in (control_misses or {}).get(span, {}).items():
            scaled = "control_scaled" if method == "ten_in_ten" else method
            if method in baselines:
                baselines[scaled] = (
                    baselines[method] + np.abs(baselines[method]) * miss * _CONTROL_WEIGHT[scaled]
                )
        estimates[span] = Estimate(history.panel.between(*span).kw, baselines, inflated)
    return estimates


def _learned_means(
    history: History, windows: dict[Span, Window], rules: Baselines, learned: LearnedBaseline
) -> dict[Span, np.ndarray]:
    by_hours = defaultdict(list)
    for span, window in windows.items():
        by_hours[int(window.slots.min()), int(window.slots.max()) + 1].append(span)
    means: dict[Span, np.ndarray] = {}
    for (first, end), spans in by_hours.items():
        days = np.array([windows[span].day for span in spans])
        columns = learned.window_means(history, days, first, end, rules.adjustment_hours[1]).T
        means |= {
            span: column for span, column in zip(spans, columns, strict=True) if np.isfinite(column).any()
        }
    return means


def totals(estimates: dict[Span, Estimate], weights: np.ndarray | float = 1.0) -> pd.DataFrame:
    """Sums over meters of mean kW, by span and method. Those of several shards add up."""
    rows = []
    for span, each in estimates.items():
        actual = each.actual.mean(axis=1) * weights
        for method, curves in each.baselines.items():
            baseline = curves.mean(axis=1) * weights
            known = np.isfinite(baseline + actual)
            a, b = actual[known], baseline[known]
            sums = (
                a.sum(),
                b.sum(),
                np.abs(a).sum(),
                np.abs(b).sum(),
                np.abs(b - a).sum(),
                ((b - a) ** 2).sum(),
            )
            rows.append((*span, method, known.sum(), *sums))
    names = [
        "meters",
        "actual",
        "baseline",
        "actual_size",
        "baseline_size",
        "absolute_error",
        "squared_error",
    ]
    return pd.DataFrame(rows, columns=["start", "end", "method", *names]).set_index(
        ["start", "end", "method"]
    )


def add_totals(shards: list[pd.DataFrame]) -> pd.DataFrame:
    summed = pd.concat([totals({}), *shards]).astype(float).groupby(level=[0, 1, 2]).sum()
    return summed[summed["meters"] > 0]


def control_misses(control: pd.DataFrame, least_meters: int = 10) -> dict[Span, dict[str, float]]:
    misses: dict[Span, dict[str, float]] = defaultdict(dict)
    usable = control[(control["meters"] >= least_meters) & (control["baseline_size"] > 0)]
    for (start, end, method), miss in (
        (usable["actual"] - usable["baseline"]) / usable["baseline_size"]
    ).items():
        misses[Span(start, end)][method] = float(miss)
    return dict(misses)
