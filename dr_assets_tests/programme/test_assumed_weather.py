"""A day's weather as it is assumed, on files of several kinds."""

import numpy as np
import pandas as pd
import pytest

import dr_assets
from dr_assets.meters.weather import at_station, daily_temperatures, temperature_at
from dr_assets.programme import queries
from dr_assets.programme.assumed_weather import WeatherFile

HOURS = pd.date_range("2023-01-01", "2023-06-30 23:00", freq="h", tz="UTC")
WAVE_C = 3 * np.cos((HOURS.hour - 15) * np.pi / 12)
WEATHER = pd.DataFrame({"time": HOURS, "temperature_c": np.where(HOURS.month < 3, 0, 20) + WAVE_C})
READINGS = pd.DataFrame({"meter_id": "m", "time": HOURS[-72:], "kwh": np.tile([1.0, 2.0], 36)})


def assuming(weather, day, mean_c):
    programme = dr_assets.Programme(READINGS, weather=weather, timezone="UTC")
    known = queries.known_for_bid(programme, *programme.window(f"{day}T17:00", f"{day}T20:00"))
    assumed = WeatherFile(known).assuming({np.datetime64(day): mean_c})
    return assumed.read("weather"), assumed.calendar


def at(rows, *times):
    return temperature_at(rows, pd.to_datetime(list(times), utc=True))


def test_a_day_without_a_forecast_takes_the_usual_course_and_the_days_before_lead_up_to_it():
    rows, calendar = assuming(WEATHER, "2024-01-20", -10)
    assert at(rows, "2024-01-20 03:00", "2024-01-20 15:00") == pytest.approx([-13, -7])
    before = daily_temperatures(rows, calendar)["mean_c"]["2024-01-16":"2024-01-20"]
    assert len(before) == 5
    assert (before.diff().dropna() < 0).all()
    assert before.iloc[0] < 0


def test_a_forecast_keeps_its_course_and_the_days_with_readings_keep_their_weather():
    times = pd.date_range("2023-07-01", periods=24, freq="h", tz="UTC")
    forecast = pd.DataFrame({"time": times, "temperature_c": 10 + times.hour / 2, "issued": HOURS[-12]})
    rows, _ = assuming(pd.concat([WEATHER, forecast]), "2023-07-01", 25.75)
    assert at(rows, "2023-07-01 02:00", "2023-07-01 20:00") == pytest.approx([21, 30])
    assert temperature_at(rows, HOURS) == pytest.approx(WEATHER["temperature_c"])


def test_stations_keep_their_difference():
    stations = [WEATHER.assign(station="coast"), WEATHER.assign(station="hill")]
    stations[1]["temperature_c"] -= 6
    rows, _ = assuming(pd.concat(stations), "2024-01-20", -10)
    assert at(at_station(rows, "coast"), "2024-01-20 09:00") == pytest.approx(-7)
    assert at(at_station(rows, "hill"), "2024-01-20 09:00") == pytest.approx(-13)


def test_a_file_of_daily_means_stays_one():
    daily = WEATHER.resample("D", on="time").mean().reset_index()
    rows, _ = assuming(daily, "2024-01-20", -10)
    assert (rows["time"].dt.hour == 0).all()
    assert at(rows, "2024-01-20 12:00") == pytest.approx(-10)


def test_a_season_that_the_file_lacks_takes_the_course_of_the_most_alike_days():
    rows, _ = assuming(WEATHER, "2023-10-10", 2)
    assert at(rows, "2023-10-08 15:00", "2023-10-10 15:00") == pytest.approx([5, 5])


def test_a_day_months_ahead_has_the_level_of_its_season_a_year_before():
    times = pd.date_range("2022-07-01", "2023-07-01", freq="h", tz="UTC", inclusive="left")
    # Lighting follows the dark, which no temperature shows here: 3 kW in January and 1 kW in July.
    kw = (
        2
        + np.cos(2 * np.pi * (times.day_of_year - 15) / 365)
        + np.random.default_rng(0).normal(0, 0.1, len(times))
    )
    weather = pd.DataFrame({"time": pd.date_range("2022-07-01", "2024-01-20"), "temperature_c": 12.0})
    programme = dr_assets.Programme(
        pd.DataFrame({"meter_id": "m", "time": times, "kwh": kw}), weather=weather, timezone="UTC"
    )
    assert dr_assets.forecast_load(programme, "2024-01-17")["q50_kw"].mean() > 2.3
