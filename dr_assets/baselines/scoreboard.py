"""Scoring the baselines on days like an event's when nothing was asked, and picking one."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from dr_assets.baselines import uncertainty
from dr_assets.baselines.estimates import Span
from dr_assets.baselines.features import DayWeather
from dr_assets.baselines.history import History
from dr_assets.baselines.sums import Additive
from dr_assets.evaluation.evidence import pick_champion

TRIAL_DAYS = 10
# The method served unless another convincingly beats it: the first of these that can be computed.
_PRESUMED_BEST = ("learned", "control_scaled", "ten_in_ten", "regression")
_DAYS_PER_DEGREE = 10
_LEAST_SHARE_SETTLED = 0.9
"""A method that settles fewer meters than this share of the most that any does cannot be the champion."""
_STANDARD_ERRORS_TO_WIN = 3.0
"""Many methods are tried on few days, so one of them often leads by chance."""


def weather_until(history: History, event: Span) -> DayWeather:
    """In the event's hours, on every day up to its own, over all stations."""
    window = history.window(*event)
    return history.hourly_weather(None, window.day).on(
        np.arange(window.day + 1), history.hours_of(window.slots)
    )


def trial_spans(history: History, event: Span, lookback_days: int) -> dict[int, Span]:
    """The event's hours on the earlier days without an event that were most like its own, by day.

    Days of its type come first; among them, a degree of weather weighs as much as ten days of age. If
    nearly every day called somebody, all days are offered, for the meters that they did not call.
    """
    window = history.window(*event)
    if not len(window.slots):
        return {}
    days = history.ordinary_days(window, lookback_days, same_type=False)
    if len(days) < 3:
        days = history.earlier_days(window, lookback_days, same_type=False)
    unlike = (
        np.nan_to_num(weather_until(history, event).distance_c()[days], nan=10)
        + (window.day - days) / _DAYS_PER_DEGREE
    )
    days = days[np.lexsort([unlike, history.business[days] != history.business[window.day]])][:TRIAL_DAYS]
    starts = history.calendar.instants(history.dates[days], int(window.slots[0]) * history.minutes)
    length = pd.Timedelta(minutes=len(window.slots) * history.minutes)
    return {int(day): Span(start, start + length) for day, start in zip(days, starts, strict=True)}


@dataclass(frozen=True)
class ErrorSums(Additive):
    """One method on one day, summed over meters. An error is the window's mean baseline less its reading."""

    meters: int = 0
    absolute_load_kw: float = 0.0
    error_kw: float = 0.0
    absolute_error_kw: float = 0.0
    squared_error: float = 0.0

    @property
    def loss_kw(self) -> float:
        """The per-meter error plus the portfolio's, for the mean meter. A biased method pays twice."""
        return (self.absolute_error_kw + abs(self.error_kw)) / self.meters


@dataclass(frozen=True)
class Trials:
    """The errors of some methods on some days. Those of several shards add up."""

    sums: dict[tuple[int, str], ErrorSums] = field(default_factory=dict)
    """By day and method."""

    @classmethod
    def on_day(cls, day: int, actual_kw: np.ndarray, baselines_kw: Mapping[str, np.ndarray]) -> "Trials":
        sums = {}
        for method, baseline_kw in baselines_kw.items():
            known = np.isfinite(baseline_kw + actual_kw)
            if known.any():
                errors = (baseline_kw - actual_kw)[known]
                sums[day, method] = ErrorSums(
                    meters=len(errors),
                    absolute_load_kw=np.abs(actual_kw[known]).sum(),
                    error_kw=errors.sum(),
                    absolute_error_kw=np.abs(errors).sum(),
                    squared_error=errors @ errors,
                )
        return cls(sums)

    def __add__(self, other: "Trials") -> "Trials":
        shared = {key: self.sums[key] + sums for key, sums in other.sums.items() if key in self.sums}
        return Trials(self.sums | other.sums | shared)

    @property
    def days(self) -> list[int]:
        return sorted({day for day, _ in self.sums})

    def meters_on(self, day: int) -> dict[str, float]:
        return {method: sums.meters for (each, method), sums in self.sums.items() if each == day}

    def before(self, day: int) -> "Trials":
        return Trials({(each, method): sums for (each, method), sums in self.sums.items() if each < day})

    def with_group_residuals(self, residuals_kw: np.ndarray) -> "Trials":
        """Give `learned` the portfolio error left after the group adjustment: the mean meter's, by day."""
        adjusted = {
            (day, method): replace(sums, error_kw=-residuals_kw[day] * sums.meters)
            for (day, method), sums in self.sums.items()
            if method == "learned" and np.isfinite(residuals_kw[day])
        }
        return Trials(self.sums | adjusted)

    def by_method(self) -> dict[str, dict[int, ErrorSums]]:
        methods: dict[str, dict[int, ErrorSums]] = {}
        for day, method in sorted(self.sums):
            methods.setdefault(method, {})[day] = self.sums[day, method]
        return methods

    def champion(self, settled_meters: Mapping[str, float]) -> str:
        """The presumed best method, unless another that settles as many meters has a clearly lower loss."""
        least_meters = _LEAST_SHARE_SETTLED * max(settled_meters.values(), default=0)
        eligible = [method for method, count in settled_meters.items() if count >= least_meters]
        incumbent = next((each for each in (*_PRESUMED_BEST, *eligible) if each in eligible), "ten_in_ten")
        losses = {
            method: {day: sums.loss_kw for day, sums in days.items()}
            for method, days in self.by_method().items()
            if method in eligible
        }
        means = {method: np.mean(list(days.values())) for method, days in losses.items()}
        if incumbent not in means or means[incumbent] == min(means.values()):
            return incumbent
        return pick_champion(pd.DataFrame(losses), incumbent, errors=_STANDARD_ERRORS_TO_WIN)

    def half_widths_kw(self) -> dict[str, float]:
        """By method: half the width of the group's 90% interval, for each of its meters."""
        return {
            method: uncertainty.half_width(np.array([sums.error_kw / sums.meters for sums in days.values()]))
            for method, days in self.by_method().items()
        }


def scores(records: Iterable[Trials]) -> dict[str, dict[str, float]]:
    """By method, the columns of `baseline_scoreboard` over the days of one record or of several."""
    by_method: dict[str, list[ErrorSums]] = {}
    for trials in records:
        for (_, method), sums in trials.sums.items():
            if sums.absolute_load_kw > 0:
                by_method.setdefault(method, []).append(sums)
    board = {}
    for method, days in sorted(by_method.items()):
        total = sum(days, ErrorSums())
        portfolio_errors = [abs(day.error_kw) / day.absolute_load_kw for day in days]
        board[method] = {
            "days": len(days),
            "meter_error_pct": 100 * total.absolute_error_kw / total.absolute_load_kw,
            "portfolio_mape_pct": 100 * float(np.mean(portfolio_errors)),
            "bias_pct": 100 * total.error_kw / total.absolute_load_kw,
            "relative_rmse_pct": 100 * np.sqrt(total.squared_error * total.meters) / total.absolute_load_kw,
        }
    return board
