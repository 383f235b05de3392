import pytest

from dr_assets_tests.cohorts import Cohort, frames
from harness.runs import Run, write_project


@pytest.mark.release
def test_the_study_compares_on_the_pool_and_on_events_and_goes_when_stale(tmp_path):
    inputs = frames([Cohort("homes", 0, homes=12).call_on()], capacity={"study_epochs": 1, "pool_days": 50})
    scores = Run(write_project(tmp_path, inputs), "capacity", study=True).table("metrics")
    study = scores[scores["scope"].str.startswith("study") & (scores["system"] == "capacity")]
    assert study.groupby("scope")["method"].nunique().to_dict() == {"study: events": 8, "study: pool": 8}

    del inputs["events"]
    scores = Run(write_project(tmp_path, inputs), "capacity").table("metrics")
    assert not scores["scope"].str.startswith("study").any()
