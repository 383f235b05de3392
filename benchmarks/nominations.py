"""Nominations for simulated programmes, judged on 4,000 draws of the month from the simulator's own law.

python -m benchmarks.nominations [PROGRAMMES [WORLD ...]]
"""

import sys
import warnings

import pandas as pd

import dr_assets
from harness.months import WORLDS, Truth, simulate_programme, under

CONTRACTS = ("pge_cbp", "coned_csrp", "gb_network")


def scores(name, programmes):
    world = WORLDS[name]
    truth = Truth(world)
    best = {contract: truth.best_revenue(contract) for contract in CONTRACTS}
    for seed in range(programmes):
        programme = dr_assets.Programme(**simulate_programme(world, seed))
        settled = programme.read("event_settlements").query("is_champion")
        past_mean_kw = settled["reduction_kwh"].mean() / truth.hourly_kw.shape[1]
        row = {"world": name}
        for contract in CONTRACTS:
            found = dr_assets.nominate(under(programme, contract), world.month).iloc[0]
            row[f"{contract} %"] = 100 * truth.revenue(contract, found["nominated_kw"]) / best[contract]
            if contract == CONTRACTS[0]:
                row["past mean %"] = 100 * truth.revenue(contract, past_mean_kw) / best[contract]
                row["expected/earned"] = found["expected_revenue"] / truth.revenue(
                    contract, found["nominated_kw"]
                )
        yield row | {
            "firm met %": 100 * truth.met(found["firm_kw"]),
            "firm kW": found["firm_kw"],
            "kW": found["expected_kw"],
            "true kW": truth.mean_kw.mean(),
            "events": found["expected_events"],
            "true events": truth.counts.mean(),
        }


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    count = int(sys.argv[1]) if sys.argv[1:] else 6
    table = pd.DataFrame(row for name in sys.argv[2:] or WORLDS for row in scores(name, count))
    print("Revenue as a share of the best fixed nomination's. The firm capacity claims 90%.")
    print(table.groupby("world", sort=False).mean().round(2).to_string())
    print(table.drop(columns="world").agg(["mean", "min", "sem"]).round(2).to_string())
