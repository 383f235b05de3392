import subprocess
import sys
from dataclasses import replace
from unittest.mock import Mock, patch

import numpy as np
import pandas as pd
import pytest

from dr_assets import Programme, UserError
from dr_assets.aggregator import datasets, milp, record, study
from dr_assets.aggregator.outlook import MODEL, cold_start_outlook
from dr_assets.api.in_memory import InMemory
from dr_assets.programme import queries
from dr_assets.project.sections.aggregator import Aggregator
from dr_assets.report.blocks import Chart, Text
from dr_assets.report.sections.aggregator import sections
from dr_assets.steps import aggregator as steps
from dr_assets_tests.support import as_replayed, report_source, with_study
from harness.runs import Run, write_project

pytestmark = pytest.mark.slow

FIRST = pd.Timestamp("2024-01-01", tz="UTC")
CALLED, NEW = "called, 峰/谷", "new"
EVENT_DAYS = range(15, 70, 4)


def at(day, hour=0):
    return FIRST + pd.Timedelta(days=day, hours=hour)


def frames(days=75, homes=12, events=True, weather_days=80, level=1.0, **aggregator):
    """Two groups of heated homes. One is called from 17:00 to 18:00 and sheds a fifth of its load."""
    random, times = np.random.default_rng(0), pd.date_range(FIRST, periods=80 * 24, freq="h")
    outside = random.uniform(11, 14, 80).repeat(24)
    groups = pd.Series([CALLED, NEW] * homes, [f"m{i:02d}" for i in range(2 * homes)])[
        : max(2 * homes - 1, 1)
    ]
    kwh = (0.5 + 0.05 * (16 - outside))[:, None] * random.uniform(0.9, 1.1, (len(times), len(groups)))
    kwh = pd.DataFrame(level * kwh, times.rename("time"), groups.index)
    side = {"customers": groups.rename("tariff_group").rename_axis("meter_id").reset_index()}
    if events:
        starts = pd.DatetimeIndex([at(day, 17) for day in EVENT_DAYS])
        kwh.loc[starts, groups == CALLED] *= 0.8
        called = {"tariff_group": CALLED, "start": starts, "end": starts + pd.Timedelta(hours=1)}
        side["events"] = pd.DataFrame({"event_id": EVENT_DAYS, **called, "reward_per_kwh": 0.4})
    if weather_days:
        weather = pd.DataFrame({"time": times, "temperature_c": outside})
        side["weather"] = weather.head(24 * weather_days)
    long = kwh.head(24 * days).melt(ignore_index=False, var_name="meter_id", value_name="kwh")
    settings = {"aggregator": {"windows": [["17:00", "18:00"]], **aggregator}}
    return {"readings": long.round(4).reset_index(), **side, "timezone": "UTC", "settings": settings}


def outlook(programme, day=76, hour=17, incentive=0.4, meters=None):
    window = at(day, hour), at(day, hour + 1)
    meters = programme.read("meters", groups=[NEW]) if meters is None else meters
    return cold_start_outlook(queries.known_for_bid(programme, *window), meters, *window, incentive)


def report(programme):
    return sections(report_source(programme))


@pytest.fixture(scope="module", autouse=True)
def few_simulated_days():
    with patch.object(datasets, "EVENT_DAYS", {"source": 8, "target": 10}):
        yield


@pytest.fixture(scope="module")
def settled():
    return Programme(**frames())


def test_settled_events_replace_simulated_ones(settled):
    events = settled.read("aggregator_events")
    labels = events.groupby("experiment")["labels"].first().to_dict()
    assert labels == {"optimiser": "simulated", "resized": "simulated", "settled": "measured"}
    own = events[events["experiment"] == "settled"]
    assert len(own) == len(EVENT_DAYS) and (own["incentive_per_kwh"] == 0.4).all()
    assert own["potential_kwh"].sum() / own["baseline_kwh"].sum() == pytest.approx(0.2, abs=0.04)
    assert settled.champion(MODEL).labels == "measured"
    assert len(settled.read("aggregator_features")) == 18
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
    meters = settled.read("meters", groups=[NEW])
    some = outlook(settled, meters=meters.assign(minutes=[1440] * 5 + [60] * 6))
    assert some.mean_kw == pytest.approx(outlook(settled).mean_kw * 6 / 11, rel=0.1)
    assert "shedding nothing: 5." in some.warnings[-1]
    before_any_reading = outlook(as_replayed(settled, at(-5)), day=-5, meters=meters)
    for none in (outlook(settled, meters=meters.assign(minutes=1440)), before_any_reading):
        assert none.q95_kw == 0 and none.warnings


