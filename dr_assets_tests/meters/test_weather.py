import numpy as np
import pandas as pd

from dr_assets.meters.calendar import Calendar
from dr_assets.meters.weather import as_known, at_station, daily_temperatures, temperature_at

HOURS = pd.date_range("2024-01-01", periods=72, freq="h", tz="UTC")


def rows(times, celsius, station="", issued=None):
    table = pd.DataFrame({"time": times, "temperature_c": float(celsius), "station": station})
    return table.assign(issued=pd.to_datetime([issued] * len(times), utc=True))


def test_stations_are_averaged_unless_one_is_asked_for():
    weather = pd.concat([rows(HOURS, 0, "north"), rows(HOURS[:48] + pd.Timedelta(minutes=7), 10, "south")])
    np.testing.assert_allclose(temperature_at(weather, HOURS[[5, 60]]), [5, 0])
    np.testing.assert_allclose(temperature_at(at_station(weather, "south"), HOURS[[5, 60]]), [10, np.nan])
    assert len(at_station(weather, "elsewhere")) == len(weather)
    assert daily_temperatures(weather, Calendar("UTC"))["high_c"].tolist() == [5, 5, 0]


def test_hindsight_prefers_the_observation_and_a_deadline_the_forecast_made_by_then():
    forecasts = [rows(HOURS[::3], celsius, issued=HOURS[at]) for celsius, at in ((1, 0), (2, 20), (3, 30))]
    weather = pd.concat([rows(HOURS[:48], 0), *forecasts])
    np.testing.assert_allclose(temperature_at(weather, HOURS[[10, 40, 60]]), [0, 0, 3])
    np.testing.assert_allclose(temperature_at(as_known(weather, HOURS[24]), HOURS[[10, 40, 60]]), [0, 2, 2])
    assert daily_temperatures(weather, Calendar("UTC"))["mean_c"].tolist() == [0, 0, 3]


def test_the_observation_stands_in_where_no_forecast_was_made_in_time():
    weather = pd.concat([rows(HOURS, 0), rows(HOURS[24:], 9, issued=HOURS[30])])
    np.testing.assert_allclose(temperature_at(as_known(weather, HOURS[24]), HOURS), 0)
