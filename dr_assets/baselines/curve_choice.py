"""The curve by which a group's load follows the temperature, chosen from the group's own readings.

It learns from nine blocks of hours: the window, and the eight runs of three hours before the cut-off. So the
event's own morning counts, and so do the undisturbed hours of earlier event days. Each block k has its own
calendar terms (K₀, the prior of `prior.py` without a curve), noise s_k and slope b_k. All share the curve.
Below, a series and its features are whitened by K₀, which leaves ordinary least squares with a prior.

1. Change-point models are averaged. A candidate x is the degrees past a balance point, felt through a lag.
   With u the block's load over n days, and b ~ N(0, (3 s)²) and positive:

       precision = x·x + 1 / 3²,        b = u·x / precision,        s² = (u·u - b² precision) / n
       log evidence = -(n / 2) log s² - ½ log precision + log P(b > 0)

   The evidence of all blocks gives the candidates' probabilities, and so a mean lag and a mean curve x̄.

2. That curve may bend. With h_j the degrees past corner j, every 2 °C from the balance point on,

       u_k = b_k x̄ + a_k Σ_j δ_j h_j + noise,        δ_j ~ N(0, bend²)

   where a_k is the block's slope on x̄ alone. The answers for a stiff, a middling and a supple `bend` are
   averaged by their evidence. The curve is x̄ + Σ_j δ_j h_j.

Where no reading reaches, the curve runs straight on and the δ keep their prior. The spread of the window's
forecast over all these curves widens the interval.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.baselines import prior
from dr_assets.baselines.features import CURVE, CURVE_GRID_C, ResponseCurve, degrees_above
from dr_assets.baselines.history import History, Window, hourly_means
from dr_assets.baselines.model import FitOptions, candidate_days
from dr_assets.baselines.posterior import Cholesky

_COOLING_FROM_C = 16
"""A warmer window gets a curve of cooling, and a colder one a curve of heating."""
_COOLING_BALANCES_C = np.arange(14.0, 29.0)
_HEATING_BALANCES_C = np.arange(4.0, 21.0)
_SOFTNESS_C = 0.6
"""Rounds a corner as thermostats that differ by about 1 °C do."""
_SLOPE_SD = 3.0
"""A degree seldom moves load by more than this many of its day-to-day standard deviations."""
_CORNERS_C = np.arange(-2.0, 30.0, 2.0)
"""Where the curve may bend, in degrees past its balance point."""
_BEND_SDS = (0.02, 0.07, 0.2)
"""The share by which the slope may change at a corner."""
_UNSEEN_BEND_SD = 0.15
"""A further share, for the interval alone, at corners past the window's most extreme earlier day. Units may
run flat out there, or lose efficiency, however straight the curve has been."""
_BLOCK_HOURS = 3
_OTHER_BLOCK_WEIGHT = 0.5
"""The hours of one day share their errors, and other hours are not the window's, so they count for less."""
_TEMPERING = 0.5
"""No change-point model is true, so their log evidence is scaled by this. It keeps several in play."""
_LEAST_DAYS = 8
_TINY = 1e-12


@dataclass(frozen=True)
class _Block:
    """The same hours of some days."""

    factor: Cholesky
    load: np.ndarray
    """u by day."""
    blends_c: np.ndarray
    """By day, hour and lag. For heating, temperatures are negated, so that load always rises with them."""
    is_window: bool
    """The window's last day is the one to forecast, and has 0 for its load."""

    @property
    def read(self) -> slice:
        return slice(-1 if self.is_window else None)

    @property
    def weight(self) -> float:
        return 1.0 if self.is_window else _OTHER_BLOCK_WEIGHT

    def degrees_past(self, celsius: np.ndarray, corners_c: np.ndarray) -> np.ndarray:
        """Whitened means by day. `celsius` is by day and hour, and the corners make a new last axis."""
        return self.factor.whiten(_hinges(celsius, corners_c).mean(axis=1))


