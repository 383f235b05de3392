import json

import numpy as np
import pandas as pd
import pytest

from dr_assets.errors import UserError
from dr_assets.project.sections.sources import WeatherSource
from dr_assets.readers import read_weather
from dr_assets.readers.attempt import Undecided
from dr_assets_tests.readers.samples import rows, write
from harness.feed_samples import epw, ghcnh


def weather(tmp_path, content, zone="America/Chicago", notes=None, **settings):
    text = content if isinstance(content, str) else json.dumps(content)
    return read_weather(write(tmp_path, text), WeatherSource(path="", **settings), zone, notes)


def test_a_plain_file_is_one_unnamed_station_of_observations(tmp_path):
    found = weather(tmp_path, "time,tempF\n2024-01-15 06:00,41\n")
    assert rows(found, "time", "temperature_c", "station") == [("01-15 12:00", 5, "")]
    assert found[["issued", "irradiance_w_m2"]].isna().all(axis=None)
    assert found["issued"].dtype == found["time"].dtype


def test_stations_forecasts_and_sunshine(tmp_path):
    text = """Station ID,Valid time,Issued at,Temp (°C),GHI (W/m²),Wind
b,2024-07-15T12:00Z,,21,-2,3
a,2024-07-15T12:00Z,2024-07-14T06:00Z,22,700,3
a,2024-07-15T12:00Z,2024-07-13T06:00Z,23,-9999,3
a,2024-07-15T12:00Z,,24,650,3
"""
    notes = []
    found = weather(tmp_path, text, notes=notes).fillna({"irradiance_w_m2": -1})
    assert rows(found, "station", "temperature_c", "irradiance_w_m2") == [
        ("a", 23, -1),
        ("a", 22, 700),
        ("a", 24, 650),
        ("b", 21, 0),
    ]
    assert found["issued"][1] == pd.Timestamp("2024-07-14 06:00Z")
    assert notes == ["Columns not read: 'Wind'."]
    with pytest.raises(UserError, match=r"line 6: .*contradicts line 5"):
        weather(tmp_path, text + "a,2024-07-15T12:00Z,,25,650,3\n")


def test_each_station_passes_through_the_repeated_hour(tmp_path):
    cells = [f"{station},2024-11-03 01:00,{value}" for value, station in enumerate("abab")]
    found = weather(tmp_path, "\n".join(["station,time,temperature_c", *cells]))
    assert rows(found, "time", "temperature_c") == [
        ("11-03 06:00", 0),
        ("11-03 07:00", 2),
        ("11-03 06:00", 1),
        ("11-03 07:00", 3),
    ]


@pytest.mark.parametrize(
    ("title", "instant"),
    [
        ("latitude,utc_offset_seconds,timezone\n41.9,0,GMT", "07-15 12:00"),
        ("latitude,utc_offset_seconds,timezone\n41.9,-21600,America/Chicago", "07-15 18:00"),
        ("Time zone,Europe/Paris", "07-15 10:00"),
        ("# All times are in UTC+05:30", "07-15 06:30"),
        ("Time zone: local standard time", "07-15 18:00"),
        ("Created 2024-08-01 10:00 UTC", "07-15 17:00"),
        ("Downloaded 2024-08-01 10:00 (UTC)", "07-15 17:00"),
        ("Hourly observations (UTC)", "07-15 12:00"),
        ("Hourly temperature, Midway, GMT-6", "07-15 18:00"),
        ("Observations in Eastern Time", "07-15 16:00"),
        ("Times are CET/CEST", "07-15 10:00"),
        ("UTC offset,-6", "07-15 18:00"),
        ("WEST Chicago, station EST-4", "07-15 17:00"),
    ],
)
def test_the_clock_above_the_header(tmp_path, title, instant):
    text = f"{title}\n\ntime,temperature_2m (°C)\n2024-07-15T12:00,20\n"
    assert rows(weather(tmp_path, text), "time") == [(instant,)]


def test_a_title_that_names_winter_time_is_asked_about_in_summer(tmp_path):
    text = "Midway hourly (CST)\ntime,temp_c\n2024-{}-15 12:00,9\n"
    assert rows(weather(tmp_path, text.format("01")), "time") == [("01-15 18:00",)]
    with pytest.raises(Undecided) as doubt:
        weather(tmp_path, text.format("07"))
    assert doubt.value.choices == ("-06:00", "America/Chicago")


HOURS = pd.date_range("2024-07-16 03:00Z", periods=6, freq="h")
CELSIUS = [20.5, 41.0, 19.0, 18.5, 6.0, 17.5]


@pytest.mark.parametrize(
    ("codes", "kept"), [("1S5AoC", [0, 2, 3]), ("CCCCSC", [0, 1, 2, 3, 5]), ("23670E", [4])]
)
def test_ghcnhs_failed_checks_are_left_out(tmp_path, codes, kept):
    found = weather(tmp_path, ghcnh(HOURS, CELSIUS, codes))
    assert list(zip(found["time"], found["temperature_c"], strict=True)) == [
        (HOURS[n], CELSIUS[n]) for n in kept
    ]


def test_any_files_quality_column_is_followed_or_asked_about(tmp_path):
    def flagged(*flags, **settings):
        table = pd.DataFrame(
            {"time": HOURS[:3], "temp_c": CELSIUS[:3], "Temp flag": flags, "Wind flag": "bad"}
        )
        return weather(tmp_path, table.to_csv(index=False), **settings)["temperature_c"].tolist()

    assert flagged("good", "Suspect", "") == [20.5, 19]
    with pytest.raises(Undecided, match="line 3: the quality 'W'"):
        flagged("", "W", "")
    assert flagged("", "W", "", meanings={"W": "failed"}) == [20.5, 19]
    assert flagged("", "W", "", meanings={"W": "passed"}) == CELSIUS[:3]


