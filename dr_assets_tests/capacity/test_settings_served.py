"""What `[capacity]` and `[what_if]` ask for is what the bid and the tables get."""

import pytest

import dr_assets
from dr_assets.capacity import optimiser
from dr_assets.errors import UserError
from dr_assets_tests.cohorts import EVENT_DAYS, SHED_KW, TOMORROW, Cohort, frames

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
WINDOW = f"{TOMORROW}T17:00", f"{TOMORROW}T20:00"
NIGHT_OWL = {
    "name": "night owl",
    "price_per_kwh": 0.3,
    "periods": [{"start": "00:00", "end": "05:00", "price_per_kwh": 0}],
}


def test_the_papers_network_and_highs_reach_the_bid(monkeypatch):
    solved, model = [], optimiser._model
    monkeypatch.setattr(optimiser, "_model", lambda problems: solved.append(len(problems)) or model(problems))
    capacity = {"method": "paper", "solver": "highs", "study_epochs": 2, "pool_days": 50, "warmup_events": 4}
    homes = Cohort("homes", 0, homes=10).call_on(EVENT_DAYS[-6:])
    programme = dr_assets.Programme(**frames([homes], capacity=capacity))
    bid = dr_assets.bid(programme, *WINDOW)

    weights = programme.champion("household_model").qr_lstm.weights
    assert weights["core.weight_hh_l1"].shape == (4 * 128, 128)
    assert sum(solved) >= len(programme.read("sample_pool")) / 24 + 50  # the warm-up's pool too
    assert list(bid.breakdown["method"].unique()) == ["paper_qr_lstm"]
    assert set(programme.read("capacity_backtest").query("is_champion")["method"]) == {"paper_qr_lstm"}
    # Two epochs teach the network nothing, and the interval must own up to that.
    assert bid.q05_kw < 10 * SHED_KW < bid.q95_kw


def test_a_bid_from_the_elasticity_alone_says_so_and_the_users_tariff_is_tried():
    tariffs = [{"tariff_group": "few", "price_per_kwh": 0.25}]
    inputs = frames([Cohort("few", 0, homes=4)], tariffs=tariffs, what_if={"tariffs": [NIGHT_OWL]})
    programme = dr_assets.Programme(**inputs)
    bid = dr_assets.bid(programme, *WINDOW)
    assert list(bid.breakdown["method"].unique()) == ["elasticity"]
    assert "alone, which is uncalibrated" in bid.warnings[bid.warning_names.index("too_few_events")]

    (row,) = programme.read("tariff_what_if").itertuples()
    assert (row.tariff, row.peak_price_ratio) == ("night owl", pytest.approx(0.3 / 0.25))
    assert any("'night owl' has prices outside" in note for note in programme.notes)


def test_two_tariffs_of_one_name_are_refused():
    with pytest.raises(UserError, match="two tariffs are named 'night owl'"):
        dr_assets.Programme(**frames([Cohort("few", 0, homes=1)], what_if={"tariffs": [NIGHT_OWL] * 2}))
