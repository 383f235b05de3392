import shutil

import numpy as np
import pandas as pd
import pytest

from dr_assets.evaluation.metrics import coverage_pct, mape_pct
from dr_assets.report.blocks import Source
from dr_assets.report.sections.demand import sections
from dr_assets.tables import TABLES_BY_GROUP
from dr_assets_tests.demand.town import FIRST, homes, some_days, weather
from dr_assets_tests.support import copy_real_project
from harness.runs import Run

DAYS = some_days(151)
TOWN = homes(DAYS, np.linspace(3, 20, 24), np.tile([0, 0.6], 12), days_off=1.4)
TARIFF = "[block_tariff]\nlimits_kwh = [200, 400]\nprices_per_kwh = [0.1, 0.2, 0.4]\n"


def write_project(folder, kwh, more="", with_weather=True, shard_meters=256):
    """Daily readings, or hourly ones when `kwh` has a row for each hour."""
    folder.mkdir(exist_ok=True)
    kwh.rename_axis("time").melt(ignore_index=False, var_name="meter_id", value_name="kwh").dropna().to_csv(
        folder / "readings.csv"
    )
    weather(160).to_csv(folder / "weather.csv", index=False)
    (folder / "dr.toml").write_text(
        'timezone = "Europe/London"\nholidays = "GB-ENG"\nsimulated = true\nreadings = "readings.csv"\n'
        + ('weather = "weather.csv"\n' if with_weather else "")
        + f"[compute]\nworkers = 1\nshard_meters = {shard_meters}\n[demand]\ntest_days = 30\n{more}"
    )
    return folder


def town_readings(days=150):
    kwh = pd.DataFrame(TOWN.kwh.T, pd.DatetimeIndex(TOWN.dates), TOWN.meters)
    kwh = kwh.assign(lamp=kwh["m000"] / 20, late=kwh["m022"] * 5)
    kwh.iloc[135:, 4:10], kwh.iloc[:125, -1] = np.nan, np.nan
    return kwh.head(days)


def served(run):
    rows = run.table("demand_forecasts")
    return rows[rows["is_champion"] & (rows["segment"] == "total")].reset_index(drop=True)


def report_titles(run):
    return [each.title for each in sections(Source(run.table, run.project.settings, "simulated"))]


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return Run(write_project(tmp_path_factory.mktemp("town"), town_readings(), TARIFF), "demand")


def test_one_champion_a_day_forecasts_a_like_for_like_total_up_to_tomorrow(town):
    rows, truth = served(town), TOWN.kwh.sum(axis=0)[120:]
    assert list(rows["date"]) == list(DAYS.date[120:])
    np.testing.assert_allclose(rows["actual_kwh"][:15], truth[:15])
    np.testing.assert_allclose(rows["actual_kwh"][15:30], truth[15:30], rtol=0.04)
    assert np.isnan(rows["actual_kwh"][30])
    assert mape_pct(truth, rows["forecast_kwh"]) < 4
    reasons = town.table("demand_households").set_index("meter_id")["reason"].dropna()
    assert reasons.to_dict() == {"lamp": "low_use", "late": "too_new"}
    assert "same_households" in town.warnings
    assert any(
        line.startswith("The demand total leaves out 2 of 26 households: 1 with") for line in town.said
    )


def test_households_get_the_method_that_did_best_on_the_validation_days(town):
    errors = town.table("metrics").query("scope == 'household_validation'").set_index("method")["value"]
    assert len(errors) == 4 and set(town.table("household_forecasts")["method"]) == {errors.idxmin()}


def test_every_table_is_filled_and_reported(town):
    assert [table.name for table in TABLES_BY_GROUP["demand"] if town.table(table.name).empty] == []
    compared = town.table("segmenting_effects").groupby(["scope", "segmentation"])["method"].agg(set)
    assert compared["total", "blocks"] >= {"sofnn", "arima", "svr", "pso", "paper_winners"}
    assert compared["households", "portraits"] == {"bp"}
    assert set(town.table("metrics")["labels"]) == {"simulated"}
    assert report_titles(town) == ["Daily demand", "Block tariff"]


