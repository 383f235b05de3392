import pytest

from dr_assets import Programme, query
from dr_assets_tests.support import copy_real_project
from harness.baseline_scores import placebo_table
from harness.bid_scores import capacity_table
from harness.curve_scores import scores, with_rivals
from harness.runs import Run

pytestmark = pytest.mark.realdata


def test_the_factories_settle_to_the_reference_figures(tmp_path):
    rows = Run(copy_real_project("factories", tmp_path), "baselines").table("settlements")
    rows = rows[rows["method"] == "high_x_of_y"].set_index("meter_id")[["baseline_kwh", "actual_kwh"]]
    assert rows.round(1).to_numpy().tolist() == [[65677.0, 24996.0], [14696.8, 10289.1]]


def test_the_champion_baseline_finds_nothing_on_the_placebo(tmp_path):
    folder = copy_real_project("london-placebo", tmp_path)
    Run(folder, "baselines")
    table = placebo_table(folder).set_index("method")
    home, portfolio, bias, covered = table.loc["champion"]
    assert (home < 30.5, portfolio < 3.5, abs(bias) < 1, covered >= 21) == (True,) * 4
    assert table.loc["ten_in_ten"].iloc[:3].tolist() == pytest.approx([32.6, 5.19, -0.6], abs=0.05)


@pytest.mark.release
def test_london_from_the_readings_to_the_backtest(tmp_path):
    folder = copy_real_project("london", tmp_path)
    Run(folder, "capacity")
    count, kwh = query(folder, "SELECT count(*), sum(kwh) FROM loads WHERE quality = 'measured'").iloc[0]
    assert (count, round(kwh, 2)) == (24_468_837, 4_893_588.45)
    effects = query(folder, "FROM price_effects WHERE profile = 'all' ORDER BY price_band")["effect_pct"]
    assert effects.tolist() == pytest.approx([-6.1, 5.9], abs=1)
    table = capacity_table(folder).set_index("method")
    served = table.loc["champion"]
    assert served["events"] == 46
    assert served["mae_w"] <= min(12, table.at["fixed_share", "mae_w"])
    assert 85 <= served["coverage_pct"] <= 96
    assert served["width_w"] <= 75


def test_quebecs_curves_beat_a_flat_share_by_a_fifth_with_an_honest_interval(tmp_path):
    folder = copy_real_project("quebec", tmp_path)
    Run(folder, "bids")
    found = scores(with_rivals(Programme.open(folder)))
    assert found["gain_pct"] >= 20
    assert 80 <= found["coverage_pct"] <= 97
