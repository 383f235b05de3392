"""The prior of the baseline regression: how a meter's load in the same hours may vary from day to day.

For days i and j, which lie t days apart, with weather features x and felt temperatures T:

    K(i, j) = habit(t) + [same day type] day_type(t) + weather(i, j) + curvature(i, j) + [i = j] noise(i)

    drift(t)        = exp(-t / 60)
    habit(t)        = LEVEL² + DRIFT² drift(t) + TREND² exp(-(t / 40)² / 2) + SPELL² exp(-t / 2)
    day_type(t)     = DAY_TYPE² + DAY_TYPE_DRIFT² drift(t) + [same weekday] WEEKDAY²
    weather(i, j)   = Σ_f sd_f² x_if x_jf * (1 + SLOPE_DRIFT² drift(t) + [same day type] SLOPE_DAY_TYPE²)
    curvature(i, j) = CURVATURE² exp(-|T_i - T_j|² / (2 * 6²))
    noise(i)        = 1 + (0.06 * heating degrees of day i)²

With a curve chosen from the group's load (`curve_choice.py`), that curve is one of the features, without
the terms of SLOPE_DRIFT and SLOPE_DAY_TYPE, and the noise gains (0.3 * cooling degrees)².

For a window that lies weeks past the last reading, those terms have faded, and the same weeks of the year
before say more. Most of the drift and of the trend then recur each year: t is taken as the chord across a
circle that is one year round.

Every size is a standard deviation, in units of the meter's own unexplained day-to-day noise. The prior is
therefore the same for a flat and a factory.
"""

import numpy as np

from dr_assets.baselines.features import CURVE, FEATURES, NAMES, DayWeather, ResponseCurve

_LEVEL = 100.0
"""So wide that the meter's mean load is left to the readings."""
_DRIFT = 2.0
"""The level wanders as occupants and appliances change."""
_DRIFT_DAYS = 60
_TREND = 2.0
"""A smooth seasonal movement, such as that of daylight. Unlike drift, it continues past the last reading."""
_TREND_DAYS = 40
FAR_AHEAD_DAYS = 14
"""Beyond this many days past the last reading, the year before is the better guide to the level."""
_YEARLY_SHARE = 0.8
"""The share of drift and trend that then recurs. The rest is growth, and changes of occupant."""
_YEAR_DAYS = 365.25
_SPELL = 0.6
"""Visits and short absences, which last a day or two."""
_SPELL_DAYS = 2
_DAY_TYPE = 4.0
"""Business days may differ widely from other days."""
_DAY_TYPE_DRIFT = 0.5
_WEEKDAY = 0.4
"""Weekdays of one type differ little, and each has few examples."""
_CURVATURE = 0.4
"""A smooth response to temperature that none of the features describes."""
_CURVATURE_C = 6.0
_SLOPE_DRIFT = 0.4
"""The share of itself by which the response to weather drifts, as heating is switched on for the season."""
_SLOPE_DAY_TYPE = 0.2
"""The share of itself by which the response to weather differs between day types."""
_NOISE_PER_HEATING_DEGREE = 0.06
"""Heating cycles on and off, so cold days are noisier."""

_NOISE_PER_COOLING_DEGREE = 0.3
"""Cooling also follows humidity and people's choices, which no file gives."""


def slope_sd(curve: ResponseCurve | None) -> np.ndarray:
    """By feature: the prior standard deviation of its coefficient."""
    sd = np.array([feature.prior_sd for feature in FEATURES.values()])
    if curve is not None:
        sd[CURVE] = curve.slope_sd
    return sd


def cooling_noise(weather: DayWeather) -> np.ndarray:
    """By day: the variance that heat adds to the noise."""
    return np.asarray((_NOISE_PER_COOLING_DEGREE * weather.features[:, NAMES.index("cooling_hours")]) ** 2)


def covariance(
    days: np.ndarray, business: np.ndarray, weather: DayWeather, curve: ResponseCurve | None = None
) -> np.ndarray:
    """K by day and day, noise included.

    `days` are day numbers, `business` says which of them are business days, and `weather` holds no NaN.
    """
    days_apart = np.abs(days[:, None] - days)
    same_type = business[:, None] == business

    # Terms that depend on the lag alone are worked out once for each lag.
    lags = np.arange(days_apart.max() + 1)
    drift = np.exp(-lags / _DRIFT_DAYS)
    trend = np.exp(-((lags / _TREND_DAYS) ** 2) / 2)
    if len(days) > 1 and days[-1] - days[-2] > FAR_AHEAD_DAYS:
        chord = np.abs(np.sin(np.pi * lags / _YEAR_DAYS)) * _YEAR_DAYS / np.pi
        drift += _YEARLY_SHARE * (np.exp(-chord / _DRIFT_DAYS) - drift)
        trend += _YEARLY_SHARE * (np.exp(-((chord / _TREND_DAYS) ** 2) / 2) - trend)
    spell = np.exp(-lags / _SPELL_DAYS)
    same_weekday = lags % 7 == 0
    habit = _LEVEL**2 + _DRIFT**2 * drift + _TREND**2 * trend + _SPELL**2 * spell
    day_type = _DAY_TYPE**2 + _DAY_TYPE_DRIFT**2 * drift + _WEEKDAY**2 * same_weekday

    scaled_features = weather.features * slope_sd(curve)
    changing_features = scaled_features.copy()
    if curve is not None:
        # The curve is chosen anew for each window, and its prior is too wide to let it drift as well.
        changing_features[:, CURVE] = 0
    slope_change = (_SLOPE_DRIFT**2 * drift)[days_apart] + _SLOPE_DAY_TYPE**2 * same_type
    response = scaled_features @ scaled_features.T + (changing_features @ changing_features.T) * slope_change

    squared_distance_c = sum((felt[:, None] - felt) ** 2 for felt in weather.felt_c.T)
    curvature = _CURVATURE**2 * np.exp(-squared_distance_c / _CURVATURE_C**2 / 2)

    heating_degrees = weather.features[:, NAMES.index("heating_hours")]
    noise = 1 + (_NOISE_PER_HEATING_DEGREE * heating_degrees) ** 2
    if curve is not None:
        noise += cooling_noise(weather)
    return np.asarray(
        habit[days_apart] + day_type[days_apart] * same_type + response + curvature + np.diag(noise)
    )
