"""Which baseline method settles an event, and every method's 90% interval.

Each method is tried in the event's hours on similar earlier days without an event (`scoreboard.py`). The
presumed best is served unless another clearly beats it there. A rule's interval comes from its errors on
those days, and that of `learned` from the group's residuals on all the regression's days. The spread of
the plausible curves of heating or cooling (`curve_choice.py`) is added to that in quadrature.

If weather drives the load and the trial days' weather was unlike the event's, the trials prove nothing. The
presumed best is then served, and every other method's half width is at least

    |its baseline - learned| + the one-sided 90% half width of learned
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dr_assets.baselines import scoreboard, uncertainty
from dr_assets.baselines.after_event import EventSpec, GroupFit, MeterBaselines
from dr_assets.baselines.estimates import Estimate, Span
from dr_assets.baselines.history import History
from dr_assets.baselines.scoreboard import Trials

_UNLIKE_C = 3.0
"""A trial day this far from the event's weather says little of it."""
_WEATHER_DRIVEN_SHARE = 0.1
"""Weather drives a load of which heating and cooling make up more than this."""
_ONE_SIDED = 1.282 / uncertainty.NORMAL_Q95
"""The normal distribution's 90th percentile over its 95th."""


def try_methods(
    meters: MeterBaselines, days: dict[int, Span], estimates: dict[Span, Estimate], learned_kw: np.ndarray
) -> Trials:
    """Every method's errors over the called meters, on the days that left them alone and on the event's.

    `learned_kw` is by meter and day.
    """
    history = meters.history
    called = meters.called()
    trials = Trials()
    for (day, span), learned in zip(days.items(), learned_kw.T, strict=True):
        if span not in estimates:
            continue
        disturbed = history.take(history.disturbed, np.array([day]), meters.window.slots).sum(axis=(1, 2)) > 0
        counted = called & (~disturbed | (day == meters.window.day))
        baselines_kw = {method: kw.mean(axis=1) for method, kw in estimates[span].baselines.items()}
        actual_kw = np.where(counted, estimates[span].actual.mean(axis=1), np.nan)
        trials += Trials.on_day(day, actual_kw, baselines_kw | {"learned": learned})
    return trials


@dataclass(frozen=True)
class MethodChoice:
    """How an event is settled. It has no `group` if it holds no whole interval."""

    event: EventSpec
    group: GroupFit | None = None
    trials: Trials = field(default_factory=Trials)
    best: str = "ten_in_ten"
    half_widths_kw: dict[str, float] = field(default_factory=dict)
    """By method: half the width of the 90% interval, for each settled meter."""
    trials_are_unlike: bool = False

    @classmethod
    def of(
        cls, clock: History, event: EventSpec, group: GroupFit, tried: Trials, excluded: list[str]
    ) -> "MethodChoice":
        """`clock` has the group's days and weather, and `tried` is from `try_methods`.

        An `excluded` method is never the best.
        """
        day = clock.day_of(event.span.start)
        weather = scoreboard.weather_until(clock, event.span)
        distance_c = weather.distance_c()
        trials = tried.before(day).with_group_residuals(group.residuals.adjusted_residuals)

        is_unlike = distance_c[trials.days] > _UNLIKE_C
        weather_driven = group.weather_share > _WEATHER_DRIVEN_SHARE
        trials_are_unlike = bool(weather_driven and is_unlike.sum() > len(is_unlike) / 2)
        eligible = {method: count for method, count in tried.meters_on(day).items() if method not in excluded}
        best = (Trials() if trials_are_unlike else trials).champion(eligible)

        day_weights = uncertainty.similarity_weights(distance_c, clock.business[: day + 1])
        half_width_kw = group.residuals.half_width_kw(day_weights)
        if event.curve is None:
            half_width_kw *= uncertainty.heat_widening(weather.felt_c[-1, 0])
        else:
            half_width_kw = np.hypot(half_width_kw, uncertainty.NORMAL_Q95 * event.curve.forecast_sd_kw)
        half_widths_kw = trials.half_widths_kw() | {"learned": half_width_kw}
        return cls(event, group, trials, best, half_widths_kw, trials_are_unlike)

    def rows(
        self, totals: Mapping[str, Mapping[str, float]], hours: float, champion: str
    ) -> list[dict[str, Any]]:
        """Most of `event_settlements`, from each method's `meters`, `baseline_kwh` and `actual_kwh`."""
        unsettled = {"meters": 0, "baseline_kwh": np.nan, "actual_kwh": np.nan}
        best = self.best if self.best in totals else champion
        rows = []
        for method, total in sorted(({champion: unsettled} | dict(totals)).items()):
            reduction_kwh = total["baseline_kwh"] - total["actual_kwh"]
            meter_hours = total["meters"] * hours
            half_width_kwh = self.half_widths_kw.get(method, np.nan) * meter_hours
            if self.trials_are_unlike and "learned" in totals:
                learned = totals["learned"]
                learned_kwh = learned["baseline_kwh"] * total["meters"] / learned["meters"]
                one_sided_kwh = _ONE_SIDED * self.half_widths_kw["learned"] * meter_hours
                gap_kwh = abs(total["baseline_kwh"] - learned_kwh)
                half_width_kwh = np.fmax(half_width_kwh, gap_kwh + one_sided_kwh)
            rows.append(
                {
                    "meters": total["meters"],
                    "baseline_kwh": total["baseline_kwh"],
                    "actual_kwh": total["actual_kwh"],
                    "method": method,
                    "is_champion": method == champion,
                    "is_best_estimate": method == best,
                    "hours": hours,
                    "reduction_kwh": reduction_kwh,
                    "q05_kwh": reduction_kwh - half_width_kwh,
                    "q95_kwh": reduction_kwh + half_width_kwh,
                    "clear_hours": self.event.clear_hours,
                    "beyond_weather_c": self.group.beyond_c if self.group else np.nan,
                }
            )
        return rows
