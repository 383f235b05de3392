"""What `dr run` costs outside its steps, beside the commit in which one op ran them all.

The steps differ between the two, so each run's CPU time is split at the call that executes a step. All the
rest counts as orchestration: starting Python, judging receipts, Dagster, previews and charts. "Adds" is the
growth of that rest, as a share of a run with the earlier orchestration and either commit's steps.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import duckdb
import tomlkit

from benchmarks.common import EARLIER, ROOT, earlier_tree, workspace
from harness.real_data import copy_project

DAYS = 3

TIMED_RUN = """
import atexit, json, sys, time
from dr_assets.cli.main import console
from dr_assets.pipeline import execute
from dr_assets.steps.meters import sources

sources.stage_ahead = lambda project: None  # so that files are parsed inside the step, where it is counted
untimed = execute.execute_all
in_steps = []

def timed(*arguments, **options):
    began = time.process_time()
    outcomes = list(untimed(*arguments, **options))
    in_steps.append(time.process_time() - began)
    yield from outcomes

execute.execute_all = timed
atexit.register(lambda: print(json.dumps([sum(in_steps), time.process_time() - sum(in_steps)])))
console()
"""
SMALL_DEMO = """
import pathlib, sys, numpy
from dr_assets.demo.files import write_demo
write_demo(pathlib.Path(sys.argv[1]), homes_per_group=40, last_day=numpy.datetime64("2024-08-28"), sites=12)
"""


class Cost(NamedTuple):
    steps: float
    rest: float


def python_in(tree, script, *arguments):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(tree)}
    return subprocess.run(command, cwd=tree, env=environment, check=True, stdout=subprocess.PIPE).stdout


def timed_run(tree, folder):
    return Cost(*json.loads(python_in(tree, TIMED_RUN, "run", "-C", folder).splitlines()[-1]))


def hold_back(folder, pattern):
    """Move each file's last days into files of their own. Gives each day's files, by where they belong."""
    days = {}
    for path in sorted(folder.glob(pattern)):
        duckdb.sql(f"CREATE OR REPLACE TABLE rows AS FROM read_csv('{path}', all_varchar = true)")
        date = "time[:10]" if "time" in duckdb.table("rows").columns else "date"
        last = duckdb.sql(f"SELECT DISTINCT {date} FROM rows ORDER BY 1 DESC LIMIT {DAYS}").fetchall()
        duckdb.sql(f"COPY (FROM rows WHERE {date} < '{last[-1][0]}') TO '{path}'")
        for number, (day,) in enumerate(reversed(last)):
            name = path.name.replace(".csv", f"-{day}.csv")
            duckdb.sql(f"COPY (FROM rows WHERE {date} = '{day}') TO '{folder / name}'")
            days.setdefault(number, []).append(path.with_name(name).relative_to(folder))
    return list(days.values())


def show(work, earlier, present):
    """Each is a list of costs, of the same runs."""
    before = Cost(*map(statistics.median, zip(*earlier, strict=True)))
    after = Cost(*map(statistics.median, zip(*present, strict=True)))
    growth = after.rest - before.rest
    with_these = after.steps + before.rest
    print(
        f"{work}: steps {before.steps:.1f} s and the rest {before.rest:.2f} s at {EARLIER}; "
        f"{after.steps:.1f} s and {after.rest:.2f} s here. "
        f"Adds {growth / sum(before):+.1%} with those steps, {growth / with_these:+.1%} with these",
        flush=True,
    )


def compare(scratch, london):
    trees = {Path(scratch, "earlier"): earlier_tree(), Path(scratch, "present"): ROOT}
    if london:
        inputs = copy_project("london", scratch)
    else:
        inputs = Path(scratch, "demo")
        python_in(earlier_tree(), SMALL_DEMO, inputs)
    days = hold_back(inputs, "readings/*.csv.gz" if london else "data/demo/*.csv.gz")
    # One process does everything, so its CPU time is the run's.
    settings = tomlkit.parse((inputs / "dr.toml").read_text("utf-8"))
    settings["compute"] = {"workers": 1}
    (inputs / "dr.toml").write_text(tomlkit.dumps(settings), "utf-8")
    for folder in trees:
        shutil.copytree(inputs, folder)

    def both(arrivals):
        costs = {folder: [] for folder in trees}
        for files in arrivals:
            for folder, tree in trees.items():
                for file in files:
                    (folder / file.name).rename(folder / file)
                costs[folder].append(timed_run(tree, folder))
        return costs.values()

    show("A whole run", *both([[]]))
    show(f"One more day, median of {DAYS}", *both(days))
    show("Nothing changed, median of 5", *both([[]] * 5))
    return Path(scratch, "present")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--london", action="store_true", help="on London, not a small simulated utility")
    parser.add_argument("--keep", type=Path, help="work in this folder, and leave the projects there")
    arguments = parser.parse_args()
    with workspace(arguments.keep) as scratch:
        compare(scratch, arguments.london)


if __name__ == "__main__":
    main()
