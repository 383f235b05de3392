"""Daily energy as a matrix, and the weather and calendar of the same days."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.meters.calendar import Calendar
from dr_assets.meters.weather import daily_temperatures, temperature_at

MILD_C = 17.5
"""Stands in where there is no weather: a day that needs neither heating nor cooling."""


@dataclass(frozen=True)
class Days:
    """What is known of consecutive days before they begin."""

    date: np.ndarray
    mean_c: np.ndarray
    low_c: np.ndarray
    high_c: np.ndarray
    rise_c: np.ndarray
    """From dawn to the afternoon; 0 where the weather is daily."""
    fall_c: np.ndarray
    """From the afternoon to late evening."""
    has_weather: np.ndarray
    """Where this is false, the temperatures repeat the last known day's, or else the first's."""
    holiday: np.ndarray
    near_holiday: np.ndarray

    @classmethod
    def between(cls, first: Any, last: Any, calendar: Calendar, weather: pd.DataFrame | None) -> "Days":
        dates = np.arange(np.datetime64(first, "D"), np.datetime64(last, "D") + 1)
        known = pd.DataFrame(
            np.nan, pd.DatetimeIndex(dates), ["mean_c", "low_c", "high_c", "rise_c", "fall_c"]
        )
        if weather is not None and len(weather):
            known = daily_temperatures(weather, calendar).reindex(known.index)
            dawn, afternoon, late = (
                _mean_over(hours, dates, calendar, weather)
                for hours in (range(4, 8), range(12, 17), range(21, 24))
            )
            within_day = np.where(known["high_c"] > known["low_c"], 1, np.nan)
            known = known.assign(
                rise_c=within_day * (afternoon - dawn), fall_c=within_day * (afternoon - late)
            )
        filled = known.ffill().bfill().fillna({"rise_c": 0, "fall_c": 0}).fillna(MILD_C)
        holiday = calendar.is_holiday(dates)
        return cls(
            date=dates,
            **{name: filled[name].to_numpy(float) for name in filled},
            has_weather=known["mean_c"].notna().to_numpy(),
            holiday=holiday,
            near_holiday=holiday | calendar.is_holiday(dates - 1) | calendar.is_holiday(dates + 1),
        )

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> "Days":
        columns = {each.name: frame[each.name].to_numpy() for each in fields(cls)}
        return cls(**columns | {"date": columns["date"].astype("datetime64[D]")})

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(vars(self))

    def __len__(self) -> int:
        return len(self.date)

    def __getitem__(self, span: slice) -> "Days":
        return Days(**{name: values[span] for name, values in vars(self).items()})

    def position(self, date: Any) -> int:
        return int(np.searchsorted(self.date, np.datetime64(date, "D")))

    @property
    def weekday(self) -> np.ndarray:
        """Monday is 0."""
        return (self.date.astype(int) + 3) % 7

    @property
    def off(self) -> np.ndarray:
        return (self.weekday >= 5) | self.holiday


def _mean_over(hours: range, dates: np.ndarray, calendar: Calendar, weather: pd.DataFrame) -> np.ndarray:
    instants = calendar.instants(dates.repeat(len(hours)), np.tile(hours, len(dates)) * 60)
    return temperature_at(weather, instants).reshape(len(dates), -1).mean(axis=1)


@dataclass(frozen=True)
class Usage:
    """Energy per meter (rows) and consecutive day (columns); NaN where unknown."""

    meters: pd.Index
    dates: np.ndarray
    kwh: np.ndarray

    @classmethod
    def from_rows(cls, rows: pd.DataFrame, meters: Any, dates: np.ndarray) -> "Usage":
        """Grid rows of `meter_id, date, kwh`."""
        index = pd.Index(meters)
        ids = pd.Categorical(rows["meter_id"])
        row = index.get_indexer(ids.categories)[ids.codes]
        column = (rows["date"].to_numpy().astype("datetime64[D]") - dates[0]).astype(int)
        inside = (row >= 0) & (column >= 0) & (column < len(dates))
        kwh = np.full((len(index), len(dates)), np.nan)
        kwh[row[inside], column[inside]] = rows["kwh"].to_numpy(float)[inside]
        return cls(index, dates, kwh)

    def head(self, days: int) -> "Usage":
        return replace(self, dates=self.dates[:days], kwh=self.kwh[:, :days])

    def select(self, rows: np.ndarray) -> "Usage":
        return replace(self, meters=self.meters[rows], kwh=self.kwh[rows])


def ratio(top: Any, bottom: Any, otherwise: Any = np.nan) -> np.ndarray:
    """`top / bottom`, or `otherwise` where the top is unknown or the bottom is not positive."""
    valid = (np.asarray(bottom) > 0) & np.isfinite(top)
    return np.where(valid, top / np.where(valid, bottom, 1), otherwise)


def row_sums(values: np.ndarray) -> np.ndarray:
    """Each row's sum over its known values, to the same last bit whichever rows stand beside it."""
    return np.ascontiguousarray(np.where(np.isnan(values), 0, values)).sum(axis=1)


def row_means(values: np.ndarray) -> np.ndarray:
    """Each row's mean over its known values; NaN for a row without any."""
    return ratio(row_sums(values), np.isfinite(values).sum(axis=1))


def last_known(values: np.ndarray) -> np.ndarray:
    """For each cell, the column of the row's latest known value up to it; -1 before the first."""
    return np.maximum.accumulate(np.where(np.isfinite(values), np.arange(values.shape[1]), -1), axis=1)


def exact(kwh: np.ndarray) -> np.ndarray:
    """Energy in whole millionths, 0 where unknown. Integer sums do not depend on how meters are sharded."""
    return np.rint(np.nan_to_num(kwh) * 1e6).astype(np.int64)
