"""What the load steps add for sites that declare nothing: on simulated plants, and in one real event."""

import argparse
import tempfile

import pandas as pd

from dr_assets import Programme
from dr_assets.demo.factories import simulate_factories
from dr_assets.evaluation.metrics import coverage_pct, wape_pct
from dr_assets.industrial.cases import read_cases
from dr_assets.industrial.model import PotentialModel
from dr_assets.industrial.willingness import with_record, without_replies
from harness.factories import MONDAY, UTC, cases_of, stepping_plants, without_steps
from harness.real_data import copy_project
from harness.runs import Run

SITES, EVENTS = 32, 16


def scores(cases):
    """Of the served forecast, in the first three events and in the later ones."""
    rows = PotentialModel().predict(cases, cases).dropna(subset="measured_kw")
    found = {}
    for method, own in rows.groupby("method"):
        found[method, "wape_pct"] = wape_pct(own["measured_kw"], own["mean_kw"])
        found[method, "coverage_pct"] = coverage_pct(own["measured_kw"], own["low_kw"], own["high_kw"])
    return found


def real_event():
    """By plant, in kW: what it shed, and each forecast that needs no record."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = copy_project("factories", scratch)
        Run(folder, "industrial")
        cases = read_cases(Programme.open(folder))
    rows = PotentialModel().forecasts(cases).pivot(index="meter_id", columns="method", values="mean_kw")
    blind = PotentialModel().predict(without_steps(cases)).set_index("meter_id")
    return rows.assign(without_steps=blind["mean_kw"], measured=blind["measured_kw"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2)
    seed = parser.parse_args().seed
    plants = {way: stepping_plants(way, seed, SITES, EVENTS) for way in ("lowest", "next", "mixed", "share")}
    plants["stages, by reward"] = simulate_factories(UTC, MONDAY, MONDAY + 190, seed, SITES)
    table = {}
    for name, factories in plants.items():
        cases = with_record(without_replies(cases_of(factories, UTC)))
        table[name, "with steps"] = scores(cases)
        table[name, "without"] = scores(without_steps(cases))
    print(f"Simulated\n{pd.DataFrame(table).T.round(1).to_string()}")
    print(f"\nThe real event\n{real_event().round().to_string()}")


if __name__ == "__main__":
    main()
