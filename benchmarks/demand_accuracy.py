"""The daily total of `london-daily`, one day ahead: our champion beside statsforecast's AutoETS.

statsforecast is installed into an environment of its own, under build/, on the first run.
"""

import argparse
import json
import subprocess
import tempfile
import time
from pathlib import Path

import pandas as pd

from benchmarks.common import environment_with
from dr_assets.demand.daily import Days
from dr_assets.demand.forecasters.adaptive import Adaptive
from dr_assets.evaluation.metrics import coverage_pct, mape_pct
from dr_assets.meters.weather import daily_temperatures
from harness.real_data import copy_project
from harness.runs import Run

AUTO_ETS = """
import json, sys
import numpy as np
from statsforecast.models import AutoETS

kwh, days = json.load(sys.stdin)
each = [AutoETS(season_length=7).forecast(np.array(kwh[:-n]), h=1, level=[90]) for n in range(days, 0, -1)]
print(json.dumps([[float(day[key][0]) for key in ("mean", "lo-90", "hi-90")] for day in each]))
"""


def auto_ets(kwh, days):
    """Forecasts and 90% intervals for the last days, with the model chosen and fitted afresh for each."""
    python = environment_with("statsforecast", "statsforecast")
    given = json.dumps([list(kwh), days])
    done = subprocess.run(
        [python, "-c", AUTO_ETS], input=given, text=True, stdout=subprocess.PIPE, check=True
    )
    return pd.DataFrame(json.loads(done.stdout), columns=["forecast_kwh", "q05_kwh", "q95_kwh"])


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
    champion = rows[rows["is_champion"]].tail(options.days)
    actual = champion["actual_kwh"]
    rivals = {
        "AutoETS": auto_ets(total["kwh"], len(actual)),
        "naive": rows[rows["method"] == "naive"].tail(len(actual)),
        f"champion ({champion['method'].iloc[0]})": champion,
    }
    reference = mape_pct(actual, rivals["AutoETS"]["forecast_kwh"])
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


if __name__ == "__main__":
    main()
