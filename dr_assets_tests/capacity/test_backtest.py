import numpy as np
import pandas as pd
import pytest

from dr_assets.capacity.backtest import run_backtest
from dr_assets.capacity.delivered_share import ShareFilter
from dr_assets.evaluation.metrics import coverage_pct, mae


def record(share, seed=0, noise=1.0, **columns):
    random, count = np.random.default_rng(seed), len(share)
    issued = pd.date_range("2024-01-01", periods=count, freq="3D", tz="UTC")
    baseline = random.uniform(100, 300, count)
    rows = {
        "event_id": [f"e{n:03d}" for n in range(count)],
        "issued": issued,
        "start": issued + pd.Timedelta("17h"),
        "end": issued + pd.Timedelta("20h"),
        "baseline_kw": baseline,
        "measured_kw": share * baseline + noise * random.normal(0, 0.25, count) * baseline**0.5,
        **dict.fromkeys(("elastic_kw", "lstm_kw", "qr_lstm_kw"), 0.08 * baseline),
    }
    return pd.DataFrame(rows).assign(
        hours=3.0, meters=400, season="s", out_of_sample=np.arange(count) >= 10, **columns
    )


def test_the_champion_follows_a_fading_response_with_an_honest_interval():
    rows = pd.concat(run_backtest(record(np.linspace(0.12, 0.03, 60), seed), 20) for seed in range(3))
    served, fixed = rows[rows["is_champion"]], rows[rows["method"] == "fixed_share"]
    assert len(served) == 150
    assert mae(served["measured_kw"], served["q50_kw"]) < 0.7 * mae(fixed["measured_kw"], fixed["q50_kw"])
    assert coverage_pct(served["measured_kw"], served["q05_kw"], served["q95_kw"]) == pytest.approx(90, abs=6)


def test_changing_an_event_changes_no_forecast_or_champion_up_to_and_including_its_own():
    original = record(np.full(30, 0.08))
    changed = original.assign(measured_kw=original["measured_kw"].mask(original.index >= 20, 500))
    before, after = (
        run_backtest(each, 20).drop(columns="measured_kw").set_index("event_id")
        for each in (original, changed)
    )
    pd.testing.assert_frame_equal(before.loc[:"e020"], after.loc[:"e020"])
    assert not before.loc["e021"].equals(after.loc["e021"])


def test_an_event_earlier_the_same_day_is_not_known_a_day_ahead():
    rows = record(np.full(12, 0.08))
    rows.loc[10, ["issued", "start", "end"]] = [
        rows.at[11, "issued"] + pd.Timedelta(hours=h) for h in (0, 7, 9)
    ]
    before, after = (
        run_backtest(each, 20)["q50_kw"]
        for each in (rows, rows.assign(measured_kw=rows["measured_kw"].mask(rows.index == 10, 99)))
    )
    pd.testing.assert_series_equal(before, after)


def test_a_network_that_knows_better_takes_over_only_once_it_has_shown_it():
    share = np.where(np.arange(45) % 2, 0.15, 0.03)
    rows = record(share, noise=0.2)
    served = run_backtest(rows.assign(qr_lstm_kw=share * rows["baseline_kw"]), 20).query("is_champion")[
        "method"
    ]
    assert list(served) == ["tracked_share"] * 12 + ["qr_lstm"] * 23


def test_the_fixed_share_is_the_ratio_of_the_earlier_sums():
    rows = record(np.linspace(0.1, 0.05, 11))
    forecast = run_backtest(rows, 20).set_index("method")["q50_kw"]
    assert forecast["fixed_share"] == pytest.approx(
        rows["measured_kw"][:10].sum() / rows["baseline_kw"][:10].sum() * rows["baseline_kw"][10]
    )
    assert forecast["textbook"] == pytest.approx(0.2 * rows["baseline_kw"][10])


def test_each_filter_equals_generalised_least_squares_on_a_random_walk():
    random = np.random.default_rng(0)
    x, y = random.uniform(1, 3, 12), random.normal(2, 1, 12)
    steps_to_last = np.arange(12)[::-1]
    covariance = np.eye(12) + 0.03 / np.mean(x**2) * np.outer(x, x) * np.minimum.outer(
        steps_to_last, steps_to_last
    )
    weights = np.linalg.solve(covariance, x)
    assert ShareFilter.fit(x, y, np.ones(12), 20).ratio[2] == pytest.approx(
        weights @ y / (weights @ x), rel=1e-4
    )
