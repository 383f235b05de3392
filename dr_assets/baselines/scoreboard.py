"""Scoring the baselines on days like an event's when nothing was asked, and picking one."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from dr_assets.baselines import group
from dr_assets.baselines.estimates import Span
from dr_assets.baselines.features import DayWeather
from dr_assets.baselines.history import History
from dr_assets.evaluation.evidence import pick_champion

TRIAL_DAYS = 10
# The method served unless another convincingly beats it: the first of these that can be computed.
_PRESUMED_BEST = ("learned", "control_scaled", "ten_in_ten", "regression")
_DAYS_PER_DEGREE = 10
_SUMS = ("meters", "actual_size", "error", "absolute_error", "squared_error")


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
class Trials:
    """For each of some days and methods, the `_SUMS` of mean kW over meters. Shards' add up."""

    sums: dict[tuple[int, str], np.ndarray] = field(default_factory=dict)

    @classmethod
    def on_day(cls, day: int, actual_kw: np.ndarray, baselines_kw: Mapping[str, np.ndarray]) -> "Trials":
        sums = {}
        for method, baseline in baselines_kw.items():
            if (known := np.isfinite(baseline + actual_kw)).any():
                actual, error = actual_kw[known], (baseline - actual_kw)[known]
                sums[day, method] = np.array(
                    [len(error), np.abs(actual).sum(), error.sum(), np.abs(error).sum(), error @ error]
                )
        return cls(sums)

    def __add__(self, other: "Trials") -> "Trials":
        return Trials(self.sums | {key: self.sums.get(key, 0) + sums for key, sums in other.sums.items()})

    def meters_on(self, day: int) -> dict[str, float]:
        return {method: sums[0] for (each, method), sums in self.sums.items() if each == day}

    def before(self, day: int) -> "Trials":
        return Trials({key: sums for key, sums in self.sums.items() if key[0] < day})

    def with_group_misses(self, misses_kw: np.ndarray) -> "Trials":
        """Give `learned` the error that the group's say would have left; `misses_kw` is a meter's, by day."""
        sums = {key: each.copy() for key, each in self.sums.items()}
        for (day, method), each in sums.items():
            if method == "learned" and np.isfinite(misses_kw[day]):
                each[_SUMS.index("error")] = -misses_kw[day] * each[0]
        return Trials(sums)

    def by_method(self) -> dict[str, dict[int, np.ndarray]]:
        methods: dict[str, dict[int, np.ndarray]] = {}
        for (day, method), sums in sorted(self.sums.items(), key=lambda item: item[0]):
            methods.setdefault(method, {})[day] = sums
        return methods

    def champion(self, settled_meters: Mapping[str, float]) -> str:
        """The method with the least per-meter plus portfolio error, among those that settle most meters.

        Counting the portfolio's error makes a biased method pay twice.
        """
        able = [name for name, count in settled_meters.items() if count >= 0.9 * max(settled_meters.values())]
        incumbent = next((method for method in (*_PRESUMED_BEST, *able) if method in able), "ten_in_ten")
        losses = {
            method: {
                day: (absolute + abs(error)) / meters for day, (meters, _, error, absolute, _) in days.items()
            }
            for method, days in self.by_method().items()
            if method in able
        }
        means = {method: np.mean(list(days.values())) for method, days in losses.items()}
        if incumbent not in means or means[incumbent] == min(means.values()):
            return incumbent
        return pick_champion(pd.DataFrame(losses), incumbent, errors=3.0)

    def margins_kw(self) -> dict[str, float]:
        """By method: half the width of the group's 90% interval, for each of its meters."""
        return {
            method: group.margin(np.array([error / meters for meters, _, error, *_ in days.values()]))
            for method, days in self.by_method().items()
        }


def scores(records: Iterable[Trials]) -> dict[str, dict[str, float]]:
    """By method, the columns of `baseline_scoreboard` over the days of one record or of several."""
    rows: dict[str, list[np.ndarray]] = {}
    for trials in records:
        for (_, method), sums in trials.sums.items():
            if sums[_SUMS.index("actual_size")] > 0:
                rows.setdefault(method, []).append(sums)
    board = {}
    for method, days in sorted(rows.items()):
        meters, size, error, absolute, squared = np.array(days).T
        board[method] = {
            "days": len(days),
            "meter_error_pct": 100 * absolute.sum() / size.sum(),
            "portfolio_mape_pct": 100 * (np.abs(error) / size).mean(),
            "bias_pct": 100 * error.sum() / size.sum(),
            "relative_rmse_pct": 100 * np.sqrt(squared.sum() * meters.sum()) / size.sum(),
        }
    return board
