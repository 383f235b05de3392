"""The 90% interval of a baseline or a load forecast, from its out-of-sample residuals on earlier days.

    half width = t(0.95, n) * √(π / 2) * Σ_d v_d |r_d| / Σ_d v_d,        n = (Σ v)² / Σ v²

r_d are the residuals, v_d weighs each day by its similarity to the wanted one, and t is Student's quantile.
√(π / 2) turns a mean absolute error into a standard deviation; one freak day moves it less than it moves a
mean square. Residuals are taken about zero, so a biased method gets a wider interval.
"""

import numpy as np

NORMAL_Q95 = 1.645
"""Standard deviations in half of a 90% interval."""
LEAST_DAYS = 3
"""Fewer residuals give no interval."""
_SIMILAR_C = 4.0
"""A day whose weather is this far from the wanted day's counts half."""
_HALF_LIFE_DAYS = 60
_LEAST_AGE_WEIGHT = 0.3
"""Old days keep some weight, since they may be the only ones with like weather."""
_OTHER_DAY_TYPE_WEIGHT = 0.5
_HOT_C = 25
_WIDER_PER_DEGREE = 0.08


def similarity_weights(distance_c: np.ndarray, business: np.ndarray) -> np.ndarray:
    """v for consecutive days, by how like the last they are in weather, age and day type."""
    age_days = np.arange(len(business))[::-1]
    by_weather = 1 / (1 + (np.nan_to_num(distance_c, nan=_SIMILAR_C) / _SIMILAR_C) ** 2)
    by_age = np.maximum(0.5 ** (age_days / _HALF_LIFE_DAYS), _LEAST_AGE_WEIGHT)
    by_type = np.where(business == business[-1], 1, _OTHER_DAY_TYPE_WEIGHT)
    return np.asarray(by_weather * by_age * by_type)


def heat_widening(felt_c: float) -> float:
    """A factor on the half width where no curve was chosen, and the prior's noise so does not grow with heat.

    Heating follows the thermometer, but cooling also follows humidity and choice, which no file gives.
    """
    return float(1 + _WIDER_PER_DEGREE * np.fmax(felt_c - _HOT_C, 0))


def half_width(residuals: np.ndarray, weights: np.ndarray | float = 1.0) -> float:
    """The size that a new residual stays under nine times in ten, in the residuals' unit; else NaN."""
    from scipy.special import stdtrit

    known = np.isfinite(residuals)
    if known.sum() < LEAST_DAYS:
        return np.nan
    weights = np.broadcast_to(weights, residuals.shape)[known]
    effective_days = weights.sum() ** 2 / (weights**2).sum()
    deviation = np.sqrt(np.pi / 2) * np.average(np.abs(residuals[known]), weights=weights)
    return float(stdtrit(effective_days, 0.95) * deviation)
