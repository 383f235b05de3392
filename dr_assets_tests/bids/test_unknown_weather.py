"""Bids, nominations and ex ante impacts for weather that is not yet known, against a simulator's own law."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

import dr_assets
from dr_assets.cli.main import main
from dr_assets.programme.views import WithWeather
from dr_assets_tests.support import as_replayed
from harness.months import METERS, WORLDS, Truth, by_hour, daily_means, simulate_programme, under

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

WORLD = WORLDS["cold spells"]
EVENING = ("2024-02-21T17:00", "2024-02-21T20:00")
PEAK_DAYS = [
    {"month": 1, "one_in_two_c": -8, "one_in_ten_c": -12},
    {"month": 2, "one_in_two_c": -7, "one_in_ten_c": -10},
    {"month": 12, "one_in_two_c": -2, "one_in_ten_c": -5},
]


@pytest.fixture(scope="module")
def programme():
    frames = simulate_programme(WORLD, seed=0)
    frames["settings"]["ex_ante"] = {"peak_days": PEAK_DAYS, "typical_months": [1, 2]}
    return dr_assets.Programme(**frames)


def true_kw(mean_c):
    return METERS * WORLD.shed_kw(by_hour(np.asarray(mean_c, float)))[..., 17:20].mean(axis=-1)


def test_a_bid_without_a_forecast_spans_the_time_of_year_and_a_stated_day_narrows_it(programme):
    days_c = daily_means(pd.date_range(EVENING[0], periods=1), np.random.default_rng(0), 2000)
    unknown = dr_assets.bid(programme, *EVENING)
    assert unknown.expected_kw == pytest.approx(true_kw(days_c).mean(), rel=0.2)
    assert 0.8 < pd.Series(true_kw(days_c).ravel()).between(unknown.q05_kw, unknown.q95_kw).mean() < 0.995
    assert "this time of year" in unknown.assumptions[-1]
    assert "no_weather_forecast" in unknown.warning_names

    cold = dr_assets.bid(programme, *EVENING, temperature_c=-6)
    assert cold.expected_kw == pytest.approx(true_kw(-6), rel=0.15)
    assert cold.firm_kw > 1.5 * unknown.firm_kw
    assert "-6 °C, as stated" in cold.assumptions[-1]
    assert "no_weather_forecast" not in cold.warning_names


def test_the_nomination_earns_nine_tenths_of_the_best_and_its_firm_capacity_holds(programme):
    truth = Truth(WORLD)
    found = dr_assets.nominate(under(programme, "pge_cbp"), WORLD.month).iloc[0]
    earned = truth.revenue("pge_cbp", found["nominated_kw"])
    assert earned >= 0.9 * truth.best_revenue("pge_cbp")
    assert found["expected_revenue"] == pytest.approx(earned, rel=0.25)
    assert truth.met(found["firm_kw"]) >= 0.9
    assert truth.met(2 * found["firm_kw"]) < 0.9
    # Events are called on cold days: the month's own mean is about 0 °C.
    assert found["temperature_c"] < -3
    assert found["expected_events"] == pytest.approx(truth.counts.mean(), rel=0.5)


def test_the_months_own_weather_moves_no_nomination(programme):
    start = pd.Timestamp("2024-01-01", tz="UTC")
    weather = programme.read("weather", where=[("time", ">=", start)])
    source = WithWeather(
        programme.source, weather.assign(temperature_c=30.0), [(start, start + pd.Timedelta(days=31))]
    )
    plain, heated = (
        dr_assets.nominate(as_replayed(each, start), "2024-01", event_days=4, temperature_c=-5)
        for each in (programme, programme.with_source(source))
    )
    pd.testing.assert_frame_equal(plain, heated)
    assert plain.at[0, "expected_events"] == 4
    assert "no_monthly_price" in plain.at[0, "warning_names"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"month": "February"}, "written as 2024-02"),
        ({"month": "2023-09"}, "readings from before"),
        ({"month": "2042-02"}, "over 36 months"),
        ({"event_days": 30}, "from 1 to 29"),
        ({"temperature_c": 85}, "From °F"),
        ({"price_per_kw": -1}, "0 or more"),
        ({"groups": ["h"]}, "no tariff group 'h'"),
    ],
)
def test_an_unsound_request_is_refused(programme, options, words):
    with pytest.raises(dr_assets.UserError, match=words):
        dr_assets.nominate(programme, **options)


def test_ex_ante_impacts_follow_the_true_response_and_join_the_workbook(programme, tmp_path):
    totals = programme.read("ex_ante_impact_totals")
    events = totals[totals["period"] == "event"].merge(programme.read("ex_ante_weather"))
    assert events["is_interpolated"].sum() == 1
    assert events["impact_kwh"].to_numpy() == pytest.approx(3 * true_kw(events["mean_c"]), rel=0.2)

    hours = programme.read("ex_ante_impacts").query("weather_year == '1-in-10'")
    january, february, typical = (
        hours[hours["month"].fillna(0) == month].set_index("hour_ending") for month in (1, 2, 0)
    )
    assert january.index[january["event_share"] == 1].tolist() == [18, 19, 20]
    load_kw = 30 + 5 * np.cos((np.arange(24) - 18) * np.pi / 12) + 1.2 * (15 - by_hour(np.array(-12.0)))
    assert january["reference_kwh"].to_numpy() == pytest.approx(METERS * load_kw, rel=0.06)
    assert january["temperature_c"].mean() == pytest.approx(-12, abs=0.2)
    assert (january["q90_kwh"] - january["impact_kwh"]).tolist() == pytest.approx(
        1.2816 * january["se_kwh"], rel=1e-3
    )
    assert typical["impact_kwh"].tolist() == pytest.approx(
        (january["impact_kwh"] + february["impact_kwh"]) / 2
    )

    dr_assets.export_impacts(programme, tmp_path / "filing.xlsx")
    header, *rows = openpyxl.load_workbook(tmp_path / "filing.xlsx")["Ex ante summary"].values
    sheet = pd.DataFrame(rows, columns=header).set_index(["Weather year", "Day"])
    assert sheet.index[0] == ("1-in-2", "Typical event day")
    in_event_kwh = january["impact_kwh"] @ january["event_share"]
    assert sheet.at[("1-in-10", "January peak"), "Load impact, kWh"] == pytest.approx(in_event_kwh)


def test_the_command_prints_one_row(demo, capsys):
    flags = ["--group", "ToU steep", "--price-per-kw", "20", "--temperature-c", "22", "--format", "json"]
    assert main(["nominate", "-C", str(demo), *flags]) == 0
    (row,) = json.loads(capsys.readouterr().out)
    assert (row["month"], row["temperature_c"], row["meters"]) == ("2024-09", 22, pytest.approx(60, abs=5))
    assert row["firm_kw"] < row["expected_kw"]
    assert row["expected_margin"] == pytest.approx(row["expected_revenue"] - row["expected_cost"])
