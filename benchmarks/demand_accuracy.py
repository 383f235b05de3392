"""The daily total of `london-daily`, one day ahead: ours beside its rivals, with the weather and without.

The rivals are statsforecast's, Chronos-2 and the product's other forecasters. The two libraries are installed
into environments of their own, under build/, on the first run. The papers' own methods are scored last.
"""

import argparse
import json
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import tomlkit

from benchmarks.common import CHRONOS_MODEL, CHRONOS_PACKAGES, environment_with, workspace
from dr_assets.demand.daily import Days
from dr_assets.demand.forecasters import OURS
from dr_assets.demand.forecasters.adaptive import Adaptive
from dr_assets.demand.temperature import degrees
from dr_assets.evaluation.metrics import coverage_pct, mape_pct
from dr_assets.meters.weather import daily_temperatures
from harness.paired import behind
from harness.real_data import copy_project
from harness.runs import Run

# A rival prints, by name, a forecast with its 90% interval for each of the last days.
GIVEN = """
import json, sys
import numpy as np
kwh, causes, days = json.load(sys.stdin)
kwh, causes = np.array(kwh), np.array(causes)
ends = range(len(kwh) - days, len(kwh))
"""
# AutoETS and AutoTheta take no regressors, so they forecast what a regression on the causes leaves.
STATSFORECAST = """
from statsforecast.models import AutoARIMA, AutoETS, AutoTheta
smoothers = {"AutoETS": AutoETS(season_length=7), "AutoTheta": AutoTheta(season_length=7)}
arima = AutoARIMA(season_length=7).fit(kwh[:-days], causes[:-days])
rows = {name: [] for name in (*smoothers, "AutoARIMA")}
def row(day, added=0):
    return [float(np.asarray(day[key])[0] + added) for key in ("mean", "lo-90", "hi-90")]
for end in ends:
    explained = causes @ np.linalg.lstsq(np.diff(causes[:end], axis=0), np.diff(kwh[:end]), rcond=None)[0]
    explained -= explained[:end].mean()
    for name, model in smoothers.items():
        rows[name].append(row(model.forecast((kwh - explained)[:end], h=1, level=[90]), explained[end]))
    day = arima.forward(kwh[:end], 1, causes[:end], causes[end : end + 1], level=[90])
    rows["AutoARIMA"].append(row(day))
print(json.dumps(rows))
"""
CHRONOS = f"""
from chronos import Chronos2Pipeline
pipeline = Chronos2Pipeline.from_pretrained("{CHRONOS_MODEL}", device_map="cpu")
def known(span):
    return {{str(place): column[span] for place, column in enumerate(causes.T)}}
tasks = [
    dict(target=kwh[:end], past_covariates=known(slice(end)), future_covariates=known(slice(end, end + 1)))
    for end in ends
]
quantiles, _ = pipeline.predict_quantiles(tasks, 1, quantile_levels=[0.5, 0.05, 0.95], batch_size=40)
print(json.dumps({{"Chronos-2": [each[0, 0].tolist() for each in quantiles]}}))
"""
COLUMNS = ["forecast_kwh", "q05_kwh", "q95_kwh"]


def libraries(kwh, days, tested):
    """Their forecasts of the last days. AutoARIMA is fitted once, and Chronos-2 never; the others daily."""
    weather = [days.mean_c, days.rise_c, days.fall_c] if days.has_weather.any() else []
    heating = [degrees(days.mean_c)[0]] if weather else []
    rivals = (
        (
            environment_with("statsforecast", "statsforecast"),
            STATSFORECAST,
            [*heating, *weather, days.holiday],
        ),
        (environment_with("chronos", *CHRONOS_PACKAGES), CHRONOS, [*weather, days.off]),
    )
    forecasts = {}
    for python, script, causes in rivals:
        given = json.dumps([list(kwh), np.column_stack(causes).astype(float).tolist(), tested])
        command = [python, "-c", GIVEN + script]
        done = subprocess.run(command, input=given, text=True, stdout=subprocess.PIPE, check=True)
        forecasts |= {
            name: pd.DataFrame(rows, columns=COLUMNS) for name, rows in json.loads(done.stdout).items()
        }
    return forecasts


