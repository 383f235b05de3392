"""Local days, business days and seasons."""

import datetime
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import resources
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dr_assets.errors import UserError

NERC = "NERC"
_SAMPLE_YEAR = 2024
_NORTHERN_SEASONS = ("winter", "spring", "summer", "autumn")


@dataclass(frozen=True)
class Calendar:
    """The project's clock. A date is a numpy `datetime64[D]`; an instant is a UTC timestamp."""

    timezone: str
    holidays: str | None = None
    hemisphere: str | None = None
    extra_holidays: tuple[datetime.date, ...] = ()
    extra_working_days: tuple[datetime.date, ...] = ()

    def dates(self, instants: Any) -> np.ndarray:
        """The local date of each instant."""
        return self._on_the_clock(instants).astype("datetime64[D]")

    def _on_the_clock(self, instants: Any) -> np.ndarray:
        return pd.DatetimeIndex(instants).tz_convert(self.timezone).tz_localize(None).to_numpy()

    def date(self, instant: pd.Timestamp) -> np.datetime64:
        return np.datetime64(instant.tz_convert(self.timezone).date(), "D")

    def clock_minutes(self, instants: Any) -> np.ndarray:
        """Minutes after midnight that the local clock shows at each instant."""
        return self._on_the_clock(instants).astype("datetime64[m]").astype(int) % 1440

    def instants(self, dates: Any, minutes: Any = 0) -> pd.DatetimeIndex:
        """When the local clock first shows `minutes` on each date; a skipped time moves forward."""
        days = np.asarray(dates, dtype="datetime64[D]")
        wall = pd.DatetimeIndex(np.atleast_1d(days + np.asarray(minutes, dtype="timedelta64[m]")))
        local = wall.as_unit("us").tz_localize(
            self.timezone, ambiguous=np.ones(len(wall), bool), nonexistent="shift_forward"
        )
        return local.tz_convert("UTC")

    def instant(self, date: Any, minutes: int = 0) -> pd.Timestamp:
        return _instant(self.timezone, np.datetime64(date, "D"), minutes)

    def midnight(self, instant: pd.Timestamp, days_later: int = 0) -> pd.Timestamp:
        """The local midnight that begins an instant's day, or the day that many days later."""
        return self.instant(self.date(instant) + days_later)

    def is_holiday(self, dates: Any) -> np.ndarray:
        """Whether each date is a public holiday or one of the user's own."""
        days = np.asarray(dates, dtype="datetime64[D]")
        public = [day for year in self._years(days) for day in year.holidays]
        return _among(days, [*public, *self.extra_holidays]) & ~_among(days, self.extra_working_days)

    def is_business(self, dates: Any) -> np.ndarray:
        """Whether each date is worked, by the country's own weekend and its make-up days."""
        days = np.asarray(dates, dtype="datetime64[D]")
        if self.holidays is None:
            worked = np.is_busday(days)
        else:
            worked = ~_among(
                days, np.concatenate([days.ravel()[:0], *(year.days_off for year in self._years(days))])
            )
        return (worked & ~_among(days, self.extra_holidays)) | _among(days, self.extra_working_days)

    def _years(self, days: np.ndarray) -> list["_Year"]:
        if self.holidays is None:
            return []
        years = np.unique(days.astype("datetime64[Y]")).astype(int) + 1970
        return [
            _nerc(int(year)) if self.holidays == NERC else _country(self.holidays, int(year))
            for year in years
        ]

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


@lru_cache(maxsize=4096)
def _instant(timezone: str, date: np.datetime64, minutes: int) -> pd.Timestamp:
    """The same few midnights are asked for again and again."""
    return Calendar(timezone).instants(date, minutes)[0]


def clock_time_minutes(text: str) -> int:
    """`17:30` as minutes after midnight."""
    hours, minutes = text.split(":")
    return int(hours) * 60 + int(minutes)


class _Year(NamedTuple):
    holidays: np.ndarray
    days_off: np.ndarray


def _among(days: np.ndarray, listed: Any) -> np.ndarray:
    if not len(listed):
        return np.zeros(days.shape, bool)
    return np.isin(days.astype(np.int64), np.asarray(listed, "datetime64[D]").astype(np.int64))


def _days_of(year: int) -> np.ndarray:
    return np.arange(f"{year:04}", f"{year + 1:04}", dtype="datetime64[D]")


@cache
def _country(code: str, year: int) -> _Year:
    import holidays

    country, _, subdivision = code.partition("-")
    try:
        # A make-up day may be listed under the year of the holiday that it makes up for.
        known = holidays.country_holidays(
            country, subdiv=subdivision or None, years=range(year - 1, year + 2)
        )
    except NotImplementedError:
        raise UserError(
            f"dr.toml: `holidays` is '{code}', which is not a known country or subdivision. "
            f"Use an ISO code such as US, KR or GB-ENG, or {NERC}."
        ) from None
    days = _days_of(year)
    dates = days.tolist()
    return _Year(
        days[[day in known for day in dates]], days[[not known.is_working_day(day) for day in dates]]
    )


@cache
def lacking_holidays(code: str) -> str | None:
    """A warning if a country is named alone, and most of its parts keep holidays that it does not."""
    if code == NERC or "-" in code:
        return None
    import holidays

    national = _country(code, _SAMPLE_YEAR).days_off
    parts = holidays.country_holidays(code).subdivisions
    kept = [holidays.country_holidays(code, subdiv=part, years=_SAMPLE_YEAR) for part in parts]
    names = {day: name for own in kept for day, name in own.items()}
    lacking = [
        name
        for day, name in sorted(names.items())
        if np.datetime64(day) not in national and 2 * sum(day in own for own in kept) > len(parts)
    ]
    if not lacking:
        return None
    return (
        f'`holidays = "{code}"` lacks days that most of the country keeps, which then count as working days: '
        f'{", ".join(lacking)}. Name your part of it, as in "{code}-{parts[0]}". '
        f"Its parts are {', '.join(parts)}."
    )


@cache
def _nerc(year: int) -> _Year:
    """The six holidays of North American power markets. One on a Sunday is also kept on the Monday."""
    fixed = np.array([f"{year}-01-01", f"{year}-07-04", f"{year}-12-25"], "datetime64[D]")
    kept = np.busday_offset(fixed, 0, "forward", weekmask="1111110")
    memorial = np.busday_offset(f"{year}-05-31", 0, "backward", weekmask="Mon")
    labor = np.busday_offset(f"{year}-09-01", 0, "forward", weekmask="Mon")
    thanksgiving = np.busday_offset(f"{year}-11-01", 3, "forward", weekmask="Thu")
    holidays = np.unique([*fixed, *kept, memorial, labor, thanksgiving])
    days = _days_of(year)
    return _Year(holidays, days[~np.is_busday(days, holidays=holidays)])


@cache
def _hemisphere(timezone: str) -> str:
    for line in resources.files("tzdata.zoneinfo").joinpath("zone.tab").read_text("utf-8").splitlines():
        fields = line.split("\t")
        if len(fields) > 2 and fields[2] == timezone:
            return "south" if fields[1].startswith("-") else "north"
    return "south" if timezone.startswith(("Australia/", "Antarctica/", "NZ", "Brazil/")) else "north"
