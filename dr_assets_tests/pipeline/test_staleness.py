"""What a change recomputes, on a project too small to learn much from."""

import errno
import shutil

import pandas as pd
import pytest

from dr_assets import UserError, accept, query
from dr_assets.pipeline.execute import execute
from dr_assets.pipeline.plan import staleness
from dr_assets.pipeline.project import Project
from dr_assets.pipeline.receipts import Ledger
from dr_assets.steps.meters.inputs import inputs
from dr_assets.steps.profiles import fit_profile_model
from dr_assets.steps.registry import STEPS, select
from dr_assets.store import parquet
from dr_assets_tests.support import write_small_project
from harness.runs import Run, table_digests

pytestmark = pytest.mark.project

GROUPS = ("profiles", "baselines")
SPRING = "2024-03-spring"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = write_small_project(tmp_path_factory.mktemp("original"))
    Run(folder, *GROUPS)
    return folder


@pytest.fixture
def project(original, tmp_path):
    return shutil.copytree(original, tmp_path / "project")


def ran(folder):
    return {(name, *(partition or ())) for name, partition in Run(folder, *GROUPS).ran}


def add_days(folder, days):
    times = pd.date_range("2024-03-20", periods=24 * days, freq="h")
    pd.DataFrame({"meter_id": "0-0", "time": times, "kwh": times.hour / 10}).to_csv(
        folder / "readings-new.csv", index=False
    )


def edit(path, old, new):
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")


def test_steps_come_after_what_they_read_and_a_model_has_one_writer():
    written = []
    for step in STEPS:
        assert set(step.inputs) <= set(written), step.name
        assert not set(step.models) & set(written), step.name
        written += step.outputs


def test_a_copied_project_is_fresh_until_a_file_is_edited(project):
    (project / "customers.csv").touch()
    assert staleness(Ledger(Project(project), STEPS), select(GROUPS)) == []
    assert ran(project) == set()
    # An edit that keeps the size.
    first, *rows = (project / "readings-0.csv").read_text("utf-8").splitlines(keepends=True)
    (project / "readings-0.csv").write_text("".join([first, *rows[::-1]]), "utf-8")
    assert ("inputs",) in ran(project)
    assert ran(project) == set()


def test_a_new_day_recomputes_its_partition_and_refits_nothing(project):
    add_days(project, 1)
    steps = ran(project)
    # The load forecasts cover the last 60 days, which here reach into every partition.
    assert {step[1:] for step in steps if step[0] != "forecast_loads"} == {(), ("a", SPRING)}
    unpartitioned = {step[0] for step in steps if len(step) == 1}
    assert unpartitioned - {"resolve_participation"} == {"inputs", "meter_quality"}
    assert ("settle_events", "a", SPRING) not in steps


def test_enough_new_days_refit_the_models(project):
    add_days(project, 20)
    assert ("fit_profile_model",) in ran(project)


def test_the_first_acceptance_and_the_first_plan_refit_nothing(project):
    accept(project, "e1", kw=1)
    edit(project / "dr.toml", "events =", 'calls = "plans/*.csv"\nevents =')
    assert ran(project) == {("inputs",)}


def test_a_corrected_reading_restates_the_settlement_as_a_fresh_run_would(project, tmp_path):
    rows = pd.read_csv(project / "readings-0.csv")
    rows.loc[(rows["meter_id"] == "0-1") & rows["time"].str.startswith("2024-03-12 17"), "kwh"] = 0
    rows.to_csv(project / "readings-0.csv", index=False)
    before, steps = table_digests(project), ran(project)
    assert {step[1:] for step in steps} == {(), ("a", SPRING)}
    assert ("fit_profile_model",) not in steps
    fresh = shutil.copytree(project, tmp_path / "fresh", ignore=shutil.ignore_patterns("data"))
    Run(fresh, *GROUPS)
    after, expected = table_digests(project), table_digests(fresh)
    assert before["settlements"] != after["settlements"] == expected["settlements"]
    assert after["loads"] == expected["loads"]


