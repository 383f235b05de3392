"""Running a project's own steps without a folder. Each runs when its tables or models are first asked for."""

import inspect
import operator
import traceback
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

import pandas as pd

from dr_assets.api.frame_tables import FrameRows, FrameTables, is_within
from dr_assets.pipeline.base_context import BaseContext, with_partition
from dr_assets.pipeline.compute import map_tasks
from dr_assets.pipeline.plan import targets
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.step import Step
from dr_assets.programme.deadline import Deadline, next_whole_day_end
from dr_assets.programme.pieces import Pieces
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import Shard, Where, groups_of
from dr_assets.programme.source import Partition, Source
from dr_assets.programme.views import KnownAt
from dr_assets.project.sections.operations import Compute
from dr_assets.project.settings import Settings
from dr_assets.steps.registry import STEPS
from dr_assets.store.warehouse import slot_name

PLACE = "settings"
"""Where a programme's errors send the user to mend a setting."""
_THIS_PROCESS = Compute(workers=1)
_PASSED_OVER = ("dr_assets", "contextlib", "functools")


class Local:
    """The part of a `Source` that works in this process and keeps nothing on disk."""

    def map(self, task: Callable[..., Any], items: Sequence[Any], **shared: Any) -> Iterator[Any]:
        return map_tasks(_THIS_PROCESS, task, items, **shared)

    def map_cached(self, tasks: Sequence[Callable[[], Any]]) -> list[Any]:
        return list(self.map(operator.call, tasks))


class Refits:
    """`as_of` for a source whose models learned from all its data, so that hiding rows is not enough."""

    def __init__(self, source: Source, refit: Callable[[Deadline], Source]) -> None:
        self._source = source
        self._refit = refit
        self._latest: dict[tuple[pd.Timestamp, int], Source] = {}

    def as_of(self, deadline: Deadline) -> Source:
        later_days = self._source.read("coverage", where=[("end", ">=", next_whole_day_end(deadline))])
        later_forecasts = self._source.read(
            "weather", columns=["time"], where=[("issued", ">", deadline.time)]
        )
        if later_days.empty and later_forecasts.empty:
            return KnownAt(self._source, deadline)
        # Deadlines that hide the same share one refit. Only the latest is kept, as it holds all its tables.
        hidden = deadline.readings_end, len(later_forecasts)
        if hidden not in self._latest:
            self._latest = {hidden: self._refit(deadline)}
        return self._latest[hidden]


class InMemory(Local):
    """A source that works out what `steps` write, and takes all else from `base`."""

    def __init__(self, base: Source, settings: Settings, steps: list[Step], notes: list[str]) -> None:
        self.settings = settings
        self.notes = notes
        self._facts = Facts(Programme(self, settings, PLACE))
        self._base = base
        self._steps = steps
        self._outputs = {name for step in steps for name in step.outputs}
        self._tables = FrameTables()
        self._models: dict[tuple[str, Partition | None], Any] = {}
        self._done: set[str] = set()
        self._refits = Refits(self, self._refitted)

    def read(
        self,
        table: str,
        groups: Sequence[str] | None = None,
        seasons: Sequence[str] | None = None,
        columns: Sequence[str] | None = None,
        where: Where = (),
    ) -> pd.DataFrame:
        if table not in self._outputs:
            return self._base.read(table, groups, seasons, columns, where)
        self._work_out(table, groups, seasons)
        return self._tables.read(table, groups, seasons, columns, where)

    def shards(
        self, meters: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp, tables: Sequence[str] = ("loads",)
    ) -> list[Shard]:
        groups = sorted(groups_of(meters))
        seasons = self._facts.calendar.seasons_between(start, end)
        own = {}
        for table in self._outputs.intersection(tables):
            self._work_out(table, groups, seasons)
            own[table] = self._tables.parts(table, groups, seasons)
        shards = self._base.shards(meters, start, end, [table for table in tables if table not in own])
        return [replace(shard, rows=FrameRows(own, shard.rows)) for shard in shards]

    def champion(self, model: str, partition: Partition | None = None) -> Any:
        if model not in self._outputs:
            return self._base.champion(model, partition)
        self._work_out(model, *(([partition.group], [partition.season]) if partition else (None, None)))
        return self._models.get((model, partition))

    def as_of(self, deadline: Deadline) -> Source:
        return self._refits.as_of(deadline)

    def _refitted(self, deadline: Deadline) -> Source:
        return InMemory(self._base.as_of(deadline), self.settings, self._steps, self.notes)

    def _work_out(self, output: str, groups: Sequence[str] | None, seasons: Sequence[str] | None) -> None:
        for step in (step for step in self._steps if output in step.outputs):
            for partition in targets(self._facts, step):
                slot = slot_name(step.name, partition)
                if slot not in self._done and is_within(partition, groups, seasons):
                    self._run(step, partition, slot)
                    self._done.add(slot)

    def _run(self, step: Step, partition: Partition | None, slot: str) -> None:
        context = _MemoryContext(self, step, partition)
        step.run(context)
        for table, parts in context.parts.items():
            self._tables.put(table, slot, partition, [*parts, context.written(table)])
        self._models |= {(fit.register, partition): fit.model for fit in context.outcome.fits if fit.register}
        self.notes += [note for note in context.outcome.notes if note not in self.notes]
        for name, problem in context.outcome.warnings.items():
            if problem:
                warn(f"[{name}] {problem}", self.notes)


