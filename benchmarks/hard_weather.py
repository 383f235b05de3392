"""The served baseline on pretend events in cold and heat, on seven public data sets."""

import argparse
import tempfile

import pandas as pd

from harness.baseline_scores import pretend_event_scores, site_error_pct
from harness.real_data import copy_project
from harness.runs import Run

PLACES = ("swiss", "quebec", "sydney", "fontana", "sacramento", "cambridge", "usc")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PLACES)
    args = parser.parse_args()
    scores = {}
    for place in [args.only] if args.only else PLACES:
        with tempfile.TemporaryDirectory() as scratch:
            folder = copy_project(f"{place}-placebo", scratch)
            Run(folder, "baselines")
            scores[place] = {**pretend_event_scores(folder), "by_meter_pct": site_error_pct(folder)}
    print(pd.DataFrame(scores).T.round(1).to_string())


if __name__ == "__main__":
    main()
