import numpy as np
import pandas as pd
import pytest

from dr_assets.errors import UserError
from dr_assets.meters.calendar import Calendar
from dr_assets.meters.prices import price_at, price_table
from dr_assets.meters.signals import Signals
from dr_assets.meters.weather import temperature_at
from dr_assets.project.sections.meters import Tariff
from dr_assets.store.parquet import empty_frame
from dr_assets.tables import TABLES

LONDON = Calendar("Europe/London", "GB-ENG")


def local(*times):
    return pd.DatetimeIndex(times).tz_localize("Europe/London").tz_convert("UTC").as_unit("us")


def test_a_season_is_named_by_its_first_month_and_the_hemisphere():
    dates = ["2013-12-01", "2014-02-28", "2014-03-01"]
    assert list(LONDON.seasons(dates)) == ["2013-12-winter", "2013-12-winter", "2014-03-spring"]
    assert list(Calendar("Australia/Sydney").seasons(dates)) == [
        "2013-12-summer",
        "2013-12-summer",
        "2014-03-autumn",
    ]
    assert LONDON.season_bounds("2013-06-summer") == tuple(local("2013-06-01", "2013-09-01"))


def test_holidays_are_not_business_days():
    assert list(LONDON.is_business(["2013-08-23", "2013-08-24", "2013-08-26"])) == [True, False, False]
    with pytest.raises(UserError, match="`holidays` is 'XX'"):
        Calendar("UTC", "XX").is_business(["2013-01-01"])


@pytest.fixture
def prices():
    periods = [
        {"start": "17:00", "end": "20:00", "price_per_kwh": 0.5, "days": "business"},
        {"start": "23:00", "end": "07:00", "price_per_kwh": 0.1},
    ]
    tariffs = [
        Tariff(tariff_group="g", price_per_kwh=0.2, since="2024-03-10", periods=periods),
        Tariff(tariff_group="g", price_per_kwh=0.25),
    ]
    listed = {
        "tariff_group": "g",
        "start": local("2024-05-15 18:00"),
        "end": local("2024-05-15 19:00"),
        "price_per_kwh": 2.0,
    }
    return price_table(pd.DataFrame(listed), tariffs, LONDON, ["2024-03-spring"])


def test_a_tariff_follows_the_local_clock_and_the_prices_file_overrides_it(prices):
    expected = {
        "2024-03-08 18:00": 0.25,
        "2024-03-11 18:00": 0.5,
        "2024-04-02 17:00": 0.5,
        "2024-04-02 20:00": 0.2,
        "2024-04-06 18:00": 0.2,
        "2024-04-07 06:30": 0.1,
        "2024-05-15 18:30": 2.0,
        "2024-05-15 19:30": 0.5,
    }
    assert list(price_at(prices, local(*expected))) == list(expected.values())


def test_a_daily_peak_price_is_habit_and_a_one_off_price_is_not(prices):
    signals = Signals(empty_frame(TABLES["events"]), prices, LONDON)
    assert list(signals.disturbed(local("2024-05-15 17:00", "2024-05-15 18:00", "2024-05-16 18:00"), 30)) == [
        False,
        True,
        False,
    ]


def test_temperature_is_not_invented_across_long_gaps_or_past_the_end():
    weather = pd.DataFrame(
        {
            "time": local("2024-01-01 00:00", "2024-01-01 01:00", "2024-01-01 02:00", "2024-01-09"),
            "temperature_c": [0, 2, 4, 9.0],
        }
    )
    np.testing.assert_array_equal(
        temperature_at(weather, local("2024-01-01 00:30", "2024-01-05", "2024-01-10")), [1, np.nan, np.nan]
    )
