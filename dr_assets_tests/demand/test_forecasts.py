import numpy as np
import pandas as pd
import pytest

from dr_assets import Programme
from dr_assets.evaluation.metrics import coverage_pct, mape_pct
from dr_assets.report.blocks import Chart
from dr_assets.report.sections.demand import sections
from dr_assets.tables import TABLES_BY_GROUP
from dr_assets_tests.demand.town import FIRST, homes, some_days, weather
from dr_assets_tests.support import copy_real_project, report_source, with_study
from harness.runs import Run, write_project

pytestmark = pytest.mark.slow

DAYS = some_days(151)
TOWN = homes(DAYS, np.linspace(3, 20, 24), np.tile([0, 0.6], 12), days_off=1.4)
TARIFF = {"limits_kwh": [200, 400], "prices_per_kwh": [0.1, 0.2, 0.4]}


def frames(kwh, with_weather=True, **settings):
    """Daily readings, or hourly ones when `kwh` has a row for each hour."""
    readings = kwh.rename_axis("time").melt(ignore_index=False, var_name="meter_id", value_name="kwh")
    return {
        "readings": readings.dropna().reset_index(),
        "weather": weather(160) if with_weather else None,
        "timezone": "Europe/London",
        "holidays": "GB-ENG",
        "settings": {"simulated": True, "demand": {"test_days": 30}, **settings},
    }


def town_readings(days=150):
    kwh = pd.DataFrame(TOWN.kwh.T, pd.DatetimeIndex(TOWN.dates), TOWN.meters)
    kwh = kwh.assign(lamp=kwh["m000"] / 20, late=kwh["m022"] * 5)
    kwh.iloc[135:, 4:10], kwh.iloc[:125, -1] = np.nan, np.nan
    return kwh.head(days)


def served(programme):
    rows = programme.read("demand_forecasts")
    return rows[rows["is_champion"] & (rows["segment"] == "total")].reset_index(drop=True)


def report_titles(programme):
    return [each.title for each in sections(report_source(programme))]


@pytest.fixture(scope="module")
def town():
    return Programme(**frames(town_readings(), block_tariff=TARIFF))


def test_one_champion_a_day_forecasts_a_like_for_like_total_up_to_tomorrow(town):
    rows, truth = served(town), TOWN.kwh.sum(axis=0)[120:]
    assert list(rows["date"]) == list(DAYS.date[120:])
    np.testing.assert_allclose(rows["actual_kwh"][:15], truth[:15])
    np.testing.assert_allclose(rows["actual_kwh"][15:30], truth[15:30], rtol=0.04)
    assert np.isnan(rows["actual_kwh"][30])
    assert mape_pct(truth, rows["forecast_kwh"]) < 4
    reasons = town.read("demand_households").set_index("meter_id")["reason"].dropna()
    assert reasons.to_dict() == {"lamp": "low_use", "late": "too_new"}
    assert any(line.startswith("[same_households]") for line in town.notes)
    assert any(
        line.startswith("The demand total leaves out 2 of 26 households: 1 with") for line in town.notes
    )


def test_households_get_the_method_that_did_best_on_the_validation_days(town):
    errors = town.read("metrics").query("scope == 'household_validation'").set_index("method")["value"]
    assert len(errors) == 4 and set(town.read("household_forecasts")["method"]) == {errors.idxmin()}


def test_households_intervals_hold_nine_days_in_ten(town):
    rows = town.read("household_forecasts")
    assert 84 <= coverage_pct(rows["actual_kwh"], rows["q05_kwh"], rows["q95_kwh"]) <= 96
    assert (rows["q05_kwh"] <= rows["forecast_kwh"]).all() and (rows["forecast_kwh"] < rows["q95_kwh"]).all()


def test_the_papers_own_methods_are_served_by_a_setting():
    readings = town_readings(100)[TOWN.meters[10:]]
    programme = Programme(**frames(readings, demand={"method": "paper", "test_days": 30}))
    total = served(programme).set_index("date")
    assert set(total["method"]) == {"paper_winners+blocks"}
    assert coverage_pct(total["actual_kwh"], total["q05_kwh"], total["q95_kwh"]) >= 80
    rows = programme.read("demand_forecasts")
    blocks = rows[rows["segment"].isin(programme.read("demand_households")["block_segment"])]
    assert set(blocks["method"]) <= {"sofnn", "arima", "svr", "pso"}
    np.testing.assert_allclose(blocks.groupby("date")["forecast_kwh"].sum(), total["forecast_kwh"])

    homes = programme.read("household_forecasts")
    assert set(homes["method"]) == {"bp+portraits"}
    assert 80 <= coverage_pct(homes["actual_kwh"], homes["q05_kwh"], homes["q95_kwh"]) <= 98
    assert homes["heating_kwh"].between(0, homes["forecast_kwh"]).all() and homes["heating_kwh"].any()
    charts = [
        block.draw for block in sections(report_source(programme))[0].blocks if isinstance(block, Chart)
    ]
    assert len(charts[-1]().axes) == 4


