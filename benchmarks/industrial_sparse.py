"""Peak memory and CPU time of fitting the whole model on many site-events."""

import argparse
import resource
import sys
import time

import numpy as np
import pandas as pd

from dr_assets.demo.factories import simulate_factories
from dr_assets.industrial.scoring import scores
from dr_assets.industrial.training import fit_model, labelled
from dr_assets.industrial.willingness import with_record
from dr_assets.project.sections.industrial import Industrial
from harness.factories import MONDAY, UTC, cases_of


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--site-events", type=int, default=100_000)
    count = parser.parse_args().site_events

    # Copies of 48 sites, each with noise of its own, spare the benchmark 100,000 decompositions.
    seeds = labelled(cases_of(simulate_factories(UTC, MONDAY, MONDAY + 230, seed=0, sites=48), UTC))
    copies = [
        seeds.assign(meter_id=seeds["meter_id"] + f"-{copy}") for copy in range(-(-count // len(seeds)))
    ]
    cases = pd.concat(copies).sort_values("start", kind="stable", ignore_index=True).head(count)
    cases["measured_kw"] += np.random.default_rng(0).normal(0, cases["spread_kw"])
    cases = with_record(cases)

    began = time.process_time()
    model = fit_model(cases, Industrial(), seed=0)
    fitted = time.process_time()
    coverage = scores(model.forecasts(cases))["gp"]["coverage_pct"]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e9 / 1024
    )
    print(f"{len(cases):,} site-events, {len(model.vintages)} refits: {fitted - began:.0f} CPU s to fit")
    print(
        f"{time.process_time() - fitted:.0f} CPU s to forecast them all; coverage {coverage:.1f}% (simulated)"
    )
    print(f"Peak memory of the process: {peak:.2f} GB")


if __name__ == "__main__":
    main()
