"""Pretend events on real homes in cold, heat and sun, where the true reduction is zero."""

import pytest

from dr_assets_tests.support import copy_real_project
from harness.baseline_scores import forecast_scores, pretend_event_forecasts, pretend_event_scores
from harness.runs import Run

pytestmark = pytest.mark.realdata


# The day-ahead limits are the errors of a short ridge regression on heating and cooling degrees.
@pytest.mark.parametrize(
    ("name", "error_pct", "bias_pct", "day_ahead_pct"),
    [("swiss-placebo", 4.5, 3, 5.4), ("quebec-placebo", 6.5, 3.5, 6.9), ("sydney-placebo", 17, 8, 26.3)],
)
def test_settlement_and_the_load_forecast_hold(name, error_pct, bias_pct, day_ahead_pct, tmp_path):
    folder = copy_real_project(name, tmp_path)
    run = Run(folder, "baselines")
    settled, forecast = pretend_event_scores(folder), forecast_scores(pretend_event_forecasts(folder))
    assert settled["error_pct"] <= error_pct
    assert abs(settled["bias_pct"]) <= bias_pct
    assert 80 <= settled["covered_pct"] <= 98
    assert forecast["error_pct"] <= day_ahead_pct
    assert 80 <= forecast["covered_pct"] <= 98
    # Only Québec has real events beside the pretend ones, and its homes pre-heat for them.
    assert any("pre-heating" in note for note in run.said) == (name == "quebec-placebo")
