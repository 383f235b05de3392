import numpy as np
import pandas as pd
import pytest

from dr_assets.evaluation import evidence, metrics


def test_metrics_worked_on_paper_leave_out_unknown_pairs():
    actual, forecast = [10, 20, 0, np.nan], [12, 16, 3, 5]
    found = [
        f(actual, forecast)
        for f in (metrics.mae, metrics.rmse, metrics.mape_pct, metrics.wape_pct, metrics.bias_pct, metrics.r2)
    ]
    assert found == pytest.approx([3, (29 / 3) ** 0.5, 20, 30, 100 / 30, 1 - 29 / 200])
    assert metrics.coverage_pct(actual, 0, 10) == pytest.approx(200 / 3)
    assert np.isnan(metrics.mae([], []))


def test_the_conformal_quantile_has_the_finite_sample_correction():
    assert evidence.conformal_quantile(np.arange(1, 20), 0.9) == 18
    assert evidence.conformal_quantile([1, 2, 3], 0.9) == 3


def test_a_lucky_challenger_does_not_take_over():
    losses = pd.DataFrame({"old": [5.0] * 6, "lucky": [0, 9, 1, 8, 0, 9], "better": [4, 4.2, 4, 3.9, 4.1, 4]})
    assert evidence.pick_champion(losses[["old", "lucky"]], "old") == "old"
    assert evidence.pick_champion(losses, "old") == "better"


def test_drift_in_coverage_or_error_is_reported():
    calm = np.resize([1.0, -1.0], 30)
    assert evidence.drift(calm, 0 * calm, calm * 0 - 2, calm * 0 + 2, 0.9) is None
    wild = calm * np.where(np.arange(30) < 20, 1, 3)
    assert "10 of the last 10" in evidence.drift(wild, 0 * calm, calm * 0 - 2, calm * 0 + 2, 0.9)
    assert "twice" in evidence.drift(wild, 0 * calm, calm * 0 - 9, calm * 0 + 9, 0.9)
