"""A step: one function that writes some tables and models, and a declaration of what it may read."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from dr_assets.pipeline.project import Facts, Project
from dr_assets.store.warehouse import Partition


@dataclass(frozen=True, eq=False)
class Step:
    run: Callable[[Any], None]
    """Takes the `Context` that the runner builds from this declaration."""
    group: str
    writes: tuple[str, ...] = ()
    models: tuple[str, ...] = ()
    """Registered models that it fits. A partitioned step has one of each for every partition."""
    reads: tuple[str, ...] = ()
    """Tables and models. The step is stale when the part that it actually read changes."""
    reads_own: tuple[str, ...] = ()
    """The same, for tables of which it reads only its own partition."""
    learns_from: tuple[str, ...] = ()
    """Tables whose changes make it stale only when the retraining policy asks for a refit."""
    settings: tuple[str, ...] = ()
    """The sections of dr.toml that it depends on."""
    partitioned: bool = False
    overlaps: bool = False
    """Two partitions may run in threads at once, so that workers do not idle between them."""
    study: bool = False
    """It runs only with `--study`."""
    needs_folder: bool = False
    """It works on the project's files, so a programme in memory goes without it."""
    needs: Callable[[Facts], str | None] = lambda facts: None
    """Names what the inputs lack, as in "needs ...", or returns None."""
    covers: Callable[[Facts, Partition], bool] = lambda facts, partition: True
    watches: Callable[[Project], Any] = lambda project: None
    """Describes files outside the warehouse; the step is stale when the description changes."""
    checks: Mapping[str, str] | tuple[str, ...] = ()
    """The warnings that it may raise through `Context.check`: each one's name, and what a pass means."""
    version: int = 1
    """Raise it when a change to the code changes the outputs."""

    @property
    def name(self) -> str:
        return self.run.__name__

    @property
    def description(self) -> str:
        return inspect.getdoc(self.run) or ""

    @property
    def inputs(self) -> tuple[str, ...]:
        return (*self.reads, *self.reads_own, *self.learns_from)

    @property
    def outputs(self) -> tuple[str, ...]:
        return (*self.writes, *self.models)


def step(group: str, **declaration: Any) -> Callable[[Callable[[Any], None]], Step]:
    return lambda run: Step(run, group, **declaration)


def with_upstream(wanted: list[Step], steps: list[Step]) -> list[Step]:
    """The wanted steps and all that they rest on, in running order.

    Nothing rests on a study: its rows in a shared table are used if they are there.
    """
    chosen = {each.name for each in wanted}
    needed: set[str] = set()
    for each in reversed(steps):
        if each.name in chosen or (needed & set(each.outputs) and not each.study):
            chosen.add(each.name)
            needed |= set(each.inputs)
    return [each for each in steps if each.name in chosen]
