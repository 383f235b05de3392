"""What a running step may do. Every read goes on its receipt, and nothing is stored until it returns."""

import json
import operator
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from dr_assets.meters.series import DAY
from dr_assets.pipeline.compute import map_tasks
from dr_assets.pipeline.receipts import FailedCheck, Ledger, Query, Receipt, registered_name, rows_digest
from dr_assets.pipeline.shard import Shard, resolution, split
from dr_assets.pipeline.step import Step
from dr_assets.store.parquet import ParquetFile, Where, write_part
from dr_assets.store.task_cache import TaskCache
from dr_assets.store.tracking import Fit
from dr_assets.store.warehouse import Partition, fingerprint, slot_name
from dr_assets.tables import TABLES

POOLED = "all"


@dataclass
class Outcome:
    """What a step has to show, besides its tables."""

    charts: dict[str, Callable[[], Any]] = field(default_factory=dict)
    warnings: dict[str, str | None] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    fits: list[Fit] = field(default_factory=list)


class Context:
    def __init__(self, ledger: Ledger, step: Step, partition: Partition | None, draft: Path) -> None:
        self.project = ledger.project
        self.settings = self.project.settings
        self.calendar = self.project.calendar
        self.partition = partition
        self.group, self.season = partition or (POOLED, POOLED)
        self.labels = self.project.labels
        self.receipt = Receipt(ledger.recipe(step))
        self.outcome = Outcome()
        self.crowded = False
        """Another partition is running in this process."""
        self.parts: dict[str, list[ParquetFile]] = {table: [] for table in step.writes}
        self._ledger, self._step, self._draft = ledger, step, draft
        self._fit_began = time.monotonic()
        self._frames: dict[str, list[pd.DataFrame]] = {table: [] for table in step.writes}

    def read(
        self,
        table: str,
        groups: Sequence[str] | None = None,
        seasons: Sequence[str] | None = None,
        columns: Sequence[str] | None = None,
        where: Where = (),
    ) -> pd.DataFrame:
        """Read rows into memory. The narrower the read, the less often the step is stale.

        In `where`, compare a DATE column with a timestamp that has no zone.
        """
        query = Query.of(table, groups, seasons, columns, where)
        entry = self._record(query)
        rows = query.rows(self.project.warehouse)
        entry["rows"] = rows_digest(rows)
        return rows

    def own(self, table: str, columns: Sequence[str] | None = None, where: Where = ()) -> pd.DataFrame:
        """This partition's rows."""
        return self.read(table, [self.group], [self.season], columns, where)

    def shards(
        self, meters: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp, tables: Sequence[str] = ("loads",)
    ) -> list[Shard]:
        """Split rows of the `meters` table into shards that can read `tables` over a span of time."""
        groups, seasons = sorted(_groups_of(meters)), self.calendar.seasons_between(start, end)
        slots = {}
        for table in tables:
            days = [start.value // 1000 // DAY, (end.value // 1000 - 1) // DAY] if table == "loads" else None
            self._record(Query(table, groups, seasons, days=days))
            slots[table] = self.project.warehouse.slots(table, groups, seasons)

        def files(table: str, members: pd.DataFrame) -> list[Path]:
            low, high = members["meter_id"].iloc[[0, -1]]
            mine = _groups_of(members)
            return [
                slot.path / part.name
                for slot in slots[table]
                if slot.partition is None or slot.partition.group in mine
                for part in slot.parts
                if part.rows and (part.first_meter or low) <= high and (part.last_meter or high) >= low
            ]

        minutes, finest = resolution(meters), int(min(meters["minutes"], default=15))
        return [
            Shard(index, members, start, end, minutes, {table: files(table, members) for table in tables})
            for index, members in enumerate(split(meters, self.settings.compute.shard_meters, finest))
        ]

    def map(self, task: Callable[..., Any], items: Sequence[Any], **shared: Any) -> Iterator[Any]:
        """Yield `task(item, **shared)` for each item, in order. `task` is a module-level function."""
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
        """Like `map`, for a task that returns frames by table name: the worker writes them itself.

        Entries under any other name are returned.
        """
        numbered = list(enumerate(items, max(map(len, self.parts.values()))))
        writer = _PartWriter(task, self._draft, self._step.writes, self.group, self.season)
        extras = []
        for parts, extra in self.map(writer.run, numbered, **shared):
            for table, part in parts.items():
                self.parts[table].append(part)
            extras.append(extra)
        return extras

    def write(self, table: str, rows: pd.DataFrame) -> None:
        """Add rows to a table. `tariff_group` and `season` default to the partition's, or to `all`."""
        if len(rows):
            self._frames[table].append(_with_partition(rows, self.group, self.season))

    def score(
        self, scope: str, method: str, values: Mapping[str, float], labels: str | None = None, **columns: str
    ) -> None:
        """Add a method's scores to `metrics`."""
        rows = pd.DataFrame({"metric": list(values), "value": [float(value) for value in values.values()]})
        labelled = rows.assign(
            system=self._step.group, scope=scope, method=method, labels=labels or self.labels
        )
        self.write("metrics", labelled.assign(**columns))

    def log(self, fit: Fit) -> None:
        """Track a fit in MLflow. `fit.register` is one of the step's declared models."""
        if fit.register and fit.register not in self._step.models:
            raise KeyError(f"step {self._step.name} does not declare the model {fit.register}")
        began, self._fit_began = self._fit_began, time.monotonic()
        self.outcome.fits.append(replace(fit, seconds=fit.seconds or self._fit_began - began))

    def champion(self, model: str, partition: Partition | None = None) -> Any:
        """Load a model by its champion alias; None if its step fitted none."""
        self._require(model)
        digest = self._ledger.model_digest(model, partition)
        self.receipt.models_read[json.dumps([model, partition])] = digest
        return None if digest is None else self.project.tracker.champion(registered_name(model, partition))

    def chart(self, output: str, draw: Callable[[], Any]) -> None:
        """Show a matplotlib figure beside a table or model in the Dagster UI."""
        self.outcome.charts[output] = draw

    def check(self, name: str, problem: str | None) -> None:
        """Pass one of the step's declared checks, or fail it with a warning."""
        if name not in self._step.checks:
            raise KeyError(f"step {self._step.name} does not declare the check {name}")
        self.outcome.warnings[name] = problem

    def warnings(self) -> list[FailedCheck]:
        """The failed checks of all earlier steps. This step is stale when they change."""
        found = self._ledger.warnings(before=self._step)
        self.receipt.warnings_read = fingerprint(found)
        return found

    def note(self, text: str) -> None:
        """Tell the user something in the run's output."""
        self.outcome.notes.append(text)

    def flush(self) -> None:
        self._cache.drop_unused()
        for table, frames in self._frames.items():
            if frames or not self.parts[table]:
                rows = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
                self.parts[table].append(
                    write_part(TABLES[table], rows, self._draft / table / "rows.parquet")
                )

    @cached_property
    def _cache(self) -> TaskCache:
        folder = self.project.warehouse.cache_folder(slot_name(self._step.name, self.partition))
        return TaskCache(folder, self.receipt.recipe)

    def _require(self, name: str) -> None:
        if name not in self._step.inputs:
            raise KeyError(f"step {self._step.name} does not declare that it reads {name}")

    def _record(self, query: Query) -> dict[str, Any]:
        self._require(query.table)
        entry = {"query": asdict(query), "files": query.files_digest(self.project.warehouse)}
        if query.table not in self._step.learns_from:
            self.receipt.queries.append(entry)
        return entry


def _groups_of(meters: pd.DataFrame) -> set[str]:
    """A meter that has moved has rows under the group in question and loads under its latest."""
    return {
        group for name in ("tariff_group", "stored_in") if name in meters for group in meters[name].unique()
    }


def _with_partition(rows: pd.DataFrame, group: str, season: str) -> pd.DataFrame:
    absent = {
        name: value for name, value in (("tariff_group", group), ("season", season)) if name not in rows
    }
    zeros = pd.Series(0, range(len(rows)), "int8").to_numpy()
    return rows.assign(**{name: pd.Categorical.from_codes(zeros, [value]) for name, value in absent.items()})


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
                _with_partition(results.pop(table), self.group, self.season),
                self.draft / table / name,
            )
            for table in self.tables
            if table in results
        }
        return parts, results
