"""What the UI says of assets, runs and checks is what the receipts say."""

import shutil

import dagster as dg
import pandas as pd
import pytest

from dr_assets import UserError
from dr_assets.cli.run import bring_up_to_date
from dr_assets.definitions import defs
from dr_assets.defs.automation import hourly_backfill, inputs_changed
from dr_assets.defs.instance import open_instance
from dr_assets.defs.refresh import refresh_job
from dr_assets.defs.resources import resources
from dr_assets.pipeline.project import Project
from dr_assets.project.folder import Folder
from dr_assets.steps.meters import cleaning
from dr_assets_tests.dagster_ui import MODULE, ui_of
from dr_assets_tests.support import write_small_project

pytestmark = pytest.mark.project


@pytest.fixture
def ui(instance):
    with ui_of(instance) as opened:
        yield opened


def run(folder, *groups):
    return bring_up_to_date(str(folder), groups)


def ticks(instance, folder, cursor=None):
    context = dg.build_sensor_context(instance, cursor, resources=resources(str(folder)))
    return lambda: inputs_changed(context)


def test_after_a_run_nothing_is_missing_or_unsynced_and_after_a_change_what_rests_on_it_is(
    demo_copy, monkeypatch
):
    monkeypatch.setenv("DAGSTER_HOME", "")
    with open_instance(Folder(demo_copy)) as instance, ui_of(instance) as ui:
        assert ui.flagged() == {}
        assert set(ui.checks().values()) <= {"SUCCEEDED", "FAILED", None}
        assert {asset for (asset, _), status in ui.checks().items() if status is None} == {"files/readings"}
        events = demo_copy / Project(demo_copy).settings.events.path
        rows = pd.read_csv(events, dtype=str)
        rows[rows["event_id"] != rows["event_id"].iloc[0]].to_csv(events, index=False)
        run(demo_copy, "meters")
        assert ui.flagged("meters") == {}
        assert ui.flagged("baselines")["settlements"] == {"STALE"}


def test_a_changed_file_unsyncs_its_readers_and_a_rerun_that_changes_nothing_does_not(tmp_path, instance, ui):
    run(write_small_project(tmp_path), "profiles")
    assert ui.flagged("meters") == ui.flagged("profiles") == {}
    with (tmp_path / "readings-0.csv").open("a") as file:
        file.write("0-0,2024-03-20 00:00:00,0.5\n")
    assert isinstance(ticks(instance, tmp_path, "earlier")(), dg.SkipReason)
    assert ui.flagged("meters")["source_files"] == {"STALE"}
    run(tmp_path, "meters")
    assert ui.flagged("meters") == {}
    # One more hour changes what homes are described from, but not the clusters, which wait for a refit.
    assert "load_features" in ui.flagged("profiles")
    assert "profile_model" not in ui.flagged("profiles")
    run(tmp_path, "profiles")
    assert ui.flagged("profiles") == {}

    (tmp_path / "customers.csv").touch()
    assert run(tmp_path, "meters")
    assert ui.flagged("meters") == ui.flagged("profiles") == {}
    assert set(ui.checks("profiles").values()) == {"SUCCEEDED"}


def test_a_partition_without_readings_is_empty_and_not_missing(tmp_path, instance, ui):
    readings = write_small_project(tmp_path) / "readings-1.csv"
    pd.read_csv(readings).query("time >= '2024-03-10'").to_csv(readings, index=False)
    run(tmp_path, "meters")
    counts = "partitionStats { numMaterialized numPartitions }"
    loads = ui.assets(counts + " assetMaterializations { partition description }", "meters")["loads"]
    assert loads["partitionStats"] == {"numMaterialized": 4, "numPartitions": 4}
    empty = [event["partition"] for event in loads["assetMaterializations"] if event["description"]]
    assert empty == ["2023-12-winter|b"]


