from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from dr_assets.aggregator import study
from dr_assets.aggregator.analysis import analyse_features
from dr_assets.aggregator.features import FEATURES
from dr_assets.aggregator.methods import ADAPTED, SCALED, fit_method
from dr_assets.aggregator.record import Learner, Split, held_out_groups, scores
from dr_assets.meters.calendar import Calendar
from dr_assets.programme.deadline import Deadlines

DEADLINES = Deadlines(Calendar("UTC"), lead_days=2)
AUTO, PAPER = (Learner(DEADLINES, 0, method) for method in (SCALED, ADAPTED))


def planted(count=60, seed=0, share=0.1, noise=0.02, group="a"):
    """Events in which 400 homes shed a share of their baseline, more so in the cold."""
    random = np.random.default_rng(seed)
    hours, high = random.choice([2.0, 3.0], count), random.uniform(0, 18, count)
    baseline = 400 * hours * random.uniform(0.4, 0.6, count)
    return pd.DataFrame(
        {
            "experiment": "settled",
            "domain": np.where(np.arange(count) < count / 2, "source", "target"),
            "event_id": [f"e{i:03d}" for i in range(count)],
            "tariff_group": group,
            "start": pd.date_range("2024-01-01 17:00", periods=count, freq="3D", tz="UTC"),
            "meters": 400,
            "baseline_kwh": baseline,
            "high_c": high,
            "low_c": high - random.uniform(3, 9, count),
            "incentive_per_kwh": 0.5,
            "start_hour": 17.0,
            "hours": hours,
            "potential_kwh": baseline * (share * (1.5 - high / 18) + random.normal(0, noise, count)),
            "labels": "measured",
        }
    )


@pytest.fixture(scope="module")
def model():
    return AUTO.walk_forward(planted(), refits=15)[0]


def typical(**changes):
    return planted(1).assign(baseline_kwh=600.0, hours=3.0, high_c=9.0, low_c=3.0).assign(**changes)


@pytest.mark.parametrize("method", study.METHODS)
def test_target_labels_are_never_read(method):
    events = planted(12)
    source, target = events[:6], events[6:]
    forecasts = [
        fit_method(method, source, rows, 0, members=3).predict(rows)
        for rows in (target, target.drop(columns="potential_kwh"))
    ]
    assert (forecasts[0] == forecasts[1]).all()


def test_the_cases_are_those_of_the_papers_table():
    events = planted(120).assign(domain=["source"] * 55 + ["target"] * 65)
    splits = [study.split(events, case, seed=3) for case in study.CASES.values()]
    sizes = [(6, 49), (6, 59), (6, 65), (6, 55), (11, 65), (13, 55), (16, 65), (20, 55)]
    assert [(len(source), len(target)) for source, target in splits] == sizes
    assert all(source.index.intersection(target.index).empty for source, target in splits)
    assert set(study.split(events, study.CASES[1], seed=4)[0].index) != set(splits[0][0].index)


def test_a_draw_scores_its_own_forecasts(monkeypatch):
    monkeypatch.setattr(study, "CASES", {number: study.CASES[number] for number in (2, 4)})
    rows, forecasts, _ = study.run_draw(0, planted(20), 0, methods=("da_rvfl", "naive"))
    assert len(rows) == 4
    own = forecasts.query("case_name == 'settled case 4' and method == 'da_rvfl'")
    error = np.sqrt(((own["forecast_kwh"] - own["actual_kwh"]) ** 2).mean())
    adapted = rows[rows["method"] == "da_rvfl"].set_index("case_number")
    assert adapted["rmse_kwh"][4] == pytest.approx(error)
    assert (adapted["mmd_after"] < adapted["mmd_before"]).all()


@pytest.mark.parametrize("learner", [AUTO, PAPER])
def test_changing_the_future_leaves_the_record_unchanged(learner):
    events = planted(30)
    changed = events.assign(potential_kwh=events["potential_kwh"].where(events.index < 20, 1e4))
    before, after = (
        learner.served(rows, refits=5)[1].query("event_id <= 'e020'").drop(columns="actual_kwh")
        for rows in (events, changed)
    )
    assert len(before) > 20
    pd.testing.assert_frame_equal(before, after)


def test_the_served_model_beats_the_naive_ones_and_its_interval_covers(model):
    record = AUTO.served(planted(seed=1), refits=10)[1]
    error = {method: scores(rows)["rmse_kwh"] for method, rows in record.groupby("method")}
    assert error[SCALED] < 0.8 * min(error["naive"], error["constant_share"])
    new = planted(500, seed=2)
    outlook = model.outlook(new)
    assert 0.87 < new["potential_kwh"].between(outlook["q05_kwh"], outlook["q95_kwh"]).mean() < 0.99


def test_a_forecast_scales_with_the_portfolio_and_a_small_one_is_less_sure(model):
    usual, large, small = (
        model.outlook(typical(meters=400 * size, baseline_kwh=600 * size)).iloc[0] / size
        for size in (1, 5, 0.1)
    )
    assert usual["forecast_kwh"] == pytest.approx(60, rel=0.15)
    assert large.to_numpy() == pytest.approx(usual.to_numpy())
    assert small["forecast_kwh"] == pytest.approx(usual["forecast_kwh"])
    assert small["q95_kwh"] - small["q05_kwh"] > 2 * (usual["q95_kwh"] - usual["q05_kwh"])


