"""Time and memory of the commands, each as a ratio to something measured in the same run."""

import argparse
import statistics
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.common import EARLIER, compile_package, earlier_tree, measure, workspace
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


def median_seconds(*commands, runs=9):
    """For each command. They take turns, so that all meet the same moods of the machine."""
    times = [[] for _ in commands]
    for _ in range(runs):
        for command, own in zip(commands, times, strict=True):
            began = time.perf_counter()
            subprocess.run([*map(str, command)], check=True, capture_output=True)
            own.append(time.perf_counter() - began)
    return [statistics.median(own) for own in times]


def show(work, seconds, rival, rival_seconds):
    print(
        f"{work}: {seconds:.1f} s, {seconds / rival_seconds:.2f} times {rival} ({rival_seconds:.2f} s)",
        flush=True,
    )


def run_all(scratch, verbose):
    alone, ingests = [], []
    for number in range(3):
        folder = copy_project("london", Path(scratch, f"ingest-{number}"))
        alone += median_seconds(
            (sys.executable, "-c", UNPIVOT, folder, Path(scratch, "alone.parquet")), runs=1
        )
        ingests.append(measure(*DR, "run", "-C", folder, "meters").seconds)
    unpivot = statistics.median(alone)
    show("Ingest", statistics.median(ingests), "DuckDB's unpivot", unpivot)

    folder = copy_project("london", Path(scratch, "whole"))
    whole = measure(*DR, "run", "-C", folder, show=verbose)
    show(f"A whole run, in {whole.gigabytes:.2f} GB", whole.seconds, "DuckDB's unpivot", unpivot)
    earlier = measure(*DR, "run", "-C", copy_project("london", Path(scratch, "earlier")), tree=earlier_tree())
    show("The same run", whole.seconds, f"{EARLIER}'s, in {earlier.gigabytes:.2f} GB", earlier.seconds)
    show("Nothing changed", measure(*DR, "run", "-C", folder).seconds, "a whole run", whole.seconds)
    commands = {
        "dr bid": (*DR, "bid", "-C", folder),
        "dr bid with a call list": (*DR, "bid", "-C", folder, "--confidence", 0.55, "--target-kw", 1),
        "dr sql": (*DR, "sql", "-C", folder, "FROM price_effects"),
    }
    bare, *others = median_seconds((sys.executable, "-c", "import pandas, duckdb"), *commands.values())
    for work, seconds in zip(commands, others, strict=True):
        show(work, seconds, "importing pandas and DuckDB", bare)

    folder = copy_project("quebec", Path(scratch, "quebec"))
    show("Québec", measure(*DR, "run", "-C", folder, show=verbose).seconds, "London", whole.seconds)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="work in this folder, and leave the projects there")
    keep = parser.parse_args().keep
    compile_package()
    with workspace(keep) as scratch:
        run_all(scratch, verbose=bool(keep))


if __name__ == "__main__":
    main()
