"""The counterfactual load of each meter: a Bayesian regression on the same hours of its own earlier days.

Let y_d be a meter's mean kW in the window's clock hours on day d. The model is a Gaussian process,
y ~ N(y_1, s²K), where s is the meter's own noise and `prior.py` gives K from the calendar and the weather.
For the window's day *, the posterior mean is a weighted sum of the earlier days:

    w = K⁻¹ k*                                  (the first day takes what is left of a total weight of 1)
    baseline(slot) = Σ_d w_d load_d(slot) + day-of adjustment                         (see `adjustment.py`)

With the days in time order and K = LL' (Cholesky), the same factor gives out-of-sample residuals:

    residual_d = y_d - E[y_d | the days before d] = L_dd (L⁻¹(y - y_1))_d,   with standard deviation s L_dd

K does not depend on load, so meters that have the same days share one factor. For a given curve of
heating or cooling (`curve_choice.py`), the regression is linear in load and blind to its level, so solar and
export need no special care.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.baselines import adjustment, prior
from dr_assets.baselines.features import MEMORY_DAYS, THERMAL, DayWeather, HourlyWeather, ResponseCurve
from dr_assets.baselines.history import History, Window, hourly_means, weighted_mean
from dr_assets.baselines.posterior import Cholesky, with_same_days

RECENT_DAYS = 63
"""The latest days, all of which are learned from. Nine weeks give each weekday nine examples."""
SIMILAR_DAYS = 35
"""The older days that are learned from too: those whose weather was most like the window's."""
_SAME_WEEKS_DAYS = 14
"""For a window far past the readings, so are the days this near its date in the year before."""
LONGEST_HISTORY_DAYS = 400
"""Enough to reach the same season of the year before."""
ESTABLISHED_DAYS = 14
"""A meter with fewer days takes its response to the weather from its peers."""
_LEAST_DAYS_WITH_WEATHER = 5
"""A meter with fewer is fitted on the calendar alone."""


@dataclass(frozen=True)
class FitOptions:
    """What may be read when a window is estimated, and how it is used."""

    cutoff_hour: int
    """Load from this hour on is not read. It counts from the history's first midnight."""
    day_of_adjustment: bool = False
    clear_hours: int = 2
    """Load this long before any event may hold pre-heating, and is not learned from."""
    history_days: int = LONGEST_HISTORY_DAYS
    deadline: pd.Timestamp | None = None
    """The weather is taken as it was forecast by then; by default as observed."""
    skipped_days: tuple[int, ...] = ()
    extra_noise: float = 0.0
    """A variance added to the diagonal of K. It steadies the baseline and shrinks its slopes."""
    curve: ResponseCurve | None = None
    """The group's own response to temperature, in place of the usual curve of air conditioning."""


@dataclass(frozen=True)
class Fit:
    """One window's baseline and how it came about. The last of `days` is the window's own."""

    days: np.ndarray
    kw: np.ndarray
    """The baseline by meter and slot; NaN for a meter with no day to learn from."""
    daily_kw: np.ndarray
    """y by meter and earlier day; NaN where the day is not used."""
    weights: np.ndarray
    """w by meter and earlier day."""
    residuals: np.ndarray
    """kW by meter and day, before the day-of adjustment. NaN on the first day and on the window's."""
    lag_residuals: np.ndarray
    """kW by meter, day and lag block: the same for the hours before the cut-off, if they were read."""
    slot_residuals: np.ndarray
    """kW by meter, day and slot: the same for each slot of the window, if they were asked for."""
    residual_scale: np.ndarray
    """L_dd by meter and day: the residual's standard deviation in units of the meter's noise."""
    adjustment_kw: np.ndarray
    """The day-of adjustment by meter and day."""
    weather_kw: np.ndarray
    """By meter: the part of the baseline that is heating or cooling."""
    beyond_c: np.ndarray
    """By meter: how far the window's weather lies outside that of its days."""

    @property
    def adjusted_residuals(self) -> np.ndarray:
        """By meter and earlier day: kW above the baseline that the day would have been given."""
        return (self.residuals - self.adjustment_kw)[:, :-1]

    @property
    def unadjusted_kw(self) -> np.ndarray:
        """By meter: the window's mean baseline from the weather and the calendar alone."""
        return np.asarray(self.kw.mean(axis=1) - self.adjustment_kw[:, -1])

    @property
    def noise_kw(self) -> np.ndarray:
        """s by meter."""
        standardised = self.residuals[:, :-1] / self.residual_scale[:, :-1]
        return np.sqrt(np.nan_to_num(weighted_mean(standardised**2)))

    @property
    def import_kw(self) -> np.ndarray:
        """By meter: its mean import in these hours, as a measure of its size."""
        return weighted_mean(np.maximum(self.daily_kw, 0))

    @property
    def day_counts(self) -> np.ndarray:
        return np.asarray(np.isfinite(self.daily_kw).sum(axis=1))

    @property
    def established(self) -> np.ndarray:
        return self.day_counts >= ESTABLISHED_DAYS


