"""What the load steps add for sites that declare nothing. All responses are simulated."""

import argparse

import pandas as pd

from dr_assets.demo.factories import simulate_factories
from dr_assets.evaluation.metrics import coverage_pct, wape_pct
from dr_assets.industrial.model import PotentialModel
from dr_assets.industrial.willingness import with_record, without_replies
from harness.factories import MONDAY, UTC, cases_of, stepping_plants, without_steps

SITES, EVENTS = 32, 16


def scores(cases):
    """Of the served forecast, in the first three events and in the later ones."""
    rows = PotentialModel().predict(cases, cases).dropna(subset="measured_kw")
    found = {}
    for method, own in rows.groupby("method"):
        found[method, "wape_pct"] = wape_pct(own["measured_kw"], own["mean_kw"])
        found[method, "coverage_pct"] = coverage_pct(own["measured_kw"], own["low_kw"], own["high_kw"])
    return found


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


if __name__ == "__main__":
    main()
