"""Whole-house readings split into heating or cooling, appliance runs and an inelastic rest."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dr_assets.aggregator.home import Appliance

_HEATING_BALANCES_C = (10.0, 12.0, 14.0, 16.0, 18.0)
_COOLING_BALANCES_C = (18.0, 20.0, 22.0, 24.0, 26.0)
_LEAST_DAYS = 10

# A washing machine and a dishwasher: the most power, the slots of a run, and the window's two ends.
_APPLIANCES = ((1.0, 4, 7 * 4, 22 * 4), (1.0, 6, 10 * 4, 24 * 4))
_LEAST_BURST_KW = 0.2
# Cooking and lighting make bursts too, and whole-house readings cannot tell them apart.
_SHIFTABLE_SHARE = 0.5


@dataclass(frozen=True)
class TemperatureResponse:
    heating_below_c: float
    cooling_above_c: float
    kw_per_c: np.ndarray
    """Each home's heating and cooling slope."""

    def gaps_c(self, temperature_c: np.ndarray) -> np.ndarray:
        """Degrees of heating and of cooling, on a new last axis."""
        return _gaps(temperature_c, self.heating_below_c, self.cooling_above_c)


def fit_temperature_response(daily_kw: np.ndarray, temperature_c: np.ndarray) -> TemperatureResponse:
    """Regress mean power (homes by days) on degrees of heating and cooling (from days by slots).

    The balance points are the whole portfolio's; the slopes are each home's own.
    """
    known = np.isfinite(daily_kw) & np.isfinite(temperature_c).all(axis=1)
    homes = known.sum(axis=0)
    mean_kw = np.where(known, daily_kw, 0).sum(axis=0) / np.where(homes, homes, np.nan)
    degrees = {
        balances: _gaps(temperature_c, *balances).mean(axis=1)
        for balances in product(_HEATING_BALANCES_C, _COOLING_BALANCES_C)
    }
    best = min(degrees, key=lambda balances: _regress(mean_kw, degrees[balances])[1])
    slopes = np.array([_regress(kw, degrees[best])[0] for kw in daily_kw])
    # A slope cannot be negative, so noise alone gives some homes one. Together they are held to the
    # portfolio's, or a town without air conditioning would seem to have some.
    overall = _regress(mean_kw, degrees[best])[0]
    return TemperatureResponse(
        *best, slopes * np.minimum(overall / np.maximum(slopes.mean(axis=0), 1e-12), 1)
    )


def find_appliances(kw: np.ndarray) -> list[tuple[Appliance, ...]]:
    """Each home's runs, from a day of quarter hours without heating or cooling.

    A run is taken from the tallest block of its length that fits under the load, above the day's floor.
    """
    above = kw - np.median(kw, axis=1, keepdims=True)
    found: list[list[Appliance]] = [[] for _ in kw]
    for most_kw, slots, opens, closes in _APPLIANCES:
        blocks = sliding_window_view(above[:, opens:closes], slots, axis=1).min(axis=2)
        for home, (offset, height) in enumerate(zip(blocks.argmax(axis=1), blocks.max(axis=1), strict=True)):
            if height >= _LEAST_BURST_KW:
                start = opens + int(offset)
                power = min(float(height) * _SHIFTABLE_SHARE, most_kw)
                found[home].append(Appliance(power, slots, start, opens, closes))
                above[home, start : start + slots] -= height
    return [tuple(runs) for runs in found]


def _gaps(temperature_c: np.ndarray, heating_below_c: float, cooling_above_c: float) -> np.ndarray:
    return np.maximum(np.stack([heating_below_c - temperature_c, temperature_c - cooling_above_c], -1), 0)


def _regress(kw: np.ndarray, degrees: np.ndarray) -> tuple[np.ndarray, float]:
    """Non-negative slopes and the residual. A kind of weather seen on too few days gets no slope."""
    from scipy.optimize import nnls

    known = np.isfinite(kw) & np.isfinite(degrees).all(axis=1)
    if known.sum() < _LEAST_DAYS:
        return np.zeros(2), 0.0
    seen = (degrees[known] >= 1).sum(axis=0) >= _LEAST_DAYS
    design = np.column_stack([degrees[known] * seen, np.ones(known.sum())])
    coefficients, residual = nnls(design, kw[known])
    return coefficients[:2], float(residual)