class _MemoryContext(Local, BaseContext):
    def __init__(self, tables: InMemory, step: Step, partition: Partition | None) -> None:
        super().__init__(tables.settings, PLACE, step, partition)
        self.parts: dict[str, list[pd.DataFrame]] = {table: [] for table in step.writes}
        self._tables = tables

    def read(
        self,
        table: str,
        groups: Sequence[str] | None = None,
        seasons: Sequence[str] | None = None,
        columns: Sequence[str] | None = None,
        where: Where = (),
    ) -> pd.DataFrame:
        self._require(table)
        return self._tables.read(table, groups, seasons, columns, where)

    def peek(
        self, table: str, groups: Sequence[str] | None, columns: Sequence[str] | None, where: Where
    ) -> pd.DataFrame:
        tables = FrameTables() if table in self.parts else self._tables
        return tables.read(table, groups, None, columns, where)

    def shards(
        self, meters: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp, tables: Sequence[str] = ("loads",)
    ) -> list[Shard]:
        return self._tables.shards(meters, start, end, tables)

    def champion(self, model: str, partition: Partition | None = None) -> Any:
        self._require(model)
        return self._tables.champion(model, partition)

    def map_write(
        self, task: Callable[..., Mapping[str, Any]], items: Sequence[Any], **shared: Any
    ) -> list[Any]:
        extras = []
        for results in self.map(task, items, **shared):
            for table in self.parts.keys() & results.keys():
                self.parts[table].append(with_partition(results[table], self.group, self.season))
            extras.append({name: value for name, value in results.items() if name not in self.parts})
        return extras

    def pieces(self, work: str, names: Collection[str], inputs_of: Callable[[str], Any]) -> Pieces:
        return Pieces(names, self.map_write)


def steps_after(*tables: str) -> list[Step]:
    """The steps that rest on any of these tables and can run in memory, which the studies need not."""
    changed = set(tables)
    steps = []
    for step in STEPS:
        if changed.intersection(step.inputs) and not (step.study or step.needs_folder):
            steps.append(step)
            changed.update(step.outputs)
    return steps


def warn(text: str, notes: list[str]) -> None:
    """What `dr run` would print as a warning. It is said once, and kept among the notes."""
    if text not in notes:
        notes.append(text)
        # Shown at the user's own line, however deep in the library it arose.
        modules = (
            frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(inspect.currentframe())
        )
        ours = takewhile(lambda name: name.partition(".")[0] in _PASSED_OVER, modules)
        warnings.warn(text, stacklevel=len(list(ours)) + 1)
