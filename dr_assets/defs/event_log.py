"""Dagster's event log in one SQLite file, through one engine.

The stock storage builds an engine for every event and a database for every run, which takes longer than
most of our steps do.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import sqlalchemy
from dagster._core.storage.event_log import ConsolidatedSqliteEventLogStorage, SqlPollingEventWatcher


class EventLog(ConsolidatedSqliteEventLogStorage):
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
    def _local(self) -> threading.local:
        return threading.local()

    @cached_property
    def _schema(self) -> dict[str, set[str]]:
        """Each table's columns. The stock storage inspects them again for every event."""
        with self._connect() as connection:
            found = sqlalchemy.inspect(connection).get_multi_columns()
        return {table: {column["name"] for column in columns} for (_, table), columns in found.items()}

    @contextmanager
    def one_transaction(self) -> Iterator[None]:
        """Commit this thread's events together."""
        with self._engine.begin() as self._local.connection:
            try:
                yield
            finally:
                self._local.connection = None

    @contextmanager
    def _connect(self) -> Iterator[sqlalchemy.Connection]:
        if shared := getattr(self._local, "connection", None):
            yield shared
        else:
            with self._engine.begin() as connection:
                yield connection

    def has_table(self, table_name: str) -> bool:
        return table_name in self._schema

    def has_asset_key_col(self, column_name: str) -> bool:
        return column_name in self._schema["asset_keys"]

    def _has_asset_key_col_on_connection(self, conn: sqlalchemy.Connection, column_name: str) -> bool:
        return self.has_asset_key_col(column_name)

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
