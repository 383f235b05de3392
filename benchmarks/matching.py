"""Comparison groups on the placebo events, drawn from a pool skewed toward large homes: ours beside
OpenDSM's, and beside the randomised control group."""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import environment_with
from dr_assets import query
from dr_assets.baselines.history import History
from dr_assets.baselines.matching import CHECK_DAYS, MATCH_DAYS
from dr_assets.baselines.rules import RuleBook
from dr_assets.meters.panel import Panel
from dr_assets.meters.signals import Signals
from harness.baseline_scores import placebo_table
from harness.real_data import copy_project
from harness.runs import Run

THEIRS = """
import sys, warnings
import pandas as pd
from opendsm.comparison_groups import IMM, CG_Clustering, Data, IMM_Settings
warnings.simplefilter("ignore")
shapes, rows = pd.read_parquet(f"{sys.argv[1]}/shapes.parquet"), []
ways = {
    "OpenDSM, nearest meters": {},
    "OpenDSM, nearest 4 with repeats": {"allow_duplicate_matches": True},
}
for season, own in shapes.groupby("season"):
    group, pool = (own.loc[own["treated"] == side, ["id", "time", "loadshape"]] for side in (True, False))
    for name, settings in ways.items():
        found, _ = IMM(IMM_Settings(**settings)).get_comparison_group(
            Data(loadshape_df=group), Data(loadshape_df=pool)
        )
        rows.append(found.groupby(level=0)[["weight"]].sum().assign(season=season, way=name))
    found, shares = CG_Clustering().get_comparison_group(Data(loadshape_df=group), Data(loadshape_df=pool))
    cluster = found["cluster"]
    share = cluster.map(lambda number: shares.mean().get(f"pct_cluster_{number}", 0))
    weight = (share / cluster.map(cluster.value_counts())).to_frame("weight")
    rows.append(weight.assign(season=season, way="OpenDSM, clustering"))
pd.concat(rows).rename_axis("meter_id").reset_index().to_parquet(f"{sys.argv[1]}/out.parquet")
"""


def skew_the_pool(folder, control, seed):
    """Turn the control group into a pool of homes not in the programme, each kept with a chance equal to its
    rank in size."""
    sizes = query(
        folder,
        f"SELECT meter_id, avg(kwh) AS kwh FROM loads WHERE tariff_group = '{control}' GROUP BY 1 ORDER BY 1",
    )
    dropped = sizes["meter_id"][np.random.default_rng(seed).random(len(sizes)) > sizes["kwh"].rank(pct=True)]
    customers, settings = pd.read_csv(folder / "customers.csv", dtype=str), folder / "dr.toml"
    customers[~customers["meter_id"].isin(dropped)].to_csv(folder / "customers.csv", index=False)
    settings.write_text(settings.read_text("utf-8").replace(f'control_group = "{control}"', ""), "utf-8")


def history_of_all(run):
    """Every home's hourly load, under the placebo group's events."""
    events, coverage, calendar = run.table("events"), run.table("coverage"), run.project.calendar
    loads = query(
        run.project.folder.root,
        """SELECT meter_id, date_trunc('hour', ts) AS ts, sum(minutes)::INT AS minutes, sum(kwh) AS kwh
        FROM loads WHERE quality = 'measured' AND flag IS DISTINCT FROM 'spike' GROUP BY ALL""",
    )
    loads["ts"] = loads["ts"].dt.tz_convert("UTC")
    start = calendar.instant(calendar.date(coverage["start"].min()))
    panel = Panel.from_loads(loads, run.table("meters")["meter_id"], start, coverage["end"].max(), 60)
    return History(panel, Signals(events, run.table("prices"), calendar), run.table("weather").head(0))


