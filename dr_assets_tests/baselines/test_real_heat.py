"""Pretend events on real homes, buildings and a whole region in heat, where the true reduction is zero."""

import pytest

from dr_assets_tests.support import copy_real_project
from harness.baseline_scores import pretend_event_scores, site_error_pct
from harness.runs import Run

pytestmark = pytest.mark.realdata


@pytest.mark.parametrize(
    ("name", "score", "limit_pct"),
    [
        ("fontana-placebo", "error_pct", 17),
        ("sacramento-placebo", "bias_pct", 2),
        ("cambridge-placebo", "error_pct", 2.3),
        ("usc-placebo", "by_site_pct", 3.6),
    ],
)
def test_the_served_baseline_holds(name, score, limit_pct, tmp_path):
    folder = copy_real_project(name, tmp_path)
    Run(folder, "baselines")
    scores = {**pretend_event_scores(folder), "by_site_pct": site_error_pct(folder)}
    assert abs(scores[score]) <= limit_pct
    assert scores["covered_pct"] >= 80
