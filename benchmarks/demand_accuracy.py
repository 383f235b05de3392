"""The daily total of `london-daily`, one day ahead: our champion beside statsforecast, like with like.

statsforecast is installed into an environment of its own, under build/, on the first run.
"""

import argparse
import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import environment_with
from dr_assets.demand.daily import Days
from dr_assets.demand.forecasters.adaptive import Adaptive
from dr_assets.demand.temperature import degrees
from dr_assets.evaluation.metrics import coverage_pct, mape_pct
from dr_assets.meters.weather import daily_temperatures
from harness.real_data import copy_project
from harness.runs import Run

RIVALS = """
import json, sys
import numpy as np
from statsforecast.models import AutoARIMA, AutoETS

kwh, causes, days = json.load(sys.stdin)
kwh, causes, rows = np.array(kwh), np.array(causes), {"ets": [], "ets_weather": [], "arima_weather": []}
ets, arima = AutoETS(season_length=7), AutoARIMA(season_length=7).fit(kwh[:-days], causes[:-days])
for end in range(len(kwh) - days, len(kwh)):
    explained = causes @ np.linalg.lstsq(np.diff(causes[:end], axis=0), np.diff(kwh[:end]), rcond=None)[0]
    explained -= explained[:end].mean()
    for name, day, added in (
        ("ets", ets.forecast(kwh[:end], h=1, level=[90]), 0),
        ("ets_weather", ets.forecast((kwh - explained)[:end], h=1, level=[90]), explained[end]),
        ("arima_weather", arima.forward(kwh[:end], 1, causes[:end], causes[end : end + 1], level=[90]), 0),
    ):
        rows[name].append([float(np.asarray(day[key])[0] + added) for key in ("mean", "lo-90", "hi-90")])
print(json.dumps(rows))
"""
NAMES = {
    "ets": "AutoETS, no weather",
    "ets_weather": "AutoETS, with weather",
    "arima_weather": "AutoARIMA, with weather",
}


def statsforecast(kwh, days, tested):
    """Forecasts and 90% intervals for the last days. AutoETS is chosen and fitted afresh for each.

    It takes no regressors, so with weather it smooths what a regression on the same inputs as ours leaves.
    """
    causes = np.column_stack([degrees(days.mean_c)[0], days.mean_c, days.rise_c, days.fall_c, days.holiday])
    python, given = (
        environment_with("statsforecast", "statsforecast"),
        json.dumps([list(kwh), causes.tolist(), tested]),
    )
    done = subprocess.run([python, "-c", RIVALS], input=given, text=True, stdout=subprocess.PIPE, check=True)
    columns = ["forecast_kwh", "q05_kwh", "q95_kwh"]
    return {
        NAMES[name]: pd.DataFrame(rows, columns=columns) for name, rows in json.loads(done.stdout).items()
    }


def with_less_weather(run, total):
    """The adaptive forecaster on the whole series, given poorer weather data."""
    hourly, calendar = run.table("weather"), run.project.calendar
    means = daily_temperatures(hourly, calendar)["mean_c"]
    daily = pd.DataFrame({"time": calendar.instants(means.index), "temperature_c": means.to_numpy()})
    for name, weather in (
        ("hourly weather", hourly),
        ("daily mean temperatures", daily),
        ("no weather", None),
    ):
        days = Days.between(total["date"].iloc[0], total["date"].iloc[-1], calendar, weather)
        yield name, Adaptive().forecast(total["kwh"].to_numpy(), days)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=120, help="how many of the 120 test days to compare")
    parser.add_argument("--half", type=int, choices=(0, 1), help="keep every second home")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = copy_project("london-daily", Path(scratch))
        if options.half is not None:
            customers = folder.parent / "london" / "customers.csv"
            pd.read_csv(customers)[options.half :: 2].to_csv(customers, index=False)
        started = time.perf_counter()
        run = Run(folder, "demand")
        print(f"meters and demand groups: {time.perf_counter() - started:.0f} s")
        total = run.table("demand_totals").query("segment == 'total'").dropna(subset="kwh")
        rows = run.table("demand_forecasts").query("segment == 'total'").dropna(subset="actual_kwh")
        poorer = list(with_less_weather(run, total))
        days = Days.between(*total["date"].iloc[[0, -1]], run.project.calendar, run.table("weather"))
        scores = run.table("metrics").query("system == 'demand'")
        effects = run.table("segmenting_effects").query("scope == 'total'")
    champion = rows[rows["is_champion"]].tail(options.days)
    actual = champion["actual_kwh"]
    rivals = {
        **statsforecast(total["kwh"], days, len(actual)),
        "naive": rows[rows["method"] == "naive"].tail(len(actual)),
        f"champion ({champion['method'].iloc[0]})": champion,
    }
    reference = mape_pct(actual, rivals[NAMES["ets"]]["forecast_kwh"])
    print(f"{total['households'].iloc[0]:,} homes, {len(actual)} days")
    print(f"{'':36}{'MAPE %':>8}{'/ AutoETS':>11}{'covered %':>11}")
    for name, each in rivals.items():
        error, covered = (
            mape_pct(actual, each["forecast_kwh"]),
            coverage_pct(actual, each["q05_kwh"], each["q95_kwh"]),
        )
        print(f"{name:36}{error:8.2f}{error / reference:11.2f}{covered:11.1f}")
    for name, forecast in poorer:
        error = mape_pct(actual, forecast[-len(actual) :])
        print(f"{'adaptive, ' + name:36}{error:8.2f}{error / reference:11.2f}")
    errors = effects.pivot(
        index=["method", "whole_error_pct"], columns="segmentation", values=["segmented_error_pct", "verdict"]
    )
    print(f"\nMAPE of the total, whole and by segments\n{errors.to_string(float_format='{:.2f}'.format)}")
    votes = scores.query("scope == 'test' and metric == 'mape_pct' and method.str.contains('vote')")
    print(f"\nMAPE of the votes\n{votes.set_index('method')['value'].round(2).to_string()}")
    homes = scores.query("scope.str.startswith('household') and metric == 'wape_pct'")
    print(f"\nWAPE of households\n{homes.pivot(index='method', columns='scope', values='value').round(1)}")


if __name__ == "__main__":
    main()
