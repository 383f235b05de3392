"""Rolled-back, deleted and damaged models, and stored warnings, on a pipeline of two toy steps."""

import json
import time

import pytest

from dr_assets.demand.outlook import check_segments
from dr_assets.errors import UserError
from dr_assets.evaluation.checks import FailedCheck
from dr_assets.pipeline.execute import execute
from dr_assets.pipeline.plan import is_up_to_date, refresh, rollbacks, staleness
from dr_assets.pipeline.project import Project
from dr_assets.pipeline.receipts import Ledger
from dr_assets.pipeline.step import step
from dr_assets.store.tracking import Fit
from dr_assets_tests.support import write_small_project


@step("toy", models=("toy",), checks={"seed_is_odd": "The seed is odd."})
def fit(ctx):
    time.sleep(0.05)
    # As with the rows that a step learns from, a change to this file does not make it stale.
    lesson = ctx.project.folder.root / "lesson"
    value = int(lesson.read_text()) if lesson.exists() else ctx.settings.seed
    ctx.log(Fit("constant", {"value": value}, register="toy"))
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
    ledger.project.warehouse.prepare()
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


def refit_by_hand(folder, value):
    (folder / "lesson").write_text(str(value))
    execute(ledger_of(folder), fit, None)


def move_champion(folder, version):
    Project(folder).tracker.client.set_registered_model_alias("toy", "champion", str(version))
    assert not is_up_to_date(ledger_of(folder), STEPS)


def test_versions_fitted_under_one_recipe_are_told_apart(fitted_twice):
    refit_by_hand(fitted_twice, 7)
    assert run(fitted_twice) == (["serve"], "", 7)
    assert rollbacks(ledger_of(fitted_twice), STEPS) == []
    move_champion(fitted_twice, 2)
    assert run(fitted_twice) == (["serve"], "", 2)
    assert "toy is served at version 2" in rollbacks(ledger_of(fitted_twice), STEPS)[0]

    # A lost model may come back different.
    move_champion(fitted_twice, 3)
    assert run(fitted_twice)[2] == 7
    Project(fitted_twice).tracker.client.delete_registered_model("toy")
    (fitted_twice / "lesson").write_text("8")
    assert run(fitted_twice)[::2] == (["fit", "serve"], 8)


def test_a_refit_that_gives_the_same_model_reruns_nothing_and_a_rollback_is_still_named(fitted_twice):
    refit_by_hand(fitted_twice, 2)
    assert run(fitted_twice) == ([], "", 2)
    Project(fitted_twice).tracker.client.set_registered_model_alias("toy", "champion", "2")
    assert run(fitted_twice) == ([], "", 2)
    assert "toy is served at version 2" in rollbacks(ledger_of(fitted_twice), STEPS)[0]


def test_versions_from_an_earlier_release_or_registered_by_hand_are_told_apart_too(fitted_twice):
    refit_by_hand(fitted_twice, 7)
    client = Project(fitted_twice).tracker.client
    for version in "123":
        client.delete_model_version_tag("toy", version, "fingerprint")
    receipt = fitted_twice / "data" / "warehouse" / "_receipts" / "fit.json"
    fields = json.loads(receipt.read_text())
    del fields["versions_written"]
    receipt.write_text(json.dumps(fields))
    assert run(fitted_twice) == (["serve"], "", 7)
    assert rollbacks(ledger_of(fitted_twice), STEPS) == []

    first, _, third = (client.get_model_version("toy", version) for version in "123")
    move_champion(fitted_twice, client.create_model_version("toy", first.source, third.run_id).version)
    assert run(fitted_twice) == (["serve"], "", 1)
    move_champion(fitted_twice, 2)
    assert run(fitted_twice) == (["serve"], "", 2)
    assert "toy is served at version 2" in rollbacks(ledger_of(fitted_twice), STEPS)[0]


def test_a_demand_model_of_other_segments_is_refused_rather_than_left_to_add_up_a_part():
    check_segments({"blocks": ["low", "high"]}, {"blocks": ["low", "high"]})
    with pytest.raises(UserError, match="Move the alias"):
        check_segments({"blocks": ["low", "high"]}, {"blocks": ["low", "middle", "high"]})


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
