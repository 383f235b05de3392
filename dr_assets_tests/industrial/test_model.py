import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from dr_assets.demo.factories import simulate_factories
from dr_assets.industrial.features import window_features
from dr_assets.industrial.model import Calibration, PotentialModel
from dr_assets.industrial.scoring import held_out_forecasts, scores
from dr_assets.industrial.training import fit_model, refit_times
from dr_assets.industrial.willingness import with_record, without_replies
from dr_assets.project.sections.industrial import Industrial
from dr_assets.report.charts import industrial as charts
from harness.factories import MONDAY, UTC, cases_of, history, staircase

SETTINGS = Industrial()


@pytest.fixture(scope="module")
def cases():
    return cases_of(simulate_factories(UTC, MONDAY, MONDAY + 230, seed=7, sites=48), UTC, days=8)


@pytest.fixture(scope="module")
def early(cases):
    return cases.head(8 * 48)


@pytest.fixture(scope="module")
def model(early):
    return fit_model(early, SETTINGS, 0)


def offer(cases, levels, declared_kw):
    """The planned event's first row, for a site with this load that accepts."""
    row = cases.tail(1).reset_index(drop=True)
    kw = staircase(levels) * np.random.default_rng(0).normal(1, 0.03, (1, 21, 96))
    loads = window_features(history(kw).habits(MONDAY + 21, True), UTC, row.at[0, "start"], row.at[0, "end"])
    return row.assign(**loads, reply="accepted", refused=False, declared_kw=declared_kw, capacity_kw=1500.0)


@pytest.mark.release
def test_unseen_sites_in_later_events_are_covered_and_the_others_beaten(cases):
    scored = scores(held_out_forecasts(cases, SETTINGS, 0))
    own = scored["gp"]
    assert own["site_events"] >= 450
    assert 92 <= own["coverage_pct"] <= 98
    assert min(own[f"coverage_{third}_pct"] for third in ("small", "medium", "large")) >= 88
    for other in ("gp_no_willingness", "load_rate", "similarity", "declaration"):
        assert own["wape_pct"] < scored[other]["wape_pct"]
    assert scored["gp_paper"]["coverage_pct"] >= 92
    assert scored["gp_paper"]["wape_pct"] < scored["gp_paper_no_willingness"]["wape_pct"]


@pytest.mark.parametrize("fitted", [True, False])
def test_an_idle_site_that_declares_500_kw_gets_about_nothing_and_a_flag(cases, model, fitted):
    served = model if fitted else PotentialModel()
    idle = served.predict(offer(cases, {0: 80, 6: 1000, 15: 80}, 500.0)).iloc[0]
    busy = served.predict(offer(cases, {0: 80, 6: 1000, 22: 80}, 500.0)).iloc[0]
    assert idle["method"] == ("gp" if fitted else "declaration_record")
    assert idle["flag"] == "idle_in_window"
    assert idle["mean_kw"] < 2 and idle["high_kw"] < 25
    assert pd.isna(busy["flag"]) and busy["mean_kw"] > 200


def test_a_declaration_above_the_whole_load_is_flagged_and_cut(cases, model):
    row = model.predict(offer(cases, {0: 80, 6: 300, 22: 80}, 900.0)).iloc[0]
    assert row["flag"] == "declared_above_load"
    assert row["high_kw"] < 310


@pytest.mark.parametrize("levels", [{0: 0}, {0: -50}, {0: 20, 8: -200, 21: 20}])
def test_dead_and_exporting_sites_get_nothing_much(cases, model, levels):
    row = model.predict(offer(cases, levels, 500.0)).iloc[0]
    assert 0 <= row["mean_kw"] <= row["high_kw"] < 10 and np.isfinite(row["sd_kw"])


def test_each_case_has_one_champion_within_what_the_site_can_shed(cases, model):
    rows = model.forecasts(cases)
    served = rows[rows["is_champion"]].sort_index()
    assert served.index.equals(cases.index)
    assert served["method"].tolist() == ["declaration_record"] * 3 * 48 + ["gp"] * (len(cases) - 3 * 48)
    ordered = served[["low_kw", "mean_kw", "high_kw", "max_kw"]].to_numpy()
    assert (np.diff(ordered) >= 0).all() and (served["mean_kw"] >= 0).all()