def opendsm_weights(history, treated, events, scratch):
    """OpenDSM's matches for each season, on mean hourly load by day type in the weeks that ours sees."""
    shapes = []
    for season, first in events.groupby("season")["start"].min().items():
        day = int((history.calendar.date(first) - history.dates[0]).astype(int))
        days = np.arange(day - MATCH_DAYS - CHECK_DAYS, day)
        days = days[~history.group_event_day[days]]
        kinds = (days[history.business[days]], days[~history.business[days]])
        means = np.hstack(
            [np.ma.masked_invalid(history.cube[:, each]).mean(axis=1).filled(np.nan) for each in kinds]
        )
        wide = pd.DataFrame(means, history.panel.meters.rename("id"), range(1, 49)).dropna()
        rows = wide.reset_index().melt("id", var_name="time", value_name="loadshape").astype({"time": int})
        shapes.append(rows.assign(season=season, treated=rows["id"].isin(treated)))
    pd.concat(shapes).to_parquet(Path(scratch, "shapes.parquet"))
    python = environment_with("opendsm", "opendsm==1.2.7", "multimethod<2", "pyarrow")
    subprocess.run([python, "-c", THEIRS, scratch], check=True)
    return pd.read_parquet(Path(scratch, "out.parquet"))


def scaled_errors(history, treated, events, weights, settings):
    """By way of matching, the group's mean error when 10-in-10 is moved by the comparison homes' own miss."""
    engine, errors = RuleBook.of(settings).on(history), []
    for event in events.itertuples():
        baseline = engine.baseline("ten_in_ten", event.start, event.end).kw.mean(axis=1)
        actual = history.panel.between(event.start, event.end).kw.mean(axis=1)
        both = pd.DataFrame({"baseline": baseline, "actual": actual}, history.panel.meters).dropna()
        group = both[both.index.isin(treated)].sum()
        for way, own in weights[weights["season"] == event.season].groupby("way"):
            homes = both.mul(own.set_index("meter_id")["weight"], axis=0).sum()
            estimate = group["baseline"] * homes["actual"] / homes["baseline"]
            errors.append((way, 100 * abs(estimate / group["actual"] - 1), (own["weight"] > 0).sum()))
    return pd.DataFrame(errors, columns=["way", "portfolio_mape_pct", "homes"]).groupby("way").mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the skewed pool")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = copy_project("london-placebo", scratch)
        randomised = Run(folder, "baselines")
        settings, history, meters = (
            randomised.project.settings,
            history_of_all(randomised),
            randomised.table("meters"),
        )
        controls = meters["tariff_group"] == settings.control_group
        scores = {"randomised": placebo_table(folder)}
        skew_the_pool(folder, settings.control_group, args.seed)
        matched = Run(folder, "baselines")
        scores["matched"] = placebo_table(folder)
        print(matched.table("comparison_quality").round(2).to_string(index=False))
        for name, table in scores.items():
            error = table.set_index("method")["portfolio_mape_pct"]
            print(
                f"Portfolio MAPE with a {name} group:",
                error[["champion", "control_scaled"]].round(2).to_dict(),
            )

        events, treated = matched.table("events"), meters.loc[~controls, "meter_id"]
        events["season"] = history.calendar.seasons(history.calendar.dates(events["start"]))
        kept, seasons = matched.table("meters"), events[["season"]].drop_duplicates()
        equal = {
            "randomised control": meters[controls],
            "whole skewed pool": kept[~kept["meter_id"].isin(treated)],
        }
        weights = [
            homes[["meter_id"]].merge(seasons, "cross").assign(weight=1, way=way)
            for way, homes in equal.items()
        ]
        weights.append(matched.table("comparison_homes").assign(way="ours"))
        seen = History(
            history.panel.select(kept["meter_id"]), history.signals, matched.table("weather").head(0)
        )
        weights.append(opendsm_weights(seen, treated, events, scratch))
        print(
            scaled_errors(history, treated, events, pd.concat(weights), settings.baselines)
            .round(2)
            .to_string()
        )


if __name__ == "__main__":
    main()