@pytest.mark.parametrize(
    ("change", "word"),
    [
        ({"high_c": 35.0}, "highest temperature"),
        ({"incentive_per_kwh": 50.0}, "incentive"),
        ({"start_hour": 3.0}, "starting hour"),
        ({"hours": 9.0, "baseline_kwh": 1800.0}, "length"),
        ({"baseline_kwh": 3000.0}, "load per home"),
    ],
)
def test_an_unfamiliar_event_is_named_and_promises_nothing(model, change, word):
    assert model.warnings(typical()) == []
    assert model.outlook(typical())["q05_kwh"].item() > 0
    (warning,) = model.warnings(typical(**change))
    assert word in warning
    assert model.outlook(typical(**change))["q05_kwh"].item() <= 0


def test_groups_called_together_count_as_one_event():
    events = planted(20, noise=0.05)
    thrice = pd.concat([events.assign(tariff_group=group) for group in "abc"], ignore_index=True)
    once, repeated = (fit_method(SCALED, rows, None, 0).predict(events) for rows in (events, thrice))
    assert repeated == pytest.approx(once)


def test_no_incentive_sheds_nothing(model):
    assert model.predict(typical(incentive_per_kwh=0.0)) == [0]


def test_a_new_group_gets_an_interval_that_covers_its_different_response():
    shares = {"a": 0.07, "b": 0.1, "c": 0.14}
    events = pd.concat(
        [planted(15, i, share, 0.005, group) for i, (group, share) in enumerate(shares.items())],
        ignore_index=True,
    )
    rows = pd.concat(AUTO.across_groups(held_out_groups(events, least_events=10)))
    assert scores(rows[rows["is_champion"]])["coverage_pct"] > 85


def test_the_constant_share_has_the_served_models_weights_and_discount():
    # The older event counts half: (10 / 2 + 40) / (100 / 2 + 100) is 0.3.
    start = pd.Timestamp("2024-01-01", tz="UTC") + pd.to_timedelta([0, 90], unit="D")
    events = planted(2).assign(start=start, hours=3.0, baseline_kwh=100.0, potential_kwh=[10.0, 40.0])
    coming = pd.concat([typical(), typical(hours=6.0, baseline_kwh=1200.0)], ignore_index=True)
    rows = pd.concat(AUTO.beside_rivals("case", AUTO.walk_forward(events, 1)[0], coming))
    assert rows.query("method == 'constant_share'")["forecast_kwh"].tolist() == pytest.approx([180, 180])


def resized(events, times):
    return events.assign(
        **{name: events[name] * times for name in ("meters", "baseline_kwh", "potential_kwh")}
    )


@pytest.fixture(scope="module")
def adapted():
    return PAPER.walk_forward(planted(), refits=8)[0]


@pytest.mark.parametrize("times", [0.05, 1, 4, 1000])
def test_da_rvfl_reaches_any_size_without_erasing_the_weather_and_its_interval_covers(adapted, times):
    cold = resized(planted(400, seed=2).query("high_c < 6"), times)
    outlook = adapted.outlook(cold)
    assert outlook["forecast_kwh"].sum() == pytest.approx(cold["potential_kwh"].sum(), rel=0.1)
    assert cold["potential_kwh"].between(outlook["q05_kwh"], outlook["q95_kwh"]).mean() > 0.87


def test_da_rvfl_takes_a_shorter_event_pro_rata(adapted):
    short, long = (adapted.predict(typical(hours=hours, baseline_kwh=200 * hours)) for hours in (0.5, 2))
    assert short == pytest.approx(long / 4)


def test_another_size_goes_to_the_method_that_has_done_better_there():
    def chosen(events, times):
        return AUTO.across_sizes("case", [Split(events[:30], resized(events[30:], times))])[0]

    # The scaled model's fixed scales do not expect a quarter of an hour to matter this much.
    events = planted(share=0, noise=0.01).assign(start_hour=[17.0, 17.25] * 30)
    events["potential_kwh"] += events["baseline_kwh"] * np.where(events["start_hour"] == 17, 0.2, 0.1)
    assert chosen(events, 3) == ADAPTED
    assert chosen(events, 1) == SCALED
    assert chosen(planted(noise=0.05), 3) == SCALED


def test_a_model_hands_on_only_the_portfolios_of_another_size(model, adapted):
    both = replace(model, for_another_size=adapted)
    usual, large = typical(), resized(typical(), 3)
    expected = pd.concat([model.outlook(usual), adapted.outlook(large)])
    pd.testing.assert_frame_equal(both.outlook(pd.concat([usual, large])), expected)
    assert both.warnings(usual) == [] and "DA-RVFL" in both.warnings(large)[0]
    assert both.realised(0.3, planted(0)).predict(large) == pytest.approx(0.3 * adapted.predict(large))


def test_a_model_of_the_optimiser_allows_for_anything_from_nothing_to_all(model):
    optimum = model.predict(typical()).item()
    blind = model.realised(0.3, planted(0))
    forecast, low, high = blind.outlook(typical()).iloc[0]
    assert forecast == pytest.approx(0.3 * optimum) and low < 0 and high > optimum
    assert "simulated" in blind.warnings(typical())[0]
    four = pd.concat([typical(potential_kwh=0.7 * optimum)] * 4)
    assert model.realised(0.3, four).realised_share == pytest.approx(0.5)


def test_feature_analysis_finds_the_planted_driver():
    from statsmodels.stats.outliers_influence import variance_inflation_factor

    events = planted(noise=0.001)
    table = analyse_features(events, 0).set_index("feature")
    assert table["importance_kwh"].idxmax() == "high_c"
    assert table["pearson"]["high_c"] == pytest.approx(
        np.corrcoef(events["high_c"], events["potential_kwh"])[0, 1]
    )
    design = events[["baseline_kwh", "high_c", "low_c", "hours"]].assign(one=1.0).to_numpy()
    assert table["vif"]["high_c"] == pytest.approx(variance_inflation_factor(design, 1))
    assert list(table.index) == FEATURES and table.loc["start_hour"].isna().all()
