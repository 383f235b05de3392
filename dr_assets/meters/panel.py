"""Many meters' loads as one matrix."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dr_assets.meters.calendar import Calendar
from dr_assets.meters.series import MINUTE


class Readings(NamedTuple):
    """Parallel arrays. `meter` is a place in `ids`, and `ts` counts microseconds."""

    ids: Any
    meter: np.ndarray
    ts: np.ndarray
    minutes: np.ndarray
    kwh: np.ndarray

    @classmethod
    def of(cls, loads: pd.DataFrame) -> "Readings":
        ids = pd.Categorical(loads["meter_id"])
        ts = loads["ts"].to_numpy("datetime64[us]").view(np.int64)
        return cls(
            ids.categories, ids.codes, ts, loads["minutes"].to_numpy(np.int32), loads["kwh"].to_numpy()
        )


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
        loads: pd.DataFrame | Iterable[Readings],
        meters: Any,
        start: pd.Timestamp,
        end: pd.Timestamp,
        minutes: int,
    ) -> "Panel":
        """Grid rows of `meter_id, ts, minutes, kwh`. An interval counts only when its readings fill it."""
        index = pd.Index(meters)
        width = max(0, -(-(end - start) // pd.Timedelta(minutes=minutes)))
        # Readings that do not count go to a spare last cell, which is quicker than picking out the others.
        spare = len(index) * width
        places = {name: row for row, name in enumerate(index.tolist())}
        energy = np.zeros(spare + 1)
        filled = np.zeros(spare + 1, np.int32)
        for block in [Readings.of(loads)] if isinstance(loads, pd.DataFrame) else loads:
            rows = np.array([places.get(name, -1) for name in block.ids], int)
            # In 32 bits, minutes reach four thousand years.
            offset = ((block.ts - start.value // 1000) // MINUTE).astype(np.int32)
            column = offset // minutes
            cell = np.where(rows < 0, spare, rows * width).take(block.meter)
            cell += column
            lost = (column < 0) | (column >= width) | (cell >= spare) | ~np.isfinite(block.kwh)
            cell[lost | (offset - column * minutes + block.minutes > minutes)] = spare
            np.add.at(energy, cell, block.kwh)
            np.add.at(filled, cell, block.minutes)
        energy *= 60 / minutes
        energy[filled != minutes] = np.nan
        return cls(index, start, minutes, energy[:-1].reshape(len(index), width))

    @classmethod
    def from_panels(
        cls, panels: "Iterable[Panel]", meters: Any, start: pd.Timestamp, end: pd.Timestamp, minutes: int
    ) -> "Panel":
        """Some meters over a span, from panels on the same grid that each know a part of it."""
        index = pd.Index(meters)
        step = pd.Timedelta(minutes=minutes)
        kw = np.full((len(index), max(0, -(-(end - start) // step))), np.nan)
        places = {name: row for row, name in enumerate(index.tolist())}
        for panel in panels:
            part = panel.between(start, start + kw.shape[1] * step)
            first = max((part.start - start) // step, 0)
            rows = np.array([places.get(name, -1) for name in part.meters.tolist()], int)
            cells = rows[rows >= 0], slice(first, first + part.kw.shape[1])
            kw[cells] = np.fmax(kw[cells], part.kw[rows >= 0])
        return cls(index, start, minutes, kw)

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
        step = pd.Timedelta(minutes=self.minutes)
        width = self.kw.shape[1]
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
        source = np.full(len(dates) * self.slots_per_day, -1)
        source[cells] = first
        cube = self.kw.take(source, axis=1).astype(float, copy=False)
        cube[:, source < 0] = np.nan
        return dates, cube.reshape(len(self.meters), len(dates), self.slots_per_day)