def candidate_days(history: History, window: Window, options: FitOptions) -> np.ndarray:
    """The days to learn from, oldest first, then the window's. They depend on no meter."""
    hours = history.hours_of(window.slots)
    days_with_whole_window = (options.cutoff_hour - int(hours.max()) - 1) // 24 + 1
    days_begun = min(-(-options.cutoff_hour // 24), window.day)
    first = max(days_begun - options.history_days + MEMORY_DAYS, 0)
    days = np.arange(first, min(days_with_whole_window, window.day, len(history.dates)))
    recent = days[days >= days_begun - RECENT_DAYS]
    older = days[days < days_begun - RECENT_DAYS]
    if len(older):
        weather = history.hourly_weather(None, window.day, options.deadline)
        distance_c = weather.on(np.r_[older, window.day], hours).distance_c()[:-1].round(6)
        count = min(SIMILAR_DAYS, np.isfinite(distance_c).sum())
        similar = older[np.argsort(distance_c, kind="stable")[:count]]
        is_far_ahead = window.day - days[-1] > prior.FAR_AHEAD_DAYS
        year_before = older[is_far_ahead & (np.abs(window.day - 365 - older) <= _SAME_WEEKS_DAYS)]
        older = np.union1d(similar, year_before)
    return np.r_[older, recent, window.day]


def fit_window(history: History, window: Window, options: FitOptions, by_slot: bool = False) -> Fit:
    """Estimate every meter's load in a window, which may lie past the end of the history.

    `by_slot` asks for `slot_residuals`.
    """
    days = candidate_days(history, window, options)
    curves = history.take(history.kw, days[:-1], window.slots)
    habitual = history.take(history.habitual(options.clear_hours), days[:-1], window.slots)
    usable = (habitual.sum(axis=2) == len(window.slots)) & ~np.isin(days[:-1], options.skipped_days)
    hours = history.hours_of(window.slots)

    # The window's mean and its slots have the same days, so they are solved side by side.
    series = np.dstack([curves.mean(axis=2), curves] if by_slot else [curves.mean(axis=2)])
    series = np.pad(series, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
    lag_blocks = adjustment.lag_blocks(options.cutoff_hour - 24 * window.day)

    used = np.zeros(usable.shape, bool)
    weights = np.zeros(usable.shape)
    all_residuals = np.full(series.shape, np.nan)
    scale = np.full(series.shape[:2], np.nan)
    lag_residuals = np.full((*scale.shape, len(lag_blocks) if options.day_of_adjustment else 0), np.nan)
    slopes = np.zeros((len(curves), len(THERMAL)))
    weather_kw = np.zeros(len(curves))
    beyond_c = np.zeros(len(curves))
    business = history.calendar.is_business(history.dates[0] + days)
    for station in _by_station(history, days, hours, usable, options):
        weather = station.weather
        used[station.meters] = station.used
        covariance = prior.covariance(days, business, weather, options.curve)
        covariance += options.extra_noise * np.eye(len(days))
        thermal_features = weather.features * THERMAL * prior.slope_sd(options.curve) ** 2
        for rows, own_days in with_same_days(station.used):
            meters = station.meters[rows]
            cells = np.ix_(meters, own_days)
            factor = Cholesky(covariance[own_days][:, own_days])
            whitened = factor.whiten(np.swapaxes(series[cells], 0, 1))
            all_residuals[cells] = factor.residuals(whitened)
            scale[cells] = factor.scale
            weights[np.ix_(meters, own_days[:-1])] = factor.weights()
            slopes[meters] = factor.slopes(whitened[:, :, 0], thermal_features[own_days])
            felt_c = weather.felt_c[own_days, 0]
            beyond_c[meters] = max(felt_c[-1] - felt_c[:-1].max(), felt_c[:-1].min() - felt_c[-1], 0)
        weather_kw[station.meters] = slopes[station.meters] @ weather.features[-1]
        if options.day_of_adjustment:
            lag_kw = [_lag_load(history, station, days, block, slopes, options) for block in lag_blocks]
            lag_residuals[station.meters] = adjustment.lag_residuals(lag_kw, station.used, covariance)

    residuals = all_residuals[:, :, 0]
    adjustment_kw = np.zeros(scale.shape)
    if options.day_of_adjustment:
        adjustment_kw = adjustment.day_of_adjustment(residuals, lag_residuals, scale)
    kw = (weights[:, None, :] @ np.where(used[:, :, None], curves, 0))[:, 0] + adjustment_kw[:, -1:]
    kw[~used.any(axis=1)] = np.nan
    return Fit(
        days=days,
        kw=kw,
        daily_kw=np.where(used, series[:, :-1, 0], np.nan),
        weights=weights,
        residuals=residuals,
        lag_residuals=lag_residuals,
        slot_residuals=all_residuals[:, :, 1:],
        residual_scale=scale,
        adjustment_kw=adjustment_kw,
        weather_kw=np.maximum(weather_kw, 0),
        beyond_c=beyond_c,
    )


@dataclass(frozen=True)
class _Station:
    """Meters that share their weather."""

    meters: np.ndarray
    used: np.ndarray
    """By meter and earlier day."""
    weather: DayWeather
    """In the window's hours."""
    hourly: HourlyWeather


def _by_station(
    history: History, days: np.ndarray, hours: np.ndarray, usable: np.ndarray, options: FitOptions
) -> Iterator[_Station]:
    """A meter with too few days of weather, or with none for the window, is given zeros for it."""
    for name, rows in history.by_station.items():
        hourly = history.hourly_weather(name, days[-1], options.deadline)
        weather = hourly.on(days, hours, options.curve)
        has_weather = np.isfinite(weather.felt_c[:, 0])
        with_weather = usable[rows] & has_weather[:-1]
        enough = has_weather[-1] & (with_weather.sum(axis=1) >= _LEAST_DAYS_WITH_WEATHER)
        if enough.any():
            yield _Station(rows[enough], with_weather[enough], weather.without_gaps(has_weather), hourly)
        if not enough.all():
            zeros = weather.without_gaps(np.zeros_like(has_weather))
            yield _Station(rows[~enough], usable[rows[~enough]], zeros, hourly)


def _lag_load(
    history: History,
    station: _Station,
    days: np.ndarray,
    hours: np.ndarray,
    slopes: np.ndarray,
    options: FitOptions,
) -> np.ndarray:
    """kW by meter and day in one lag block, as it would have been in the window's weather; NaN if disturbed.

    A morning may lie under the balance point on every day but the hottest. Its load would then look unusual
    on just that day, though the weather explains it.
    """
    kw = hourly_means(history.habitual_hours(options.clear_hours), days, hours)[station.meters]
    own_features = station.hourly.on(days, hours, options.curve).features
    return np.asarray(kw + slopes[station.meters] @ np.nan_to_num(station.weather.features - own_features).T)
