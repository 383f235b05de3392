"""Helpers that tests in several folders share."""

import os
import shutil
from pathlib import Path

import pytest

from dr_assets.pipeline.execute import execute
from dr_assets.pipeline.plan import refresh
from dr_assets.pipeline.project import Project
from dr_assets.pipeline.receipts import Ledger
from dr_assets.steps.registry import STEPS, select

REAL_DATA = Path(os.environ.get("DR_REAL_DATA", Path(__file__).parents[2] / "shared" / "data"))


def real_data(name):
    """A folder of the public data sets; skips the test when they are absent."""
    if not (REAL_DATA / name).exists():
        pytest.skip(f"the public data set {name} is absent; set DR_REAL_DATA to its parent folder")
    return REAL_DATA / name


def copy_real_project(name, destination):
    """A writable copy of a public project, with the London files that it may point to beside it."""
    for folder in {name, "london"} if name.startswith("london") else {name}:
        shutil.copytree(real_data(folder), destination / folder, copy_function=shutil.copyfile)
    for path in [destination, *destination.rglob("*")]:
        path.chmod(0o755 if path.is_dir() else 0o644)
    return destination / name


class Run:
    """Brings a project up to date as `dr run` does, but without Dagster, and remembers what ran."""

    def __init__(self, folder, *groups, study=False):
        self.project = Project(folder)
        self.project.prepare()
        self.ran, self.said, self.warnings = [], [], {}
        self._ledger = Ledger(self.project, STEPS)
        refresh(self._ledger, select(groups, study), self._materialise, self.said.append)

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
