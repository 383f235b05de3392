"""Error and interval metrics. Pairs with an unknown side are left out; with none left the result is NaN."""

from typing import Any

import numpy as np


def _known(*arrays: Any) -> list[np.ndarray]:
    columns = [np.ravel(a) for a in np.broadcast_arrays(*(np.asarray(a, dtype=float) for a in arrays))]
    keep = np.all([np.isfinite(column) for column in columns], axis=0)
    return [column[keep] for column in columns]


def _ratio(numerator: float, denominator: float) -> float:
    return float(numerator / denominator) if denominator else float("nan")


def _mean(values: np.ndarray) -> float:
    return _ratio(values.sum(), len(values))


def _relative_errors(actual: Any, forecast: Any) -> np.ndarray:
    a, f = _known(actual, forecast)
    return np.abs((f - a)[a != 0] / a[a != 0])


def mae(actual: Any, forecast: Any) -> float:
    a, f = _known(actual, forecast)
    return _mean(np.abs(f - a))


def rmse(actual: Any, forecast: Any) -> float:
    a, f = _known(actual, forecast)
    return _mean((f - a) ** 2) ** 0.5


def mape_pct(actual: Any, forecast: Any) -> float:
    """Mean absolute percentage error over the non-zero actuals."""
    return 100 * _mean(_relative_errors(actual, forecast))


def max_error_pct(actual: Any, forecast: Any) -> float:
    errors = _relative_errors(actual, forecast)
    return 100 * float(errors.max()) if len(errors) else float("nan")


def wape_pct(actual: Any, forecast: Any) -> float:
    """Absolute error as a share of all that happened; unlike MAPE it survives actuals near zero."""
    a, f = _known(actual, forecast)
    return 100 * _ratio(np.abs(f - a).sum(), np.abs(a).sum())


def bias_pct(actual: Any, forecast: Any) -> float:
    """Positive when the forecast runs high."""
    a, f = _known(actual, forecast)
    return 100 * _ratio((f - a).sum(), np.abs(a).sum())


def r2(actual: Any, forecast: Any) -> float:
    a, f = _known(actual, forecast)
    return 1 - _ratio(((f - a) ** 2).sum(), ((a - _mean(a)) ** 2).sum())


def coverage_pct(actual: Any, low: Any, high: Any) -> float:
    a, lo, hi = _known(actual, low, high)
    return 100 * _mean((lo <= a) & (a <= hi))


def mean_width(low: Any, high: Any) -> float:
    lo, hi = _known(low, high)
    return _mean(hi - lo)
