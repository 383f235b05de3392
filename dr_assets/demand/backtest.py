"""Forecast each series with each forecaster, add up, pick winners on the validation days, and serve them."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from dr_assets.demand import intervals
from dr_assets.demand.daily import Days
from dr_assets.demand.forecasters import (
    BLOCK_PAPER,
    BLOCK_PAPER_HYBRID,
    OURS,
    PORTRAIT_PAPER,
    VOTES,
    forecasters,
)
from dr_assets.demand.forecasters.adaptive import Adaptive
from dr_assets.demand.forecasters.base import Forecaster
from dr_assets.demand.totals import TOTAL
from dr_assets.evaluation.evidence import pick_champion
from dr_assets.evaluation.fit import Stopwatch
from dr_assets.project.sections.demand import Demand

LEAST_HISTORY_DAYS = 42
_LEAST_LEARNING_DAYS = 21
# Over thirty methods challenge ours, so two standard errors would often crown one by luck.
_CONVINCING_ERRORS = 3.0

Forecasts = dict[str, dict[str, np.ndarray]]
"""By series and method, a forecast for every day; NaN before the validation days."""


def first_test_day(first: np.datetime64, last: np.datetime64, settings: Demand) -> np.datetime64:
    span = int((last - first).astype(int)) + 1
    return last + 1 - max(min(settings.test_days, (span - 28) // 2), 1)


@dataclass(frozen=True)
class Split:
    first: np.datetime64
    validation: np.datetime64
    test: np.datetime64
    last: np.datetime64

    @classmethod
    def of(cls, known: np.ndarray, test: np.datetime64, settings: Demand) -> "Split | None":
        """Divide the dates whose total is known. None when too few lie before the test days."""
        before = known[known < test]
        validation = min(settings.validation_days, len(before) // 3)
        if len(before) - validation < _LEAST_LEARNING_DAYS or known[-1] < test:
            return None
        return cls(known[0], before[-validation], test, known[-1])

    def refit_days(self, every: int | None = None) -> list[np.datetime64]:
        """Forecasters are fitted afresh on these days, each time on all the days before."""
        if every is None:
            return [self.validation, self.test, self.last + 1]
        return [*np.arange(self.validation, self.test, every), *np.arange(self.test, self.last + 1, every)]


def history_frame(totals: pd.DataFrame, days: Days) -> pd.DataFrame:
    """What a `DemandModel` takes: `Days.frame()` with a column of kWh for each series, null where unknown."""
    wide = totals.pivot(index="date", columns="segment", values="kwh").reindex(pd.DatetimeIndex(days.date))
    return pd.concat([days.frame(), wide.reset_index(drop=True)], axis=1)


@dataclass
class DemandModel:
    """Forecasts the daily total and its segments one day ahead, with 90% intervals."""

    split: Split
    segments: dict[str, list[str]]
    """By segmentation, the series that add up to the total."""
    fitted: dict[np.datetime64, dict[str, dict[str, Forecaster]]] = field(default_factory=dict)
    """By the day from which they serve, then by series and name."""
    winners: dict[str, str] = field(default_factory=dict)
    paper_winners: dict[str, str] = field(default_factory=dict)
    vote_weights: dict[str, float] = field(default_factory=dict)
    champion: str = OURS
    published: bool = False
    """The papers' forecasters are as published, and are served whatever the validation days say of ours."""

    @property
    def series(self) -> list[str]:
        return [TOTAL, *(segment for segments in self.segments.values() for segment in segments)]

    def fit(
        self, history: pd.DataFrame, seed: int, study: bool = False, watch: Stopwatch | None = None
    ) -> "DemandModel":
        timing = (watch or Stopwatch()).timing
        days, kwh = self._unpack(history)
        bridged = {
            name: _bridged(values, days)[0] if np.isnan(values).any() else values
            for name, values in kwh.items()
        }
        unfitted = forecasters(seed, self.published, study)
        refit_days = self.split.refit_days(28 if study else None)

        def refit(day: np.datetime64, wanted: dict[str, set[str]]) -> None:
            """Fit each series' wanted methods on the days before. Its others stay as they last were."""
            end = days.position(day)
            latest = self.fitted[max(self.fitted)] if self.fitted else {}
            self.fitted[day] = {name: dict(latest.get(name, {})) for name in self.series}
            for method, forecaster in unfitted.items():
                if names := [name for name in self.series if method in wanted[name]]:
                    with timing(method):
                        fitted = forecaster.fit_each([bridged[name][:end] for name in names], days[:end])
                    for name, each in zip(names, fitted, strict=True):
                        self.fitted[day][name][method] = each

        self.fitted = {}
        for day in refit_days:
            if day <= self.split.last:
                refit(day, {name: set(unfitted) for name in self.series})
        self._choose(days, kwh)
        if refit_days[-1] > self.split.last:
            # For the days to come, only what is served is worth another fit.
            refit(refit_days[-1], {name: self._needed(name) for name in self.series})
        return self

    def served(self, series: str) -> str:
        """The method whose rows of a series are the champion's."""
        if series == TOTAL:
            return self.champion
        if not self.published:
            return self.winners[series]
        return self.paper_winners[series] if series in self.segments["blocks"] else PORTRAIT_PAPER

    def _needed(self, series: str) -> set[str]:
        """The forecasters of a series that its own served rows, or the champion's, rest on."""
        method = self.champion.partition("+")[0]
        parts = {"winners": [self.winners[series]], "paper_winners": [self.paper_winners[series]]}
        voters = VOTES.get(method.partition("_")[2], ()) if series == TOTAL else ()
        own = self.winners[series] if series == TOTAL else self.served(series)
        return {own, *parts.get(method, voters if "vote" in method else [method])}

    def forecasts(self, history: pd.DataFrame) -> tuple[Days, dict[str, np.ndarray], Forecasts]:
        """The days, what happened in each series, and every method's forecast of it."""
        days, kwh = self._unpack(history)
        return days, kwh, self._combined(self._separate(days, kwh))

    def predict(self, history: pd.DataFrame) -> pd.DataFrame:
        """Rows of `demand_forecasts`, from the first test day to the last row of a `history_frame`."""
        return self.rows(*self.forecasts(history))

    def rows(self, days: Days, kwh: dict[str, np.ndarray], forecasts: Forecasts) -> pd.DataFrame:
        """Every method for the total and the winner for each segment, with intervals."""
        start = days.position(self.split.test)
        ahead = intervals.days_ahead(kwh[TOTAL])
        frames = []
        for name, actual in kwh.items():
            doubt = intervals.weather_doubt(actual, days)[start:]
            least = max(0.05 * np.nanmean(actual[:start]), 1e-6)
            served = self.served(name)
            for method in forecasts[name] if name == TOTAL else [served]:
                forecast = forecasts[name][method]
                scale = np.maximum(forecast, least)
                misses = np.where(ahead == 1, np.abs(actual - forecast) / scale, np.nan)
                relative = np.hypot(intervals.relative_half_widths(misses, start), doubt)
                margin = relative * np.sqrt(ahead[start:]) * scale[start:]
                if self.published:
                    margin += intervals.holiday_doubt(forecast, forecasts[name][OURS], days)[start:]
                frames.append(
                    {
                        "date": days.date[start:],
                        "segment": np.full(len(margin), name, object),
                        "method": np.full(len(margin), method, object),
                        "is_champion": np.full(len(margin), method == served),
                        "days_ahead": ahead[start:],
                        "has_temperature": days.has_weather[start:],
                        "forecast_kwh": forecast[start:],
                        "q05_kwh": np.maximum(forecast[start:] - margin, 0),
                        "q95_kwh": forecast[start:] + margin,
                        "actual_kwh": actual[start:],
                    }
                )
        return pd.DataFrame({key: np.concatenate([each[key] for each in frames]) for key in frames[0]})

    def _unpack(self, history: pd.DataFrame) -> tuple[Days, dict[str, np.ndarray]]:
        history = history[history["date"] >= self.split.first]
        return Days.from_frame(history), {name: history[name].to_numpy(float) for name in self.series}

    def _separate(self, days: Days, kwh: dict[str, np.ndarray]) -> Forecasts:
        starts = [days.position(day) for day in self.fitted]
        result: Forecasts = {}
        for name, values in kwh.items():
            bridged, ours = _bridged(values, days)
            result[name] = {}
            for fitted, start, end in zip(
                self.fitted.values(), starts, [*starts[1:], len(days)], strict=True
            ):
                for method, forecaster in fitted[name].items():
                    forecast = ours if method == OURS else forecaster.forecast(bridged[:end], days[:end])
                    column = result[name].setdefault(method, np.full(len(days), np.nan))
                    column[start:end] = np.maximum(forecast[start:end], 0)
        return result

    def _combined(self, separate: Forecasts) -> Forecasts:
        whole = separate[TOTAL]
        total = dict(separate[TOTAL])
        for name, segments in self.segments.items():
            choices = {method: dict.fromkeys(segments, method) for method in whole}
            for method, choice in (
                choices | {"winners": self.winners, "paper_winners": self.paper_winners}
            ).items():
                total[f"{method}+{name}"] = np.sum(
                    [separate[each][choice[each]] for each in segments], axis=0
                )
        for name, voters in VOTES.items():
            votes = [whole[each] for each in voters]
            weights = [self.vote_weights[each] for each in voters]
            total[f"equal_{name}"] = np.mean(votes, axis=0)
            total[f"weighted_{name}"] = np.average(votes, axis=0, weights=weights)
        return separate | {TOTAL: total}

    def _choose(self, days: Days, kwh: dict[str, np.ndarray]) -> None:
        """Everything that is picked is picked here, and the test days are cut off first."""
        end = days.position(self.split.test)
        days = days[:end]
        kwh = {name: values[:end] for name, values in kwh.items()}
        separate = self._separate(days, kwh)
        for name in self.series:
            errors = pd.DataFrame(separate[name]).sub(kwh[name], axis=0).abs().mean()
            paper = errors[list(BLOCK_PAPER)]
            self.winners[name] = errors.idxmin()
            self.paper_winners[name] = paper.idxmin()
            if name == TOTAL:
                inverse = 1 / paper.clip(lower=1e-9)
                self.vote_weights = (inverse / inverse.sum()).to_dict()
        if self.published:
            self.champion = BLOCK_PAPER_HYBRID
            return
        losses = pd.DataFrame(self._combined(separate)[TOTAL]).sub(kwh[TOTAL], axis=0).abs()
        incumbent = losses[[OURS, *(f"{OURS}+{name}" for name in self.segments)]].mean().idxmin()
        self.champion = pick_champion(losses, incumbent, errors=_CONVINCING_ERRORS)


def _bridged(kwh: np.ndarray, days: Days) -> tuple[np.ndarray, np.ndarray]:
    """The series with its unknown days replaced by our forecast of them, and that forecast."""
    ours = Adaptive().forecast(kwh, days)
    return np.where(np.isfinite(kwh), kwh, ours), ours
