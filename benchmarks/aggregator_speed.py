"""CPU time to fit the 200-member DA-RVFL beside the paper's LSTM, and of menus beside whole programmes.

The events are simulated over the loads of a few simulated homes, so no data set is needed.
"""

import argparse
import time

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from dr_assets.aggregator.datasets import Portfolio, simulate_domains
from dr_assets.aggregator.home import Call
from dr_assets.aggregator.menus import best_response, climate_menu
from dr_assets.aggregator.methods import SCALED, fit_method
from dr_assets.aggregator.milp import solve
from dr_assets.aggregator.solvers import Menus
from dr_assets.aggregator.study import CASES, split
from dr_assets.baselines.history import History
from dr_assets.meters.calendar import Calendar
from dr_assets.meters.panel import Panel
from dr_assets.meters.signals import Signals
from dr_assets.programme.deadline import Deadlines
from dr_assets.project.sections.aggregator import Aggregator


def timed(task, *arguments):
    began = time.process_time()
    result = task(*arguments)
    return time.process_time() - began, result


def town(homes):
    random, start, hours = np.random.default_rng(0), pd.Timestamp("2023-01-01", tz="UTC"), np.arange(365 * 24)
    outside = 12 - 9 * np.cos(2 * np.pi * hours / len(hours)) + random.normal(0, 2, 365).repeat(24)
    kw = random.gamma(2, 0.2, (homes, len(hours))) + random.uniform(0, 0.06, (homes, 1)) * (
        16 - outside
    ).clip(0)
    panel = Panel(pd.RangeIndex(homes), start, 60, kw)
    nothing = pd.DataFrame(columns=["start", "end"], dtype="datetime64[us, UTC]")
    weather = pd.DataFrame({"time": panel.times, "temperature_c": outside})
    return Portfolio(
        "town",
        homes,
        History(panel, Signals(nothing, nothing, Calendar("UTC")), weather),
        Deadlines(Calendar("UTC")),
    )


def compare_solvers(portfolio, homes):
    simulator, dates = portfolio.simulator()
    call = Call(68, 80, 0.3, 0.4, 0.3)
    sample = list(simulator.homes(dates[20], call).values())[:8]
    whole_s, schedules = timed(lambda: [solve(home, call) for home in sample])
    gap = max(abs(best_response(home, call)[1] - s.cost) for home, s in zip(sample, schedules, strict=True))
    climate_menu.cache_clear()
    menus_s, events = timed(simulate_domains, portfolio, portfolio, Aggregator(), 0, Menus())
    events = events[events["experiment"] == "optimiser"]
    whole_s, each_s = whole_s / len(sample), menus_s / (homes * len(events))
    print(f"A home and event: {1000 * whole_s:.0f} ms as one programme, {1000 * each_s:.2f} ms from menus")
    print(f"  ({whole_s / each_s:.0f} times faster, solving included; costs differ by at most {gap:.0e}).")
    return events


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=5)
    parser.add_argument("--homes", type=int, default=200)
    arguments = parser.parse_args()
    events = compare_solvers(town(arguments.homes), arguments.homes)
    fit_method("lstm", events.head(5), None, 0)  # its first fit loads torch
    rows = []
    with threadpool_limits(1):
        for number in (3, 5, 7, 8):
            for draw in range(arguments.draws):
                source, target = split(events, CASES[number], draw)
                times = {
                    m: timed(fit_method, m, source, target, draw)[0] for m in ("da_rvfl", "lstm", SCALED)
                }
                rows.append({"source_events": len(source), **times})
    table = pd.DataFrame(rows).groupby("source_events").mean()
    print("\nSeconds to fit; the target is da_rvfl / lstm at most 1, and da_rvfl at most 5 s.")
    print(table.assign(ratio=table["da_rvfl"] / table["lstm"]).round(3).to_string())


if __name__ == "__main__":
    main()
