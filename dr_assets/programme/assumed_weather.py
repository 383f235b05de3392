"""The programme under weather that is assumed: a day with a given mean temperature.

A day that has a forecast keeps the forecast's course, moved up or down to that mean. Any other takes each
station's mean course of temperature and sunlight at that time of year. Buildings feel the days before too.
Where those are not known, the day's departure from the usual mean is spread to them as φ^days, with the
persistence φ of `meters.climate`. Hours that have readings always keep their own weather.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from dr_assets.meters import climate
from dr_assets.meters.climate import Climate
from dr_assets.meters.weather import (
    as_known,
    by_station,
    daily_temperatures,
    irradiance_at,
    is_daily,
    temperature_at,
)
from dr_assets.programme import queries
from dr_assets.programme.programme import Programme
from dr_assets.programme.views import WithWeather

_DAYS_BEFORE = 4
"""As far back as the load model feels the weather."""
_HOURS = np.arange(24)


@dataclass(frozen=True)
class WeatherFile:
    """The weather as it was known at the deadline of `known`."""

    known: Programme

    @cached_property
    def _rows(self) -> pd.DataFrame:
        return as_known(self.known.read("weather"), self.known.deadline_in_force.time)

    def daily_c(self, before: np.datetime64) -> pd.Series:
        """The mean temperature of each earlier day, averaged over the stations and indexed by date."""
        rows = self._rows[self._rows["time"] < self.known.calendar.instant(before)]
        return daily_temperatures(rows, self.known.calendar)["mean_c"].dropna()

    def without_later_days(self) -> Programme:
        """The programme without weather, observed or forecast, for the days whose readings are hidden."""
        later = (self.known.deadline_in_force.readings_end, pd.Timestamp.max.floor("D").tz_localize("UTC"))
        return self.known.with_source(WithWeather(self.known.source, self._rows.iloc[:0], [later]))

    def assuming(self, mean_c: Mapping[np.datetime64, float]) -> Programme:
        """The programme in which each of these local dates has that mean temperature.

        The file must have some whole day before the first of them.
        """
        calendar = self.known.calendar
        daily_c = self.daily_c(min(mean_c))
        spells = [self._spell(date, celsius, daily_c) for date, celsius in mean_c.items()]
        rows = pd.concat(spells, ignore_index=True)
        # Where two spells meet, the nearer assumed day decides.
        rows = rows.sort_values("days_off", kind="stable").drop_duplicates(["station", "time"])
        spans = [(calendar.instant(date), calendar.instant(date + 1)) for date in mean_c]
        return self.known.with_source(WithWeather(self.known.source, rows.drop(columns="days_off"), spans))

    def _spell(self, date: np.datetime64, mean_c: float, daily_c: pd.Series) -> pd.DataFrame:
        """Rows of `weather` for the date, and for the unknown hours about it, with their `days_off` it."""
        usual = climate.time_of_year(daily_c, date)
        # Without that time of year, the days around are taken to be like this one.
        persistence = usual.persistence if usual else 1.0
        usual = usual or climate.nearest_days(daily_c, np.abs(daily_c.to_numpy() - mean_c))
        days = np.arange(-_DAYS_BEFORE, 2)
        times = self._hours_of(date + days)
        days_off = np.abs(days).repeat(len(_HOURS))
        on_day = days_off == 0
        _, readings_end = queries.data_span(self.known)

        forecast_c = temperature_at(self._rows, times[on_day])
        stations = []
        for rows in by_station(self._rows).values():
            celsius = temperature_at(rows, times)
            sunlight = irradiance_at(rows, times)
            is_assumed = on_day | (np.isnan(celsius) & (times >= readings_end))
            usual_c, usual_sunlight = self._usual_course(rows, usual)
            assumed_c = np.tile(usual_c, len(days)) + (mean_c - usual.mean_c) * persistence**days_off
            assumed_sunlight = np.tile(usual_sunlight, len(days))
            if np.isfinite(celsius[on_day]).all():
                assumed_c[on_day] = celsius[on_day] + mean_c - forecast_c.mean()
                assumed_sunlight[on_day] = sunlight[on_day]
            hours = pd.DataFrame(
                {
                    "time": times,
                    "temperature_c": assumed_c,
                    "irradiance_w_m2": assumed_sunlight,
                    "days_off": days_off,
                }
            )
            if is_daily(rows):
                by_day = hours.groupby(np.arange(len(hours)) // len(_HOURS))
                hours = by_day.mean().assign(time=by_day["time"].first())
                is_assumed = is_assumed[len(_HOURS) // 2 :: len(_HOURS)]
            stations.append(hours[is_assumed].assign(station=rows["station"].iloc[0]))
        return pd.concat(stations, ignore_index=True)

    def _usual_course(self, rows: pd.DataFrame, usual: Climate) -> tuple[np.ndarray, np.ndarray]:
        """A station's mean °C and W/m² by clock hour. One that lacks those days takes all the stations'."""
        times = self._hours_of(usual.dates)

        def by_hour(values: np.ndarray) -> np.ndarray:
            return pd.DataFrame(values.reshape(-1, len(_HOURS))).mean().to_numpy()

        celsius = by_hour(temperature_at(rows, times))
        if np.isnan(celsius).any():
            celsius = by_hour(temperature_at(self._rows, times))
        return celsius, by_hour(irradiance_at(rows, times))

    def _hours_of(self, dates: np.ndarray) -> pd.DatetimeIndex:
        return self.known.calendar.instants(np.repeat(dates, len(_HOURS)), np.tile(60 * _HOURS, len(dates)))
