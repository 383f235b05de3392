"""What ways of running the assets cost in CPU time, when no body has anything to compute.

Each takes one season of a finished project through every step after the first, as a new day does.
"""

import argparse
import gc
import os
import tempfile
import time
from pathlib import Path

import dagster as dg
import numpy as np

from dr_assets.cli.run import bring_up_to_date
from dr_assets.defs import internals, partitions, runner
from dr_assets.defs.assets import assets_of, refresh_job
from dr_assets.defs.instance import open_instance
from dr_assets.defs.planner import JOB, PlannedRun
from dr_assets.defs.resources import Session
from dr_assets.demo.files import write_demo
from dr_assets.pipeline.plan import Refresh
from dr_assets.pipeline.project import Project
from dr_assets.pipeline.receipts import Ledger
from dr_assets.project.folder import Folder
from dr_assets.steps.registry import STEPS, select


def one_run(instance, session, planned):
    internals.execute_as_subset(runner.job_of(planned, session), instance, runner.QUIET, planned.tags)


def a_run_for_each_step(instance, session, planned):
    for step in planned.steps:
        one_run(instance, session, PlannedRun([step], planned.tags))


def one_public_run(instance, session, planned):
    assets = [assets_of(step) for step in STEPS]
    job = dg.Definitions(assets, jobs=[refresh_job(STEPS)], resources={"session": session}).resolve_job_def(
        JOB
    )
    job.execute_in_process(runner.QUIET, instance, asset_selection=planned.assets, tags=planned.tags)


def our_instance(home):
    return open_instance(Folder(Path(home)))


def stock_instance(home):
    return dg.DagsterInstance.local_temp(home, overrides={"telemetry": {"enabled": False}})


def compare(folder):
    bring_up_to_date(folder)
    refresh = Refresh(Ledger(Project(folder), STEPS), select(), print)
    newest = max(each.season for each in refresh.facts.partitions)
    ways = {
        "One run, as `dr run` makes it": (our_instance, one_run),
        "A run for each step": (our_instance, a_run_for_each_step),
        "One run, by the public `execute_in_process`": (our_instance, one_public_run),
        "One run, on the stock event log": (stock_instance, one_run),
    }
    for name, (opened, execute) in ways.items():
        with tempfile.TemporaryDirectory() as home, opened(home) as instance:
            grid = partitions.register(instance, refresh.facts.partitions)
            tags = partitions.range_tags(instance, [each for each in grid if each.season == newest])
            # The first pass leaves a history for the second to look up.
            for way in (one_run, execute):
                began = time.process_time()
                way(instance, Session(refresh), PlannedRun(STEPS[1:], tags))
            print(f"{name}: {time.process_time() - began:.1f} s", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("project", nargs="?", help="a project folder (default: a small simulated utility)")
    project = parser.parse_args().project
    gc.set_threshold(500_000)  # as `dr` does
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "true"
    with tempfile.TemporaryDirectory() as scratch:
        if project is None:
            write_demo(Path(scratch), homes_per_group=40, last_day=np.datetime64("2024-08-28"), sites=12)
        compare(project or scratch)


if __name__ == "__main__":
    main()
