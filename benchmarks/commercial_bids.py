"""Replayed bids for commercial buildings: a real campus, random parts of it, and simulated ones."""

import argparse

import numpy as np
import pandas as pd

import dr_assets as dr
from harness.buildings import simulate_buildings
from harness.real_data import real_data

SETTINGS = {
    "bids": {"reward_per_kwh": 0.5, "penalty_per_kwh": 1.0},
    "compute": {"workers": 1},
    # Nobody replies here, so the Gaussian processes would only be fitted for comparison.
    "industrial": {"min_labels": 100_000},
}
COOLING_SHED = (0.0, 0.15, 0.4)
SUBSET_SHARE = 0.7


def campus(seed=None):
    """The keywords of a `Programme`. With a seed, for a random part of the buildings."""
    folder = real_data("usc")
    frames = {name: pd.read_csv(folder / f"{name}.csv") for name in ("customers", "events")}
    frames["readings"] = pd.read_csv(folder / "readings.csv.gz")
    if seed is not None:
        kept = frames["customers"]["meter_id"].sample(frac=SUBSET_SHARE, random_state=seed)
        frames = {name: rows[rows["meter_id"].isin(kept)] for name, rows in frames.items()}
    weather = pd.read_csv(folder / "weather.csv")
    return frames | {"weather": weather, "timezone": "America/Los_Angeles", "holidays": "US-CA"}


def report(name, inputs):
    rows = dr.backtest_bids(dr.Programme(**inputs, settings=SETTINGS))
    ours = rows[rows["policy"] == "optimal"]
    revenue = rows.groupby("policy")["revenue"].sum()
    inside = np.mean(ours["measured_kw"].between(ours["q05_kw"], ours["q95_kw"]))
    print(
        f"{name}: {inputs['events']['meter_id'].nunique()} buildings called, {len(ours)} events; "
        f"median forecast {ours['q50_kw'].sum():.0f} kW, delivered {ours['measured_kw'].sum():.0f}, "
        f"{inside:.0%} inside the 90% interval; revenue {revenue['optimal']:.0f}, "
        f"recent_share {revenue['recent_share']:.0f}, perfect foresight {revenue['perfect_foresight']:.0f}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="*", default=[1, 2, 3])
    seeds = parser.parse_args().seeds
    report("The campus", campus())
    for seed in seeds:
        report(f"Part {seed} of the campus", campus(seed))
    for shed in COOLING_SHED:
        for seed in seeds:
            report(f"Simulated, {shed:.0%} of cooling, seed {seed}", simulate_buildings(seed, shed))


if __name__ == "__main__":
    main()
