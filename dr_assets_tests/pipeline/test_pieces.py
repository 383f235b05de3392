"""A project that grows day by day redoes little, and ends with the tables of one that is run afresh."""

import shutil

import numpy as np
import pandas as pd
import pytest

from dr_assets.pipeline.execute import execute
from dr_assets.pipeline.project import Project
from dr_assets.pipeline.receipts import Ledger
from dr_assets.settlement import events as settling
from dr_assets.steps import bids, capacity, curves
from dr_assets.steps.baselines import settle_events
from dr_assets.steps.meters.cleaning import cleaned_loads
from dr_assets.steps.registry import STEPS
from dr_assets.tables import TABLES
from harness.runs import Run, table_digests, write_project

pytestmark = pytest.mark.project

TIMES = pd.date_range("2024-03-01", "2024-04-20", freq="h", inclusive="left")
CLEANED = ("loads", "daily_loads", "cleaning_counts", "reading_intervals")
EVENT_DAYS = ("2024-03-25", "2024-04-03", "2024-04-10", "2024-04-16")


def meter(name, seed, **columns):
    kwh = 0.3 + 0.5 * (TIMES.hour >= 17) + np.random.default_rng(seed).gamma(2, 0.05, len(TIMES))
    return pd.DataFrame({"meter_id": name, "time": TIMES, "kwh": kwh.round(3), **columns})


def during(rows, first, end):
    return rows["time"].between(first, end, "left")


def assert_same(folder, other, tables):
    for name in tables:
        one, two = (
            Project(each).warehouse.read(name).sort_values(list(TABLES[name].key), ignore_index=True)
            for each in (folder, other)
        )
        assert len(one), name
        pd.testing.assert_frame_equal(one, two, obj=name, rtol=1e-7, atol=1e-9)


def files_of(folder, table):
    return {path.stat().st_ino for path in (folder / "data" / "warehouse" / table).glob("[a-z]*/*.parquet")}


def faulty_readings():
    """Each meter has a fault that reaches across the start of a fortnight: 15 or 29 March, or 12 April."""
    gap, flat, spiked, late, twice, plant = (meter(name, n) for n, name in enumerate("abcdef"))
    flat.loc[during(flat, "2024-04-10 12:00", "2024-04-13"), "kwh"] = 0.25
    spiked.loc[during(spiked, "2024-04-11 20:00", "2024-04-12 06:00"), "kwh"] = 900
    # Only the season's first weeks show that this plant's late run is no spike.
    plant.loc[
        during(plant, "2024-03-04", "2024-03-09") | during(plant, "2024-04-18", "2024-04-18 02:00"), "kwh"
    ] = 400
    return pd.concat(
        [
            gap[
                ~during(gap, "2024-03-20", "2024-04-17")
                & ~during(gap, "2024-03-14 23:00", "2024-03-15 01:00")
            ],
            flat,
            spiked,
            late[late["time"] >= "2024-04-13"],
            twice,
            twice[during(twice, "2024-03-28", "2024-04-14")],
            plant,
        ]
    )


def two_channels():
    """One of them is absent for weeks. Only its return shows that the sums in between were short."""
    second = meter("a", 1, channel="E2")
    return pd.concat([meter("a", 0, channel="E1"), second[~during(second, "2024-03-20", "2024-04-17")]])


def run_on(folder, readings, end, step, **frames):
    settings = {"readings": {"unit": "kWh", "stamp": "start"}, "retraining": {"every_days": 365}}
    known = readings[readings["time"] < end]
    write_project(folder, {"readings": known, "timezone": "UTC", "settings": settings, **frames})
    return Run(folder, until=step)


@pytest.mark.parametrize("readings", [faulty_readings, two_channels])
def test_loads_cleaned_day_by_day_are_those_of_the_whole_season(readings, tmp_path):
    for until in ("2024-04-12", "2024-04-16", "2024-04-18", "2024-04-20"):
        run_on(tmp_path / "grown", readings(), until, cleaned_loads)
    run_on(tmp_path / "afresh", readings(), "2024-04-20", cleaned_loads)
    assert_same(tmp_path / "grown", tmp_path / "afresh", CLEANED)


