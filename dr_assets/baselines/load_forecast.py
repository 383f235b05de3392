"""A group's net load a day ahead, with a 90% interval. The model is linear, so it is asked about the sum."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from dr_assets.baselines import day_ahead, uncertainty
from dr_assets.baselines.features import CURVE, ResponseCurve
from dr_assets.baselines.history import History, KnownHistory, weighted_mean
from dr_assets.baselines.model import Fit
from dr_assets.meters.panel import Panel
from dr_assets.meters.signals import Signals
from dr_assets.meters.weather import as_known, forecast_error_c
from dr_assets.programme.deadline import Deadline, Deadlines

_SILENT_DAYS = 7
_LEAST_DAYS = 5
_CLEAR_HOURS = 2
# A few meters differ too much to stand in for each other; among many, half can speak for the rest.
_NEARLY_ALL = 0.9
_HALF = 0.5
_MANY = 20
_USUAL_FORECAST_ERROR_C = 1.5
# Residuals grow somewhat less than the prior expects.
_SPREAD_POWER = 0.75
_LEAST_DEGREES = 1e-6


@dataclass(frozen=True)
class StationSums:
    """Sums over a group's meters at one weather station. Those of several shards add up.

    Load is summed as a departure from each meter's first day, beside the meters' sizes on that day, so a
    meter that joins, leaves or misses a reading puts no step into the series.
    """

    habit: np.ndarray
    """By slot, over undisturbed meters: their count, their size, and their departure in kW."""
    expected: np.ndarray
    """By day, over the meters that are enrolled and were reporting at its deadline: count, size, first kW."""
    actual: np.ndarray
    """By interval of the panel, over those of them that have a reading: count, size, departure."""

    @classmethod
    def of(cls, history: History, rows: np.ndarray, deadlines: Deadlines, last_day: int) -> "StationSums":
        """`last_day` is the last whole day of readings. The history runs to the end of the last forecast."""
        kw = history.kw[rows]
        days = np.arange(len(history.dates))
        known = np.isfinite(kw)
        opening = np.minimum(known.argmax(axis=1)[:, None] + np.arange(history.per_day), kw.shape[1] - 1)
        first_day = np.take_along_axis(kw, opening, axis=1)
        level = np.nan_to_num(weighted_mean(first_day))
        size = np.nan_to_num(weighted_mean(np.abs(first_day))) + 0.1
        known &= np.arange(kw.shape[1]) > opening[:, -1:]
        read_days = np.pad(known.reshape(len(kw), len(days), -1).any(axis=2).cumsum(axis=1), ((0, 0), (1, 0)))
        until = np.clip(np.minimum(deadlines.first_unread_days(days), last_day + 1), 0, None)
        members = read_days[:, until] > read_days[:, np.maximum(until - _SILENT_DAYS, 0)]
        members &= history.signals.enrolled(
            history.panel.meters[rows], history.calendar.instants(history.dates, 720)
        )
        each = np.array([np.ones(len(kw)), size, level])

        def sums(values: np.ndarray, counted: np.ndarray) -> np.ndarray:
            totals = each @ counted
            totals[2] = values.sum(axis=0, where=counted) - totals[2]
            return np.asarray(totals)

        readings = history.panel.kw[rows]
        return cls(
            sums(kw, known & history.habitual(_CLEAR_HOURS)[rows]),
            each @ members,
            sums(readings, np.isfinite(readings) & members[:, history.cells // history.per_day]),
        )

    def __add__(self, other: "StationSums") -> "StationSums":
        return StationSums(*(getattr(self, each.name) + getattr(other, each.name) for each in fields(self)))

    def within(self, days: int, grid: Panel) -> "StationSums":
        """Its first days, which `grid` spans. Rounded, so that the order of the sums leaves no trace."""
        parts = (
            self.habit[:, : days * grid.slots_per_day],
            self.expected[:, :days],
            self.actual[:, : grid.kw.shape[1]],
        )
        return StationSums(*(part.round(7) + 0.0 for part in parts))


class GroupForecaster:
    def __init__(
        self, sums: dict[str, StationSums], grid: Panel, signals: Signals, weather: pd.DataFrame
    ) -> None:
        """`grid` is any panel over the span of the sums. `signals` should hold no event or price."""
        clock = History(grid, signals, weather)
        habit, self._expected, actual = (
            np.stack([getattr(each, f.name) for each in sums.values()], 1) for f in fields(StationSums)
        )
        expected = self._expected.repeat(clock.per_day, axis=2)
        enough = (habit[:2] >= np.where(expected[0] >= _MANY, _HALF, _NEARLY_ALL) * expected[:2]).all(axis=0)
        departure = habit[2] / np.where(enough & (habit[0] > 0), habit[1], np.nan)
        self._panel = Panel(pd.Index(sums), grid.start, grid.minutes, departure[:, clock.cells])
        self._history = History(self._panel, signals, weather, sums)
        count, size, level = expected[:, :, clock.cells]
        complete = (actual[0] >= _NEARLY_ALL * count) & (actual[1] >= _NEARLY_ALL * size)
        self._actual_kw = np.where(
            complete, level + actual[2] * size / np.maximum(actual[1], 1e-9), np.nan
        ).sum(axis=0)

    def day(self, date: np.datetime64, deadline: Deadline, is_past: bool, days: int) -> pd.DataFrame:
        """Rows of `load_forecasts`; none for hours that have under five days to learn from."""
        history = self._history
        day = int((date - history.dates[0]).astype(int))
        if not is_past and "issued" in history.weather:
            for newest in history.weather["issued"].dropna().nlargest(1):
                deadline = deadline.with_forecasts_until(newest)
        issued = deadline.time
        known = history.as_of(deadline)
        count, size, level = self._expected[:, :, day]
        if not count.any():
            return pd.DataFrame()
        curve = self._curve(known, size, date, days)
        fits = day_ahead.fit_blocks(known, date, days, by_slot=True, curve=curve)
        kw = self._total(fits, size) + level.sum()
        margin = np.concatenate(
            [self._margin(fit, size, issued, block, curve) for block, fit in enumerate(fits)]
        )
        start = history.calendar.instant(date)
        error_c = forecast_error_c(history.weather, start, issued)
        if error_c is not None or not is_past:
            error_c = _USUAL_FORECAST_ERROR_C if error_c is None or np.isnan(error_c) else error_c
            misled = self._with_wrong_weather(start, issued, error_c).as_of(deadline)
            other = day_ahead.fit_blocks(misled, date, days, curve=curve)
            margin = np.hypot(
                margin, uncertainty.NORMAL_Q95 * np.nan_to_num(self._total(other, size) + level.sum() - kw)
            )
        columns = np.flatnonzero(history.cells // history.per_day == day)
        earlier = self._actual_kw[history.cells < known.days_read * history.per_day]
        floor = -np.inf if (earlier < 0).any() else 0
        quantiles = np.maximum([kw - margin, kw, kw + margin], floor)[
            :, history.cells[columns] % history.per_day
        ]
        rows = pd.DataFrame(dict(zip(("q05_kw", "q50_kw", "q95_kw"), quantiles, strict=True)))
        rows = rows.assign(
            ts=self._panel.times[columns],
            issued=issued,
            actual_kw=self._actual_kw[columns],
            meters=int(count.sum()),
        )
        return rows[np.isfinite(quantiles).all(axis=0)]

    def by_hour(self, date: np.datetime64, deadline: Deadline, days: int) -> pd.DataFrame:
        """The median alone, which is much quicker: `kw` by `hour` of the clock, and the `meters` it sums."""
        day = int((date - self._history.dates[0]).astype(int))
        known = self._history.as_of(deadline)
        count, size, level = self._expected[:, :, day]
        kw = np.full(24, np.nan)
        if count.any():
            fits = day_ahead.fit_blocks(known, date, days, curve=self._curve(known, size, date, days))
            kw = self._total(fits, size).reshape(24, -1).mean(axis=1) + level.sum()
        if not (self._actual_kw < 0).any():
            kw = np.maximum(kw, 0)
        return pd.DataFrame({"hour": np.arange(24), "kw": kw, "meters": int(count.sum())})

    @staticmethod
    def _curve(known: KnownHistory, size: np.ndarray, date: np.datetime64, days: int) -> ResponseCurve | None:
        if not day_ahead.is_hot(known.weather, known.calendar, date, known.deadline):
            return None
        hourly_kw = size[size > 0] @ known.habitual_hours(_CLEAR_HOURS)[size > 0]
        return day_ahead.cooling_curve(known, hourly_kw, date, days)

    @staticmethod
    def _total(fits: list[Fit], size: np.ndarray) -> np.ndarray:
        curves = np.hstack([np.where(fit.day_counts[:, None] >= _LEAST_DAYS, fit.kw, np.nan) for fit in fits])
        return np.asarray(size[size > 0] @ curves[size > 0])

    def _margin(
        self, fit: Fit, size: np.ndarray, issued: pd.Timestamp, block: int, curve: ResponseCurve | None
    ) -> np.ndarray:
        """By slot, from the residuals that the days before would have had in the same slots."""
        history = self._history
        day = int(fit.days[-1])
        present = size > 0
        residuals = size[present] @ np.nan_to_num(fit.residuals[present])
        residuals[np.isnan(fit.residuals[present]).all(axis=0)] = np.nan
        slot_residuals = np.einsum("m,mds->sd", size[present], np.nan_to_num(fit.slot_residuals[present]))
        hours = history.hours_of(block * fit.kw.shape[1] + np.arange(fit.kw.shape[1]))
        weather = history.hourly_weather(None, day, issued).on(np.arange(day + 1), hours)
        weights = uncertainty.similarity_weights(weather.distance_c(), history.business[: day + 1])[fit.days]
        # Strange weather makes the hours' level less sure, but not their shape.
        spread = weighted_mean(fit.residual_scale[present], size[present, None], axis=0) ** _SPREAD_POWER
        level = uncertainty.half_width(residuals / spread, weights) * spread[-1]
        if curve is None:
            level *= uncertainty.heat_widening(weather.felt_c[-1, 0])
        else:
            # The curves disagree on the afternoon, and on other hours in proportion to their cooling.
            hourly = history.hourly_weather(None, day, issued)
            own, afternoon = (
                hourly.on(fit.days[-1:], each, curve).features[0, CURVE]
                for each in (hours, day_ahead.AFTERNOON_HOURS)
            )
            share = np.nan_to_num(own) / max(afternoon, own, _LEAST_DEGREES)
            level = np.hypot(level, uncertainty.NORMAL_Q95 * curve.forecast_sd_kw * share)
        shape = [uncertainty.half_width(slot - residuals, weights) for slot in slot_residuals]
        return np.asarray(np.hypot(level, shape))

    def _with_wrong_weather(self, start: pd.Timestamp, issued: pd.Timestamp, error_c: float) -> History:
        """The forecast pushed by its usual error, in the direction in which load is the more sensitive."""
        weather = as_known(self._history.weather, issued)
        if weather.empty:
            return self._history
        ahead = weather["time"] >= min(start, issued)
        celsius = weather["temperature_c"]
        cold = celsius[ahead & (weather["time"] < start + pd.Timedelta(days=1))].mean() < 18
        pushed = weather.assign(temperature_c=celsius + ahead * (-error_c if cold else error_c))
        return History(self._panel, self._history.signals, pushed, self._panel.meters)
