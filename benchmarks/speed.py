"""Time and memory of the commands on London, beside DuckDB alone and beside a whole run."""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from benchmarks.common import measure
from harness.real_data import copy_project
from harness.runs import DR

UNPIVOT = """
import sys, duckdb
duckdb.sql(f'''COPY (
    SELECT LCLid AS meter_id, Date + CAST(clock AS TIME) - INTERVAL 30 MINUTE AS ts, kwh
    FROM (UNPIVOT read_csv('{sys.argv[1]}/readings/*.csv.gz')
        ON COLUMNS(* EXCLUDE (LCLid, Date)) INTO NAME clock VALUE kwh)
) TO '{sys.argv[2]}' ''')
"""
STEPS_ALONE = """
import sys
from dr_assets.pipeline import execute, plan, project, receipts
from dr_assets.steps.registry import STEPS, select
ledger = receipts.Ledger(project.Project(sys.argv[1]), STEPS)
ledger.project.prepare()
run = lambda *work: list(execute.execute_all(ledger, *work, "", False))
plan.refresh(ledger, select(["meters"]), run, print)
"""


def quick(*command):
    """The median of five runs."""
    times = []
    for _ in range(5):
        began = time.perf_counter()
        subprocess.run([*DR, *map(str, command)], check=True, capture_output=True)
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def add_a_day(folder):
    """Repeat the same weekday's readings as a file for the day after the last."""
    days = pd.concat(pd.read_csv(path) for path in sorted((folder / "readings").glob("*.csv.gz")))
    date = pd.Timestamp(days["Date"].max()) + pd.Timedelta(days=1)
    new = days[days["Date"] == f"{date - pd.Timedelta(days=7):%Y-%m-%d}"].assign(Date=f"{date:%Y-%m-%d}")
    new.to_csv(folder / "readings" / "next_day.csv.gz", index=False)


def ingest(scratch):
    folders = [copy_project("london", Path(scratch, name)) for name in ("ingest", "steps")]
    alone = measure(sys.executable, "-c", UNPIVOT, folders[0], Path(scratch, "alone.parquet")).seconds
    for name, command in (
        ("dr run meters", (*DR, "run", "-C", folders[0], "meters")),
        ("its steps without Dagster", (sys.executable, "-c", STEPS_ALONE, folders[1])),
    ):
        ours = measure(*command).seconds
        print(f"Read, clean and store, {name}: {ours:.1f} s, {ours / alone:.1f} times DuckDB's {alone:.1f} s")


def whole_run(scratch, show):
    folder = copy_project("london", Path(scratch, "whole"))
    whole = measure(*DR, "run", "-C", folder, show=show)
    print(f"Whole run: {whole.seconds:.0f} s, {whole.gigabytes:.2f} GB")
    print(f"Nothing changed: {measure(*DR, 'run', '-C', folder).seconds:.1f} s")
    window = ("--start", "2014-01-02T17:00", "--end", "2014-01-02T20:00")
    listed = quick("bid", "-C", folder, *window, "--confidence", 0.55, "--target-kw", 1)
    print(f"dr bid: {quick('bid', '-C', folder, *window):.1f} s")
    print(f"dr bid with a call list: {listed:.1f} s")
    print(
        f"dr --help: {quick('--help'):.2f} s; dr sql: "
        f"{quick('sql', '-C', folder, 'FROM price_effects'):.2f} s"
    )
    add_a_day(folder)
    day = measure(*DR, "run", "-C", folder, show=show).seconds
    print(f"One more day: {day:.1f} s, {day / whole.seconds:.0%} of the whole run")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("ingest", "whole"))
    parser.add_argument("--keep", type=Path, help="work in this folder, and leave the projects there")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if args.only != "whole":
            ingest(args.keep or scratch)
        if args.only != "ingest":
            whole_run(args.keep or scratch, show=bool(args.keep))


if __name__ == "__main__":
    main()
