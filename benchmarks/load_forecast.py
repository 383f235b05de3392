"""Baselines in hard weather, and `load_forecasts` beside mlforecast and OpenSTEF on the pretend events.

Each rival is refitted for every event day (see --refit-days) on the 400 days before it, with the same
weather and holidays as ours and without the events' own hours.
OpenSTEF needs Python 3.12, on the PATH or given as --python.
"""

import argparse
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import environment_with
from dr_assets.meters.panel import Panel
from dr_assets.meters.signals import Signals
from dr_assets.meters.weather import irradiance_at, temperature_at
from harness.baseline_scores import forecast_scores, pretend_event_forecasts, pretend_event_scores
from harness.real_data import copy_project
from harness.runs import Run

PLACES = {"swiss-placebo": (47.2, 8.3), "quebec-placebo": (45.5, -73.6), "sydney-placebo": (-33.9, 151.2)}
ERROR_C = 2.0

# A rival defines fit(past) -> predict(past and day together), over frames indexed by UTC time.
LOOP = """
import sys, warnings, logging
import numpy as np, pandas as pd
warnings.simplefilter("ignore"); logging.disable(logging.CRITICAL)
folder, zone, country, latitude, longitude, model, refit_days = sys.argv[1:]
series = pd.read_parquet(f"{folder}/series.parquet")
step = series.index[1] - series.index[0]
{rival}
rows, fitted = [], None
for day in pd.read_parquet(f"{folder}/days.parquet").itertuples():
    span = series[day.start - pd.Timedelta(days=400) : day.end - step].copy()
    today = span.index >= day.start
    span.loc[today, "load"] = np.nan
    wrong = span.assign(temperature=span["temperature"].mask(today, span["forecast"]))
    if fitted is None or day.start - fitted > pd.Timedelta(days=int(refit_days) - 0.5):
        predict, fitted = fit(span[~today].drop(columns="forecast")), day.start
    frames = {"observed": span, "forecast": wrong}
    rows.append(pd.DataFrame({k: predict(v.drop(columns="forecast"), day.start) for k, v in frames.items()}))
pd.concat(rows).to_parquet(f"{folder}/out.parquet")
"""
MLFORECAST = """
from lightgbm import LGBMRegressor
from mlforecast import MLForecast
per_day = pd.Timedelta(days=1) // step
def frame(rows):
    local, out = rows.index.tz_convert(zone), rows.drop(columns="load")
    for hours in (4, 20, 72):
        out[f"felt_{hours}"] = rows["temperature"].ewm(span=2 * hours * per_day / 24).mean()
    ds = rows.index.tz_localize(None).as_unit("ns")
    return out.assign(unique_id="group", ds=ds, clock=local.hour + local.minute / 60, weekday=local.weekday)
def table(past):
    # It takes no gaps, so an event's hours are filled from the day before, and given no weight.
    y = past["load"].groupby(np.arange(len(past)) % per_day).ffill().interpolate(limit_direction="both")
    return frame(past).assign(y=y, weight=past["load"].notna().astype(float)).reset_index(drop=True)
def fit(past):
    linear = {"linear_tree": True, "linear_lambda": 10} if model == "linear" else {}
    trees = LGBMRegressor(verbose=-1, n_jobs=1, **linear)
    lags = [per_day, 2 * per_day, 7 * per_day]
    forecaster = MLForecast({"kw": trees}, freq=f"{step.seconds // 60}min", lags=lags)
    forecaster.fit(table(past), static_features=[], weight_col="weight", dropna=False)
    def predict(span, start):
        ahead = frame(span)[start:]
        known = {"new_df": table(span[span.index < start]), "X_df": ahead.reset_index(drop=True)}
        forecast = forecaster.predict(len(ahead), **known)
        return forecast["kw"].set_axis(ahead.index)
    return predict
"""
OPENSTEF = """
from openstef_core.datasets import TimeSeriesDataset
from openstef_core.types import LeadTime
from openstef_models.presets.forecasting_workflow import ForecastingWorkflowConfig, LocationConfig
from openstef_models.presets.forecasting_workflow import create_forecasting_workflow
series.index = series.index.as_unit("ns")
def dataset(rows):
    return TimeSeriesDataset(rows, step.to_pytimedelta())
def fit(past):
    place = LocationConfig(coordinate={"latitude": latitude, "longitude": longitude}, country_code=country)
    workflow = create_forecasting_workflow(ForecastingWorkflowConfig(
        model_id="group", model=model, sample_interval=step.to_pytimedelta(), location=place,
        horizons=[LeadTime.from_string("PT24H")], mlflow_storage=None,
    ))
    workflow.fit(dataset(past))
    def predict(span, start):
        forecast = workflow.predict(dataset(span[start - pd.Timedelta(days=15) :]), start.to_pydatetime())
        return forecast.median_series[start:]
    return predict
"""