def run_london(scratch, half, weather=True, method="auto"):
    folder = copy_project("london-daily", scratch)
    if half is not None:
        customers = folder.parent / "london" / "customers.csv"
        pd.read_csv(customers)[half::2].to_csv(customers, index=False)
    settings = tomlkit.loads((folder / "dr.toml").read_text("utf-8"))
    settings["demand"]["method"] = method
    if not weather:
        del settings["weather"]
    (folder / "dr.toml").write_text(tomlkit.dumps(settings), "utf-8")
    return Run(folder, "demand")


def known_total(run):
    return run.table("demand_totals").query("segment == 'total'").dropna(subset="kwh")


def days_of(run, weather):
    return Days.between(*known_total(run)["date"].iloc[[0, -1]], run.project.calendar, weather)


def against_rivals(run, tested):
    """Of the product's other forecasters, only the one that did best on these very days is shown."""
    rows = run.table("demand_forecasts").query("segment == 'total'").dropna(subset="actual_kwh")
    champion = rows[rows["is_champion"]].tail(tested)
    actual = champion["actual_kwh"].to_numpy()
    others = {name: own.tail(tested) for name, own in rows.groupby("method")}
    # A segment's winner may be our own forecaster.
    rivals = [name for name in others if not name.startswith((OURS, "winners"))]
    best = min(rivals, key=lambda name: mape_pct(actual, others[name]["forecast_kwh"]))
    forecasts = {
        f"served: {champion['method'].iloc[0]}": champion,
        **libraries(known_total(run)["kwh"], days_of(run, run.table("weather")), len(actual)),
        **{name: others[name] for name in (best, "naive")},
    }

    def errors_pct(forecast):
        return 100 * np.abs(forecast["forecast_kwh"].to_numpy() / actual - 1)

    scores = {
        name: {
            "mape_pct": errors_pct(each).mean(),
            "covered_pct": coverage_pct(actual, each["q05_kwh"], each["q95_kwh"]),
            **behind(errors_pct(each), errors_pct(champion)),
        }
        for name, each in forecasts.items()
    }
    return pd.DataFrame.from_dict(scores, orient="index").sort_values("mape_pct")


def with_daily_means(run, tested):
    """The adaptive forecaster's MAPE on the whole series, given only each day's mean temperature."""
    calendar = run.project.calendar
    means = daily_temperatures(run.table("weather"), calendar)["mean_c"]
    daily = pd.DataFrame({"time": calendar.instants(means.index), "temperature_c": means.to_numpy()})
    kwh = known_total(run)["kwh"].to_numpy()
    return mape_pct(kwh[-tested:], Adaptive().forecast(kwh, days_of(run, daily))[-tested:])


def show(title, table):
    print(f"\n{title}\n{table.round(2).to_string()}", flush=True)


def show_methods(title, run):
    scores = run.table("metrics").query("system == 'demand'")
    for scope in ("test", "household_validation", "household_days"):
        table = scores[scores["scope"] == scope].pivot(index="method", columns="metric", values="value")
        show(f"{title}: {scope}", table)
    show(f"{title}: segmenting", run.table("segmenting_effects").drop(columns="labels"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=120, help="how many of the 120 test days to compare")
    parser.add_argument("--half", type=int, choices=(0, 1), help="keep every second home")
    parser.add_argument("--keep", type=Path, help="work in this folder, and use what is already run there")
    options = parser.parse_args()
    with workspace(options.keep) as scratch:
        run = run_london(Path(scratch, "weather"), options.half)
        print(f"{known_total(run)['households'].iloc[0]:,} homes, {options.days} days")
        show("With weather", against_rivals(run, options.days))
        print(f"{OURS} with daily mean temperatures: {with_daily_means(run, options.days):.2f}%")
        without = run_london(Path(scratch, "no-weather"), options.half, weather=False)
        show("Without weather", against_rivals(without, options.days))
        show_methods("By default", run)
        show_methods("As published", run_london(Path(scratch, "paper"), options.half, method="paper"))


if __name__ == "__main__":
    main()