def test_a_new_day_refits_nothing_and_keeps_the_forecasts_made(town, tmp_path):
    folder = shutil.copytree(town.project.folder.root, tmp_path / "town")
    later = Run(write_project(folder, town_readings(151), TARIFF), "demand")
    assert {"demand_forecasting", "demand_fitting"} & {name for name, _ in later.ran} == {
        "demand_forecasting"
    }
    before, after = (served(run).drop(columns="actual_kwh") for run in (town, later))
    assert len(after) == len(before) + 1
    pd.testing.assert_frame_equal(before, after.head(len(before)))


def test_the_shard_size_changes_no_bit(town, tmp_path):
    other = Run(write_project(tmp_path, town_readings(), TARIFF, shard_meters=1), "demand")
    for table in TABLES_BY_GROUP["demand"]:
        pd.testing.assert_frame_equal(town.table(table.name), other.table(table.name), check_exact=True)


def test_one_hourly_meter_without_weather_whose_last_day_is_incomplete(tmp_path):
    hours = pd.date_range(str(FIRST), periods=50 * 24 + 9, freq="h")
    kwh = np.where((hours.hour >= 17) & (hours.hour < 22), 1, 0.2) + np.arange(len(hours)) % 7 / 100
    folder = write_project(tmp_path, pd.DataFrame({"家 1/a": kwh}, hours), with_weather=False)
    run = Run(folder, "demand", study=True)
    last = served(run).tail(2)
    assert list(last["date"]) == [FIRST + 50, FIRST + 51]
    assert list(last["days_ahead"]) == [1, 2]
    np.testing.assert_allclose(last["forecast_kwh"], kwh[:24].sum(), rtol=0.05)
    assert list(run.table("demand_households")["portrait"]) == ["commuter"]
    assert set(run.table("segmenting_effects")["scope"]) == {"total", "households", "study"}
    assert any("room for 11 test days" in line for line in run.said)
    assert report_titles(run) == ["Daily demand"]


def test_a_household_that_has_left_is_out_although_its_meter_still_reports(tmp_path):
    folder = write_project(tmp_path, town_readings(70)[["m001", "m002", "m003"]])
    (folder / "customers.csv").write_text(
        f"meter_id,tariff_group,left_on\nm001,g,\nm002,g,\nm003,g,{FIRST + 68}\n", "utf-8"
    )
    (folder / "dr.toml").write_text(
        'customers = "customers.csv"\n' + (folder / "dr.toml").read_text("utf-8"), "utf-8"
    )
    run = Run(folder, "demand")
    assert run.table("demand_households").set_index("meter_id")["reason"].dropna().to_dict() == {
        "m003": "not_enrolled"
    }
    assert set(run.table("household_forecasts")["meter_id"]) == {"m001", "m002"}
    assert served(run)["actual_kwh"].dropna().iloc[-1] == pytest.approx(TOWN.kwh[1:3, 69].sum())


@pytest.mark.parametrize(
    ("readings", "said"),
    [
        (town_readings(20), "demand: skipped, it needs 42 days"),
        (town_readings(60) / 100, "No demand forecast"),
    ],
)
def test_data_that_supports_no_forecast_says_so(tmp_path, readings, said):
    run = Run(write_project(tmp_path, readings, TARIFF), "demand")
    assert any(said in line for line in run.said)
    assert report_titles(run) == []


@pytest.mark.realdata
def test_london_meets_its_targets(tmp_path):
    rows = served(Run(copy_real_project("london-daily", tmp_path), "demand")).dropna(subset="actual_kwh")
    assert len(rows) == 120
    assert mape_pct(rows["actual_kwh"], rows["forecast_kwh"]) <= 2.05
    assert 85 <= coverage_pct(rows["actual_kwh"], rows["q05_kwh"], rows["q95_kwh"]) <= 96
