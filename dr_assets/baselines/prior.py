"""How one meter's load in the same hours is expected to vary from day to day, before any is seen."""

import numpy as np

from dr_assets.baselines.features import FEATURES, NAMES, DayWeather

# Sizes are standard deviations, in units of the meter's unexplained day-to-day noise.
_LEVEL = 100.0
_DRIFT, _DRIFT_DAYS = 2.0, 60
_TREND, _TREND_DAYS = 2.0, 40
_SPELL, _SPELL_DAYS = 0.6, 2
_DAY_TYPE, _DAY_TYPE_DRIFT, _WEEKDAY = 4.0, 0.5, 0.4
_CURVATURE, _CURVATURE_C = 0.4, 6.0
# The response to weather drifts with the level, and differs between day types, by these shares of itself.
_SLOPE_DRIFT, _SLOPE_DAY_TYPE = 0.4, 0.2
_NOISE_PER_HEATING_DEGREE = 0.06
SLOPES = np.array([feature.prior_sd for feature in FEATURES.values()])


def covariance(days: np.ndarray, business: np.ndarray, weather: DayWeather) -> np.ndarray:
    """By day and day, noise included. `weather` holds no NaN."""
    apart = np.abs(days[:, None] - days)
    lags = np.arange(apart.max() + 1)
    drift = np.exp(-lags / _DRIFT_DAYS)
    habit = (
        _LEVEL**2
        + _DRIFT**2 * drift
        + _TREND**2 * np.exp(-((lags / _TREND_DAYS) ** 2) / 2)
        + _SPELL**2 * np.exp(-lags / _SPELL_DAYS)
    )
    own_type = _DAY_TYPE**2 + _DAY_TYPE_DRIFT**2 * drift + _WEEKDAY**2 * (lags % 7 == 0)
    same_type = business[:, None] == business
    effects = weather.features * SLOPES
    response = (effects @ effects.T) * ((1 + _SLOPE_DRIFT**2 * drift)[apart] + _SLOPE_DAY_TYPE**2 * same_type)
    unlike = sum((felt[:, None] - felt) ** 2 for felt in weather.felt_c.T) / _CURVATURE_C**2
    noise = 1 + (_NOISE_PER_HEATING_DEGREE * weather.features[:, NAMES.index("heating_hours")]) ** 2
    return np.asarray(
        habit[apart]
        + own_type[apart] * same_type
        + response
        + _CURVATURE**2 * np.exp(-unlike / 2)
        + np.diag(noise)
    )
