"""The project, the compute that its shards run on, its tables in DuckDB, and what a run's steps share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import dagster as dg
from dagster_duckdb import DuckDBResource

from dr_assets.pipeline.plan import Refresh, run_lock
from dr_assets.pipeline.project import Project
from dr_assets.pipeline.receipts import Ledger
from dr_assets.pipeline.step import Step
from dr_assets.project.folder import Folder
from dr_assets.steps.registry import STEPS, select
from dr_assets.store import catalogue
from dr_assets.store.swaps import no_swaps

GROUPS_TAG = "dr/groups"
STUDY_TAG = "dr/study"


class ProjectResource(dg.ConfigurableResource):
    """The project folder. dr.toml is read afresh for every run."""

    folder: str


class ComputeResource(dg.ConfigurableResource):
    """Where shards of meters run. What is left unset comes from `[compute]` in dr.toml."""

    scheduler: str | None = None
    workers: int | None = None

    def apply(self, project: Project) -> None:
        overrides: dict[str, str | int | None] = {"scheduler": self.scheduler, "workers": self.workers}
        project.use_compute(**{name: value for name, value in overrides.items() if value})


class WarehouseResource(DuckDBResource):
    """A DuckDB database of your own, from which the project's tables can be read by their names."""

    folder: str
    database: str = ":memory:"
    connection_config: dict[str, Any] = catalogue.OFFLINE

    @contextmanager
    def get_connection(self) -> Iterator[Any]:
        folder = Folder.at(self.folder)
        with super().get_connection() as connection, connection:
            own = connection.execute("SELECT current_database()").fetchone()[0]
            catalogue.attach(connection, folder)
            connection.execute("SET search_path = " + catalogue.quoted(f'"{own}".main,warehouse.main'))
            with no_swaps(folder.warehouse):
                yield connection


@dataclass
class Session:
    """What the steps of a run share. Whoever makes it holds the project's run lock."""

    refresh: Refresh
    say: Callable[[str], None] = lambda line: None
    attended: bool = False
    """Someone is waiting at a terminal."""
    finished: list[Step] = field(default_factory=list)
    halted: bool = False
    """A step has stale partitions outside the run's range, so it and all after it wait for the next run."""


def chosen_by(run: dg.DagsterRun) -> list[Step]:
    return select(run.tags.get(GROUPS_TAG, "").split(), STUDY_TAG in run.tags)


@dg.resource(required_resource_keys={"project", "compute"})
def locked_session(context: dg.InitResourceContext) -> Iterator[Session]:
    """Waits for any other run on the project, and holds its lock until this run ends."""
    assert context.log and context.run
    project = Project(context.resources.project.folder)
    with run_lock(project, context.log.info):
        project = Project(project.folder.root)  # dr.toml may have changed during the wait
        context.resources.compute.apply(project)
        project.prepare()
        yield Session(Refresh(Ledger(project, STEPS), chosen_by(context.run), context.log.info))


def resources(folder: str) -> dict[str, Any]:
    return {
        "project": ProjectResource(folder=folder),
        "compute": ComputeResource(),
        "session": locked_session,
        "duckdb": WarehouseResource(folder=folder),
    }
