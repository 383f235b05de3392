"""What sites' recent event-free days look like, from their STL decomposition."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from dr_assets.industrial.plateaus import find_steps
from dr_assets.industrial.stl import decompose
from dr_assets.meters.ids import among
from dr_assets.meters.panel import Panel
from dr_assets.meters.signals import Signals
from dr_assets.project.sections.industrial import Industrial

SLOTS = 96
SLOT_MINUTES = 15
CURVES = ("typical_kw", "smooth_kw", "step_kw", "recent_kw", "spread_kw")
_LEAST_DAYS = 3
_LEAST_KNOWN_SHARE = 0.9
_RECENT_DAYS = 10
# A site that has read nothing, or only zeros, for this many days may have closed.
_SILENT_DAYS = 7

Decompose = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Habits:
    """Curves by site and quarter of an hour. A site with too few days has 0 days and NaN elsewhere."""

    meters: pd.Index
    days: np.ndarray
    scale_factor: np.ndarray
    curves: dict[str, np.ndarray]

    @classmethod
    def unknown(cls, meters: pd.Index) -> Self:
        count = len(meters)
        curves = {name: np.full((count, SLOTS), np.nan) for name in CURVES}
        return cls(meters, np.zeros(count, int), np.full(count, np.nan), curves)

    @classmethod
    def from_rows(cls, rows: pd.DataFrame, meters: pd.Index) -> Self:
        """The reverse of `rows`, for these meters."""
        habits = cls.unknown(meters)
        rows = rows[among(rows["meter_id"], meters)]
        site = meters.get_indexer(rows["meter_id"])
        slot = rows["minute"].to_numpy() // SLOT_MINUTES
        habits.days[site] = rows["days"]
        habits.scale_factor[site] = rows["scale_factor"]
        for name, curve in habits.curves.items():
            curve[site, slot] = rows[name]
        return habits

    def rows(self) -> pd.DataFrame:
        rows = pd.DataFrame(
            {
                "meter_id": self.meters.repeat(SLOTS),
                "minute": np.tile(np.arange(SLOTS) * SLOT_MINUTES, len(self.meters)),
                "days": self.days.repeat(SLOTS),
                "scale_factor": self.scale_factor.repeat(SLOTS),
                **{name: curve.ravel() for name, curve in self.curves.items()},
            }
        )
        return rows[rows["days"] > 0]

    def steps(self) -> pd.DataFrame:
        """Each site's steps, numbered from the lowest."""
        slots = self.rows().groupby(["meter_id", "step_kw"]).size()
        steps = (slots * SLOT_MINUTES / 60).rename("hours").reset_index()
        levels = steps.groupby("meter_id")["step_kw"]
        return steps.assign(step=levels.cumcount() + 1, height_kw=steps["step_kw"] - levels.transform("min"))


def lookback_days(settings: Industrial) -> int:
    return 4 * settings.days


class History:
    """Sites' loads by day, from which the days before any date can be picked.

    A day on which a site was not called is an ordinary day for it.
    """

    def __init__(self, panel: Panel, signals: Signals, settings: Industrial) -> None:
        self.meters = panel.meters
        self._settings = settings
        calendar = signals.calendar
        self._dates, self._kw = panel.by_day(calendar)
        self._business = calendar.is_business(self._dates)
        called = signals.called(
            panel.meters, calendar.instants(self._dates), calendar.instants(self._dates + 1)
        )
        self._usable = (np.isfinite(self._kw).mean(axis=2) >= _LEAST_KNOWN_SHARE) & ~called
        self._alive = (np.abs(self._kw) > 0).any(axis=2)

    def habits(self, before: np.datetime64, business: bool, method: Decompose = decompose) -> Habits:
        habits = Habits.unknown(self.meters)
        for sites, _, kw in self._windows(before, business):
            trend, daily = method(kw)
            level = trend.mean(axis=(1, 2))
            latest = trend[:, -self._settings.scale_days :].mean(axis=(1, 2))
            # A ratio says nothing about a site whose net load is around zero or below.
            scalable = level > 0.05 * np.abs(kw).mean(axis=(1, 2))
            habits.scale_factor[sites] = np.divide(latest, level, out=np.ones(len(sites)), where=scalable)
            habits.days[sites] = kw.shape[1]
            typical = np.clip(level[:, None] + _trimmed_mean(daily), kw.min(axis=1), kw.max(axis=1))
            smooth, steps = find_steps(typical, self._settings.min_step_minutes)
            curves = typical, smooth, steps, kw[:, -_RECENT_DAYS:].mean(axis=1), _spread(kw)
            for name, curve in zip(CURVES, curves, strict=True):
                habits.curves[name][sites] = curve.repeat(SLOTS // kw.shape[2], axis=1)
        return habits

    def decomposition(self, before: np.datetime64, business: bool) -> Iterator[pd.DataFrame]:
        for sites, dates, kw in self._windows(before, business):
            trend, daily = decompose(kw)
            slots = kw.shape[2]
            yield pd.DataFrame(
                {
                    "meter_id": self.meters[sites].repeat(kw[0].size),
                    "date": dates.ravel().repeat(slots),
                    "minute": np.tile(np.arange(slots) * (1440 // slots), dates.size),
                    "load_kw": kw.ravel(),
                    "trend_kw": trend.ravel(),
                    "daily_kw": daily.ravel(),
                    "residual_kw": (kw - trend - daily).ravel(),
                }
            )

    def _windows(
        self, before: np.datetime64, business: bool
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Sites that have equally many days, their dates, and their loads with the gaps bridged."""
        near = (self._dates < before) & (self._dates >= before - lookback_days(self._settings))
        chosen = self._usable & near & (self._business == business)
        chosen &= self._alive[:, near & (self._dates >= before - _SILENT_DAYS)].any(axis=1)[:, None]
        chosen &= chosen[:, ::-1].cumsum(axis=1)[:, ::-1] <= self._settings.days
        counts = chosen.sum(axis=1)
        for count in np.unique(counts[counts >= _LEAST_DAYS]):
            sites = np.flatnonzero(counts == count)
            days = np.nonzero(chosen[sites])[1].reshape(len(sites), count)
            kw = self._kw[sites[:, None], days]
            for series in kw.reshape(len(sites), -1):
                if (gaps := np.isnan(series)).any():
                    series[gaps] = np.interp(np.flatnonzero(gaps), np.flatnonzero(~gaps), series[~gaps])
            yield sites, self._dates[days], kw


def _trimmed_mean(daily: np.ndarray) -> np.ndarray:
    """Over the days, without each slot's top and bottom fifth: even robust STL lets some spikes through."""
    cut = daily.shape[1] // 5
    return np.sort(daily, axis=1)[:, cut : daily.shape[1] - cut].mean(axis=1)


def _spread(kw: np.ndarray) -> np.ndarray:
    """How the mean load of the two hours around each slot varies from day to day."""
    from scipy.ndimage import uniform_filter1d

    return uniform_filter1d(kw, kw.shape[2] // 12, axis=2, mode="wrap").std(axis=1, ddof=1)
