"""Local days, business days and seasons."""

from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.errors import UserError

_NORTHERN_SEASONS = ("winter", "spring", "summer", "autumn")


@dataclass(frozen=True)
class Calendar:
    """The project's clock. A date is a numpy `datetime64[D]`; an instant is a UTC timestamp."""

    timezone: str
    holidays: str | None = None
    hemisphere: str | None = None

    def dates(self, instants: Any) -> np.ndarray:
        """The local date of each instant."""
        local = pd.DatetimeIndex(instants).tz_convert(self.timezone).tz_localize(None)
        return local.to_numpy().astype("datetime64[D]")

    def date(self, instant: pd.Timestamp) -> np.datetime64:
        return np.datetime64(instant.tz_convert(self.timezone).date(), "D")

    def clock_minutes(self, instants: Any) -> np.ndarray:
        """Minutes after midnight that the local clock shows at each instant."""
        local = pd.DatetimeIndex(instants).tz_convert(self.timezone)
        return np.asarray(local.hour * 60 + local.minute)

    def instants(self, dates: Any, minutes: Any = 0) -> pd.DatetimeIndex:
        """When the local clock first shows `minutes` on each date; a skipped time moves forward."""
        days = np.asarray(dates, dtype="datetime64[D]")
        wall = pd.DatetimeIndex(np.atleast_1d(days + np.asarray(minutes, dtype="timedelta64[m]")))
        local = wall.as_unit("us").tz_localize(
            self.timezone, ambiguous=np.ones(len(wall), bool), nonexistent="shift_forward"
        )
        return local.tz_convert("UTC")

    def instant(self, date: Any, minutes: int = 0) -> pd.Timestamp:
        return self.instants(date, minutes)[0]

    def is_holiday(self, dates: Any) -> np.ndarray:
        days = np.asarray(dates, dtype="datetime64[D]")
        if self.holidays is None:
            return np.zeros(days.shape, bool)
        years = np.unique(days.astype("datetime64[Y]")).astype(int) + 1970
        known = [day for year in years for day in _holidays(self.holidays, int(year))]
        return np.isin(days, np.array(known, "datetime64[D]"))

    def is_business(self, dates: Any) -> np.ndarray:
        days = np.asarray(dates, dtype="datetime64[D]")
        return np.is_busday(days) & ~self.is_holiday(days)

    def seasons(self, dates: Any) -> np.ndarray:
        """Each date's season key, such as `2013-12-winter`."""
        months = np.atleast_1d(np.asarray(dates, dtype="datetime64[D]")).astype("datetime64[M]").astype(int)
        firsts, inverse = np.unique(months - (months + 1) % 3, return_inverse=True)
        turn = 2 if (self.hemisphere or _hemisphere(self.timezone)) == "south" else 0
        keys = [
            f"{np.datetime64(int(m), 'M')}-{_NORTHERN_SEASONS[((m + 1) // 3 + turn) % 4]}" for m in firsts
        ]
        return np.array(keys, dtype=object)[inverse]

    def seasons_between(self, start: pd.Timestamp, end: pd.Timestamp) -> list[str]:
        """The seasons that overlap the span, its end excluded."""
        days = np.arange(self.date(start), self.date(end - pd.Timedelta(1, "us")) + 1)
        return sorted(set(self.seasons(days)))

    def season_bounds(self, season: str) -> tuple[pd.Timestamp, pd.Timestamp]:
        first = np.datetime64(season[:7], "M")
        return self.instant(first), self.instant(first + 3)


def clock_time_minutes(text: str) -> int:
    """`17:30` as minutes after midnight."""
    hours, minutes = text.split(":")
    return int(hours) * 60 + int(minutes)


@cache
def _holidays(code: str, year: int) -> tuple[np.datetime64, ...]:
    import holidays

    country, _, subdivision = code.partition("-")
    try:
        days = holidays.country_holidays(country, subdiv=subdivision or None, years=year)
    except NotImplementedError:
        raise UserError(
            f"dr.toml: `holidays` is '{code}', which is not a known country or subdivision. "
            "Use an ISO code such as US, KR or GB-ENG."
        ) from None
    return tuple(np.datetime64(day, "D") for day in days)


@cache
def _hemisphere(timezone: str) -> str:
    for line in resources.files("tzdata.zoneinfo").joinpath("zone.tab").read_text("utf-8").splitlines():
        fields = line.split("\t")
        if len(fields) > 2 and fields[2] == timezone:
            return "south" if fields[1].startswith("-") else "north"
    return "south" if timezone.startswith(("Australia/", "Antarctica/", "NZ", "Brazil/")) else "north"
