"""The household forecast on real events: what each level adds, its rivals, the bids and the ranking."""

import argparse
import tempfile
from pathlib import Path

import pandas as pd
import tomlkit

from benchmarks.common import measure
from dr_assets import Programme
from dr_assets.capacity.backtest import at_deadlines
from dr_assets.capacity.outlook import with_homes
from dr_assets.capacity.record import HIERARCHY, GroupRecord
from dr_assets.capacity.response import EFFECTS
from dr_assets.capacity.window_curves import past_curves
from dr_assets.programme.direction import DECREASE
from dr_assets.programme.sectors import RESIDENTIAL
from harness.bid_scores import bid_table, call_list_table, capacity_table, ranking_table
from harness.real_data import copy_project
from harness.runs import DR

LAST_EVENTS = {"london": 46, "quebec": 13, "london-placebo": 16}
LEVELS = {
    "+ the group's level": (),
    "+ drift": ("drift",),
    "+ hour": ("drift", "hour"),
    "+ temperature": ("drift", "hour", "temperature"),
    "+ the other conditions": EFFECTS,
}


def ablation(folder, last):
    """Each row adds a level to the one above. `gain_w` is the fall in error, `se_w` its standard error."""
    programme, rows = Programme.open(folder), []
    events = programme.read("event_expectations").sort_values(["start", "event_id"])
    (group,) = set(events["tariff_group"])
    curves = past_curves(programme, group, RESIDENTIAL, DECREASE)
    record = GroupRecord(programme.calendar, programme.settings.capacity.half_life_events)
    for event, called in at_deadlines(record, with_homes(programme, group, events, curves)):
        if event["event_id"] in set(events["event_id"].tail(last)):
            found = {"the prior": record.untested(event, called)}
            found |= {
                name: record.forecasts(event, called, effects=on)[HIERARCHY] for name, on in LEVELS.items()
            }
            for level, each in found.items():
                low, median, high = each.forecast.quantile([0.05, 0.5, 0.95])
                measured, meters = event["measured_kw"], event["meters"]
                rows.append(
                    (
                        level,
                        event["event_id"],
                        abs(median - measured),
                        measured,
                        meters,
                        low < measured < high,
                    )
                )
    table = pd.DataFrame(rows, columns=["level", "event_id", "error", "measured", "meters", "covered"])
    table["error_w"] = 1000 * table["error"] / table["meters"]
    levels = table.assign(gain=-table.groupby("event_id")["error_w"].diff()).groupby("level", sort=False)
    scores = levels.agg(mae_w=("error_w", "mean"), gain_w=("gain", "mean"), se_w=("gain", "sem"))
    wape = 100 * levels["error"].sum() / levels["measured"].apply(lambda kw: kw.abs().sum())
    return scores.assign(wape_pct=wape, coverage_pct=100 * levels["covered"].mean()).reset_index()


def report(name, folder):
    last = LAST_EVENTS[name]
    tables = {} if name == "quebec" else {"Ranking of homes": ranking_table(folder, last)}
    if name != "london-placebo":
        tables |= {"Levels": ablation(folder, last), "Forecasts": capacity_table(folder, last)}
        tables |= {"Bids": bid_table(folder, last), "Call lists, all events": call_list_table(folder)}
    for title, table in tables.items():
        print(f"\n{title}: {name}, last {last} events\n{table.round(2).to_string(index=False)}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=list(LAST_EVENTS))
    parser.add_argument(
        "--projects", type=Path, help="a folder with copies of the projects that have been run"
    )
    parser.add_argument(
        "--lead-days", type=int, help="bid on readings this many days old, not the project's own"
    )
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in [args.only] if args.only else LAST_EVENTS:
            folder = args.projects / name if args.projects else copy_project(name, Path(scratch, name))
            if args.lead_days:
                settings = tomlkit.parse((folder / "dr.toml").read_text("utf-8"))
                settings.setdefault("bids", {})["lead_days"] = args.lead_days
                (folder / "dr.toml").write_text(tomlkit.dumps(settings), "utf-8")
            if args.lead_days or not args.projects:
                measure(*DR, "run", "-C", folder, "capacity", "bids")
            report(name, folder)


if __name__ == "__main__":
    main()
