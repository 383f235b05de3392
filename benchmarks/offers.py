"""`dr offer` for 48 intervals and 10 prices: its time, and its points, beside those of `dr bid`."""

import argparse
import resource
import statistics
import subprocess
import tempfile
from pathlib import Path

import pandas as pd

import dr_assets
from benchmarks.common import compile_package, measure
from harness.real_data import copy_project
from harness.runs import DR

PROJECTS = ("london", "demo")
_POINTS_CHECKED = 12
_OF_THE_BID = {"offer_kw": "bid_kw", "firm_kw": "firm_kw", "expected_kw": "expected_kw"}


def cpu_seconds(*command):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([*map(str, command)], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def gaps(folder):
    """The largest gap at some points with an offer: in per cent of the bid's expected kW, or of its cost."""
    rows = dr_assets.offer(folder)
    found = []
    for point in rows[rows["offer_kw"] > 0].sample(_POINTS_CHECKED, random_state=0).itertuples():
        held = {"offer": point.offer_per_kwh} if point.offer_per_kwh < point.price_per_kwh else {}
        bid = dr_assets.bid(folder, point.start, point.end, reward=point.price_per_kwh, **held)
        gap = {
            name: (getattr(point, name) - getattr(bid, own)) / bid.expected_kw
            for name, own in _OF_THE_BID.items()
        }
        found.append(
            gap | {"expected_margin": (point.expected_margin - bid.expected_margin) / bid.expected_cost}
        )
    return len(rows), 100 * pd.DataFrame(found).abs().max()


def prepared(name, scratch):
    if name == "demo":
        measure(*DR, "demo", Path(scratch, name))
        return Path(scratch, name)
    folder = copy_project(name, Path(scratch, name))
    measure(*DR, "run", "-C", folder, "bids")
    return folder


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PROJECTS)
    parser.add_argument(
        "--projects", type=Path, help="a folder with copies of the projects that have been run"
    )
    parser.add_argument("--runs", type=int, default=5, help="of each command, in turns")
    args = parser.parse_args()
    compile_package()
    with tempfile.TemporaryDirectory() as scratch:
        for name in [args.only] if args.only else PROJECTS:
            folder = args.projects / name if args.projects else prepared(name, scratch)
            runs = [
                [cpu_seconds(*DR, each, "-C", folder) for each in ("bid", "offer")] for _ in range(args.runs)
            ]
            bid, offer = map(statistics.median, zip(*runs, strict=True))
            points, largest = gaps(folder)
            print(
                f"\n{name}: {points} points, {offer:.1f} CPU s, {offer / bid:.2f} times a bid ({bid:.1f} s)"
            )
            print(f"Largest gap to the bid, %:\n{largest.round(1).to_string()}", flush=True)


if __name__ == "__main__":
    main()
