"""Each private part of Dagster that we lean on. After an upgrade, a failure here names the one to look at."""

import importlib
import inspect
import re
from pathlib import Path

import dagster as dg
import pytest

import dr_assets
from dr_assets.defs.internals import last_evaluation

SOURCE = Path(dr_assets.__file__).parent
MEND = f"Dagster {dg.__version__} has changed a private part. Mend dr_assets/defs/internals.py."
STORAGE = "_core.storage.event_log:ConsolidatedSqliteEventLogStorage"
PARAMETERS = {
    "_core.definitions.job_base:InMemoryJob": "job_def",
    "_core.execution.api:create_execution_plan": "job run_config",
    "_core.execution.api:execute_run": "job dagster_run instance raise_on_error",
    "_core.remote_origin:RegisteredCodeLocationOrigin": "location_name",
    "_core.remote_origin:RemoteJobOrigin": "repository_origin job_name",
    "_core.remote_origin:RemoteRepositoryOrigin": "code_location_origin repository_name",
    "_core.snap:snapshot_from_execution_plan": "execution_plan",
    "_core.storage.event_log:SqlPollingEventWatcher.watch_run": "run_id cursor callback",
    "_core.storage.event_log:SqlPollingEventWatcher.unwatch_run": "run_id handler",
    "_core.storage.noop_compute_log_manager:NoOpComputeLogManager": "",
    f"{STORAGE}._connect": "",
    f"{STORAGE}._event_to_row": "event",
    f"{STORAGE}._get_asset_entry_values": "event event_id has_asset_key_index_cols",
    f"{STORAGE}._store_asset_event_tags": "conn events event_ids",
    f"{STORAGE}._get_latest_materialization_records": "raw_asset_rows",
    f"{STORAGE}.store_asset_check_event": "event event_id",
    f"{STORAGE}.has_table": "table_name",
    "_core.instance:DagsterInstance.create_run": "asset_selection asset_graph remote_job_origin job_snapshot",
    "_core.instance:DagsterInstance.report_run_failed": "dagster_run message",
    "_core.instance:DagsterInstance.get_latest_asset_check_evaluation_record": "asset_check_key",
}


@pytest.mark.parametrize("name", PARAMETERS)
def test_a_private_part_is_as_we_found_it(name):
    module, path = name.split(":")
    try:
        found = importlib.import_module(f"dagster.{module}")
        for part in path.split("."):
            found = getattr(found, part)
    except (ImportError, AttributeError):
        pytest.fail(f"{name} has gone. {MEND}")
    known = {*inspect.signature(found).parameters, *getattr(found, "_fields", ())}
    assert set(PARAMETERS[name].split()) <= known, MEND


def test_our_event_log_holds_what_the_stock_one_does(instance, tmp_path):
    keys = dg.DynamicPartitionsDefinition(name="keys")

    @dg.asset(partitions_def=keys, code_version="1", check_specs=[dg.AssetCheckSpec("sound", asset="table")])
    def table(context):
        version = dg.DataVersion(context.partition_key)
        return dg.MaterializeResult(data_version=version, check_results=[dg.AssetCheckResult(passed=True)])

    def story(instance):
        told = []
        instance.add_dynamic_partitions("keys", ["b", "a"])
        for key in "ba":
            run = dg.materialize([table], instance=instance, partition_key=key)
            told.append([entry.dagster_event_type for entry in instance.all_logs(run.run_id)])
            told.append(instance.get_latest_materialization_event(table.key).asset_materialization.tags)
        told.append(last_evaluation(instance, *table.check_keys).passed)
        told.append([instance.get_dynamic_partitions("keys"), instance.has_dynamic_partition("keys", "c")])
        instance.wipe_assets([table.key])
        instance.report_runless_asset_event(dg.AssetObservation(table.key))
        return [*told, instance.get_latest_materialization_event(table.key)]

    with dg.DagsterInstance.ephemeral() as stock:
        assert story(instance) == story(stock), MEND


def test_one_file_imports_private_parts():
    private = re.compile(r"^\s*(from|import) dagster\w*\._", re.MULTILINE)
    files = [path for path in SOURCE.rglob("*.py") if private.search(path.read_text("utf-8"))]
    assert files == [SOURCE / "defs" / "internals.py"]
