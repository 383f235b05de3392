"""The served baseline and every rival rule on pretend events in cold and heat, on seven public data sets."""

import argparse
from pathlib import Path

import pandas as pd

from benchmarks.common import workspace
from harness.baseline_scores import best_rival, pretend_event_scores, rival_table
from harness.real_data import copy_project
from harness.runs import Run

PLACES = ("swiss", "quebec", "sydney", "fontana", "sacramento", "cambridge", "usc")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PLACES)
    parser.add_argument("--keep", type=Path, help="work in this folder, and use what is already run there")
    args = parser.parse_args()
    scores = {}
    for place in [args.only] if args.only else PLACES:
        with workspace(args.keep) as scratch:
            folder = copy_project(f"{place}-placebo", scratch)
            Run(folder, "baselines")
            rivals = rival_table(folder)
            print(f"\n{place}\n{rivals.round(1).to_string()}", flush=True)
            best = best_rival(rivals)
            scores[place] = {
                **pretend_event_scores(folder),
                "best_rival": best,
                "its_error_pct": rivals.at[best, "error_pct"],
                **rivals.loc[best, ["behind_pct", "se_pct", "within_noise"]],
            }
    print(f"\n{pd.DataFrame.from_dict(scores, orient='index').round(1).to_string()}")


if __name__ == "__main__":
    main()