def test_loads_rest_on_the_files_and_the_customers():
    parents = defs.resolve_asset_graph().get(dg.AssetKey("loads")).parent_keys
    assert {dg.AssetKey("customers"), dg.AssetKey("source_files")} <= parents
    assert (
        dg.AssetKey(["files", "readings"])
        in defs.resolve_asset_graph().get(dg.AssetKey("source_files")).parent_keys
    )


def test_a_run_from_the_terminal_belongs_to_a_defined_job_and_can_be_executed_again(tmp_path, instance, ui):
    run(write_small_project(tmp_path), "meters")
    fields = "id jobName repositoryOrigin { repositoryLocationName } pipeline { __typename }"
    (made,) = ui.ask(f"{{ runsOrError {{ ... on Runs {{ results {{ {fields} }} }} }} }}")["runsOrError"][
        "results"
    ]
    assert (made["jobName"], made["repositoryOrigin"]["repositoryLocationName"]) == ("refresh", MODULE)
    again = f'reexecutionParams: {{ parentRunId: "{made["id"]}", strategy: ALL_STEPS }}'
    answer = ui.ask(f"mutation {{ launchRunReexecution({again}) {{ __typename }} }}")
    assert answer["launchRunReexecution"]["__typename"] == "LaunchRunSuccess"


def test_a_step_that_fails_shows_as_failed_until_it_is_mended(tmp_path, instance, ui, monkeypatch):
    def failed():
        return ui.assets("partitionStats { numFailed }", "meters")["loads"]["partitionStats"]["numFailed"]

    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(cleaning, "clean", lambda *_, **__: 1 / 0)
        run(write_small_project(tmp_path), "meters")
    assert failed() == 4
    run(tmp_path, "meters")
    assert failed() == 0


def test_a_missing_file_fails_a_check_a_run_and_every_tick(tmp_path, instance, ui):
    run(write_small_project(tmp_path), "meters")
    (tmp_path / "events.csv").rename(tmp_path / "away.csv")
    tick = ticks(instance, tmp_path)
    assert [type(tick()), type(tick())] == [dg.SkipReason, dg.RunRequest]
    with pytest.raises(UserError, match=r"events\.csv"):
        refresh_job.execute_in_process(instance=instance, resources=resources(str(tmp_path)))
    with pytest.raises(dg.Failure, match=r"events\.csv"):
        tick()
    assert ui.checks("files")["files/readings", "inputs_found"] == "FAILED"
    (tmp_path / "away.csv").rename(tmp_path / "events.csv")
    tick()
    assert ui.checks("files")["files/readings", "inputs_found"] == "SUCCEEDED"


@pytest.mark.parametrize(("hours", "status"), [(72, "FAILED"), (0, "SUCCEEDED"), (1e6, "SUCCEEDED")])
def test_readings_that_stopped_arriving_fail_a_check(tmp_path, instance, ui, hours, status):
    run(write_small_project(tmp_path, ("a",), settings=f"[monitoring]\nlate_after_hours = {hours}"), "meters")
    hourly_backfill(dg.build_schedule_context(instance, resources=resources(str(tmp_path))))
    assert ui.checks("files")["files/readings", "readings_arriving"] == status


def test_a_new_instance_as_plain_dagster_dev_makes_learns_of_what_is_stored(tmp_path, instance, ui):
    project = write_small_project(tmp_path / "project")
    run(project, "meters")
    assert ui.flagged("meters")["meters"] == {"MISSING"}
    assert [type(tick()) for tick in [ticks(instance, project)] * 2] == [dg.SkipReason, dg.RunRequest]
    receipts = {path: path.stat().st_mtime_ns for path in project.glob("data/warehouse/_receipts/*")}
    config = {"ops": {"backfill_stale": {"config": {"groups": ["meters"]}}}}
    refresh_job.execute_in_process(config, instance, resources=resources(str(project)))
    assert ui.flagged("meters") == {}
    assert receipts == {path: path.stat().st_mtime_ns for path in receipts}

    shutil.rmtree(project / ".dagster")
    assert not run(project, "meters")
    with open_instance(Folder(project)) as own:
        assert len(own.get_materialized_partitions(dg.AssetKey("loads"))) == 4
