"""The rule-book baselines for some windows, beside what was read in them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from dr_assets.baselines.history import History
from dr_assets.baselines.regression import regression
from dr_assets.baselines.rules import RuleBook
from dr_assets.project.sections.baselines import Baselines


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


def estimate(
    history: History,
    spans: list[Span],
    rules: Baselines,
    control_misses: Mapping[Span, float] | None = None,
    book: RuleBook | None = None,
) -> dict[Span, Estimate]:
    """A span that holds no whole interval is left out.

    `control_misses` holds the share by which the control group ran above its own 10-in-10.
    """
    estimates = {}
    engine = (book or RuleBook.of(rules)).on(history)
    for span in spans:
        window = history.window(*span)
        if not len(window.slots):
            continue
        baselines = {name: engine.baseline(name, *span).kw for name in engine.book.names}
        baselines["regression"] = regression(history, window, rules)
        if control_misses and span in control_misses:
            usual = baselines["ten_in_ten"]
            baselines["control_scaled"] = usual + np.abs(usual) * control_misses[span]
        estimates[span] = Estimate(history.panel.between(*span).kw, baselines, engine.inflated(*span))
    return estimates


def control_misses(control: History, spans: list[Span], rules: Baselines) -> dict[Span, float]:
    """From a history of two rows: the control homes' mean load, and the mean of its absolute value."""
    misses = {}
    engine = RuleBook.of(rules).on(control)
    for span in spans:
        if (actual := control.panel.between(*span).kw[0]).size:
            usual, size = engine.baseline("ten_in_ten", *span).kw.mean(axis=1)
            if size > 0 and np.isfinite(actual.mean() + usual):
                misses[span] = float((actual.mean() - usual) / size)
    return misses
