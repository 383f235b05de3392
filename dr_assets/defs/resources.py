"""The project, the compute that its shards run on, and DuckDB."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import dagster as dg
from dagster_duckdb import DuckDBResource

from dr_assets.pipeline.progress import Progress
from dr_assets.pipeline.project import Project
from dr_assets.pipeline.receipts import Ledger
from dr_assets.steps.registry import STEPS
from dr_assets.store.catalogue import OFFLINE


class ProjectResource(dg.ConfigurableResource):
    """The project folder. dr.toml is read afresh for every run."""

    folder: str

    def open(self) -> Ledger:
        project = Project(self.folder)
        project.prepare()
        return Ledger(project, STEPS)


class ComputeResource(dg.ConfigurableResource):
    """Where shards of meters run. What is left unset comes from `[compute]` in dr.toml."""

    scheduler: str | None = None
    workers: int | None = None

    def apply(self, project: Project) -> None:
        overrides: dict[str, str | int | None] = {"scheduler": self.scheduler, "workers": self.workers}
        project.use_compute(**{name: value for name, value in overrides.items() if value})


@dataclass(frozen=True)
class Terminal:
    """Where `dr run` wants the job's lines and progress. Under the UI, nobody is listening."""

    say: Callable[[str], None] = field(default=lambda line: None)
    progress: Progress = field(default_factory=Progress)
    attended: bool = False


def resources(folder: str, terminal: Terminal | None = None) -> dict[str, Any]:
    return {
        "project": ProjectResource(folder=folder),
        "terminal": terminal or Terminal(),
        "compute": ComputeResource(),
        # In memory, reading the Parquet files: no run ever locks warehouse.duckdb.
        "duckdb": DuckDBResource(database=":memory:", connection_config=OFFLINE),
    }
