"""90% intervals from a forecaster's own earlier errors."""

import numpy as np

from dr_assets.demand.daily import Days
from dr_assets.evaluation.evidence import conformal_quantile, recency_weights

LEVEL = 0.9
_RECORD_DAYS = 120
_HALF_LIFE_DAYS = 60
_NORMAL_95 = 1.645


def relative_half_widths(misses: np.ndarray, start: int) -> np.ndarray:
    """For each day from `start`, the conformal quantile of the known relative errors before it."""
    record = misses[np.isfinite(misses)]
    earlier = (np.cumsum(np.isfinite(misses)) - np.isfinite(misses))[start:]
    weights = recency_weights(_RECORD_DAYS, _HALF_LIFE_DAYS)
    recent = (record[max(count - _RECORD_DAYS, 0) : count] for count in earlier)
    # With no record yet, nothing short of the whole forecast is a defensible margin.
    return np.array(
        [conformal_quantile(each, LEVEL, weights[-len(each) :]) if len(each) else 1.0 for each in recent]
    )


def days_ahead(kwh: np.ndarray) -> np.ndarray:
    """How many days each day lies after the last known day before it."""
    position = np.arange(len(kwh))
    latest = np.maximum.accumulate(np.where(np.isfinite(kwh), position, -1))
    return position - np.append(-1, latest[:-1])


def weather_doubt(kwh: np.ndarray, days: Days) -> np.ndarray:
    """The extra relative half-width of days without a temperature, while the record is of days with one.

    It is the part of recent day-to-day changes in demand that changes in temperature explain.
    """
    doubt = np.zeros(len(kwh))
    with np.errstate(divide="ignore", invalid="ignore"):
        change = np.diff(np.log(kwh), prepend=np.nan)
    warming = np.diff(np.where(days.has_weather, days.mean_c, np.nan), prepend=np.nan)
    usable = np.isfinite(change) & np.isfinite(warming)
    for day in np.flatnonzero(~days.has_weather) if usable.any() else ():
        recent = slice(max(day - _HALF_LIFE_DAYS, 0), day)
        x = warming[recent][usable[recent]]
        y = change[recent][usable[recent]]
        if x @ x > 0:
            doubt[day] = _NORMAL_95 * abs(x @ y) / np.sqrt(x @ x * _HALF_LIFE_DAYS)
    return doubt


def holiday_doubt(forecast_kwh: np.ndarray, informed_kwh: np.ndarray, days: Days) -> np.ndarray:
    """The extra half-width, in kWh, of a forecaster that is not told of holidays.

    Too few lie in its record of errors. So on a holiday and the days beside it, its interval also reaches as
    far as it stands from a forecast that knows the calendar.
    """
    return np.where(days.near_holiday, np.abs(forecast_kwh - informed_kwh), 0)
