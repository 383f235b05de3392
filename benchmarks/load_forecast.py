"""`dr.forecast_load` on frames beside mlforecast, OpenSTEF and Chronos-2, on pretend events in hard weather.

mlforecast and OpenSTEF are refitted for every event day (see --refit-days) on the 400 days before it, with
the same weather and holidays as ours. Chronos-2 is shown the days before it without training, once with the
temperature alone and once with all those inputs. None has the events' own hours. The rows "as a baseline"
set each against the served settlement, which has also seen the earlier hours of the event's day.
`seconds_a_day` is one core's time to fit and forecast a day. Ours includes checking and cleaning the frames.

OpenSTEF needs Python 3.12, on the PATH or given as --python. Chronos-2 is downloaded from Hugging Face.
"""

import argparse
import os
import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd

import dr_assets as dr
from benchmarks.common import CHRONOS_MODEL, CHRONOS_PACKAGES, environment_with, workspace
from dr_assets.meters.panel import Panel
from dr_assets.meters.signals import Signals
from dr_assets.meters.weather import irradiance_at, temperature_at
from harness.baseline_scores import (
    event_errors_pct,
    forecast_scores,
    settlement_errors_pct,
)
from harness.paired import behind
from harness.real_data import copy_project, frames_of
from harness.runs import Run

PLACES = {"swiss-placebo": (47.2, 8.3), "quebec-placebo": (45.5, -73.6), "sydney-placebo": (-33.9, 151.2)}
ERROR_C = 2.0
LIBRARIES = ("mlforecast", "openstef", "chronos", "chronos-all")

# A rival defines fit(past) -> predict(past and day together), over frames indexed by UTC time.
LOOP = """
import sys, time, warnings, logging
import numpy as np, pandas as pd
warnings.simplefilter("ignore"); logging.disable(logging.CRITICAL)
folder, zone, country, latitude, longitude, model, refit_days, context_days, kinds = sys.argv[1:]
series = pd.read_parquet(f"{folder}/series.parquet")
step = series.index[1] - series.index[0]
{rival}
rows, fitted, began = [], None, time.process_time()
for day in pd.read_parquet(f"{folder}/days.parquet").itertuples():
    span = series[day.start - pd.Timedelta(days=400) : day.end - step].copy()
    today = span.index >= day.start
    span.loc[today, "load"] = np.nan
    wrong = span.assign(temperature=span["temperature"].mask(today, span["forecast"]))
    if fitted is None or day.start - fitted > pd.Timedelta(days=int(refit_days) - 0.5):
        predict, fitted = fit(span[~today].drop(columns="forecast")), day.start
    frames = {kind: {"observed": span, "forecast": wrong}[kind] for kind in kinds.split()}
    rows.append(pd.DataFrame({k: predict(v.drop(columns="forecast"), day.start) for k, v in frames.items()}))
pd.concat(rows).assign(seconds=(time.process_time() - began) / len(rows)).to_parquet(f"{folder}/out.parquet")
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
CHRONOS = """
from chronos import Chronos2Pipeline
pipeline = Chronos2Pipeline.from_pretrained("{chronos_model}", device_map="cpu")
def fit(past):
    causes = ["temperature"] if model == "temperature" else past.columns.drop("load")
    def predict(span, start):
        known, ahead = span[start - pd.Timedelta(days=int(context_days)) : start - step], span[start:]
        task = {
            "target": known["load"].to_numpy(),
            "past_covariates": {name: known[name].to_numpy() for name in causes},
            "future_covariates": {name: ahead[name].to_numpy() for name in causes},
        }
        (quantiles,), _ = pipeline.predict_quantiles([task], len(ahead), quantile_levels=[0.5])
        return pd.Series(quantiles[0, :, 0].numpy(), ahead.index)
    return predict