@dataclass(frozen=True)
class _ChangePoints:
    """The result of step 1."""

    lag_weights: np.ndarray
    balances_c: np.ndarray
    balance_weights: np.ndarray
    slope_kw: float
    """The window's b."""
    slope_size_kw: float
    """Its root mean square, which stays large while nothing is known of it."""
    noise_variances: list[float]
    """s² by block."""


@dataclass(frozen=True)
class _Bends:
    """The result of step 2."""

    corners_c: np.ndarray
    slope_changes: np.ndarray
    """δ by corner."""
    forecast_sd_kw: float


def is_cooling(clock: History, window: Window, deadline: pd.Timestamp | None = None) -> bool:
    """Whether a window is warm enough for its curve to be one of cooling."""
    weather = clock.hourly_weather(None, window.day, deadline)
    return bool(
        weather.on(np.array([window.day]), clock.hours_of(window.slots)).felt_c[0, 0] > _COOLING_FROM_C
    )


def choose_curve(
    clock: History, hourly_kw: np.ndarray, window: Window, options: FitOptions
) -> ResponseCurve | None:
    """The curve for a window; None without its weather, or with under a week to learn from.

    `hourly_kw` is the mean meter's undisturbed load by hour of `clock`, and NaN elsewhere. Its level does not
    matter, and it is not read from the cut-off on.
    """
    days = candidate_days(clock, window, options)
    weather = clock.hourly_weather(None, window.day, options.deadline)
    window_hours = clock.hours_of(window.slots)
    if np.isnan(weather.on(days[-1:], window_hours).felt_c).any():
        return None
    sign = 1 if is_cooling(clock, window, options.deadline) else -1
    business = clock.calendar.is_business(clock.dates[0] + days)

    def block(hours: np.ndarray, is_window: bool) -> _Block | None:
        kw = hourly_means(hourly_kw[: max(options.cutoff_hour, 0)], days, hours)
        if is_window:
            kw[-1] = 0
        day_weather = weather.on(days, hours)
        used = np.isfinite(kw + day_weather.felt_c[:, 0])
        if used.sum() < _LEAST_DAYS:
            return None
        day_weather = day_weather[used].without_gaps(used[used])
        day_weather.features[:, CURVE] = 0
        covariance = prior.covariance(days[used], business[used], day_weather)
        factor = Cholesky(covariance + np.diag(prior.cooling_noise(day_weather)))
        return _Block(factor, factor.whiten(kw[used]), sign * weather.blends_c(days[used], hours), is_window)

    own = block(window_hours, is_window=True)
    if own is None:
        return None
    hours_before = options.cutoff_hour - 24 * window.day + np.arange(-24, 0)
    others = [block(hours, is_window=False) for hours in hours_before.reshape(-1, _BLOCK_HOURS)]
    blocks = [own, *filter(None, others)]

    straight = _average_change_points(blocks, _COOLING_BALANCES_C if sign > 0 else -_HEATING_BALANCES_C)
    bends = _fit_bends(blocks, straight)
    grid_c = sign * CURVE_GRID_C
    return ResponseCurve(
        lag_weights=straight.lag_weights,
        degrees=_hinges(grid_c, straight.balances_c) @ straight.balance_weights
        + _hinges(grid_c, bends.corners_c) @ bends.slope_changes,
        slope_sd=min(straight.slope_size_kw / np.sqrt(straight.noise_variances[0]), _SLOPE_SD),
        forecast_sd_kw=bends.forecast_sd_kw,
    )


def _hinges(celsius: np.ndarray, corners_c: np.ndarray) -> np.ndarray:
    return degrees_above(celsius[..., None], corners_c, _SOFTNESS_C)


