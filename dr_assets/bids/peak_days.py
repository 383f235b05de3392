"""The weather of each month's system peak day, in the median year and in one year of ten.

A year's peak day in a month is its hottest or its coldest, whichever usually lies further from mild weather.
The 1-in-2 day is the median of the years' peak days, and the 1-in-10 day their 90th percentile.
"""

import numpy as np
import pandas as pd

from dr_assets.meters.weather import daily_temperatures
from dr_assets.programme.programme import Programme
from dr_assets.tables.ex_ante import EX_ANTE_WEATHER, ONE_IN_TEN, ONE_IN_TWO

LEAST_YEARS = 10
"""With fewer, one year in ten is beyond the record."""
_LEAST_DAYS = 25
"""A month with fewer days of weather may well have missed its peak."""
_MILD_C = 18
"""The usual base of degree days, which lies between where heating and where cooling begin."""


def peak_weather(programme: Programme) -> pd.DataFrame:
    """Rows of `ex_ante_weather`. What `[ex_ante]` states for a month comes before the weather file."""
    weather = programme.read("weather")
    daily_c = daily_temperatures(weather[weather["issued"].isna()], programme.calendar)["mean_c"].dropna()
    found = {month: _from_years(days) for month, days in daily_c.groupby(daily_c.index.month)}
    for day in programme.settings.ex_ante.peak_days:
        found[day.month] = [(ONE_IN_TWO, day.one_in_two_c, 0), (ONE_IN_TEN, day.one_in_ten_c, 0)]
    rows = [(month, *row) for month in sorted(found) for row in found[month]]
    return pd.DataFrame(rows, columns=EX_ANTE_WEATHER.names)


def _from_years(daily_c: pd.Series) -> list[tuple[str, float, int]]:
    """From the daily means of one month of the year. Empty if it has too few years."""
    years = daily_c.groupby(daily_c.index.year).agg(["min", "max", "size"])
    # A month that is still filling up would move the result from day to day.
    is_filling = (years.index == daily_c.index[-1].year) & (not daily_c.index[-1].is_month_end)
    years = years[(years["size"] >= _LEAST_DAYS) & ~is_filling]
    if len(years) < LEAST_YEARS:
        return []
    is_hot = years["max"].median() - _MILD_C > _MILD_C - years["min"].median()
    peaks_c = years["max"] if is_hot else years["min"]
    # Weibull's plotting position is passed one year in ten on average, however few the years.
    usual_c, hard_c = np.quantile(peaks_c, [0.5, 0.9 if is_hot else 0.1], method="weibull").round(2)
    return [(ONE_IN_TWO, usual_c, len(years)), (ONE_IN_TEN, hard_c, len(years))]
