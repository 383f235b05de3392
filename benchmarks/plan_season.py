"""Simulated seasons that `dr plan` runs week by week, settled from the lists that it saved."""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import dr_assets as dr
from benchmarks.common import workspace
from dr_assets.settlement.hold_out_estimate import Z_95
from dr_assets.store.plans import PATTERN
from harness.plan_season import Season
from harness.runs import Run, write_project


def run_season(folder, seed, homes, weeks):
    season = Season(seed, homes, weeks)

    def run(frames, group):
        frames.pop("calls", None)  # the project has the saved lists instead
        frames["settings"]["calls"] = PATTERN
        Run(write_project(folder, frames), group)

    def plan(frames):
        run(frames, "bids")
        return dr.plan(folder, save=True)

    for _ in range(weeks):
        season.run_week(plan)
    run(season.frames(), "settlement")
    settled = dr.Programme.open(folder)
    calls = pd.DataFrame(season.calls).query("~held_out")["meter_id"].value_counts()
    print(
        f"Season {seed}: {calls.sum():,} calls to {len(calls)} of {homes} homes, "
        f"at most {calls.max()} to one; {len(season.breaches(settled))} broke the cap or the rest.",
        flush=True,
    )
    return season.delivered(settled), season.measured(settled)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--weeks", type=int, default=7)
    parser.add_argument("--homes", type=int, default=400)
    parser.add_argument("--keep", type=Path, help="work in this folder, and leave the projects there")
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    with workspace(args.keep) as scratch:
        seasons = [run_season(Path(scratch, str(seed)), seed, args.homes, args.weeks) for seed in args.seeds]
        targets, events = (pd.concat(each) for each in zip(*seasons, strict=True))
        targets.to_csv(Path(scratch, "targets.csv"))
        events.to_csv(Path(scratch, "hold-outs.csv"))

    met = targets["delivered_kw"] >= targets["target_kw"]
    print(
        f"Targets: {len(targets)}, of which {(targets['shortfall_kw'] > 0).sum()} were planned short. Met as "
        f"settled: {met.sum()} ({met.mean():.0%}); claimed: {targets['chance'].mean():.0%}. Settled over "
        f"expected: {targets['delivered_kw'].sum() / targets['expected_kw'].sum():.2f}."
    )
    errors_kw = events["measured_kw"] - events["true_kw"]
    true_kw = events["true_kw"].mean()
    print(
        f"Events with a hold-out: {len(events)}, with a mean true effect of {true_kw:.1f} kW. The hold-outs' "
        f"bias is {errors_kw.mean() / true_kw:+.1%} ± {errors_kw.sem() / true_kw:.1%}, and the model's "
        f"{events['model_kw'].mean() / true_kw - 1:+.1%}. Their 90% intervals cover "
        f"{(errors_kw.abs() <= Z_95 * events['measured_se_kw']).mean():.0%}. Their root mean square error is "
        f"{np.sqrt((errors_kw**2).mean()):.2f} kW; the plans foretold "
        f"{np.sqrt((events['standard_error_kw'] ** 2).mean()):.2f}."
    )


if __name__ == "__main__":
    main()