""".replace("{chronos_model}", CHRONOS_MODEL)


def rivals(libraries, python_312):
    """By name: the Python, the script and the model."""
    found = {}
    if "mlforecast" in libraries:
        python = environment_with("mlforecast", "mlforecast==1.1.0", "lightgbm", "pyarrow")
        for model in ("constant", "linear"):
            found[f"mlforecast, {model} leaves"] = (python, MLFORECAST, model)
    if "openstef" in libraries and not python_312:
        print("OpenSTEF is left out: it needs Python 3.12.")
    elif "openstef" in libraries:
        python = environment_with("openstef", "openstef-models[xgb-cpu]==4.7.0", "pyarrow", base=python_312)
        found |= {f"OpenSTEF, {model}": (python, OPENSTEF, model) for model in ("xgboost", "gblinear")}
    for choice, inputs in (("chronos", "temperature"), ("chronos-all", "all inputs")):
        if choice in libraries:
            found[f"Chronos-2, {inputs}"] = (environment_with("chronos", *CHRONOS_PACKAGES), CHRONOS, inputs)
    return found


def issued_forecasts(run):
    """The weather, and each day's forecast from the noon before, which is out by a random `ERROR_C`."""
    weather, calendar = (
        run.table("weather").dropna(axis=1, how="all").drop(columns="station"),
        run.project.calendar,
    )
    dates, day = np.unique(calendar.dates(weather["time"]), return_inverse=True)
    error = np.random.default_rng(0).normal(0, ERROR_C, len(dates))[day]
    forecast = weather.assign(
        temperature_c=weather["temperature_c"] + error, issued=calendar.instants(dates - 1, 720)[day]
    )
    return weather, forecast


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


def our_forecasts(frames, events):
    """Rows of `load_forecasts` inside the pretend events, each with its `event_id`; and the seconds a day."""
    began = time.process_time()
    programme = dr.Programme(**frames)
    events = events[events["event_id"].str.startswith("P")]
    dates = np.unique(programme.calendar.dates(events["start"]))
    rows = pd.concat(dr.forecast_load(programme, str(date)) for date in dates)
    seconds = (time.process_time() - began) / len(dates)
    rows = rows.merge(events[["event_id", "tariff_group", "start", "end"]]).dropna(subset="actual_kw")
    return rows[rows["ts"].between(rows["start"], rows["end"], "left")].sort_values("ts"), seconds


def compare(name, scratch, contenders, options):
    folder = copy_project(name, scratch)
    run = Run(folder, "baselines")
    frames = frames_of(name)
    ours = {}
    ours["observed"], seconds = our_forecasts(frames, run.table("events"))
    settled_pct = settlement_errors_pct(folder)
    weather, forecast = issued_forecasts(run)
    write_inputs(scratch, run, run.table("weather"), forecast.drop(columns="issued"))
    if not options.observed_only:
        with_forecasts = frames | {"weather": pd.concat([weather, forecast])}
        ours["forecast"], _ = our_forecasts(with_forecasts, run.table("events"))
    scores = {(kind, "dr.forecast_load"): forecast_scores(rows) for kind, rows in ours.items()}
    scores["observed", "dr.forecast_load"]["seconds_a_day"] = seconds
    settings = run.project.settings
    place = [scratch, settings.timezone, settings.holidays[:2], *PLACES[name]]
    one_core = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    for rival, (python, script, model) in contenders.items():
        about = [*place, model, options.refit_days, options.context_days, " ".join(ours)]
        command = [python, "-c", LOOP.replace("{rival}", script), *map(str, about)]
        subprocess.run(command, check=True, env=one_core, cwd=scratch)
        theirs = pd.read_parquet(scratch / "out.parquet")
        for kind, rows in ours.items():
            both = rows.assign(kw=theirs[kind].reindex(rows["ts"]).to_numpy())
            gap = behind(event_errors_pct(both, "kw"), event_errors_pct(both))
            scores[kind, rival] = forecast_scores(both, "kw") | gap
            if kind == "observed":
                scores[kind, rival]["seconds_a_day"] = theirs["seconds"].iloc[0]
                scores["as a baseline", rival] = behind(event_errors_pct(both, "kw"), settled_pct)
    table = pd.DataFrame.from_dict(scores, orient="index").sort_index(level=0, sort_remaining=False)
    print(f"\n{name}\n{table.round(2).to_string()}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=list(PLACES))
    parser.add_argument("--rivals", nargs="+", choices=LIBRARIES, default=LIBRARIES)
    parser.add_argument("--python", default=shutil.which("python3.12"), help="a Python 3.12, for OpenSTEF")
    parser.add_argument("--refit-days", type=int, default=1, help="how long a rival keeps a fitted model")
    parser.add_argument("--context-days", type=int, default=400, help="for Chronos-2, up to 8,192 intervals")
    parser.add_argument("--observed-only", action="store_true", help="leave out the erring weather forecast")
    parser.add_argument("--keep", type=Path, help="work in this folder, and use what is already run there")
    args = parser.parse_args()
    works = (
        args.python and not subprocess.run([args.python, "-V"], capture_output=True, check=False).returncode
    )
    contenders = rivals(args.rivals, args.python if works else None)
    for name in [args.only] if args.only else PLACES:
        with workspace(args.keep) as scratch:
            compare(name, Path(scratch).resolve(), contenders, args)


if __name__ == "__main__":
    main()
