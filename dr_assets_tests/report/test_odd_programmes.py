"""Programmes that are legal but unusual run to the report."""

import numpy as np
import pandas as pd
import pytest

from dr_assets import Programme
from dr_assets.report.page import render
from dr_assets.tables import TABLES
from dr_assets_tests.support import report_source, write_small_project
from harness.runs import Run, write_project

pytestmark = pytest.mark.slow

SETTINGS = {"capacity": {"pool_days": 50}}


@pytest.fixture
def frames(tmp_path):
    folder = write_small_project(tmp_path / "usual")
    readings = [pd.read_csv(path, parse_dates=["time"]) for path in sorted(folder.glob("readings-*"))]
    return {
        "readings": pd.concat(readings, ignore_index=True),
        "customers": pd.read_csv(folder / "customers.csv"),
        "events": pd.read_csv(folder / "events.csv"),
        "timezone": "UTC",
        "settings": SETTINGS,
    }


def reported(frames):
    """The programme, once every table is worked out and the report is drawn."""
    programme = Programme(**frames)
    for table in TABLES:
        programme.read(table)
    render(report_source(programme))
    return programme


def add_events(frames, *spans, group="a"):
    added = pd.DataFrame(spans, columns=["start", "end"]).assign(tariff_group=group)
    added["event_id"] = [f"x{number}" for number in added.index]
    frames["events"] = pd.concat([frames["events"], added], ignore_index=True)


@pytest.mark.project
@pytest.mark.release
def test_three_days_of_readings(frames, tmp_path):
    """On a project, so that storing and charting are tried on tables with next to nothing in them."""
    readings = frames["readings"]
    frames["readings"] = readings[readings["time"].between("2024-03-11", "2024-03-14")]
    stored = Run(write_project(tmp_path, frames))
    assert set(stored.table("settlements")["reason"]) == {"too little history"}
    assert stored.table("next_bid").empty
    assert "There is no bid" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.release
def test_events_that_are_short_long_overlapping_or_outside_the_data(frames):
    add_events(
        frames,
        ("2024-03-05 17:10", "2024-03-05 17:40"),
        ("2024-03-07 12:00", "2024-03-09 12:00"),
        ("2024-03-12 18:00", "2024-03-12 21:00"),
        ("2024-03-14 16:30", "2024-03-14 19:00"),
        ("2024-03-15 22:00", "2024-03-16 02:00"),
        ("2024-03-19 23:00", "2024-03-20 02:00"),
        ("2024-03-20 17:00", "2024-03-20 19:00"),
        ("2024-02-01 17:00", "2024-02-01 19:00"),
        ("2019-01-01 17:00", "2019-01-01 19:00"),
    )
    programme = reported(frames)
    events = programme.read("event_settlements").query("is_champion").set_index("event_id")
    assert events.loc[["x0", "x1", "x3", "x5"], ["hours", "meters"]].to_numpy().tolist() == [
        [0, 0],
        [48, 3],
        [2, 3],
        [3, 0],
    ]
    assert not {"x6", "x8"} & set(events.index)
    assert set(programme.read("next_bid_breakdown").query("name == 'a'")["method"]) == {"hierarchy"}


@pytest.mark.release
def test_daily_industrial_exporting_and_departed_meters_side_by_side(frames):
    rows = frames["readings"]
    daily = rows[rows["meter_id"] == "0-0"].groupby(["meter_id", pd.Grouper(key="time", freq="D")]).sum()
    scaled = rows.assign(kwh=rows["kwh"] * rows["meter_id"].map({"0-1": -1, "0-2": 400})).dropna()
    departed = rows[rows["meter_id"].str.startswith("1-") & (rows["time"] < "2024-02-29")]
    frames["readings"] = [pd.concat([daily.reset_index(), scaled]), departed]
    customers = frames["customers"]
    customers["sector"] = np.where(customers["meter_id"] == "0-2", "industrial", "residential")
    programme = reported(frames)
    settled = programme.read("settlements").query("is_champion").set_index("meter_id")
    assert settled["reduction_kwh"].notna().to_dict() == {"0-0": False, "0-1": True, "0-2": True}
    assert "b: the readings are stale" in programme.read("next_bid").at[0, "warnings"]


@pytest.mark.release
def test_a_control_group_prices_and_weather_that_are_too_thin_to_use(frames):
    days = ["2024-02-11", "2024-02-12", "2024-02-13"]
    frames["weather"] = pd.DataFrame({"time": days, "temperature_c": [5, 6, 7]})
    changes = ["2024-03-01", "2024-03-12 17:00", "2024-03-12 19:00", "2024-03-13"]
    frames["prices"] = pd.DataFrame(
        {"tariff_group": "a", "start": changes[:-1], "end": changes[1:], "price_per_kwh": [0.2, 0.9, -0.05]}
    )
    programme = reported(frames | {"holidays": "US", "settings": SETTINGS | {"control_group": "b"}})
    assert set(programme.read("price_effects")["price_band"]) == {"high", "low"}
    assert "no weather forecast" in programme.read("next_bid").at[0, "warnings"]
