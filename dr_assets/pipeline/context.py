"""A step's run on a stored project. Each read goes on its receipt, and nothing is stored until it ends."""

import json
import operator
import uuid
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from dr_assets.evaluation.checks import FailedCheck
from dr_assets.pipeline.base_context import BaseContext, with_partition
from dr_assets.pipeline.compute import map_tasks
from dr_assets.pipeline.piece_inputs import PieceInputs
from dr_assets.pipeline.pieces import Output, StoredPieces
from dr_assets.pipeline.receipts import Ledger, Query, Receipt, registered_name
from dr_assets.pipeline.shard import StoredRows
from dr_assets.pipeline.step import Step
from dr_assets.programme.shard import Shard, Where, groups_of, resolution, split
from dr_assets.programme.source import Partition
from dr_assets.store.digests import rows_digest
from dr_assets.store.grids import Grids
from dr_assets.store.parquet import ParquetFile, write_part
from dr_assets.store.task_cache import TaskCache
from dr_assets.store.warehouse import Slot, fingerprint, slot_name
from dr_assets.tables import TABLES


class Context(BaseContext):
    def __init__(self, ledger: Ledger, step: Step, partition: Partition | None, draft: Path) -> None:
        super().__init__(ledger.project.settings, str(ledger.project.folder.settings_file), step, partition)
        self.project = ledger.project
        self.receipt = Receipt(ledger.recipe(step))
        self.crowded = False
        """Another partition is running in this process."""
        self.parts: dict[str, list[ParquetFile]] = {table: [] for table in step.writes}
        self.draft = draft
        self._ledger = ledger
        self._slot = slot_name(step.name, partition)
        self._pieces: list[StoredPieces] = []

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
        entry = self.record(query)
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
        warehouse = self.project.warehouse
        loads = Query.of_loads(groups, seasons, start, end)
        stored: dict[str, list[tuple[Slot, ParquetFile]]] = {}
        for table in tables:
            self.record(loads if table == "loads" else Query(table, groups, seasons))
            slots = warehouse.slots(table, groups, seasons)
            stored[table] = [(slot, part) for slot in slots for part in slot.parts if part.rows]
        if "loads" in stored:
            stored["loads"] = [(slot, part) for slot, part in stored["loads"] if loads.touches(part)]

        def rows_of(members: pd.DataFrame) -> StoredRows:
            low, high = members["meter_id"].iloc[[0, -1]]
            mine = groups_of(members)
            own = {
                table: [
                    (slot, part)
                    for slot, part in parts
                    if (part.first_meter or low) <= high and (part.last_meter or high) >= low
                    if slot.partition is None or slot.partition.group in mine
                ]
                for table, parts in stored.items()
            }
            files = {table: [slot.path / part.name for slot, part in parts] for table, parts in own.items()}
            grids = [
                Grids(warehouse.grids_folder(slot.path.name), part.digest, part.day_range)
                for slot, part in own.get("loads", ())
            ]
            return StoredRows(files, grids, keeps_grids=True)

        minutes = resolution(meters)
        runs = split(meters, self.settings.compute.shard_meters)
        return [Shard(members, start, end, minutes, rows_of(members)) for members in runs]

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
        return [output.extra for output in self.outputs(task, items, **shared)]

    def outputs(self, task: Callable[..., Any], items: Sequence[Any], **shared: Any) -> Iterator[Output]:
        """What `map_write` has the workers write. A task may also yield several sets of frames."""
        writer = _PartWriter(task, self.draft, self._step.writes, self.group, self.season)
        for outputs in self.map(writer.run, items, **shared):
            for output in outputs:
                for table, part in output.parts.items():
                    self.parts[table].append(part)
                yield output

    def pieces(self, work: str, names: Collection[str], inputs_of: Callable[[str], Any]) -> StoredPieces:
        digests = {name: self._piece_inputs.digest(inputs_of(name)) for name in names}
        self._pieces.append(StoredPieces(self, self._cache, work, digests))
        return self._pieces[-1]

    def stored_file(self, table: str, digest: str) -> Path | None:
        """The file with this content among those that the step's last run left."""
        path = self._stored_files.get((table, digest))
        return path if path and path.exists() else None

    def champion(self, model: str, partition: Partition | None = None) -> Any:
        """Load a model by its champion alias; None if its step fitted none."""
        if self.model_digest(model, partition) is None:
            return None
        return self.project.tracker.champion(registered_name(model, partition))

    def model_digest(self, model: str, partition: Partition | None) -> str | None:
        self._require(model)
        digest = self._ledger.model_digest(model, partition)
        self.receipt.models_read[json.dumps([model, partition])] = digest
        return digest

    def warnings(self) -> list[FailedCheck]:
        """The failed checks of all earlier steps. This step is stale when they change."""
        found = self._ledger.warnings(before=self._step)
        self.receipt.warnings_read = fingerprint(found)
        return found

    def flush(self) -> None:
        for pieces in self._pieces:
            pieces.finish()
        self._cache.drop_unused()
        for table in self._step.writes:
            rows = self.written(table)
            if len(rows) or not self.parts[table]:
                part = write_part(TABLES[table], rows, self.draft / table / "rows.parquet")
                self.parts[table].append(part)

    def record(self, query: Query) -> dict[str, Any]:
        """Put a read on the receipt."""
        self._require(query.table)
        entry = {"query": asdict(query), "files": query.files_digest(self.project.warehouse)}
        if query.table not in self._step.learns_from:
            self.receipt.queries.append(entry)
        return entry

    @cached_property
    def _cache(self) -> TaskCache:
        return TaskCache(self.project.warehouse.cache_folder(self._slot), self.receipt.recipe)

    @cached_property
    def _piece_inputs(self) -> PieceInputs:
        return PieceInputs(self, self._cache)

    @cached_property
    def _stored_files(self) -> dict[tuple[str, str], Path]:
        slots = {table: self.project.warehouse.slot(table, self._slot) for table in self._step.writes}
        return {
            (table, part.digest): slot.path / part.name
            for table, slot in slots.items()
            if slot
            for part in slot.parts
        }


@dataclass(frozen=True)
class _PartWriter:
    task: Callable[..., Any]
    draft: Path
    tables: tuple[str, ...]
    group: str
    season: str

    def run(self, item: Any, **shared: Any) -> list[Output]:
        found = self.task(item, **shared)
        return [self._write(dict(each)) for each in ([found] if isinstance(found, Mapping) else found)]

    def _write(self, results: dict[str, Any]) -> Output:
        # Dask may run a task twice; with names of their own the two attempts cannot collide.
        name = f"part-{uuid.uuid4().hex}.parquet"
        parts = {
            table: write_part(
                TABLES[table],
                with_partition(results.pop(table), self.group, self.season),
                self.draft / table / name,
            )
            for table in self.tables
            if table in results
        }
        return Output([results["piece"]] if "piece" in results else [], parts, results)
