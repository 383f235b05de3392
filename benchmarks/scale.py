"""A whole run and single days, on London and on a simulated utility of rescaled copies of its homes."""

import argparse
import datetime
import gzip
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.common import compile_package, measure, workspace
from benchmarks.london_days import EARLY_IN_WINTER, LATE_IN_AUTUMN, give_back, hold_back, more_days
from harness.real_data import copy_project
from harness.runs import DR


def multiply(folder, copies):
    """Each copy has its own ids and level, so that no two meters have the same readings."""
    customers = pd.read_csv(folder / "customers.csv")
    renamed = [customers.assign(meter_id=f"C{n}-" + customers["meter_id"]) for n in range(1, copies)]
    pd.concat([customers, *renamed]).to_csv(folder / "customers.csv", index=False)
    for path in sorted(folder.rglob("*.csv.gz")):
        days = pd.read_csv(path, index_col=[0, 1])
        for n in range(1, copies):
            copy = (days * (0.8 + 0.45 * n / copies)).round(3).reset_index()
            copy.iloc[:, 0] = f"C{n}-" + copy.iloc[:, 0]
            with gzip.open(path.with_name(f"copy{n}_{path.name}"), "wb", compresslevel=1) as file:
                pyarrow.csv.write_csv(pa.Table.from_pandas(copy, preserve_index=False), file)


def disk_gigabytes(folder):
    return sum(path.stat().st_size for path in (folder / "data").rglob("*") if path.is_file()) / 1e9


def show_days(folder, last_day, when, whole_seconds):
    days = more_days(folder, last_day, 2, verbose=True)
    for kind, seconds in zip(("An ordinary day", "A day with an event"), days, strict=True):
        print(
            f"{kind}, {when} in a season: {seconds:.0f} s, {seconds / whole_seconds:.1%} of that", flush=True
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--copies", type=int, nargs="+", default=[1, 10])
    parser.add_argument("--keep", type=Path, help="work in this folder, and leave the projects there")
    args = parser.parse_args()
    compile_package()
    with workspace(args.keep) as scratch:
        for size in args.copies:
            folder = copy_project("london", Path(scratch, str(size)))
            hold_back(folder, LATE_IN_AUTUMN)
            multiply(folder, size)
            cost = measure(*DR, "run", "-C", folder, show=True)
            print(
                f"{size} x London: {cost.seconds:.0f} s, {cost.gigabytes:.2f} GB, "
                f"{disk_gigabytes(folder):.2f} GB on disk",
                flush=True,
            )
            show_days(folder, LATE_IN_AUTUMN, "late", cost.seconds)
            give_back(folder, LATE_IN_AUTUMN + datetime.timedelta(2), EARLY_IN_WINTER)
            measure(*DR, "run", "-C", folder)
            show_days(folder, EARLY_IN_WINTER, "early", cost.seconds)


if __name__ == "__main__":
    main()
