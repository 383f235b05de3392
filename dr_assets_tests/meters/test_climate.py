"""What a weather file says of a time of year."""

import numpy as np
import pandas as pd
import pytest

from dr_assets.meters import climate
from harness.months import daily_means


def test_the_time_of_year_reaches_over_the_new_year_and_into_every_year():
    days = pd.date_range("2021-01-01", "2023-06-30")
    daily_c = pd.Series(np.where(days.month.isin([12, 1]), -5.0, 20.0), days)
    usual = climate.time_of_year(daily_c, np.datetime64("2024-01-01"))
    assert (usual.mean_c, usual.sd_c) == (-5, 0)
    assert len(usual.dates) == pytest.approx(16 + 31 + 31, abs=1)
    assert climate.time_of_year(daily_c["2023-03":], np.datetime64("2024-01-01")) is None


def test_tomorrow_leans_toward_today_and_next_month_does_not():
    usual = climate.Climate(np.array([]), mean_c=0, sd_c=5, mean_error_c=0, persistence=0.6)
    assert usual.after(-10, days_later=1) == pytest.approx((-6, 4))
    assert usual.after(-10, days_later=40) == pytest.approx((0, 5), abs=1e-6)


def test_one_year_of_weather_gives_an_interval_that_holds_nine_later_days_in_ten():
    days = pd.date_range("2022-07-01", "2024-01-20")
    covered = []
    for celsius in daily_means(days, np.random.default_rng(0), runs=300):
        usual = climate.time_of_year(pd.Series(celsius, days)[:365], np.datetime64("2024-01-20"))
        mean_c, sd_c = usual.after(celsius[364], days_later=204)
        covered.append(abs(celsius[-1] - mean_c) < 1.645 * sd_c)
    assert 0.83 < np.mean(covered) < 0.95
