"""A step's run on a stored project. Each read goes on its receipt, and nothing is stored until it ends."""

import json
import operator
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from dr_assets.meters.series import DAY
from dr_assets.pipeline.base_context import BaseContext, with_partition
from dr_assets.pipeline.compute import map_tasks
from dr_assets.pipeline.receipts import FailedCheck, Ledger, Query, Receipt, registered_name, rows_digest
from dr_assets.pipeline.shard import StoredRows
from dr_assets.pipeline.step import Step
from dr_assets.programme.shard import Shard, Where, groups_of, resolution, split
from dr_assets.programme.source import Partition
from dr_assets.store.parquet import ParquetFile, write_part
from dr_assets.store.task_cache import TaskCache
from dr_assets.store.warehouse import fingerprint, slot_name
from dr_assets.tables import TABLES


class Context(BaseContext):
    def __init__(self, ledger: Ledger, step: Step, partition: Partition | None, draft: Path) -> None:
        super().__init__(ledger.project.settings, str(ledger.project.folder.settings_file), step, partition)
        self.project = ledger.project
        self.receipt = Receipt(ledger.recipe(step))
        self.crowded = False
        """Another partition is running in this process."""
        self.parts: dict[str, list[ParquetFile]] = {table: [] for table in step.writes}
        self._ledger = ledger
        self._draft = draft

    def read(
        self,
        table: str,
        groups: Sequence[str] | None = None,
        seasons: Sequence[str] | None = None,
        columns: Sequence[str] | None = None,
        where: Where = (),
    ) -> pd.DataFrame:
        """Read rows into memory. The narrower the read, the less often the step is stale."""
        query = Query.of(table, groups, seasons, columns, where)
        entry = self._record(query)
        rows = query.rows(self.project.warehouse)
        entry["rows"] = rows_digest(rows)
        return rows

    def peek(
        self, table: str, groups: Sequence[str] | None, columns: Sequence[str] | None, where: Where
    ) -> pd.DataFrame:
        return self.project.warehouse.read(table, groups, None, columns, where)

    def shards(
        self, meters: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp, tables: Sequence[str] = ("loads",)
    ) -> list[Shard]:
        groups = sorted(groups_of(meters))
        seasons = self.calendar.seasons_between(start, end)
        slots = {}
        for table in tables:
            days = [start.value // 1000 // DAY, (end.value // 1000 - 1) // DAY] if table == "loads" else None
            self._record(Query(table, groups, seasons, days=days))
            slots[table] = self.project.warehouse.slots(table, groups, seasons)

        def files(table: str, members: pd.DataFrame) -> list[Path]:
            low, high = members["meter_id"].iloc[[0, -1]]
            mine = groups_of(members)
            return [
                slot.path / part.name
                for slot in slots[table]
                if slot.partition is None or slot.partition.group in mine
                for part in slot.parts
                if part.rows and (part.first_meter or low) <= high and (part.last_meter or high) >= low
            ]

        minutes = resolution(meters)
        return [
            Shard(
                members, start, end, minutes, StoredRows({table: files(table, members) for table in tables})
            )
            for members in split(meters, self.settings.compute.shard_meters)
        ]

    def map(self, task: Callable[..., Any], items: Sequence[Any], **shared: Any) -> Iterator[Any]:
        return self.project.progress.count(
            map_tasks(self.settings.compute, task, items, self.crowded, **shared), len(items)
        )

    def cached(self, task: Callable[[], Any]) -> Any:
        """The result of a `partial` of data, from this step's last run if that had the very same one."""
        found = self._cache.load(path := self._cache.path(task))
        return self._cache.save(path, task()) if found is None else found

    def map_cached(self, tasks: Sequence[Callable[[], Any]]) -> list[Any]:
        """The same for several, of which the new ones go to the workers."""
        paths = [self._cache.path(task) for task in tasks]
        found = [self._cache.load(path) for path in paths]
        new = [number for number, result in enumerate(found) if result is None]
        for number, result in zip(new, self.map(operator.call, [tasks[n] for n in new]), strict=True):
            found[number] = self._cache.save(paths[number], result)
        return found

    def map_write(
        self, task: Callable[..., Mapping[str, Any]], items: Sequence[Any], **shared: Any
    ) -> list[Any]:
        """Each worker writes its own frames, as files."""
        numbered = list(enumerate(items, max(map(len, self.parts.values()))))
        writer = _PartWriter(task, self._draft, self._step.writes, self.group, self.season)
        extras = []
        for parts, extra in self.map(writer.run, numbered, **shared):
            for table, part in parts.items():
                self.parts[table].append(part)
            extras.append(extra)
        return extras

    def champion(self, model: str, partition: Partition | None = None) -> Any:
        """Load a model by its champion alias; None if its step fitted none."""
        self._require(model)
        digest = self._ledger.model_digest(model, partition)
        self.receipt.models_read[json.dumps([model, partition])] = digest
        return None if digest is None else self.project.tracker.champion(registered_name(model, partition))

    def warnings(self) -> list[FailedCheck]:
        """The failed checks of all earlier steps. This step is stale when they change."""
        found = self._ledger.warnings(before=self._step)
        self.receipt.warnings_read = fingerprint(found)
        return found

    def flush(self) -> None:
        self._cache.drop_unused()
        for table in self._step.writes:
            rows = self.written(table)
            if len(rows) or not self.parts[table]:
                part = write_part(TABLES[table], rows, self._draft / table / "rows.parquet")
                self.parts[table].append(part)

    @cached_property
    def _cache(self) -> TaskCache:
        folder = self.project.warehouse.cache_folder(slot_name(self._step.name, self.partition))
        return TaskCache(folder, self.receipt.recipe)

    def _record(self, query: Query) -> dict[str, Any]:
        self._require(query.table)
        entry = {"query": asdict(query), "files": query.files_digest(self.project.warehouse)}
        if query.table not in self._step.learns_from:
            self.receipt.queries.append(entry)
        return entry


@dataclass(frozen=True)
class _PartWriter:
    task: Callable[..., Mapping[str, Any]]
    draft: Path
    tables: tuple[str, ...]
    group: str
    season: str

    def run(self, numbered: tuple[int, Any], **shared: Any) -> tuple[dict[str, ParquetFile], dict[str, Any]]:
        index, item = numbered
        results = dict(self.task(item, **shared))
        # Dask may run a task twice; with names of their own the two attempts cannot collide.
        name = f"part-{index:05d}-{uuid.uuid4().hex[:8]}.parquet"
        parts = {
            table: write_part(
                TABLES[table],
                with_partition(results.pop(table), self.group, self.season),
                self.draft / table / name,
            )
            for table in self.tables
            if table in results
        }
        return parts, results
