"""The accuracy figures of the baselines, household capacity and bids, on the London trial."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import DR, copy_project, measure
from dr_assets import query

LAST_EVENTS = "event_id IN (SELECT event_id FROM events ORDER BY start DESC LIMIT 46)"
CUT = 0.1


def with_champion(table):
    return f"(FROM {table} UNION ALL SELECT * REPLACE ('champion' AS method) FROM {table} WHERE is_champion)"


def placebo_table(folder):
    return query(
        folder,
        f"""
        WITH homes AS (
            SELECT method, 100 * sum(abs(reduction_kwh)) / sum(actual_kwh) AS home_error_pct
            FROM {with_champion("settlements")} WHERE reason IS NULL GROUP BY method
        )
        SELECT method, any_value(home_error_pct) AS home_error_pct,
            100 * avg(abs(reduction_kwh / actual_kwh)) AS portfolio_mape_pct,
            100 * sum(reduction_kwh) / sum(actual_kwh) AS bias_pct,
            count(*) FILTER (0 BETWEEN q05_kwh AND q95_kwh) AS intervals_with_zero
        FROM {with_champion("event_settlements")} JOIN homes USING (method) GROUP BY method ORDER BY 2
        """,
    )


def capacity_table(folder):
    return query(
        folder,
        f"""
        SELECT method, count(*) AS events, avg(1000 * abs(q50_kw - measured_kw) / meters) AS mae_w,
            100 * avg((measured_kw BETWEEN q05_kw AND q95_kw)::INT) AS coverage_pct,
            avg(1000 * (q95_kw - q05_kw) / meters) AS width_w
        FROM {with_champion("capacity_backtest")} WHERE {LAST_EVENTS} GROUP BY method ORDER BY mae_w
        """,
    )


def bid_table(folder):
    return query(
        folder,
        f"""
        SELECT policy, sum(revenue) AS revenue, sum(shortfall_kwh) AS shortfall_kwh,
            100 * avg((shortfall_kwh = 0)::INT) AS bids_met_pct,
            100 * avg(firm_delivered::INT) AS firm_met_pct
        FROM bid_backtest WHERE {LAST_EVENTS} GROUP BY policy ORDER BY revenue DESC
        """,
    )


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
