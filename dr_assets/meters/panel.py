"""Many meters' loads as one matrix."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.meters.calendar import Calendar


@dataclass(frozen=True)
class Panel:
    """Mean net power per meter (rows) and interval (columns) on a regular grid; NaN where unknown."""

    meters: pd.Index
    start: pd.Timestamp
    minutes: int
    kw: np.ndarray

    @classmethod
    def from_loads(
        cls,
        loads: pd.DataFrame | Iterable[pd.DataFrame],
        meters: Any,
        start: pd.Timestamp,
        end: pd.Timestamp,
        minutes: int,
    ) -> "Panel":
        """Grid rows of `meter_id, ts, minutes, kwh`. An interval counts only when its readings fill it."""
        index = pd.Index(meters)
        width = max(0, -(-(end - start) // pd.Timedelta(minutes=minutes)))
        energy, filled = np.zeros(len(index) * width), np.zeros(len(index) * width, np.int32)
        for rows in [loads] if isinstance(loads, pd.DataFrame) else loads:
            ids = pd.Categorical(rows["meter_id"])
            row = index.get_indexer(ids.categories)[ids.codes]
            offset = (
                rows["ts"].to_numpy("datetime64[us]").view(np.int64) - start.value // 1000
            ) // 60_000_000
            column, length, kwh = (
                offset // minutes,
                rows["minutes"].to_numpy(np.int32),
                rows["kwh"].to_numpy(),
            )
            keep = (row >= 0) & (column >= 0) & (column < width) & np.isfinite(kwh)
            keep &= offset + length <= (column + 1) * minutes
            cell = (row * width + column)[keep]
            np.add.at(energy, cell, kwh[keep])
            np.add.at(filled, cell, length[keep])
        energy *= 60 / minutes
        energy[filled != minutes] = np.nan
        return cls(index, start, minutes, energy.reshape(len(index), width))

    @property
    def times(self) -> pd.DatetimeIndex:
        return pd.date_range(self.start, periods=self.kw.shape[1], freq=f"{self.minutes}min", unit="us")

    @property
    def end(self) -> pd.Timestamp:
        return self.start + pd.Timedelta(minutes=self.minutes * self.kw.shape[1])

    @property
    def slots_per_day(self) -> int:
        return 1440 // self.minutes

    def columns(self, start: pd.Timestamp, end: pd.Timestamp) -> slice:
        """The intervals wholly inside the span."""
        step, width = pd.Timedelta(minutes=self.minutes), self.kw.shape[1]
        first = min(max(-((self.start - start) // step), 0), width)
        return slice(first, min(max((end - self.start) // step, first), width))

    def between(self, start: pd.Timestamp, end: pd.Timestamp) -> "Panel":
        columns = self.columns(start, end)
        first = self.start + pd.Timedelta(minutes=self.minutes * columns.start)
        return replace(self, start=first, kw=self.kw[:, columns])

    def select(self, meters: Any) -> "Panel":
        return replace(self, meters=pd.Index(meters), kw=self.kw[self.meters.get_indexer_for(meters)])

    def by_day(self, calendar: Calendar) -> tuple[np.ndarray, np.ndarray]:
        """Local dates, and power by meter, date and clock slot.

        The hour that a clock change repeats keeps its first pass and the skipped one is NaN, so the
        result describes habits; take energy from `kw`.
        """
        times = self.times
        days = calendar.dates(times)
        dates = np.arange(days[0], days[-1] + 1) if len(days) else days
        cell = (days - days[:1]).astype(int) * self.slots_per_day + calendar.clock_minutes(
            times
        ) // self.minutes
        cells, first = np.unique(cell, return_index=True)
        cube = np.full((len(self.meters), len(dates) * self.slots_per_day), np.nan)
        cube[:, cells] = self.kw[:, first]
        return dates, cube.reshape(len(self.meters), len(dates), self.slots_per_day)
