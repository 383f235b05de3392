"""What real homes would have shed on a real day, had each been run by an energy manager."""

import numpy as np
import pandas as pd

from dr_assets.aggregator.home import (
    COMFORT_FOCUSED,
    COST_FOCUSED,
    SLOT_HOURS,
    SLOT_MINUTES,
    Call,
    Climate,
    Home,
)
from dr_assets.aggregator.solvers import Solver
from dr_assets.aggregator.split import find_appliances, fit_temperature_response
from dr_assets.meters.calendar import Calendar
from dr_assets.meters.panel import Panel
from dr_assets.meters.weather import temperature_at

_COMMITTED_SHARE = 0.1
_SLOTS_BEFORE = 4
_SLOTS_AFTER = 8
# Rounding the weather is what lets solved cases be reused. Harsher weather is taken to meet better walls.
_GAP_STEP_C = 2
_WIDEST_GAP_C = 24


class Simulator:
    """Representative homes. Every other one is cost-focused, the rest are comfort-focused."""

    def __init__(self, panel: Panel, weather: pd.DataFrame, calendar: Calendar) -> None:
        self.dates, self._kw = panel.by_day(calendar)
        self._repeat = panel.minutes // SLOT_MINUTES
        minutes = np.arange(0, 1440, SLOT_MINUTES)
        instants = calendar.instants(self.dates.repeat(len(minutes)), np.tile(minutes, len(self.dates)))
        self._temperature_c = temperature_at(weather, instants).reshape(len(self.dates), len(minutes))
        daily_kw = self._kw.mean(axis=2)
        self.response = fit_temperature_response(daily_kw, self._temperature_c)
        self._complete = np.isfinite(daily_kw)
        # Homes round the weather at different points, so that the portfolio responds to it smoothly.
        self._dither = (np.arange(len(daily_kw)) * 0.618034) % 1

    @property
    def usable_dates(self) -> np.ndarray:
        """Days with weather throughout and a good part of the homes fully read."""
        read = self._complete.sum(axis=0)
        return self.dates[(read > read.max(initial=0) / 4) & np.isfinite(self._temperature_c).all(axis=1)]

    def homes(self, date: np.datetime64, call: Call) -> dict[int, Home]:
        """The homes that were fully read that day, by their row in the panel."""
        day = int((date - self.dates[0]).astype(int))
        window = slice(call.start, call.end)
        rows = np.flatnonzero(self._complete[:, day])
        kw = self._kw[rows, day].repeat(self._repeat, axis=1)
        gaps = self.response.gaps_c(self._temperature_c[day])
        thermal_kw = np.minimum(self.response.kw_per_c[rows] @ gaps.T, kw)
        gap = gaps[window].sum(axis=1).mean()
        return {
            int(row): Home(
                COST_FOCUSED if row % 2 else COMFORT_FOCUSED,
                _climate(thermal_kw[i, window].mean(), gap, self._dither[row], call),
                appliances,
                _COMMITTED_SHARE * SLOT_HOURS * kw[i, window].sum(),
            )
            for i, (row, appliances) in enumerate(zip(rows, find_appliances(kw - thermal_kw), strict=True))
        }

    def shed_kwh(self, date: np.datetime64, call: Call, solver: Solver) -> np.ndarray:
        """Each home's baseline less its optimised load during the call; NaN if it was not fully read."""
        shed = np.full(len(self._kw), np.nan)
        homes = self.homes(date, call)
        shed[list(homes)] = solver(list(homes.values()), call)
        return shed


def _climate(mean_kw: float, gap_c: float, dither: float, call: Call) -> Climate | None:
    """The unit that uses `mean_kw` to hold the set point."""
    if mean_kw <= 0:
        return None
    rounded = min(max(int(gap_c / _GAP_STEP_C + dither), 1) * _GAP_STEP_C, _WIDEST_GAP_C)
    slots = _SLOTS_BEFORE + call.end - call.start + _SLOTS_AFTER
    return Climate(float(mean_kw) * Climate.lift_c / rounded, call.start - _SLOTS_BEFORE, (rounded,) * slots)
