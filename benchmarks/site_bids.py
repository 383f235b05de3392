"""Firm capacity of simulated plants, before and after their replies, as `bid_backtest` replays it."""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from dr_assets import bid, query
from dr_assets.demo.factories import simulate_factories
from harness.factories import MONDAY, UTC, write_project
from harness.runs import Run

SITES, DAYS, REWARDS = 60, 450, (0.2, 0.35, 0.5, 0.65)
SHOCK_CHANCE, SHOCKED_SHARE = 0.1, 0.5
SCORES = """
SELECT policy, count(*) AS events, 100 * avg((measured_kw >= firm_kw)::INT) AS firm_met_pct,
    100 * sum(firm_kw) / sum(measured_kw) AS firm_of_delivered_pct,
    100 * sum(abs(q50_kw - measured_kw)) / sum(measured_kw) AS wape_pct
FROM bid_backtest WHERE policy IN ('before_replies', 'optimal') GROUP BY ALL ORDER BY ALL"""


def with_shocks(factories, seed):
    """In some events, many plants at once run as they did a week before, whatever they replied."""
    random, readings = np.random.default_rng(seed), factories.readings
    kw = readings["kw"].to_numpy(copy=True).reshape(SITES, -1)
    times = pd.DatetimeIndex(readings["time"].head(kw.shape[1]))
    for event in factories.events[random.random(len(factories.events)) < SHOCK_CHANCE].itertuples():
        window, hit = (
            np.arange(*times.searchsorted([event.start, event.end])),
            random.random(SITES) < SHOCKED_SHARE,
        )
        kw[np.ix_(hit, window)] = kw[np.ix_(hit, window - 7 * 96)]
    return replace(factories, readings=readings.assign(kw=kw.ravel()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--method", choices=["auto", "paper"], default="auto")
    options = parser.parse_args()
    settings = f'[industrial]\nmethod = "{options.method}"'
    for seed in options.seeds:
        factories = with_shocks(simulate_factories(UTC, MONDAY, MONDAY + DAYS, seed, SITES), seed)
        # Nobody has yet replied to tomorrow's event.
        replies = factories.declarations
        factories = replace(factories, declarations=replies[replies["event_id"] != replies["event_id"].max()])
        with tempfile.TemporaryDirectory() as scratch:
            Run(folder := write_project(Path(scratch), factories, UTC, settings), "bids")
            print(f"\nSeed {seed} (simulated)\n{query(folder, SCORES).round(1).to_string(index=False)}")
            firm_mw = {
                reward: f"{bid(folder, reward=reward, offer=reward).firm_kw / 1000:.1f}" for reward in REWARDS
            }
            print(f"Firm MW tomorrow, by reward: {firm_mw}", flush=True)


if __name__ == "__main__":
    main()