def test_without_replies_the_spread_is_wider(cases, model):
    later = cases.tail(2 * 48)
    silent = model.predict(without_replies(later), cases)
    assert set(silent["method"]) == {"before_replies"}
    assert (silent["sd_kw"] / model.predict(later)["sd_kw"]).median() > 1.2


def test_every_rival_is_told_of_refusals_and_learns_from_the_others_alone(cases, model):
    rows = model.forecasts(cases.tail(5 * 48))
    assert rows.loc[rows["refused"], "mean_kw"].eq(0).all()
    assert rows.loc[rows["refused"], "method"].nunique() == rows["method"].nunique() == 8
    scored = scores(rows)
    for rival in ("gp_undeclared", "gp_no_willingness", "similarity"):
        assert abs(scored[rival]["bias_pct"]) < 20


def test_the_study_is_drawn_from_its_scores(cases, model):
    later = cases.tail(3 * 48)
    scored = pd.DataFrame(scores(model.forecasts(later))).T
    wape, _ = charts.study_errors(scored).axes
    assert [bar.get_width() for bar in wape.patches] == sorted(scored["wape_pct"], reverse=True)
    assert len(charts.study_coverage(scored).axes[0].get_yticks()) == 3
    largest = later.loc[later["measured_kw"].idxmax()]
    left = charts.landings(later).axes[0].patches[0].get_height()
    assert left == pytest.approx(100 * (1 - largest["measured_kw"] / largest["baseline_kw"]))


def test_changing_the_future_leaves_forecasts_unchanged(early, model):
    cutoff = early["start"].unique()[5]
    changed = early.assign(measured_kw=early["measured_kw"].mask(early["start"] >= cutoff, 0))
    changed = with_record(changed)
    before, after = model.forecasts(early), fit_model(changed, SETTINGS, 0).forecasts(changed)
    past = early.index[early["start"] <= cutoff]
    columns = ["method", "is_champion", "mean_kw", "sd_kw", "low_kw", "high_kw", "flag"]
    pd.testing.assert_frame_equal(before.loc[past, columns], after.loc[past, columns])
    assert after["mean_kw"].sum() < before["mean_kw"].sum()


def test_refits_come_at_each_doubling_whatever_follows(cases):
    willing = cases.assign(refused=False)
    ends = list(cases["end"].unique())
    assert [ends.index(end) + 1 for end in refit_times(willing, SETTINGS)] == [3, 6, 12]
    assert [ends.index(end) + 1 for end in refit_times(willing.head(9 * 48), SETTINGS)] == [3, 6]
    assert refit_times(cases.head(2 * 48), SETTINGS) == []


def test_labels_that_are_all_zero_can_be_fitted(cases, early):
    idle = with_record(early.head(3 * 48).assign(measured_kw=0.0))
    served = fit_model(idle, SETTINGS, 0).predict(cases.tail(48))
    assert np.isfinite(served[["mean_kw", "sd_kw", "low_kw", "high_kw"]].to_numpy()).all()


def test_calibration_follows_a_skew_but_distrusts_a_short_record():
    errors = 1 - np.random.default_rng(0).exponential(size=20_000)
    skewed = Calibration.fit(errors)
    assert [skewed.sd, skewed.below, skewed.above] == pytest.approx([1, np.log(40) - 1, 0.975], rel=0.04)
    assert Calibration.fit(errors[:30] / 10).above > 1.96


def test_serving_imports_no_torch(cases, model, tmp_path):
    (tmp_path / "served").write_bytes(pickle.dumps((model, cases.tail(48))))
    script = "import pickle, sys; m, c = pickle.load(open(sys.argv[1], 'rb'))\n"
    script += "print(len(m.predict(c)), 'torch' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "served"], capture_output=True, text=True)
    assert done.stdout.split() == ["48", "False"], done.stderr
