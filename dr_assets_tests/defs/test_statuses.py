"""What the UI says of assets, runs and checks is what the receipts say."""

import json
import shutil

import dagster as dg
import pandas as pd
import pytest

from dr_assets import UserError, query
from dr_assets.cli.run import bring_up_to_date
from dr_assets.definitions import defs
from dr_assets.defs.assets import assets_of, refresh_job
from dr_assets.defs.automation import hourly_backfill, inputs_changed, refresh_continues
from dr_assets.defs.instance import open_instance
from dr_assets.defs.resources import ProjectResource, resources
from dr_assets.pipeline.project import Project
from dr_assets.project.folder import Folder
from dr_assets.steps.meters import fortnights
from dr_assets.steps.registry import STEPS
from dr_assets.store.mlflow_links import model_summary
from dr_assets_tests.dagster_ui import MODULE, ui_of
from dr_assets_tests.support import write_small_project
from harness.runs import Run

pytestmark = [pytest.mark.project, pytest.mark.usefixtures("views_on_demand")]


@pytest.fixture
def ui(instance):
    with ui_of(instance) as opened:
        yield opened


def run(folder, *groups):
    return bring_up_to_date(str(folder), groups)


def project_of(folder):
    return {"project": ProjectResource(folder=str(folder))}


def ticks(instance, folder, cursor=None):
    context = dg.build_sensor_context(instance, cursor, resources=project_of(folder))
    return lambda: inputs_changed(context)


def launch(request, instance, folder):
    """What the daemon does with a request."""

    steps = [step for step in STEPS if assets_of(step).keys <= set(request.asset_selection)]
    made = dg.Definitions(
        [*map(assets_of, steps)], jobs=[refresh_job(steps)], resources=resources(str(folder))
    )
    return made.resolve_job_def("refresh").execute_in_process(instance=instance, tags=request.tags)


def shown(instance, asset):
    """The newest metadata of each partition."""
    records = instance.fetch_materializations(dg.AssetKey(asset), 100, ascending=True).records
    return {
        record.partition_key: {
            name: each.value for name, each in record.asset_materialization.metadata.items()
        }
        for record in records
    }


def receipts(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("data/warehouse/_receipts/*")}


@pytest.mark.release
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
    # Dagster goes by whole tables, so it also marks the partitions that the change missed.
    touched = ["2024-03-spring|a"]
    run(tmp_path, "meters")
    assert ui.flagged("meters", touched) == {}
    # One more hour changes what homes are described from, but not the clusters, which wait for a refit.
    assert "load_features" in ui.flagged("profiles")
    assert "profile_model" not in ui.flagged("profiles")
    run(tmp_path, "profiles")
    assert ui.flagged("profiles", touched) == {}

    with (tmp_path / "customers.csv").open("a") as file:
        file.write("\n")
    assert run(tmp_path, "meters")
    assert ui.flagged("meters", touched) == ui.flagged("profiles", touched) == {}
    assert set(ui.checks("profiles").values()) == {"SUCCEEDED"}


def test_a_partition_without_readings_is_empty_and_not_missing(tmp_path, instance, ui):
    readings = write_small_project(tmp_path) / "readings-1.csv"
    pd.read_csv(readings).query("time >= '2024-03-10'").to_csv(readings, index=False)
    run(tmp_path, "meters")
    loads = ui.assets("partitionStats { numMaterialized numPartitions }", "meters")["loads"]
    assert loads["partitionStats"] == {"numMaterialized": 4, "numPartitions": 4}
    empty = [key for key, found in shown(instance, "loads").items() if "Empty" in found.get("status", "")]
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
    made = ui.ask(f"{{ runsOrError {{ ... on Runs {{ results {{ {fields} }} }} }} }}")["runsOrError"][
        "results"
    ][0]
    assert (made["jobName"], made["repositoryOrigin"]["repositoryLocationName"]) == ("refresh", MODULE)
    again = f'reexecutionParams: {{ parentRunId: "{made["id"]}", strategy: ALL_STEPS }}'
    answer = ui.ask(f"mutation {{ launchRunReexecution({again}) {{ __typename }} }}")
    assert answer["launchRunReexecution"]["__typename"] == "LaunchRunSuccess"
    retry, first = instance.get_runs(limit=2)
    assert retry.asset_selection == first.asset_selection
    assert retry.tags["dagster/asset_partition_range_end"] == "2024-03-spring|b"


def test_a_step_that_fails_shows_as_failed_until_it_is_mended(tmp_path, instance, ui, monkeypatch):
    def failed():
        return ui.assets("partitionStats { numFailed }", "meters")["loads"]["partitionStats"]["numFailed"]

    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(fortnights, "clean", lambda *_, **__: 1 / 0)
        run(write_small_project(tmp_path), "meters")
    assert failed() == 4
    run(tmp_path, "meters")
    assert failed() == 0


def test_a_missing_file_fails_a_check_a_run_and_every_tick(tmp_path, instance, ui):
    run(write_small_project(tmp_path), "meters")
    (tmp_path / "events.csv").rename(tmp_path / "away.csv")
    tick = ticks(instance, tmp_path)
    assert isinstance(tick(), dg.SkipReason)
    with pytest.raises((UserError, dg.DagsterResourceFunctionError)):
        launch(tick(), instance, tmp_path)
    assert any(
        "events.csv" in str(entry) for entry in instance.all_logs(instance.get_runs(limit=1)[0].run_id)
    )
    with pytest.raises(dg.Failure, match=r"events\.csv"):
        tick()
    assert ui.checks("files")["files/readings", "inputs_found"] == "FAILED"
    (tmp_path / "away.csv").rename(tmp_path / "events.csv")
    tick()
    assert ui.checks("files")["files/readings", "inputs_found"] == "SUCCEEDED"