def test_epw_hours_end_on_standard_time(tmp_path):
    text = epw(HOURS, [*CELSIUS[:5], 99.9])
    assert "2024,7,15,24,60,?9?9?9E0,18.5," in text
    notes = []
    found = weather(tmp_path, text, notes=notes)
    assert (list(found["time"]), list(found["temperature_c"])) == (list(HOURS[:5]), CELSIUS[:5])
    assert rows(found, "station", "irradiance_w_m2")[0] == ("Testfield", 200)
    assert "typical" not in " ".join(notes)
    weather(tmp_path, text.replace("2024,7,16", "1998,7,16"), notes=notes)
    assert "typical year" in " ".join(notes)
    with pytest.raises(UserError, match="line 12: this is no EPW record"):
        weather(tmp_path, text.replace("7,15,24", "7,15,25"))


def test_noaas_local_data_is_on_standard_time_and_flagged_values_are_left_out(tmp_path):
    reports = [
        ("00:53", "68"),
        ("00:53", "69"),
        ("01:53", "99s"),
        ("02:53", "*"),
        ("03:53", "77"),
        ("23:59", ""),
    ]
    text = "STATION,DATE,REPORT_TYPE,HourlyDewPointTemperature,HourlyDryBulbTemperature\n" + "".join(
        f"725,2024-07-15T{time}:00,FM-15,50,{value}\n" for time, value in reports
    )
    assert rows(weather(tmp_path, text, unit="F"), "station", "time", "temperature_c") == [
        ("725", "07-15 06:53", 20),
        ("725", "07-15 09:53", 25),
    ]


def test_noaas_surface_data_is_in_tenths_and_utc(tmp_path):
    text = "STATION,DATE,REPORT_TYPE,TMP\n" + "".join(
        f'725,2024-01-15T0{hour}:00:00,FM-15,"{cell}"\n'
        for hour, cell in enumerate(["-0056,5", "+9999,9", "+0400,3", "+0011,1"])
    )
    assert rows(weather(tmp_path, text), "time", "temperature_c") == [
        ("01-15 00:00", -5.6),
        ("01-15 03:00", 1.1),
    ]


OPEN_METEO = {
    "utc_offset_seconds": -18000,
    "hourly_units": {"temperature_2m": "°F", "shortwave_radiation": "W/m²"},
    "hourly": {
        "time": ["2024-07-15T07:00", "2024-07-15T08:00"],
        "temperature_2m": [68, None],
        "shortwave_radiation": [120, 300],
    },
}
PERIOD = {"startTime": "2024-07-15T07:00:00-05:00", "endTime": "2024-07-15T08:00:00-05:00"}
PERIOD |= {"temperature": 68, "temperatureUnit": "F"}
GRID_POINT = {"uom": "wmoUnit:degC", "values": [{"validTime": "2024-07-15T12:00:00+00:00/PT2H", "value": 20}]}
OBSERVED = {"timestamp": "2024-07-15T12:00:00+00:00", "station": "https://example.org/stations/KORD"}
OBSERVED |= {"temperature": {"unitCode": "wmoUnit:degC", "value": 20}}


@pytest.mark.parametrize(
    ("document", "count", "column", "value"),
    [
        (OPEN_METEO, 1, "irradiance_w_m2", 120),
        ([OPEN_METEO, OPEN_METEO], 2, "station", "0"),
        (
            {"properties": {"updateTime": "2024-07-14T20:00Z", "periods": [PERIOD]}},
            1,
            "issued",
            "07-14 20:00",
        ),
        (
            {"properties": {"updateTime": "2024-07-14T20:00Z", "temperature": GRID_POINT}},
            2,
            "issued",
            "07-14 20:00",
        ),
        ({"features": [{"properties": OBSERVED}]}, 1, "station", "KORD"),
    ],
    ids=["Open-Meteo", "two places", "hourly forecast", "grid point", "observations"],
)
def test_the_weather_services_json(tmp_path, document, count, column, value):
    found = rows(weather(tmp_path, document), "time", "temperature_c", column)
    assert (len(found), found[0]) == (count, ("07-15 12:00", 20, value))


@pytest.mark.parametrize(
    "document", [{"a": 1}, {"properties": {"periods": [PERIOD | {"endTime": "2024-07-15T19:00:00-05:00"}]}}]
)
def test_other_json_and_half_day_forecasts_are_refused(tmp_path, document):
    with pytest.raises(UserError, match="not sound hourly weather"):
        weather(tmp_path, document)


@pytest.mark.parametrize(
    ("zone", "start", "mean_c"),
    [
        ("America/Chicago", "2023-12-01", -1),
        ("America/Los_Angeles", "2023-12-01", 5),
        ("Europe/London", "2023-12-01", 5),
        ("Australia/Hobart", "2024-06-01", 6),
        ("Europe/Berlin", "2024-06-01", 19),
    ],
)
def test_the_wrong_scale_gets_a_note_and_the_right_one_does_not(tmp_path, zone, start, mean_c):
    times = pd.date_range(start, periods=24 * 80, freq="h", tz="UTC")
    celsius = mean_c + 3 * np.sin(np.arange(len(times)) / 24 * 2 * np.pi)

    def notes_on(header, values):
        notes = []
        weather(tmp_path, pd.DataFrame({"time": times, header: values}).to_csv(index=False), zone, notes)
        return " ".join(notes)

    assert notes_on("temperature_c", celsius) == notes_on("temperature_f", celsius * 1.8 + 32) == ""
    if mean_c < 12:
        assert 'set `unit = "F"`' in notes_on("temperature_c", celsius * 1.8 + 32)
    if zone != "America/Los_Angeles":
        assert 'set `unit = "C"`' in notes_on("temperature_f", celsius)
