"""Projects that are legal but unusual run to the report."""

import shutil

import numpy as np
import pandas as pd
import pytest

from dr_assets_tests.support import write_small_project
from harness.runs import Run


@pytest.fixture(scope="module")
def tracked(tmp_path_factory):
    """An MLflow database to start from, since creating one takes longer than these projects do."""
    folder = write_small_project(tmp_path_factory.mktemp("tracked"), settings="[capacity]\npool_days = 50")
    Run(folder, "profiles")
    return folder


@pytest.fixture
def project(tracked, tmp_path):
    return shutil.copytree(tracked, tmp_path / "project", ignore=shutil.ignore_patterns("data"))


def rewrite(path, change):
    change(pd.read_csv(path, parse_dates=["time"] if "readings" in path.name else False)).to_csv(
        path, index=False
    )


def add_events(project, *spans, group="a"):
    with (project / "events.csv").open("a") as events:
        events.writelines(f"x{n},{group},{start},{end}\n" for n, (start, end) in enumerate(spans))


def test_three_days_of_readings(project):
    for path in project.glob("readings-*"):
        rewrite(path, lambda rows: rows[rows["time"].between("2024-03-11", "2024-03-14")])
    run = Run(project)
    assert set(run.table("settlements")["reason"]) == {"too little history"}
    assert run.table("next_bid").empty
    assert "There is no bid" in (project / "report.html").read_text("utf-8")


def test_events_that_are_short_long_overlapping_or_outside_the_data(project):
    add_events(
        project,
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
    run = Run(project)
    events = run.table("event_settlements").query("is_champion").set_index("event_id")
    assert events.loc[["x0", "x1", "x3", "x5"], ["hours", "meters"]].to_numpy().tolist() == [
        [0, 0],
        [48, 3],
        [2, 3],
        [3, 0],
    ]
    assert not {"x6", "x8"} & set(events.index)
    assert set(run.table("next_bid_breakdown").query("name == 'a'")["method"]) == {"hierarchy"}


def test_daily_industrial_exporting_and_departed_meters_side_by_side(project):
    def mix(rows):
        daily = rows[rows["meter_id"] == "0-0"].groupby(["meter_id", pd.Grouper(key="time", freq="D")]).sum()
        rows["kwh"] *= rows["meter_id"].map({"0-1": -1, "0-2": 400})
        return pd.concat([daily.reset_index(), rows.dropna()])

    rewrite(project / "readings-0.csv", mix)
    rewrite(project / "readings-1.csv", lambda rows: rows[rows["time"] < "2024-02-29"])
    rewrite(
        project / "customers.csv",
        lambda rows: rows.assign(sector=np.where(rows["meter_id"] == "0-2", "industrial", "residential")),
    )
    run = Run(project)
    settled = run.table("settlements").query("is_champion").set_index("meter_id")
    assert settled["reduction_kwh"].notna().to_dict() == {"0-0": False, "0-1": True, "0-2": True}
    assert "b: the readings are stale" in run.table("next_bid").at[0, "warnings"]


def test_a_control_group_prices_and_weather_that_are_too_thin_to_use(project):
    (project / "weather.csv").write_text("time,temperature_c\n2024-02-11,5\n2024-02-12,6\n2024-02-13,7\n")
    (project / "prices.csv").write_text(
        "tariff_group,start,end,price_per_kwh\na,2024-03-01,2024-03-12 17:00,0.2\n"
        "a,2024-03-12 17:00,2024-03-12 19:00,0.9\na,2024-03-12 19:00,2024-03-13,-0.05\n"
    )
    extra = 'control_group = "b"\nholidays = "US"\nweather = "weather.csv"\nprices = "prices.csv"\n'
    (project / "dr.toml").write_text(extra + (project / "dr.toml").read_text())
    run = Run(project)
    assert set(run.table("price_effects")["price_band"]) == {"high", "low"}
    assert "no weather forecast" in run.table("next_bid").at[0, "warnings"]
