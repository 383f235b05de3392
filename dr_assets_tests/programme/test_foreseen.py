import pandas as pd
import pytest

from dr_assets.meters.calendar import Calendar
from dr_assets.meters.weather import daily_temperatures
from dr_assets.programme.deadline import Deadlines
from dr_assets.programme.foreseen import as_foreseen, near

UTC = Calendar("UTC")


def day_of(date, celsius, issued=None, station=""):
    times = pd.date_range(date, periods=24, freq="h", tz="UTC")
    made = pd.to_datetime([issued] * 24, utc=True)
    return pd.DataFrame({"time": times, "temperature_c": celsius, "station": station, "issued": made})


@pytest.mark.parametrize(("lead_days", "expected"), [(1, 13), (2, 12), (3, 10)])
def test_a_day_takes_the_newest_forecast_before_its_deadline_or_else_its_observation(lead_days, expected):
    forecasts = {"2024-01-01 09:00": 12.0, "2024-01-01 18:00": 13.0, "2024-01-02 06:00": 14.0}
    days = [day_of("2024-01-01", 5.0), day_of("2024-01-02", 10.0)]
    days += [day_of("2024-01-02", celsius, issued) for issued, celsius in forecasts.items()]
    seen = as_foreseen(pd.concat(days, ignore_index=True), Deadlines(UTC, lead_days))
    assert daily_temperatures(seen, UTC)["mean_c"].tolist() == [5, expected]


def test_a_station_that_no_customer_names_is_left_out():
    weather = pd.concat(
        [day_of("2024-01-01", 5.0, station="coast"), day_of("2024-01-01", -9.0, station="peak")]
    )
    assert set(near(weather, pd.DataFrame({"weather_station": ["coast"]}))["station"]) == {"coast"}
    assert len(near(weather, pd.DataFrame({"weather_station": ["coast", None]}))) == 48
