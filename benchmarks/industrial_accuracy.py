"""The methods on unseen sites and later events, through the whole pipeline. All responses are simulated."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from dr_assets.demo.factories import lay_events_over, simulate_factories
from dr_assets.meters.calendar import Calendar
from harness.factories import MONDAY, UTC, write_project
from harness.real_data import real_data
from harness.runs import Run

# Each file is a year of quarter hours; this is the number of days before its first Monday.
SHAPES = {"steel": 0, "metal_processing": 0, "electroplating": 1}


def real_shapes():
    folder = real_data("factories/shapes")
    return {
        name: pd.read_csv(folder / f"{name}.csv.gz").iloc[96 * days :, 1].to_numpy()
        for name, days in SHAPES.items()
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=96)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--shapes", action="store_true", help="lay the events over three real plants' loads")
    options = parser.parse_args()
    if options.shapes:
        calendar, factories = UTC, lay_events_over(real_shapes(), UTC, MONDAY, options.seed, options.sites)
    else:
        calendar, span = (
            Calendar("Europe/Berlin", "DE"),
            np.array(["2024-03-01", "2024-11-28"], "datetime64[D]"),
        )
        factories = simulate_factories(calendar, *span, options.seed, options.sites)
    with tempfile.TemporaryDirectory() as folder:
        run = Run(write_project(Path(folder), factories, calendar), "industrial", study=True)
        scores = run.table("metrics", where=[("system", "==", "industrial")])
    for scope, rows in scores.groupby("scope"):
        table = rows.pivot(index="method", columns="metric", values="value").sort_values("wape_pct")
        print(f"\n{scope} (simulated)\n{table.round(1).to_string(na_rep='')}")


if __name__ == "__main__":
    main()
