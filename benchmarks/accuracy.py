"""The accuracy figures of the baselines, household capacity and bids, on the London trial."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import measure
from dr_assets import query
from harness.baseline_scores import best_rival, placebo_table, rival_table
from harness.bid_scores import bid_table, capacity_table
from harness.real_data import copy_project
from harness.runs import DR

CUT = 0.1


def plant_cut(folder):
    """Lower the placebo homes' readings in the windows, through a file of corrections."""
    cut = query(
        folder,
        f"""SELECT meter_id, strftime(timezone('UTC', ts), '%Y-%m-%d %H:%M:00Z') AS time,
            kwh * {1 - CUT} AS kwh
        FROM loads JOIN events USING (tariff_group)
        WHERE ts >= start AND ts < "end" AND quality = 'measured'""",
    )
    cut.to_csv(folder / "planted.csv", index=False)
    with (folder / "dr.toml").open("a") as settings:
        settings.write('\n[[readings]]\npath = "planted.csv"\n\n[cleaning]\nconflicts = "last_file"\n')


def show(title, table):
    print(f"\n{title}\n{table.round(2).to_string(index=False)}", flush=True)


def placebo(scratch):
    folder = copy_project("london-placebo", scratch)
    settings = (folder / "dr.toml").read_text()
    for title, text in (
        ("no control group", settings.replace("control_group", "# ")),
        ("control group", settings),
    ):
        (folder / "dr.toml").write_text(text)
        measure(*DR, "run", "-C", folder, "baselines")
        show(f"Placebo events, {title}", placebo_table(folder))
        rivals = rival_table(folder, mape=True)
        show(
            f"With the markets' presets; the best is {best_rival(rivals)}", rivals.reset_index(names="method")
        )
    plant_cut(folder)
    measure(*DR, "run", "-C", folder, "baselines")
    sql = """SELECT 100 * sum(reduction_kwh) / sum(baseline_kwh) AS found_pct
        FROM event_settlements WHERE is_champion"""
    show("A simulated cut in those windows", query(folder, sql).assign(planted_pct=100 * CUT))


def other_homes(scratch):
    """Hand the pretend events to homes of the control group, on which no choice of ours was tested."""
    folder = copy_project("london-placebo", scratch)
    customers = pd.read_csv(folder / "customers.csv")
    called = customers["tariff_group"] == "Placebo"
    controls = customers.index[~called].to_series().sample(frac=1, random_state=0)
    for number in range(len(controls) // called.sum()):
        chosen = customers.index.isin(controls.iloc[number * called.sum() :].head(called.sum()))
        groups = np.where(chosen, "Placebo", "Std")
        customers.assign(tariff_group=groups).to_csv(folder / "customers.csv", index=False)
        measure(*DR, "run", "-C", folder, "baselines")
        show(f"Placebo events, other homes, set {number + 1}", placebo_table(folder))


def london(folder):
    measure(*DR, "run", "-C", folder, "bids")
    show("Price effects", query(folder, "FROM price_effects WHERE profile = 'all'"))
    show("Profiles", query(folder, "FROM profile_validity WHERE tariff_group = 'all'"))
    show("Their stability", query(folder, "FROM profile_stability"))
    show("Household capacity, last 46 events", capacity_table(folder))
    show("Bids, last 46 events", bid_table(folder))
    scores = query(folder, "FROM metrics WHERE system = 'capacity' AND scope <> 'events'")
    for scope, rows in scores.groupby("scope"):
        table = rows.pivot(index=["method", "season"], columns="metric", values="value").reset_index()
        print(f"\n{scope} ({rows['labels'].iloc[0]})\n{table.to_string(index=False)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("london", "placebo", "other-homes"))
    parser.add_argument("--london", type=Path, help="a copy of the London project that has already been run")
    args = parser.parse_args()
    pd.options.display.width = 200
    with tempfile.TemporaryDirectory() as scratch:
        if args.only in (None, "placebo"):
            placebo(Path(scratch, "placebo"))
        if args.only in (None, "other-homes"):
            other_homes(Path(scratch, "other"))
        if args.only in (None, "london"):
            london(args.london or copy_project("london", scratch))


if __name__ == "__main__":
    main()
