"""Naive, exponential smoothing and ARIMA. statsmodels estimates them; applying them needs only NumPy."""

import warnings
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from dr_assets.demand.daily import Days
from dr_assets.demand.forecasters.base import LAGS, Forecaster, shifted
from dr_assets.demand.temperature import degrees

# In squared degrees: a few barely warm days must not set the slope for a heat wave.
_RIDGE = 10.0


@dataclass
class Naive(Forecaster):
    """Yesterday again."""

    def forecast(self, kwh: np.ndarray, days: Days) -> np.ndarray:
        return shifted(kwh, 1)


@dataclass
class Smoothing(Forecaster):
    """Exponential smoothing of a level and an additive weekly pattern."""

    weather: bool = False
    """Smooth what a regression on degree days leaves."""
    kwh_per_degree: tuple[float, ...] = field(default=(0.0, 0.0), repr=False)
    """Of heating and of cooling."""

    def fit(self, kwh: np.ndarray, days: Days) -> Self:
        from statsmodels.tsa.holtwinters import ExponentialSmoothing

        # From day-to-day changes, so that the slow swing of the seasons is left to the level.
        steps = np.diff(degrees(days.mean_c)).T
        slopes = np.linalg.solve(steps.T @ steps + _RIDGE * np.eye(2), steps.T @ np.diff(kwh))
        self.kwh_per_degree = tuple(self.weather * slopes.clip(min=0))
        use = (kwh - self._thermal(days)) / (kwh.mean() or 1)
        start = use[:7].mean()
        with warnings.catch_warnings(action="ignore"):
            model = ExponentialSmoothing(
                use,
                seasonal="add",
                seasonal_periods=7,
                initialization_method="known",
                initial_level=start,
                initial_seasonal=use[:7] - start,
            )
            fitted = model.fit(start_params=np.array([0.5, 0.1]), use_brute=False).params
        self.level_rate = float(fitted["smoothing_level"])
        self.pattern_rate = float(fitted["smoothing_seasonal"])
        return self

    def forecast(self, kwh: np.ndarray, days: Days) -> np.ndarray:
        kwh = kwh - self._thermal(days)
        level = float(kwh[:7].mean())
        pattern = (kwh[:7] - level).tolist()
        forecasts = []
        for day, actual in enumerate(kwh.tolist()):
            forecasts.append(level + pattern[day % 7])
            level += self.level_rate * (actual - forecasts[-1])
            pattern[day % 7] += self.pattern_rate * (actual - forecasts[-1])
        return np.array(forecasts) + self._thermal(days)

    def _thermal(self, days: Days) -> np.ndarray:
        return np.asarray(np.dot(self.kwh_per_degree, degrees(days.mean_c)))


@dataclass
class Arima(Forecaster):
    """Regression on temperature and the day-off flag, with ARIMA(7, 1, 1) errors."""

    likelihood: bool = False
    """Estimate by maximum likelihood rather than by Hannan and Rissanen's much quicker regressions."""
    sees_days_off: bool = True
    day_off_kwh: float = field(default=0.0, repr=False)

    def fit(self, kwh: np.ndarray, days: Days) -> Self:
        from statsmodels.tsa.arima.estimators.hannan_rissanen import hannan_rissanen
        from statsmodels.tsa.arima.model import ARIMA

        change = np.diff(kwh)
        causes = np.diff([days.mean_c, days.off & self.sees_days_off]).T
        self.slope, self.day_off_kwh = np.linalg.lstsq(causes, change)[0].tolist()
        self.ar = np.zeros(LAGS)
        self.ma = 0.0
        rest = change - causes @ [self.slope, self.day_off_kwh]
        if rest.std() <= 1e-9 * kwh.mean():
            return self
        rest = rest / rest.std()
        with warnings.catch_warnings(action="ignore"):
            fitted = hannan_rissanen(rest, LAGS, 0, demean=False)[0]
            if len(rest) >= 10 * LAGS:
                mixed = hannan_rissanen(
                    rest, LAGS, 1, demean=False, initial_ar_order=3 * LAGS, unbiased=False
                )[0]
                fitted = mixed if abs(mixed.ma_params[0]) < 0.95 else fitted
            self.ar = fitted.ar_params
            self.ma = float(fitted.ma_params.sum())
            if self.likelihood:
                model = ARIMA(rest, order=(LAGS, 0, 1), trend="n", concentrate_scale=True)
                result = model.fit(cov_type="none", low_memory=True)
                self.ar = result.arparams
                self.ma = float(result.maparams[0])
        return self

    def forecast(self, kwh: np.ndarray, days: Days) -> np.ndarray:
        explained = self.slope * days.mean_c + self.day_off_kwh * days.off
        effect = explained - shifted(explained, 1)
        rest = kwh - shifted(kwh, 1) - effect
        expected = np.sum([w * shifted(rest, lag) for lag, w in enumerate(self.ar, 1)], axis=0).tolist()
        surprise = 0.0
        for day, actual in enumerate(rest.tolist()):
            expected[day] += self.ma * surprise
            surprise = actual - expected[day]
        return shifted(kwh, 1) + effect + expected
