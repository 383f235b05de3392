"""What a weather file says of a time of year, for days that no forecast reaches.

A day's mean temperature is normal about the mean μ of the file's days at that time of year, in any year. Its
departure from μ carries over to the next day by the persistence φ, which is measured on the whole file:

    T_d - μ = φ (T_(d-1) - μ) + e_d,    var(T_d) = s².

Days in a spell are alike, so n of them count as n (1 - φ) / (1 + φ) independent ones. μ is uncertain by s
over the root of that number, which matters when the file has one year.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

NEAR_DAYS = 15
"""Days within this many of a date are its time of year. Further off, the season has moved by some degrees."""
LEAST_DAYS = 10
"""Fewer days may be one spell of weather, and say nothing of the spread."""
_YEAR_DAYS = 365.2425
_USUAL_PERSISTENCE = 0.6
"""About what temperate stations show. It counts as `LEAST_DAYS` pairs of days."""
_MOST_PERSISTENCE = 0.9
_LEAST_INDEPENDENT_DAYS = 2
"""A variance needs two."""


@dataclass(frozen=True)
class Climate:
    """The distribution of a day's mean temperature, in °C, at one time of year."""

    dates: np.ndarray
    """The days of the weather file that it rests on."""
    mean_c: float
    sd_c: float
    mean_error_c: float
    """The standard error of `mean_c`."""
    persistence: float

    @classmethod
    def of(cls, daily_c: pd.Series, chosen: np.ndarray) -> "Climate":
        """From the `chosen` ones among daily means that are indexed by date."""
        sample = daily_c[chosen]
        rho = persistence(daily_c)
        independent = max(len(sample) * (1 - rho) / (1 + rho), _LEAST_INDEPENDENT_DAYS)
        sd_c = float(sample.std(ddof=0) * np.sqrt(independent / (independent - 1)))
        dates = sample.index.to_numpy().astype("datetime64[D]")
        return cls(dates, float(sample.mean()), sd_c, sd_c / np.sqrt(independent), rho)

    def after(self, latest_c: float, days_later: int) -> tuple[float, float]:
        """The mean and standard deviation of a day that comes so long after one of `latest_c`."""
        carried = self.persistence**days_later
        variance = (1 - carried**2) * self.sd_c**2 + ((1 - carried) * self.mean_error_c) ** 2
        return self.mean_c + carried * (latest_c - self.mean_c), float(np.sqrt(variance))

    def spells(self, count: int, days: int, random: np.random.Generator) -> np.ndarray:
        """Simulated daily means, [count, days]. Each run of days has its own error in the mean."""
        departures = random.standard_normal((count, days))
        fresh = np.sqrt(1 - self.persistence**2)
        for day in range(1, days):
            departures[:, day] = self.persistence * departures[:, day - 1] + fresh * departures[:, day]
        return self.mean_c + self.mean_error_c * random.standard_normal((count, 1)) + self.sd_c * departures


def days_apart_in_year(dates: np.ndarray | pd.Index, date: np.datetime64) -> np.ndarray:
    """How far each date is from the nearest anniversary of another."""
    apart = (np.asarray(dates).astype("datetime64[D]") - date).astype(int) % _YEAR_DAYS
    return np.asarray(np.minimum(apart, _YEAR_DAYS - apart).round())


def time_of_year(daily_c: pd.Series, date: np.datetime64, near_days: int = NEAR_DAYS) -> Climate | None:
    """None if the daily means, indexed by date, have too few days near that date's anniversaries."""
    near = days_apart_in_year(daily_c.index, date) <= near_days
    return Climate.of(daily_c, near) if near.sum() >= LEAST_DAYS else None


def nearest_days(daily_c: pd.Series, distances: np.ndarray) -> Climate:
    """From the month's worth of days with the least `distances`."""
    return Climate.of(daily_c, pd.Series(distances).rank(method="first").to_numpy() <= 2 * NEAR_DAYS)


def persistence(daily_c: pd.Series) -> float:
    """The correlation between one day's departure from the running monthly mean and the next day's."""
    every_day = daily_c.asfreq("D")
    departure = every_day - every_day.rolling(2 * NEAR_DAYS + 1, center=True, min_periods=1).mean()
    products = (departure * departure.shift()).dropna()
    variance = (departure**2).mean()
    if products.empty or not variance > 0:
        return _USUAL_PERSISTENCE
    shrunk = (products.sum() / variance + LEAST_DAYS * _USUAL_PERSISTENCE) / (len(products) + LEAST_DAYS)
    return float(np.clip(shrunk, 0, _MOST_PERSISTENCE))