def test_a_new_day_leaves_the_files_of_earlier_fortnights_alone(tmp_path):
    readings = pd.concat([meter("a", 0), meter("b", 1)])
    run_on(tmp_path, readings, "2024-04-18", cleaned_loads)
    before = files_of(tmp_path, "loads")
    run_on(tmp_path, readings, "2024-04-19", cleaned_loads)
    assert (len(before), len(before & files_of(tmp_path, "loads"))) == (4, 3)


@pytest.fixture
def settled(monkeypatch):
    """The ids of the events that each run settles."""
    found = []
    unwatched = settling._settle_events

    def watched(season, events):
        found.append(events.pending)
        return unwatched(season, events)

    monkeypatch.setattr(settling, "_settle_events", watched)
    return found


def test_an_event_is_settled_again_only_when_its_own_inputs_change(tmp_path, settled):
    readings = pd.concat(meter(f"m{n:02d}", n) for n in range(50))
    starts = pd.to_datetime(EVENT_DAYS) + pd.Timedelta(hours=17)
    names = ["e0", "e1", "e2", "e3"]
    events = pd.DataFrame({"event_id": names, "start": starts, "end": starts + pd.Timedelta(hours=2)})
    # Each hold-out is weighed by the earlier ones.
    calls = pd.DataFrame({"event_id": names}).merge(
        pd.DataFrame({"meter_id": readings["meter_id"].unique()}), "cross"
    )
    calls["held_out"] = calls["meter_id"] >= "m25"
    frames = {"events": events.assign(tariff_group="default"), "calls": calls}
    grown = tmp_path / "grown"
    for until in ("2024-04-16", "2024-04-17", "2024-04-18", "2024-04-19"):
        run_on(grown, readings, until, settle_events, **frames)
    assert settled == [["e0", "e1", "e2"], ["e3"], ["e3"]]

    settled.clear()
    readings.loc[(readings["time"] == starts[2]) & (readings["meter_id"] == "m00"), "kwh"] += 0.1
    run_on(grown, readings, "2024-04-19", settle_events, **frames)
    assert settled == [["e2", "e3"]]

    afresh = tmp_path / "afresh"
    run_on(afresh, readings, "2024-04-19", settle_events, **frames)
    tables = ("settlements", "settlement_intervals", "baseline_days", "event_settlements", "event_flanks")
    assert_same(grown, afresh, (*tables, "hold_outs", "baseline_scoreboard"))

    # What is kept counts only while the stored files are the ones that were written for it.
    settled.clear()
    shutil.rmtree(grown / "data" / "warehouse" / "settlement_intervals")
    Run(grown, until=settle_events)
    assert settled == [names]
    assert_same(grown, afresh, tables)


def test_past_events_that_are_kept_give_the_same_backtests(demo, demo_copy):
    ledger = Ledger(Project(demo_copy), STEPS)
    before = files_of(demo_copy, "home_backtest")
    for step in (capacity.backtest_capacity, bids.replay_bids, curves.forecast_response_curves):
        execute(ledger, step, None)
    assert files_of(demo_copy, "home_backtest") == before
    tables = ("capacity_backtest", "home_backtest", "bid_backtest", "call_list_backtest", "response_curves")
    assert_same(demo, demo_copy, tables)


@pytest.mark.release
def test_after_a_changed_event_every_table_is_what_it_would_be_without_the_cache(demo_copy, tmp_path):
    path = demo_copy / "data" / "demo" / "commitments.csv"
    commitments = pd.read_csv(path)
    commitments.loc[len(commitments) // 2, "price_per_kwh"] = 9.0
    commitments.to_csv(path, index=False)
    before = table_digests(demo_copy)
    afresh = shutil.copytree(demo_copy, tmp_path / "afresh")
    shutil.rmtree(afresh / "data" / "warehouse" / "_cache")
    Run(demo_copy)
    Run(afresh)
    assert table_digests(demo_copy)["bid_backtest"] != before["bid_backtest"]
    assert_same(demo_copy, afresh, ("bid_backtest", "portfolio_backtest", "response_curves", "next_bid"))
