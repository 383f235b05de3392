"""All that we use of Dagster beyond its public interface.

`python -m benchmarks.dagster_runs` measures what each use is worth, and test_internals.py says
what to look at when a new Dagster changes one.
"""

import inspect
import os
from collections.abc import Mapping
from contextlib import closing
from functools import cached_property
from pathlib import Path
from typing import Any

import dagster as dg
import sqlalchemy
from dagster._core.definitions.job_base import InMemoryJob
from dagster._core.events import ASSET_CHECK_EVENTS, ASSET_EVENTS
from dagster._core.execution.api import create_execution_plan, execute_run
from dagster._core.remote_origin import RegisteredCodeLocationOrigin, RemoteJobOrigin, RemoteRepositoryOrigin
from dagster._core.snap import snapshot_from_execution_plan
from dagster._core.storage.event_log import ConsolidatedSqliteEventLogStorage, SqlPollingEventWatcher
from dagster._core.storage.event_log.schema import AssetKeyTable, SqlEventLogStorageTable

LOCATION = "dr_assets.definitions"
"""The name of our code location under `dr ui`."""
_INSERT = SqlEventLogStorageTable.insert()
_UPDATE = AssetKeyTable.update().where(AssetKeyTable.c.asset_key == sqlalchemy.bindparam("key"))
_PARTITIONS = 'SELECT "partition" FROM dynamic_partitions WHERE partitions_def_name = ? ORDER BY id'


def execute_as_subset(
    job: dg.JobDefinition, instance: dg.DagsterInstance, config: Mapping[str, Any], tags: Mapping[str, str]
) -> None:
    """Execute a job in this process, on record as a selection from the served job of the same name.

    The public `execute_in_process` builds the whole job to select from it, and names no code
    location, without which the UI cannot retry the run.
    """
    plan = create_execution_plan(job, config)
    repository = RemoteRepositoryOrigin(RegisteredCodeLocationOrigin(LOCATION), "__repository__")
    # Every argument is required, though most may be None.
    arguments: dict[str, Any] = dict.fromkeys(inspect.signature(instance.create_run).parameters)
    arguments.update(job_name=job.name, run_config=config, tags=tags, job_snapshot=job.get_job_snapshot())
    arguments.update(
        asset_selection=frozenset(job.asset_layer.executable_asset_keys),
        asset_graph=job.asset_layer.asset_graph,
        execution_plan_snapshot=snapshot_from_execution_plan(plan, job.get_job_snapshot_id()),
        remote_job_origin=RemoteJobOrigin(repository, job.name),
    )
    run = instance.create_run(**arguments)
    execute_run(InMemoryJob(job), run._replace(asset_selection=None), instance, raise_on_error=True)


def close_dead_run(instance: dg.DagsterInstance, run: dg.DagsterRun) -> None:
    instance.report_run_failed(run, "Its process ended before the run did.")


def last_evaluation(instance: dg.DagsterInstance, check: dg.AssetCheckKey) -> Any:
    """The check's newest `AssetCheckEvaluation`, if it has one."""
    record = instance.get_latest_asset_check_evaluation_record(check)
    return record.evaluation if record else None


class EventLog(ConsolidatedSqliteEventLogStorage):
    """Dagster's event log in one SQLite file, through one engine.

    The stock storage builds an engine for every event and a database for every run, which takes longer than
    most of our steps do.
    """

    @cached_property
    def _engine(self) -> sqlalchemy.Engine:
        engine = sqlalchemy.create_engine(self._conn_string, connect_args={"timeout": 60}, max_overflow=-1)
        # With a write-ahead log this can lose the last events in a power cut, but not damage the file.
        sqlalchemy.event.listen(engine, "connect", lambda raw, _: raw.execute("PRAGMA synchronous = NORMAL"))
        return engine

    @cached_property
    def _poller(self) -> SqlPollingEventWatcher:
        """Commits go to the write-ahead log, so watching the database file would miss them."""
        return SqlPollingEventWatcher(self)

    @cached_property
    def _schema(self) -> dict[str, set[str]]:
        """Each table's columns. The stock storage inspects them again for every event."""
        with self._connect() as connection:
            found = sqlalchemy.inspect(connection).get_multi_columns()
        return {table: {column["name"] for column in columns} for (_, table), columns in found.items()}

    @cached_property
    def _parsed(self) -> dict[Any, tuple[Any, Any]]:
        return {}

    def _connect(self) -> Any:
        return self._engine.begin()

    def store_event(self, event: Any) -> None:
        """With statements that are compiled once, where the stock storage builds them for every event."""
        with self._connect() as connection:
            event_id = connection.execute(_INSERT, self._event_to_row(event)).lastrowid
            if event.dagster_event_type in ASSET_EVENTS and (asset := event.dagster_event.asset_key):
                self._store_asset_event_tags(connection, [event], [event_id])
                values = self._get_asset_entry_values(event, event_id, has_asset_key_index_cols=True)
                if values and not connection.execute(_UPDATE, values | {"key": asset.to_string()}).rowcount:
                    connection.execute(AssetKeyTable.insert(), values | {"asset_key": asset.to_string()})
        if event.dagster_event_type in ASSET_CHECK_EVENTS:
            self.store_asset_check_event(event, event_id)

    def _get_latest_materialization_records(self, raw_asset_rows: Any) -> dict[dg.AssetKey, Any]:
        """Every step asks for all its inputs' records, so each is parsed only when it has changed."""
        rows: dict[Any, Any] = {dg.AssetKey.from_db_string(row["asset_key"]): row for row in raw_asset_rows}
        texts = {key: (row["last_materialization"], row["asset_details"]) for key, row in rows.items()}
        if changed := [key for key in rows if self._parsed.get(key, [None])[0] != texts[key]]:
            found = super()._get_latest_materialization_records([rows[key] for key in changed])
            self._parsed.update({key: (texts[key], found.get(key)) for key in changed})
        return {key: self._parsed[key][1] for key in rows}

    def get_dynamic_partitions(self, partitions_def_name: str) -> list[str]:
        """A run asks six times for each asset and partition."""
        with closing(self._engine.raw_connection()) as raw:
            return [key for (key,) in raw.execute(_PARTITIONS, [partitions_def_name]).fetchall()]

    def has_dynamic_partition(self, partitions_def_name: str, partition_key: str) -> bool:
        return partition_key in self.get_dynamic_partitions(partitions_def_name)

    def has_table(self, table_name: str) -> bool:
        return table_name in self._schema

    def has_asset_key_col(self, column_name: str) -> bool:
        return column_name in self._schema["asset_keys"]

    def watch(self, run_id: str, cursor: str | None, callback: Any) -> None:
        self._poller.watch_run(run_id, cursor, callback)

    def end_watch(self, run_id: str, handler: Any) -> None:
        self._poller.unwatch_run(run_id, handler)

    def dispose(self) -> None:
        self._poller.close()
        self._engine.dispose()

    @classmethod
    def config_type(cls) -> Any:
        return {"base_dir": str}

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> "EventLog":
        """`base_dir` is relative to the instance, so that a moved project keeps its history."""
        return cls(str(Path(os.environ["DAGSTER_HOME"], config_value["base_dir"])), inst_data)