@pytest.mark.parametrize(("hours", "status"), [(72, "FAILED"), (0, "SUCCEEDED"), (1e6, "SUCCEEDED")])
def test_readings_that_stopped_arriving_fail_a_check(tmp_path, instance, ui, hours, status):
    Run(write_small_project(tmp_path, ("a",), settings=f"[monitoring]\nlate_after_hours = {hours}"), "meters")
    hourly_backfill(dg.build_schedule_context(instance, resources=project_of(tmp_path)))
    assert ui.checks("files")["files/readings", "readings_arriving"] == status


def test_a_new_instance_learns_of_what_is_stored(tmp_path, instance, ui):
    project = write_small_project(tmp_path / "project")
    run(project, "meters")
    assert ui.flagged("meters")["meters"] == {"MISSING"}
    tick = ticks(instance, project)
    assert isinstance(tick(), dg.SkipReason)
    request = tick().with_replaced_attrs(tags={"dr/from_step": "inputs", "dr/groups": "meters"})
    before = receipts(project)
    following = dg.build_sensor_context(instance, resources=project_of(project))
    while isinstance(request, dg.RunRequest):
        launch(request, instance, project)
        request = refresh_continues(following)
    assert [run.tags["dr/from_step"] for run in instance.get_runs()] == ["cleaned_loads", "inputs"]
    assert ui.flagged("meters") == {}
    assert receipts(project) == before

    shutil.rmtree(project / ".dagster")
    assert not run(project, "meters")
    with open_instance(Folder(project)) as own:
        assert len(own.get_materialized_partitions(dg.AssetKey("loads"))) == 4


def test_a_wrong_control_group_fails_the_check_and_mending_it_turns_the_job_green(tmp_path, instance, ui):
    run(write_small_project(tmp_path), "meters")
    settings = tmp_path / "dr.toml"
    sound = settings.read_text("utf-8")
    settings.write_text(f'control_group = "nobody"\n{sound}', "utf-8")
    tick = ticks(instance, tmp_path)
    tick()
    with pytest.raises(UserError, match="control_group"):
        launch(tick(), instance, tmp_path)
    with pytest.raises(dg.Failure, match="control_group"):
        tick()
    assert ui.checks("files")["files/readings", "inputs_found"] == "FAILED"
    settings.write_text(sound, "utf-8")
    tick()
    assert launch(tick(), instance, tmp_path).success
    assert instance.get_runs(limit=1)[0].is_success
    assert ui.checks("files")["files/readings", "inputs_found"] == "SUCCEEDED"


def test_a_wiped_asset_is_restored_without_being_computed(tmp_path, instance, ui):
    run(write_small_project(tmp_path), "meters")
    before = receipts(tmp_path)
    tick = ticks(instance, tmp_path)
    assert [type(tick()) for _ in range(3)] == [dg.SkipReason, dg.RunRequest, dg.SkipReason]
    instance.wipe_assets([dg.AssetKey("daily_loads"), dg.AssetKey("coverage")])
    assert ui.flagged("meters")["daily_loads"] == {"MISSING"}
    tick()
    assert tick().tags["dr/from_step"] == "cleaned_loads"
    run(tmp_path, "meters")
    assert ui.flagged("meters") == {}
    assert receipts(tmp_path) == before


def test_dagster_catches_up_with_steps_that_ran_without_it(tmp_path, instance):
    run(write_small_project(tmp_path), "meters")
    with (tmp_path / "readings-0.csv").open("a") as file:
        file.write("0-0,2024-03-20 00:00:00,0.5\n")
    Run(tmp_path, "meters")
    before = receipts(tmp_path)
    assert not run(tmp_path, "meters")
    assert receipts(tmp_path) == before
    spring = shown(instance, "loads")["2024-03-spring|a"]
    assert spring["dagster/partition_row_count"] == 3 * 19 * 24 + 1
    assert spring["dagster/row_count"] == len(query(tmp_path, "FROM loads")) == 6 * 39 * 24 + 1


def test_a_step_that_is_stale_beyond_the_runs_range_gets_a_run_of_its_own(tmp_path, instance, ui):
    run(write_small_project(tmp_path), "profiles")
    earlier = len(instance.get_runs())
    with (tmp_path / "readings-0.csv").open("a") as file:
        file.write("0-0,2024-03-20 00:00:00,0.5\n")
    (receipt,) = tmp_path.glob("data/warehouse/_receipts/label_homes--b_*winter.json")
    receipt.write_text(json.dumps(json.loads(receipt.read_text()) | {"recipe": "another"}))
    run(tmp_path, "profiles")
    assert Run(tmp_path, "profiles").ran == []
    assert [each.tags["dr/from_step"] for each in instance.get_runs()[:-earlier]] == [
        "label_homes",
        "cleaned_loads",
        "inputs",
    ]
    assert set(ui.checks("profiles").values()) == {"SUCCEEDED"}

    # The model was not fitted again, and still shows its fit.
    model = shown(instance, "profile_model")[None]
    served = model_summary(Project(tmp_path).tracker, "profile_model")
    assert (model["version"], model["training_size"]) == (1, served.training_size)
    assert "/models/profile_model/versions/1" in model["mlflow"]


def test_the_bids_warnings_fail_a_check(demo_copy, monkeypatch):
    monkeypatch.setenv("DAGSTER_HOME", "")
    with open_instance(Folder(demo_copy)) as instance:
        check = dg.AssetCheckKey(dg.AssetKey("next_bid"), "bid_without_warnings")
        verdict = instance.get_latest_asset_check_evaluation_record(check).evaluation
    warnings = query(demo_copy, "FROM next_bid").at[0, "warnings"].splitlines()
    assert not verdict.passed
    assert all(warning in verdict.description for warning in warnings)
