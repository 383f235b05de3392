"""Rolled-back, deleted and damaged models, and stored warnings, on a pipeline of two toy steps."""

import time

import pytest

from dr_assets.pipeline.execute import execute
from dr_assets.pipeline.plan import is_up_to_date, refresh, rollbacks, staleness
from dr_assets.pipeline.project import Project
from dr_assets.pipeline.receipts import FailedCheck, Ledger
from dr_assets.pipeline.step import step
from dr_assets.store.tracking import Fit
from dr_assets_tests.support import write_small_project


@step("toy", models=("toy",), checks={"seed_is_odd": "The seed is odd."})
def fit(ctx):
    time.sleep(0.05)
    ctx.log(Fit("constant", {"value": ctx.settings.seed}, register="toy"))
    ctx.check("seed_is_odd", None if ctx.settings.seed % 2 else "The seed is even.")


@step("toy", writes=("metrics",), reads=("toy",))
def serve(ctx):
    ctx.score("toy", "constant", {"served": ctx.champion("toy")["value"], "warnings": len(ctx.warnings())})


STEPS = [fit, serve]


def ledger_of(folder):
    return Ledger(Project(folder), STEPS)


def run(folder):
    """The steps that ran, what was said, and the value served."""
    ledger, ran, said = ledger_of(folder), [], []
    ledger.project.prepare()
    refresh(ledger, STEPS, lambda each, _: (ran.append(each.name), execute(ledger, each, None)), said.append)
    return (
        ran,
        " ".join(said),
        ledger.project.warehouse.read("metrics").set_index("metric")["value"]["served"],
    )


@pytest.fixture
def fitted_twice(tmp_path):
    for seed in (1, 2):
        assert run(write_small_project(tmp_path, ("a",), 1, settings=f"seed = {seed}"))[2] == seed
    assert staleness(ledger_of(tmp_path), STEPS) == []
    return tmp_path


def test_moving_the_champion_back_reruns_what_uses_it_and_fits_nothing(fitted_twice):
    Project(fitted_twice).tracker.client.set_registered_model_alias("toy", "champion", "1")
    assert "Run `dr run`" in staleness(ledger_of(fitted_twice), STEPS)[0]
    assert run(fitted_twice) == (["serve"], "", 1)
    assert is_up_to_date(ledger_of(fitted_twice), STEPS)
    assert "toy is served at version 1" in rollbacks(ledger_of(fitted_twice), STEPS)[0]


@pytest.mark.parametrize(
    ("loss", "words"),
    [
        (lambda tracker: tracker.client.delete_registered_model("toy"), "has no `champion`"),
        (lambda tracker: tracker.client.delete_model_version("toy", "2"), "has no `champion`"),
        (lambda tracker: (tracker.served("toy").folder / "data/model.pkl").unlink(), "no longer loads"),
        (
            lambda tracker: (tracker.served("toy").folder / "data/model.pkl").write_bytes(b"cgone\nGone\n."),
            "gone",
        ),
    ],
)
def test_a_lost_model_is_fitted_again_with_a_note(fitted_twice, loss, words):
    loss(Project(fitted_twice).tracker)
    assert not is_up_to_date(ledger_of(fitted_twice), STEPS)
    ran, said, served = run(fitted_twice)
    assert (ran, served, words in said) == (["fit"], 2, True)
    assert run(fitted_twice) == ([], "", 2)


def test_a_model_is_tried_again_only_when_the_packages_change(fitted_twice, monkeypatch, tmp_path_factory):
    monkeypatch.setattr("dr_assets.store.tracking.Tracker._pickled", lambda *_: b"cgone\nGone\n.")
    assert is_up_to_date(ledger_of(fitted_twice), STEPS)
    monkeypatch.setattr("sysconfig.get_path", lambda name: str(tmp_path_factory.mktemp("upgraded")))
    assert not is_up_to_date(ledger_of(fitted_twice), STEPS)


def test_a_fit_is_timed_from_the_start_of_its_step(fitted_twice):
    client = Project(fitted_twice).tracker.client
    run = client.get_run(client.get_model_version_by_alias("toy", "champion").run_id).info
    assert run.end_time - run.start_time >= 50


def test_a_failed_check_is_kept_and_a_step_that_read_it_goes_stale_with_it(fitted_twice):
    ledger = ledger_of(fitted_twice)
    assert ledger.warnings() == [FailedCheck("seed_is_odd", "The seed is even.", "toy")]
    assert str(ledger.warnings()[0]) == "Warning [seed_is_odd]: The seed is even."
    receipt = ledger.load("fit")
    receipt.checks["seed_is_odd"] = None
    ledger.save("fit", receipt)
    assert run(fitted_twice)[0] == ["serve"]
