"""Running a project, in this process or as the command, and comparing what it stored."""

import sys

import pandas as pd
import tomlkit

from dr_assets.pipeline.execute import execute
from dr_assets.pipeline.plan import refresh
from dr_assets.pipeline.project import Project
from dr_assets.pipeline.receipts import Ledger
from dr_assets.pipeline.step import with_upstream
from dr_assets.steps.registry import STEPS, select
from dr_assets.store.digests import rows_digest
from dr_assets.tables import TABLES

DR = [sys.executable, "-m", "dr_assets.cli.main"]


def write_project(folder, frames):
    """The arguments of `dr_assets.Programme` as a project's files, to be run by one worker."""
    folder.mkdir(parents=True, exist_ok=True)
    settings = dict(frames.get("settings", {}))
    for name, given in frames.items():
        if name == "readings":
            given.to_parquet(folder / "readings.parquet", index=False)
            settings[name] = [settings.get(name, {}) | {"path": "readings.parquet"}]
        elif isinstance(given, pd.DataFrame):
            given.to_csv(folder / f"{name}.csv", index=False)
            settings[name] = f"{name}.csv"
        elif given and name != "settings":
            settings[name] = given
    settings["compute"] = {"workers": 1} | settings.get("compute", {})
    (folder / "dr.toml").write_text(tomlkit.dumps(settings), "utf-8")
    return folder


class Run:
    """Brings a project up to date as `dr run` does, but without Dagster, and remembers what ran.

    With `until`, only that step is run, with those that it rests on.
    """

    def __init__(self, folder, *groups, study=False, until=None):
        self.project = Project(folder)
        # The DuckDB views take longer than a small run, and the first query makes them.
        self.project.warehouse.prepare()
        self.ran, self.said, self.warnings = [], [], {}
        self._ledger = Ledger(self.project, STEPS)
        steps = with_upstream([until], STEPS) if until else select(groups, study)
        refresh(self._ledger, steps, self._materialise, self.said.append)

    def _materialise(self, step, partitions):
        for partition in partitions:
            outcome = execute(self._ledger, step, partition)
            for draw in outcome.charts.values():
                draw()
            self.ran.append((step.name, partition))
            self.said += outcome.notes
            self.warnings |= {name: problem for name, problem in outcome.warnings.items() if problem}

    def table(self, name, **query):
        return self.project.warehouse.read(name, **query)


def table_digests(folder):
    """A digest of every table's rows, whatever files they lie in."""
    warehouse = Project(folder).warehouse
    return {name: rows_digest(warehouse.read(name)) for name in TABLES}
