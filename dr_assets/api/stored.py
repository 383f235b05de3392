"""A project's folder as a programme's source."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import pandas as pd

from dr_assets.api.in_memory import InMemory, Local, Refits, steps_after
from dr_assets.errors import UserError
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.plan import staleness
from dr_assets.pipeline.project import Project
from dr_assets.pipeline.receipts import Ledger
from dr_assets.pipeline.shard import StoredRows
from dr_assets.pipeline.step import Step, with_upstream
from dr_assets.programme.deadline import Deadline
from dr_assets.programme.shard import Shard, Where
from dr_assets.programme.source import Source
from dr_assets.programme.views import KnownAt, View
from dr_assets.steps.registry import STEPS
from dr_assets.store.swaps import Snapshot, no_swaps
from dr_assets.store.tracking_store import check_reachable

_SHARDS_WORTH_WORKERS = 8
"""A day's work for fewer shards is done sooner than worker processes start."""


@dataclass(frozen=True)
class _SnapshotRows(StoredRows):
    snapshot: Snapshot
    """The files can be read for as long as a shard refers to it."""


class Stored(View):
    """The stored tables and models. Reading them changes nothing."""

    def __init__(self, folder: str | Path, refit: bool) -> None:
        """With `refit`, a past deadline has the models fitted again in memory; else it only hides rows."""
        self.project = Project(folder)
        self.ledger = Ledger(self.project, STEPS)
        self.notes: list[str] = []
        self._refits = Refits(self, self._refitted) if refit else None
        meters = sum(slot.rows for slot in self.project.warehouse.slots("meters"))
        if not meters:
            raise UserError(f"{self.project.folder.root} has no models yet. Run `dr run` there.")
        check_reachable()
        if meters <= _SHARDS_WORTH_WORKERS * self.project.settings.compute.shard_meters:
            self.project.use_compute(scheduler=None, workers=1)
        reader = Step(_read_only, "", reads=tuple(name for step in STEPS for name in step.outputs))
        super().__init__(Context(self.ledger, reader, None, self.project.folder.warehouse))

    def read(
        self,
        table: str,
        groups: Sequence[str] | None = None,
        seasons: Sequence[str] | None = None,
        columns: Sequence[str] | None = None,
        where: Where = (),
    ) -> pd.DataFrame:
        return self.project.warehouse.read(table, groups, seasons, columns, where)

    def shards(
        self, meters: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp, tables: Sequence[str] = ("loads",)
    ) -> list[Shard]:
        """They all read the partitions as they are now, even if a run replaces those before they are read."""
        root = self.project.warehouse.root
        with no_swaps(root):
            shards = super().shards(meters, start, end, tables)
            stored = [cast("StoredRows", shard.rows) for shard in shards]
            files = (file for rows in stored for own in rows.files.values() for file in own)
            snapshot = Snapshot(root, files, local=not self.project.settings.compute.scheduler)

        def kept(rows: StoredRows) -> _SnapshotRows:
            paths = {table: [snapshot.paths[file] for file in own] for table, own in rows.files.items()}
            return _SnapshotRows(paths, rows.grids, keeps_grids=False, snapshot=snapshot)

        return [replace(shard, rows=kept(rows)) for shard, rows in zip(shards, stored, strict=True)]

    def map_cached(self, tasks: Sequence[Callable[[], Any]]) -> list[Any]:
        return Local().map_cached(tasks)

    def as_of(self, deadline: Deadline) -> Source:
        return self._refits.as_of(deadline) if self._refits else KnownAt(self, deadline)

    def _refitted(self, deadline: Deadline) -> Source:
        return InMemory(
            KnownAt(self, deadline), self.project.settings, steps_after("meters", "coverage"), self.notes
        )

    def staleness(self, steps: list[Step]) -> list[str]:
        """A warning if these steps, or any that they rest on, are out of date."""
        return staleness(self.ledger, with_upstream(steps, STEPS))


def _read_only(context: Context) -> None:
    """A context needs a step. This one is never run."""
