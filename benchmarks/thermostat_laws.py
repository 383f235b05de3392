"""Settlement of simulated homes under ten thermostat laws, in weather beyond any that they have seen."""

import argparse

import pandas as pd

from harness.baseline_scores import planted_scores
from harness.thermostat_laws import CASES, simulate


def settled_events(case, seed):
    simulation = simulate(case, seed)
    rows = simulation.programme().read("event_settlements")
    return rows[rows["is_champion"]].merge(simulation.events[["event_id", "true_kwh"]])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="simulations of each case")
    args = parser.parse_args()
    events = {
        name: pd.concat(settled_events(case, [number, seed]) for seed in range(args.seeds))
        for number, (name, case) in enumerate(CASES.items())
    }
    events["all"] = pd.concat(events.values())
    print(pd.DataFrame({name: planted_scores(rows) for name, rows in events.items()}).T.round(1).to_string())


if __name__ == "__main__":
    main()