def test_the_served_model_loads_without_torch_or_pyomo():
    code = (
        "import sys, dr_assets.aggregator.outlook, dr_assets.aggregator.served;"
        "print([name for name in ('torch', 'pyomo') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.project
@pytest.mark.release
def test_a_new_day_refits_nothing(tmp_path):
    first = Run(write_project(tmp_path, frames(homes=2)), "aggregator")
    assert first.project.tracker.champion(MODEL).labels == "measured"
    ran = [name for name, _ in Run(write_project(tmp_path, frames(homes=2, days=76)), "aggregator").ran]
    assert "cleaned_loads" in ran and not any(name.startswith("aggregator") for name in ran)


def test_the_study_scores_every_experiment_and_method(settled, monkeypatch):
    monkeypatch.setattr(study, "DRAWS", 1)
    monkeypatch.setattr(study, "MMD_WEIGHTS", (0.0, 0.1))
    monkeypatch.setattr(study, "CASES", {4: study.CASES[4]})
    programme = with_study(settled, "aggregator")
    rows = programme.read("aggregator_study")
    assert len(rows) == 3 * len(study.METHODS) and rows["rmse_kwh"].notna().all()
    assert {"rmse_sd_kwh", "mape_pct", "r2", "fit_s"} < set(
        programme.read("metrics").query("scope == 'resized case 4' and method == 'lstm'")["metric"]
    )
    weights = programme.read("aggregator_mmd_weights").query("experiment == 'resized'")
    assert weights["mmd"].iloc[-1] < weights["mmd"].iloc[0] / 5

    def read(table, **query):
        is_everyday = table == "aggregator_forecasts"
        return pd.concat([each.read(table, **query) for each in (programme, settled)[: 1 + is_everyday]])

    (section,) = sections(replace(report_source(settled), read=read))
    charts = [block for block in section.blocks if isinstance(block, Chart)]
    assert len(charts) == 3 + 2 * 5
    assert [chart.labels for chart in charts[-10:]] == ["simulated"] * 5 + ["measured"] * 5
    assert all(chart.draw().axes[0].has_data() for chart in (charts[1], *charts[-5:]))


def test_the_papers_method_and_highs_are_served(settled, monkeypatch):
    monkeypatch.setattr(datasets, "EVENT_DAYS", {"source": 5, "target": 5})
    solve = Mock(wraps=milp.solve)
    monkeypatch.setattr(milp, "solve", solve)
    chosen = Aggregator(method="paper", solver="highs", homes=4, windows=[("17:00", "18:00")])
    settings = settled.settings.model_copy(update={"aggregator": chosen})
    # The readings and their settlement are as before.
    programme = settled.with_source(InMemory(settled.source, settings, steps.STEPS[:2], []))
    result = outlook(programme)
    planted_kw = 11 * 0.675 * 0.2
    assert solve.call_count == 10 * 4
    assert len(programme.champion(MODEL).forecaster.network.coef_) == 200
    assert "DA-RVFL" in result.warnings[0]
    assert result.mean_kw == pytest.approx(planted_kw, rel=0.3)
    assert result.q05_kw < planted_kw < result.q95_kw
    served = programme.read("aggregator_forecasts").query("is_champion")
    assert set(served["method"]) == {"da_rvfl"} and served["q05_kwh"].notna().all()


def test_da_rvfl_serves_another_size_once_it_has_won_there(monkeypatch):
    monkeypatch.setattr(record, "pick_champion", lambda losses, incumbent: "da_rvfl")
    programme = Programme(**frames(days=40, homes=8, events=False))
    meters = programme.read("meters", groups=[CALLED])
    usual, small = (outlook(programme, day=41, meters=meters.head(count)) for count in (8, 4))
    assert "DA-RVFL" in small.warnings[0] and "DA-RVFL" not in " ".join(usual.warnings)
    assert small.mean_kw == pytest.approx(usual.mean_kw / 2, rel=0.3)
    assert any("so it forecasts those" in line for line in programme.notes)


def test_without_events_the_optimiser_serves_and_says_so(monkeypatch):
    monkeypatch.setattr(datasets, "EVENT_DAYS", {"source": 14, "target": 6})
    programme = Programme(
        **frames(events=False, source={"tariff_group": NEW}, target={"tariff_group": CALLED})
    )
    events = programme.read("aggregator_events").query("experiment == 'optimiser'")
    assert events.groupby("domain")["tariff_group"].unique().map(list).to_dict() == {
        "source": [NEW],
        "target": [CALLED],
    }
    result = outlook(programme)
    assert result.labels == "simulated" and "only from simulated" in result.warnings[0]
    assert result.q05_kw < 0 < result.mean_kw < result.q95_kw / 3
    assert any(isinstance(block, Text) and block.warning for block in report(programme)[0].blocks)
    sizes = programme.read("aggregator_forecasts").query("case_name == 'optimiser from another size'")
    assert set(sizes["method"]) == {"scaled_rvfl", "da_rvfl"}


@pytest.mark.project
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
    notes = Run(write_project(tmp_path, frames(homes=2, events=False, **project)), "aggregator").said
    assert any(said in line for line in notes)
    programme = Programme.open(tmp_path)
    assert outlook(programme) is None and report(programme) == []


def test_summed_meters_with_events_are_not_simulated_and_turn_ups_are_left_out():
    inputs = frames(homes=2, level=200)
    events = inputs["events"]
    events["direction"] = ["increase"] * 2 + ["decrease"] * (len(events) - 2)
    programme = Programme(**inputs)
    assert programme.read("aggregator_events")["experiment"].tolist() == ["settled"] * (len(events) - 2)
    assert outlook(programme).mean_kw == pytest.approx(200 * 0.675 * 0.2, rel=0.3)


def test_one_meter_and_a_source_without_events():
    programme = Programme(**frames(homes=1, events=False, source={"until": "2020-01-01"}))
    assert outlook(programme, meters=programme.read("meters")).mean_kw > 0
    assert any("No transfer is scored" in line for line in programme.notes)


def test_an_unknown_group_is_a_users_mistake():
    programme = Programme(**frames(homes=2, events=False, target={"tariff_group": "neww"}))
    with pytest.raises(UserError, match=r"aggregator\.target\.tariff_group.*Did you mean 'new'"):
        programme.champion(MODEL)
