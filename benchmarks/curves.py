"""The response's curve on real events, from two hours before each to three after, against flat shares."""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

import dr_assets
from benchmarks.common import measure
from harness.curve_scores import scores, with_rivals
from harness.real_data import copy_project
from harness.runs import DR

PROJECTS = ("quebec", "london")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PROJECTS)
    parser.add_argument(
        "--projects", type=Path, help="a folder with copies of the projects that have been run"
    )
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in [args.only] if args.only else PROJECTS:
            folder = args.projects / name if args.projects else copy_project(name, Path(scratch, name))
            if not args.projects:
                measure(*DR, "run", "-C", folder, "bids")
            rows = with_rivals(dr_assets.Programme.open(folder))
            by_phase = {
                phase: scores(rows[rows["phase"] == phase]) for phase in ("before", "during", "after")
            }
            table = pd.DataFrame({"all": scores(rows), **by_phase})
            print(f"\n{name}, {rows['event_id'].nunique()} events\n{table.round(2).to_string()}", flush=True)


if __name__ == "__main__":
    main()