def _average_change_points(blocks: list[_Block], balances_c: np.ndarray) -> _ChangePoints:
    """Step 1. Its arrays go by block, lag and balance point. The window is the first block."""
    from scipy.special import log_ndtr, softmax

    shape = (len(blocks), blocks[0].blends_c.shape[2], len(balances_c))
    precision = np.empty(shape)
    slope_kw = np.empty(shape)
    noise_variance = np.empty(shape)
    log_evidence = np.zeros(shape[1:])
    for k, block in enumerate(blocks):
        u = block.load[block.read]
        x = block.degrees_past(block.blends_c, balances_c)[block.read]
        # The first day only sets the level.
        days = len(u) - 1
        precision[k] = (x**2).sum(axis=0) + 1 / _SLOPE_SD**2
        slope_kw[k] = np.tensordot(u, x, 1) / precision[k]
        noise_variance[k] = np.maximum(u @ u - slope_kw[k] ** 2 * precision[k], _TINY) / days
        log_chance_positive = log_ndtr(slope_kw[k] * np.sqrt(precision[k] / noise_variance[k]))
        log_fit = -days / 2 * np.log(noise_variance[k]) - np.log(precision[k]) / 2
        log_evidence += block.weight * (log_fit + log_chance_positive)
    probability = softmax(_TEMPERING * log_evidence)

    # A candidate counts in the mean curve by the load that it stands for.
    weights = probability * np.maximum(slope_kw[0], _TINY)
    weights /= weights.sum()
    mean_square_slope = slope_kw[0] ** 2 + noise_variance[0] / precision[0]
    return _ChangePoints(
        lag_weights=weights.sum(axis=1),
        balances_c=balances_c,
        balance_weights=weights.sum(axis=0),
        slope_kw=(probability * slope_kw[0]).sum(),
        slope_size_kw=np.sqrt((probability * mean_square_slope).sum()),
        noise_variances=(probability * noise_variance).sum(axis=(1, 2)).tolist(),
    )


def _fit_bends(blocks: list[_Block], straight: _ChangePoints) -> _Bends:
    """Step 2: one Bayesian linear regression, whose unknowns are each δ_j and then each b_k - b."""
    from scipy.special import softmax

    corners_c = np.floor(straight.balance_weights @ straight.balances_c) + _CORNERS_C
    corners = len(corners_c)
    unknowns = corners + len(blocks)
    slope_variance = straight.slope_size_kw**2

    designs = []
    information = np.zeros((unknowns, unknowns))
    score = np.zeros(unknowns)
    for k, (block, noise_variance) in enumerate(zip(blocks, straight.noise_variances, strict=True)):
        felt_c = block.blends_c @ straight.lag_weights
        x = block.degrees_past(felt_c, straight.balances_c) @ straight.balance_weights
        read = block.read
        # A block whose days say little of its slope is expected to have the window's.
        remainder = (block.load - straight.slope_kw * x)[read]
        own_slope_kw = x[read] @ remainder / (x[read] @ x[read] + noise_variance / slope_variance)
        design = np.zeros((len(x), unknowns))
        design[:, :corners] = max(straight.slope_kw + own_slope_kw, 0) * block.degrees_past(felt_c, corners_c)
        design[:, corners + k] = x
        information += block.weight / noise_variance * design[read].T @ design[read]
        score += block.weight / noise_variance * design[read].T @ remainder
        designs.append(design)

    window = blocks[0]
    # What each unknown adds to the window's forecast, in kW.
    effect_kw = window.factor.scale[-1] * designs[0][-1]
    is_unseen = corners_c >= (window.blends_c @ straight.lag_weights)[:-1].mean(axis=1).max()
    means = []
    forecast_variances = []
    log_evidence = []
    for bend_sd in _BEND_SDS:
        prior_variances = np.r_[[bend_sd**2] * corners, [slope_variance] * len(blocks)]
        covariance = np.linalg.inv(information + np.diag(1 / prior_variances))
        mean = covariance @ score
        means.append(mean)
        forecast_variances.append(effect_kw @ covariance @ effect_kw)
        log_evidence.append(
            (mean @ score + np.linalg.slogdet(covariance)[1] - np.log(prior_variances).sum()) / 2
        )
    probability = softmax(log_evidence)

    mean = probability @ np.array(means)
    disagreement_kw = (np.array(means) - mean) @ effect_kw
    forecast_variance = probability @ (np.array(forecast_variances) + disagreement_kw**2)
    forecast_variance += ((_UNSEEN_BEND_SD * effect_kw[:corners][is_unseen]) ** 2).sum()
    return _Bends(corners_c, mean[:corners], float(np.sqrt(forecast_variance)))
