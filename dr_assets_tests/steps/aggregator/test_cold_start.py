import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from dr_assets.aggregator import study
from dr_assets.errors import UserError
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.receipts import Ledger
from dr_assets.pipeline.step import Step
from dr_assets.report.blocks import Source, Text
from dr_assets.report.sections.aggregator import sections
from dr_assets.steps.aggregator.outlook import INPUTS, cold_start_outlook
from dr_assets.steps.registry import STEPS
from harness.runs import Run

FIRST = pd.Timestamp("2024-01-01", tz="UTC")
CALLED, NEW = "called, 峰/谷", "new"
EVENT_DAYS = range(15, 70, 4)


def at(day, hour=0):
    return FIRST + pd.Timedelta(days=day, hours=hour)


def write_project(folder, days=75, homes=12, events=True, weather_days=80, level=1.0, more=""):
    """Two groups of heated homes. One is called from 17:00 to 18:00 and sheds a fifth of its load."""
    folder.mkdir(exist_ok=True)
    random, times = np.random.default_rng(0), pd.date_range(FIRST, periods=80 * 24, freq="h")
    outside = random.uniform(11, 14, 80).repeat(24)
    groups = pd.Series([CALLED, NEW] * homes, [f"m{i:02d}" for i in range(2 * homes)])[
        : max(2 * homes - 1, 1)
    ]
    kwh = (0.5 + 0.05 * (16 - outside))[:, None] * random.uniform(0.9, 1.1, (len(times), len(groups)))
    kwh = pd.DataFrame(level * kwh, times.rename("time"), groups.index)
    lines = ['timezone = "UTC"', 'readings = "readings.csv"', 'customers = "customers.csv"']
    if events:
        starts = pd.DatetimeIndex([at(day, 17) for day in EVENT_DAYS])
        kwh.loc[starts, groups == CALLED] *= 0.8
        called = {"tariff_group": CALLED, "start": starts, "end": starts + pd.Timedelta(hours=1)}
        pd.DataFrame({"event_id": EVENT_DAYS, **called, "reward_per_kwh": 0.4}).to_csv(
            folder / "events.csv", index=False
        )
        lines.append('events = "events.csv"')
    if weather_days:
        weather = pd.DataFrame({"time": times, "temperature_c": outside})
        weather.head(24 * weather_days).to_csv(folder / "weather.csv", index=False)
        lines.append('weather = "weather.csv"')
    long = kwh.head(24 * days).melt(ignore_index=False, var_name="meter_id", value_name="kwh")
    long.round(4).to_csv(folder / "readings.csv")
    groups.rename("tariff_group").rename_axis("meter_id").to_csv(folder / "customers.csv")
    lines += ["[compute]", "workers = 1", "[aggregator]", 'windows = [["17:00", "18:00"]]', more]
    (folder / "dr.toml").write_text("\n".join(lines), "utf-8")
    return folder


def outlook(run, day=76, hour=17, incentive=0.4, meters=None):
    ctx = Context(
        Ledger(run.project, STEPS), Step(outlook, "bids", reads=INPUTS), None, run.project.folder.root
    )
    meters = run.table("meters", groups=[NEW]) if meters is None else meters
    return cold_start_outlook(ctx, meters, at(day, hour), at(day, hour + 1), incentive)


def report(run):
    return sections(Source(run.table, run.project.settings, "measured"))


@pytest.fixture(scope="module")
def settled(tmp_path_factory):
    return Run(write_project(tmp_path_factory.mktemp("settled")), "aggregator")


def test_settled_events_replace_simulated_ones(settled):
    events = settled.table("aggregator_events")
    labels = events.groupby("experiment")["labels"].first().to_dict()
    assert labels == {"optimiser": "simulated", "resized": "simulated", "settled": "measured"}
    own = events[events["experiment"] == "settled"]
    assert len(own) == len(EVENT_DAYS) and (own["incentive_per_kwh"] == 0.4).all()
    assert own["potential_kwh"].sum() / own["baseline_kwh"].sum() == pytest.approx(0.2, abs=0.04)
    assert settled.project.tracker.champion("aggregator_cold_start").labels == "measured"
    assert len(settled.table("aggregator_features")) == 18
    assert not any(isinstance(block, Text) and block.warning for block in report(settled)[0].blocks)


def test_a_new_group_borrows_the_response_of_the_called_one(settled):
    result, planted_kw = outlook(settled), 11 * 0.675 * 0.2
    assert result.mean_kw == pytest.approx(planted_kw, rel=0.3)
    assert result.q05_kw < planted_kw < result.q95_kw
    assert result.labels == "measured"
    (warning,) = result.warnings
    assert "other tariff groups" in warning