def test_a_changed_setting_recomputes_only_its_steps(project):
    edit(project / "dr.toml", "[compute]", '[baselines]\nmethod = "high_x_of_y"\n[compute]')
    steps = {step[0] for step in ran(project)}
    assert steps == {"learn_baseline", "settle_events", "measure_load_impacts"}
    assert set(query(project, "SELECT method FROM settlements WHERE is_champion")["method"]) == {
        "high_x_of_y"
    }


def test_a_removed_file_or_group_leaves_no_stale_rows(project):
    (project / "readings-0.csv").unlink()
    Run(project, "meters")
    for table in ("loads", "load_features", "profile_labels", "settlements"):
        assert query(project, f"FROM {table} WHERE tariff_group = 'a'").empty
    edit(project / "dr.toml", 'events = "events.csv"', "")
    said = Run(project, *GROUPS, "industrial").said
    assert any(line.startswith("industrial: skipped, it needs meters of sector") for line in said)
    for table in ("events", "event_settlements", "baseline_scoreboard"):
        assert query(project, f"FROM {table}").empty


def test_deleted_outputs_are_made_again(project):
    before = table_digests(project)
    for name in ("_staged", "loads"):
        shutil.rmtree(project / "data" / "warehouse" / name)
    ran(project)
    assert table_digests(project) == before


def test_a_bad_file_leaves_the_outputs_whole_and_the_next_run_finishes(project):
    before = table_digests(project)
    (project / "readings-new.csv").write_text(
        "meter_id,time,kwh\n0-0,2024-03-20 00:00,1\n0-0,2024-03-20 01:00,lots\n"
    )
    with pytest.raises(UserError, match=r"readings-new\.csv.*line 3"):
        ran(project)
    assert table_digests(project) == before
    add_days(project, 1)
    assert ("cleaned_loads", "a", SPRING) in ran(project)


def test_a_full_disk_leaves_a_partition_as_it_was(project, monkeypatch):
    before, write = table_digests(project), parquet.pq.write_table

    def fail_on_daily_loads(rows, path, **options):
        write(rows, path, **options)
        if "daily_loads" in path.parts:
            raise OSError(errno.ENOSPC, "No space left on device")

    add_days(project, 1)
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(parquet.pq, "write_table", fail_on_daily_loads)
        ran(project)
    assert table_digests(project)["loads"] == before["loads"]
    ran(project)
    assert table_digests(project)["loads"] != before["loads"]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("dr.toml", "readings-*", "redings-*", "matches no file"),
        ("dr.toml", '"events.csv"', '"event.csv"', "does not exist"),
        ("dr.toml", "[compute]", 'control_group = "B"\n[compute]', "customers' groups are"),
        (
            "dr.toml",
            "[compute]",
            'control_group = "a"\n[compute]',
            "events.csv, line 2: event e1 calls the control group",
        ),
        ("customers.csv", "-", "_", "Spell the ids alike"),
    ],
)
def test_inputs_that_contradict_each_other_are_refused(project, file, old, new, message):
    edit(project / file, old, new)
    with pytest.raises(UserError, match=message):
        ran(project)


def test_unlisted_meters_and_unknown_groups_are_counted_and_said(project):
    edit(project / "customers.csv", "1-2,b\n", "")
    edit(project / "events.csv", ",a,", ",aa,")
    said = " ".join(Run(project, "meters").said)
    assert "936 readings of meters that are not in the customers file" in said
    assert "events.csv, line 2: tariff_group 'aa' is unknown. Did you mean 'a'?" in said
    assert query(project, "SELECT reason FROM meter_quality WHERE NOT included")["reason"].tolist() == [
        "not in the customers file"
    ]


def test_a_model_fitted_by_hand_ahead_of_its_inputs_is_fitted_again(project):
    add_days(project, 20)
    ledger = Ledger(Project(project), STEPS)
    for step in (inputs, fit_profile_model):
        execute(ledger, step, None, by_hand=True)
    assert ("fit_profile_model",) in ran(project)


def test_files_that_disagree_on_being_registers_are_refused(project):
    times = pd.date_range("2024-03-20", periods=200, freq="h")
    register = pd.DataFrame({"meter_id": "0-0", "time": times, "kwh": 50_000 + 0.4 * pd.RangeIndex(200)})
    register.to_csv(project / "readings-new.csv", index=False)
    with pytest.raises(UserError, match=r"readings-new\.csv reads as cumulative"):
        ran(project)
