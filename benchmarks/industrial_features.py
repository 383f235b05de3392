"""Load features of many sites, against statsmodels' default robust STL on some of them."""

import argparse
import time

import numpy as np
import pandas as pd

from dr_assets.demo.factories import simulate_factories
from dr_assets.industrial.features import window_features
from dr_assets.industrial.habits import History
from dr_assets.industrial.stl import decompose, statsmodels_decompose
from dr_assets.meters.calendar import Calendar
from dr_assets.meters.panel import Panel
from dr_assets.meters.signals import Signals
from dr_assets.pipeline.compute import map_tasks
from dr_assets.project.sections.industrial import Industrial
from dr_assets.project.sections.operations import Compute

CALENDAR, MONDAY = Calendar("UTC"), np.datetime64("2024-01-01")
EVENT_DAY = MONDAY + 21
SHARD = 256


def shard_features(job, method=decompose):
    """Simulate one shard's 15 business days; return its steps and the CPU time of its features."""
    seed, sites = job
    factories = simulate_factories(CALENDAR, MONDAY, EVENT_DAY - 1, seed, sites)
    kw = factories.readings["kw"].to_numpy().reshape(sites, -1)
    panel = Panel(pd.Index(factories.customers["meter_id"]), CALENDAR.instant(MONDAY), 15, kw)
    began = time.process_time()
    habits = History(panel, Signals(factories.events, pd.DataFrame(), CALENDAR), Industrial()).habits(
        EVENT_DAY, True, method
    )
    window_features(habits, CALENDAR, *factories.events.loc[0, ["start", "end"]])
    return habits.steps(), time.process_time() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=9000)
    parser.add_argument("--reference-sites", type=int, default=32)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()

    jobs = [(first, min(SHARD, options.sites - first)) for first in range(0, options.sites, SHARD)]
    began = time.perf_counter()
    cpu = sum(seconds for _, seconds in map_tasks(Compute(workers=options.workers), shard_features, jobs))
    wall = time.perf_counter() - began
    print(f"{options.sites:,} sites on {options.workers} workers: {wall:.0f} s with their simulation")

    one, job = Compute(workers=1), [(0, options.reference_sites)]
    [(ours, _)] = map_tasks(one, shard_features, job)
    [(theirs, reference)] = map_tasks(one, shard_features, job, method=statsmodels_decompose)
    each, reference_each = cpu / options.sites, reference / options.reference_sites
    print(f"CPU a site: {each * 1000:.1f} ms, statsmodels {reference_each * 1000:.0f} ms")
    print(f"Speed per core: {reference_each / each:.0f} times that of statsmodels")
    both = ours.merge(theirs, "outer", ["meter_id", "step"])
    gaps = (both["height_kw_x"] / both["height_kw_y"] - 1).abs()
    unmatched = both[["step_kw_x", "step_kw_y"]].isna().any(axis=1).sum()
    print(f"{len(both)} steps, {unmatched} unmatched; largest difference in height {100 * gaps.max():.2g}%")


if __name__ == "__main__":
    main()