def rivals(python_312):
    """By name: the Python, the script and the model."""
    python = environment_with("mlforecast", "mlforecast==1.1.0", "lightgbm", "pyarrow")
    found = {f"mlforecast, {model} leaves": (python, MLFORECAST, model) for model in ("constant", "linear")}
    if not python_312:
        print("OpenSTEF is left out: it needs Python 3.12.")
        return found
    python = environment_with("openstef", "openstef-models[xgb-cpu]==4.7.0", "pyarrow", base=python_312)
    return found | {f"OpenSTEF, {model}": (python, OPENSTEF, model) for model in ("xgboost", "gblinear")}


def issue_forecasts(folder, run):
    """Add a forecast for every day, made the noon before, that is out by a random `ERROR_C` all day."""
    weather, calendar = (
        run.table("weather").dropna(axis=1, how="all").drop(columns="station"),
        run.project.calendar,
    )
    dates, day = np.unique(calendar.dates(weather["time"]), return_inverse=True)
    error = np.random.default_rng(0).normal(0, ERROR_C, len(dates))[day]
    forecast = weather.assign(
        temperature_c=weather["temperature_c"] + error, issued=calendar.instants(dates - 1, 720)[day]
    )
    pd.concat([weather, forecast]).to_csv(folder / "weather.csv", index=False)
    return forecast.drop(columns="issued")


def write_inputs(scratch, run, weather, forecast):
    calendar, meters, events = run.project.calendar, run.table("meters"), run.table("events")
    start, minutes = calendar.instant(calendar.date(meters["start"].min())), int(meters["minutes"].max())
    loads = run.table("loads", where=[("quality", "==", "measured")])
    loads = loads.assign(kwh=loads["kwh"] - loads["export_kwh"])
    panel = Panel.from_loads(loads, meters["meter_id"], start, run.table("coverage")["end"].max(), minutes)
    load = pd.DataFrame(panel.kw).mean().to_numpy() * len(meters)
    middles = panel.times + pd.Timedelta(minutes=minutes / 2)
    series = {
        "load": np.where(
            Signals(events, pd.DataFrame(), calendar).in_event(panel.times, minutes), np.nan, load
        ),
        "temperature": temperature_at(weather, middles),
        "forecast": temperature_at(forecast, middles),
        "radiation": irradiance_at(weather, middles),
        "business": calendar.is_business(calendar.dates(middles)).astype(float),
    }
    pd.DataFrame(series, panel.times).dropna(axis=1, how="all").to_parquet(scratch / "series.parquet")
    dates = np.unique(calendar.dates(events.loc[events["event_id"].str.startswith("P"), "start"]))
    pd.DataFrame({"start": calendar.instants(dates), "end": calendar.instants(dates + 1)}).to_parquet(
        scratch / "days.parquet"
    )


def compare(name, scratch, contenders, refit_days):
    folder = copy_project(name, scratch)
    run = Run(folder, "baselines")
    print(f"\n{name}\nThe champion baseline: {pretend_event_scores(folder).round(1).to_dict()}")
    weather, ours = run.table("weather"), {"observed": pretend_event_forecasts(folder)}
    write_inputs(scratch, run, weather, issue_forecasts(folder, run))
    Run(folder, "baselines")
    ours["forecast"] = pretend_event_forecasts(folder)
    scores = {(kind, "load_forecasts"): forecast_scores(rows) for kind, rows in ours.items()}
    settings = run.project.settings
    for rival, (python, script, model) in contenders.items():
        about = [
            scratch,
            settings.timezone,
            settings.holidays[:2],
            *map(str, PLACES[name]),
            model,
            str(refit_days),
        ]
        one_core = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        subprocess.run(
            [python, "-c", LOOP.replace("{rival}", script), *about], check=True, env=one_core, cwd=scratch
        )
        theirs = pd.read_parquet(scratch / "out.parquet")
        for kind, rows in ours.items():
            scores[kind, rival] = forecast_scores(
                rows.assign(kw=theirs[kind].reindex(rows["ts"]).to_numpy()), "kw"
            )
    print(pd.DataFrame(scores).T.sort_index(level=0, sort_remaining=False).round(1).to_string(), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=list(PLACES))
    parser.add_argument("--python", default=shutil.which("python3.12"), help="a Python 3.12, for OpenSTEF")
    parser.add_argument("--refit-days", type=int, default=1, help="how long a rival keeps a fitted model")
    args = parser.parse_args()
    works = (
        args.python and not subprocess.run([args.python, "-V"], capture_output=True, check=False).returncode
    )
    contenders = rivals(args.python if works else None)
    for name in [args.only] if args.only else PLACES:
        with tempfile.TemporaryDirectory() as scratch:
            compare(name, Path(scratch), contenders, args.refit_days)


if __name__ == "__main__":
    main()
