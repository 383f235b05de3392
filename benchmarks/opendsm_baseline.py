"""`dr.settle` on frames beside OpenDSM's demand-response model, on the placebo events: error, and time on one
core."""

import argparse
import os
import subprocess
import tempfile
import time
from pathlib import Path

import duckdb
import lightgbm  # noqa: F401 (loaded before the clock starts, as OpenDSM is)
import pandas as pd
from threadpoolctl import threadpool_limits

import dr_assets as dr
from benchmarks.common import environment_with
from dr_assets.evaluation import metrics
from harness.paired import behind
from harness.real_data import frames_of

THEIRS = """
import sys, time, warnings
import pandas as pd
from opendsm.drmeter import CaltrackDRBaselineData, CaltrackDRModel, CaltrackDRReportingData
warnings.simplefilter("ignore")
hours, events = (pd.read_parquet(f"{sys.argv[1]}/{name}.parquet") for name in ("hours", "events"))
rows, began = [], time.process_time()
for meter, own in hours.groupby("meter_id"):
    own = own.set_index("ts")[["observed", "temperature"]].tz_convert(sys.argv[2]).asfreq("h")
    for event in events.itertuples():
        day = event.start.tz_convert(sys.argv[2]).normalize()
        past = own[day - pd.Timedelta(days=45) : day - pd.Timedelta(hours=1)].copy()
        today = own[day : day + pd.Timedelta(hours=23)].copy()
        try:
            model = CaltrackDRModel().fit(CaltrackDRBaselineData(past, is_electricity_data=True))
            curve = model.predict(CaltrackDRReportingData(today, is_electricity_data=True))["predicted"]
            kwh = curve[(curve.index >= event.start) & (curve.index < event.end)].sum(skipna=False)
        except Exception as error:
            print(f"OpenDSM gave up on {meter}, {event.event_id}: {error!r}")
            kwh = float("nan")
        rows.append((event.event_id, meter, kwh))
seconds = time.process_time() - began
table = pd.DataFrame(rows, columns=["event_id", "meter_id", "opendsm"])
table.assign(seconds=seconds).to_parquet(f"{sys.argv[1]}/out.parquet")
"""


def run_opendsm(programme, scratch, homes):
    python = environment_with("opendsm", "opendsm==1.2.7", "multimethod<2", "pyarrow")
    events = programme.read("events")
    meters = programme.read("meters", events["tariff_group"].unique().tolist())["meter_id"][:homes].tolist()
    connection = duckdb.connect()
    connection.register("loads", programme.read("loads", where=[("meter_id", "in", meters)]))
    connection.register("weather", programme.read("weather"))
    connection.sql(
        """SELECT meter_id, date_trunc('hour', ts) AS ts,
            CASE WHEN count(*) = 2 THEN sum(kwh) END AS observed,
            any_value(temperature_c * 1.8 + 32) AS temperature
        FROM loads LEFT JOIN weather ON time = date_trunc('hour', ts)
        WHERE quality = 'measured' GROUP BY ALL ORDER BY 1, 2"""
    ).df().to_parquet(Path(scratch, "hours.parquet"))
    events.to_parquet(Path(scratch, "events.parquet"))
    one_core = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    subprocess.run([python, "-c", THEIRS, scratch, programme.settings.timezone], check=True, env=one_core)
    return pd.read_parquet(Path(scratch, "out.parquet"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--homes", type=int, default=50, help="homes that OpenDSM is run on, of 200")
    homes = parser.parse_args().homes
    frames = frames_of("london-placebo")
    listed = frames["customers"]["meter_id"]
    frames["readings"] = [rows[rows.iloc[:, 0].isin(listed)] for rows in frames["readings"]]
    frames["readings"] = pd.concat(frames["readings"], ignore_index=True)
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        # Our time includes checking and cleaning the frames, fitting the trees, and trying every method.
        began = time.process_time()
        programme = dr.Programme(**frames)
        ours = dr.settle(programme)
        seconds = time.process_time() - began
        theirs = run_opendsm(programme, scratch, homes)
    key = ["event_id", "meter_id"]
    served = ours[ours["is_champion"]].set_index(key)
    rule = ours[ours["method"] == "ten_in_ten"].set_index(key)
    columns = {
        "actual": served["actual_kwh"],
        "dr.settle": served["baseline_kwh"],
        "10-in-10": rule["baseline_kwh"],
    }
    both = theirs.join(pd.DataFrame(columns), key).dropna()
    sums = both.groupby("event_id").sum(numeric_only=True)
    print(f"On the {len(both)} meter-events of {homes} homes that all three settle:")
    for name in ("opendsm", "10-in-10", "dr.settle"):
        home, bias = (score(both["actual"], both[name]) for score in (metrics.wape_pct, metrics.bias_pct))
        print(
            f"  {name:10} per home {home:.1f}%, "
            f"their sum {metrics.mape_pct(sums['actual'], sums[name]):.1f}%, bias {bias:+.1f}%"
        )
    errors_pct = {name: 100 * (sums[name] / sums["actual"] - 1).abs() for name in ("opendsm", "dr.settle")}
    gap = behind(errors_pct["opendsm"], errors_pct["dr.settle"])
    print(f"On their sum, OpenDSM is {gap['behind_pct']:.1f} ± {gap['se_pct']:.1f} points behind")
    their_rate = len(theirs) / theirs["seconds"].iloc[0]
    our_rate = len(served) / seconds
    print(f"Meter-events a second: OpenDSM {their_rate:.1f}; dr.settle {our_rate:,.0f}, in {seconds:.0f} s")
    print(f"That is {our_rate / their_rate:,.0f} times as many")


if __name__ == "__main__":
    main()
