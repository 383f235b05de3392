"""Our baselines beside OpenDSM's demand-response model on the placebo events: accuracy, and speed on
one core."""

import argparse
import os
import subprocess
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import lightgbm  # noqa: F401 (loaded before the clock starts, as OpenDSM is)
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.common import environment_with, measure
from dr_assets import query
from dr_assets.baselines import estimates, training
from dr_assets.baselines.after_event import EXTRA_NOISE_WITH_CONTROL, EventSpec, MeterBaselines, fit_group
from dr_assets.baselines.features import MEMORY_DAYS
from dr_assets.baselines.group_load import GroupLoad
from dr_assets.baselines.history import History
from dr_assets.baselines.learned import LearnedBaseline, Trees
from dr_assets.baselines.model import RECENT_DAYS
from dr_assets.baselines.rules import RuleBook
from dr_assets.evaluation import metrics
from dr_assets.meters.panel import Panel
from dr_assets.meters.signals import Signals
from dr_assets.pipeline.project import Project
from harness.real_data import copy_project
from harness.runs import DR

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


def run_opendsm(folder, scratch, homes, timezone):
    python = environment_with("opendsm", "opendsm==1.2.7", "multimethod<2", "pyarrow")
    query(
        folder,
        f"""SELECT meter_id, date_trunc('hour', ts) AS ts,
            CASE WHEN count(*) = 2 THEN sum(kwh) END AS observed,
            any_value(temperature_c * 1.8 + 32) AS temperature
        FROM loads LEFT JOIN weather ON time = date_trunc('hour', ts)
        WHERE quality = 'measured' AND meter_id IN (
            SELECT meter_id FROM meters WHERE tariff_group IN (SELECT tariff_group FROM events)
            ORDER BY 1 LIMIT {homes}
        ) GROUP BY ALL ORDER BY 1, 2""",
    ).to_parquet(Path(scratch, "hours.parquet"))
    query(folder, "FROM events").to_parquet(Path(scratch, "events.parquet"))
    one_core = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    subprocess.run([python, "-c", THEIRS, scratch, timezone], check=True, env=one_core)
    return pd.read_parquet(Path(scratch, "out.parquet"))


def our_rates(project):
    """Meter-events a second over the whole called group, from loads in memory, as OpenDSM has them."""
    read, calendar, rules = project.warehouse.read, project.calendar, project.settings.baselines
    events, weather, end = read("events"), read("weather"), read("coverage")["end"].max()
    start = calendar.instant(calendar.date(read("coverage")["start"].min()))
    groups = (events["tariff_group"].iloc[0], project.settings.control_group)
    panels = []
    for group in groups:
        loads = read(
            "loads",
            [group],
            columns=["meter_id", "ts", "minutes", "kwh"],
            where=[("quality", "==", "measured")],
        )
        panels.append(Panel.from_loads(loads, loads["meter_id"].unique(), start, end, 30))
    spans = [estimates.Span(*span) for span in zip(events["start"], events["end"], strict=True)]
    marks = [time.process_time()]
    called = History(panels[0], Signals.of(groups[0], events, read("prices"), calendar), weather)
    engine = RuleBook.of(rules).on(called)
    for span in spans:
        engine.baseline("ten_in_ten", *span)
    marks.append(time.process_time())
    control = History(panels[1], Signals.of(groups[1], events, read("prices"), calendar), weather)
    homes, trees = len(called.kw) + len(control.kw), {}
    for vintage in training.plan_vintages(called.dates[0], called.dates[-1], events, calendar, homes, 0):
        rows = np.vstack([training.training_rows(history, vintage, 1) for history in (called, control)])
        trees[vintage.serves_from] = Trees.fit(rows, 0)
    marks.append(time.process_time())
    load = GroupLoad.of(panels[1].kw, control.per_day, np.ones(len(control.kw))).mean_kw(10)
    mean = History(replace(panels[1], meters=pd.Index(["mean"]), kw=load[None]), control.signals, weather)
    for span in spans:
        days = RECENT_DAYS + MEMORY_DAYS
        event = EventSpec(span, 1, days, rules.min_business_days, EXTRA_NOISE_WITH_CONTROL)
        meters = MeterBaselines(called, event, LearnedBaseline(trees))
        sums = meters.group_sums(meters.own_kw(meters.fit.days[-1:])[:, 0])
        meters.baseline(fit_group(sums, event, True, mean))
    rule, fitting, applying = np.diff([*marks, time.process_time()])
    seconds = {
        "10-in-10": rule,
        "champion, applied": rule + applying,
        "champion, fitted and applied": rule + fitting + applying,
    }
    return {name: len(called.kw) * len(spans) / spent for name, spent in seconds.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--homes", type=int, default=20, help="homes that OpenDSM is run on, of 200")
    parser.add_argument(
        "--placebo", type=Path, help="a copy of the placebo project that has already been run"
    )
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        folder = args.placebo or copy_project("london-placebo", scratch)
        measure(*DR, "run", "-C", folder, "baselines")
        project = Project(folder)
        theirs, ours = run_opendsm(folder, scratch, args.homes, project.settings.timezone), our_rates(project)
        sql = """SELECT event_id, meter_id, any_value(actual_kwh) AS actual,
            any_value(baseline_kwh) FILTER (is_champion) AS champion,
            any_value(baseline_kwh) FILTER (method = 'ten_in_ten') AS ten_in_ten
        FROM settlements GROUP BY ALL"""
        both = theirs.merge(query(folder, sql)).dropna()
    sums = both.groupby("event_id").sum(numeric_only=True)
    print(f"On the {len(both)} meter-events of {args.homes} homes that all three settle:")
    for name in ("opendsm", "ten_in_ten", "champion"):
        home, bias = (score(both["actual"], both[name]) for score in (metrics.wape_pct, metrics.bias_pct))
        print(
            f"  {name:10} per home {home:.1f}%, "
            f"their sum {metrics.mape_pct(sums['actual'], sums[name]):.1f}%, bias {bias:+.1f}%"
        )
    rate = len(theirs) / theirs["seconds"].iloc[0]
    print(f"Meter-events a second: OpenDSM {rate:.1f}")
    for name, speed in ours.items():
        print(f"  {name}: {speed:,.0f}, {speed / rate:,.0f} times as many")


if __name__ == "__main__":
    main()