def test_a_distant_window_is_flagged_and_less_sure(settled):
    near, far = outlook(settled), outlook(settled, day=120)
    said = " ".join(far.warnings)
    assert "no weather forecast" in said and "last reading is 45 days" in said
    assert far.q05_kw <= 0 and far.q95_kw - far.q05_kw > 1.2 * (near.q95_kw - near.q05_kw)


def test_homes_without_a_baseline_count_for_nothing(settled):
    meters = settled.table("meters", groups=[NEW])
    some = outlook(settled, meters=meters.assign(minutes=[1440] * 5 + [60] * 6))
    assert some.mean_kw == pytest.approx(outlook(settled).mean_kw * 6 / 11, rel=0.1)
    assert "shedding nothing: 5." in some.warnings[-1]
    for none in (outlook(settled, meters=meters.assign(minutes=1440)), outlook(settled, day=-5)):
        assert none.q95_kw == 0 and none.warnings


def test_the_served_model_loads_without_torch_or_pyomo():
    code = (
        "import sys, dr_assets.steps.aggregator.outlook, dr_assets.aggregator.served;"
        "print([name for name in ('torch', 'pyomo') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_a_new_day_refits_nothing(settled, tmp_path):
    shutil.copytree(settled.project.folder.root, tmp_path, dirs_exist_ok=True)
    ran = [name for name, _ in Run(write_project(tmp_path, days=76), "aggregator").ran]
    assert "cleaned_loads" in ran and not any(name.startswith("aggregator") for name in ran)


def test_the_study_scores_every_experiment_and_method(settled, tmp_path, monkeypatch):
    monkeypatch.setattr(study, "DRAWS", 1)
    monkeypatch.setattr(study, "CASES", {4: study.CASES[4]})
    shutil.copytree(settled.project.folder.root, tmp_path, dirs_exist_ok=True)
    run = Run(tmp_path, "aggregator", study=True)
    rows = run.table("aggregator_study")
    assert len(rows) == 3 * len(study.METHODS) and rows["rmse_kwh"].notna().all()
    assert {"rmse_sd_kwh", "mape_pct", "r2", "fit_s"} < set(
        run.table("metrics").query("scope == 'resized case 4' and method == 'lstm'")["metric"]
    )
    assert len(report(run)[0].blocks) == len(report(settled)[0].blocks) + 1


def test_without_events_the_optimiser_serves_and_says_so(tmp_path):
    domains = f'source = {{tariff_group = "{NEW}"}}\ntarget = {{tariff_group = "{CALLED}"}}'
    run = Run(write_project(tmp_path, events=False, more=domains), "aggregator")
    events = run.table("aggregator_events").query("experiment == 'optimiser'")
    assert events.groupby("domain")["tariff_group"].unique().map(list).to_dict() == {
        "source": [NEW],
        "target": [CALLED],
    }
    result = outlook(run)
    assert result.labels == "simulated" and "only from simulated" in result.warnings[0]
    assert result.q05_kw < 0 < result.mean_kw < result.q95_kw / 3
    assert any(isinstance(block, Text) and block.warning for block in report(run)[0].blocks)


@pytest.mark.parametrize(
    ("project", "said"),
    [
        ({"weather_days": 0}, "needs a weather file"),
        ({"days": 20}, "needs 28 days"),
        ({"weather_days": 3}, "No cold-start model"),
        ({"level": -1.0}, "No cold-start model"),
    ],
)
def test_a_project_that_cannot_support_a_model_says_why(tmp_path, project, said):
    run = Run(write_project(tmp_path, homes=2, events=False, **project), "aggregator")
    assert any(said in line for line in run.said)
    assert outlook(run) is None and report(run) == []


def test_summed_meters_with_events_are_not_simulated_and_turn_ups_are_left_out(tmp_path):
    events = pd.read_csv(write_project(tmp_path, homes=2, level=200) / "events.csv")
    events.assign(direction=["increase"] * 2 + ["decrease"] * (len(events) - 2)).to_csv(
        tmp_path / "events.csv", index=False
    )
    run = Run(tmp_path, "aggregator")
    assert run.table("aggregator_events")["experiment"].tolist() == ["settled"] * (len(events) - 2)
    assert outlook(run).mean_kw == pytest.approx(200 * 0.675 * 0.2, rel=0.3)


def test_one_meter_and_a_source_without_events(tmp_path):
    run = Run(
        write_project(tmp_path, homes=1, events=False, more="source = {until = 2020-01-01}"), "aggregator"
    )
    assert any("No transfer is scored" in line for line in run.said)
    assert outlook(run, meters=run.table("meters")).mean_kw > 0


def test_an_unknown_group_is_a_users_mistake(tmp_path):
    with pytest.raises(UserError, match=r"aggregator\.target\.tariff_group.*Did you mean 'new'"):
        Run(
            write_project(tmp_path, homes=2, events=False, more='target = {tariff_group = "neww"}'),
            "aggregator",
        )