def test_every_table_is_filled_and_reported(town):
    assert [table.name for table in TABLES_BY_GROUP["demand"] if town.read(table.name).empty] == []
    compared = town.read("segmenting_effects").groupby(["scope", "segmentation"])["method"].agg(set)
    assert compared["total", "blocks"] >= {"sofnn", "arima", "svr", "pso", "paper_winners"}
    assert compared["households", "portraits"] == {"bp"}
    assert set(town.read("metrics")["labels"]) == {"simulated"}
    assert report_titles(town) == ["Daily demand", "Block tariff"]


@pytest.mark.project
@pytest.mark.release
def test_a_new_day_refits_nothing_and_keeps_the_forecasts_made_whatever_the_shard_size(town, tmp_path):
    settings = {"block_tariff": TARIFF, "compute": {"shard_meters": 1}}
    first = Run(write_project(tmp_path, frames(town_readings(), **settings)), "demand")
    for table in TABLES_BY_GROUP["demand"]:
        pd.testing.assert_frame_equal(town.read(table.name), first.table(table.name), check_exact=True)

    later = Run(write_project(tmp_path, frames(town_readings(151), **settings)), "demand")
    assert {"demand_forecasting", "demand_fitting"} & {name for name, _ in later.ran} == {
        "demand_forecasting"
    }
    before, after = (
        served(programme).drop(columns="actual_kwh") for programme in (town, Programme.open(tmp_path))
    )
    assert len(after) == len(before) + 1
    pd.testing.assert_frame_equal(before, after.head(len(before)))


def test_one_hourly_meter_without_weather_whose_last_day_is_incomplete():
    hours = pd.date_range(str(FIRST), periods=50 * 24 + 9, freq="h")
    kwh = np.where((hours.hour >= 17) & (hours.hour < 22), 1, 0.2) + np.arange(len(hours)) % 7 / 100
    programme = Programme(**frames(pd.DataFrame({"家 1/a": kwh}, hours), with_weather=False))
    last = served(programme).tail(2)
    assert list(last["date"]) == [FIRST + 50, FIRST + 51]
    assert list(last["days_ahead"]) == [1, 2]
    np.testing.assert_allclose(last["forecast_kwh"], kwh[:24].sum(), rtol=0.05)
    assert list(programme.read("demand_households")["portrait"]) == ["commuter"]
    assert set(programme.read("segmenting_effects")["scope"]) == {"total", "households"}
    assert set(with_study(programme, "demand").read("segmenting_effects")["scope"]) == {"study"}
    assert any("room for 11 test days" in line for line in programme.notes)
    assert report_titles(programme) == ["Daily demand"]


def test_a_household_that_has_left_is_out_although_its_meter_still_reports():
    meters = ["m001", "m002", "m003"]
    customers = pd.DataFrame({"meter_id": meters, "tariff_group": "g", "left_on": ["", "", str(FIRST + 68)]})
    programme = Programme(**frames(town_readings(70)[meters]), customers=customers)
    assert programme.read("demand_households").set_index("meter_id")["reason"].dropna().to_dict() == {
        "m003": "not_enrolled"
    }
    assert set(programme.read("household_forecasts")["meter_id"]) == {"m001", "m002"}
    assert served(programme)["actual_kwh"].dropna().iloc[-1] == pytest.approx(TOWN.kwh[1:3, 69].sum())


@pytest.mark.project
@pytest.mark.parametrize(
    ("readings", "said"),
    [
        (town_readings(20), "demand: skipped, it needs 42 days"),
        (town_readings(60) / 100, "No demand forecast"),
    ],
)
def test_data_that_supports_no_forecast_says_so(tmp_path, readings, said):
    notes = Run(write_project(tmp_path, frames(readings, block_tariff=TARIFF)), "demand").said
    assert any(said in line for line in notes)
    assert report_titles(Programme.open(tmp_path)) == []


@pytest.mark.realdata
def test_london_meets_its_targets(tmp_path):
    folder = copy_real_project("london-daily", tmp_path)
    Run(folder, "demand")
    rows = served(Programme.open(folder)).dropna(subset="actual_kwh")
    assert len(rows) == 120
    assert mape_pct(rows["actual_kwh"], rows["forecast_kwh"]) <= 2.05
    assert 85 <= coverage_pct(rows["actual_kwh"], rows["q05_kwh"], rows["q95_kwh"]) <= 96
