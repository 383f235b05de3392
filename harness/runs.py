"""Running a project, in this process or as the command, and comparing what it stored."""

import subprocess
import sys

from dr_assets.pipeline.execute import execute
from dr_assets.pipeline.plan import refresh
from dr_assets.pipeline.project import Project
from dr_assets.pipeline.receipts import Ledger, rows_digest
from dr_assets.steps.registry import STEPS, select
from dr_assets.tables import TABLES

DR = [sys.executable, "-m", "dr_assets.cli.main"]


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


def killed_then_finished(folder, moments, groups=()):
    """Kill one run after each number of seconds, then let one finish. Gives the kills that struck."""
    kills = 0
    for seconds in [*moments, None]:
        run = subprocess.Popen([*DR, "run", "-C", folder, *groups], stdout=subprocess.DEVNULL)
        try:
            if run.wait(seconds):
                raise RuntimeError(f"the run after {kills} kills failed")
        except subprocess.TimeoutExpired:
            run.kill()
            run.wait()
            kills += 1
        else:
            break
    return kills


def table_digests(folder):
    """A digest of every table's rows, whatever files they lie in."""
    warehouse = Project(folder).warehouse
    return {name: rows_digest(warehouse.read(name)) for name in TABLES}
