"""The whole product on the simulated utility, against what was planted in it."""

import numpy as np
import pandas as pd
import pytest

from dr_assets import query
from dr_assets.cli.demo import summary
from dr_assets.demo.utility import simulate_utility
from dr_assets.pipeline.plan import staleness
from dr_assets.pipeline.project import Project
from dr_assets.pipeline.receipts import Ledger
from dr_assets.project.folder import Folder
from dr_assets.steps.registry import STEPS, select
from dr_assets.store.tracking import Tracker
from dr_assets_tests.conftest import SMALL_DEMO
from dr_assets_tests.support import dr


@pytest.fixture(scope="module")
def utility():
    return simulate_utility(0, **SMALL_DEMO)


def test_a_second_run_does_nothing(demo):
    assert dr("run", "-C", demo).stdout.startswith("Everything is up to date.\n")


def test_a_copy_is_not_stale(demo_copy):
    assert staleness(Ledger(Project(demo_copy), STEPS), select()) == []


def test_held_out_homes_measure_their_events_and_are_not_paid(demo):
    held_out = query(demo, "FROM calls WHERE held_out")
    assert set(query(demo, "FROM hold_outs")["event_id"]) == set(held_out["event_id"]) != set()
    assert held_out.merge(query(demo, "FROM payments"), on=["event_id", "meter_id"]).empty


def test_planted_faults_are_found(demo):
    found = query(demo, "FROM meter_quality WHERE meter_id LIKE 'H%'")
    assert found["reason"].value_counts().to_dict() == {
        "nothing but zeros": 2,
        "under 14 days of readings": 2,
    }
    assert found["spikes"].sum() == 2
    assert (found[["duplicates", "flat", "imputed", "missing"]].sum() > 0).all()


def test_planted_price_effects_lie_in_the_measured_intervals(demo, utility):
    effects = query(demo, "FROM price_effects WHERE profile = 'all'")
    assert len(effects) == 2
    for row in effects.itertuples():
        assert row.ci_low_pct < utility.planted_effect_pct(row.tariff_group, row.price_band) < row.ci_high_pct
    assert "planted" in "\n".join(summary(Folder(demo), utility))


def test_settlements_recover_the_planted_response(demo, utility):
    settled = query(demo, "FROM event_settlements WHERE is_champion AND sector = 'residential'")
    meters = query(demo, "FROM settlements WHERE is_champion AND reduction_kwh IS NOT NULL")
    planted = []
    for event in settled.itertuples():
        inside = (utility.times >= event.start) & (
            utility.times < event.start + pd.Timedelta(hours=event.hours)
        )
        homes = utility.homes[event.tariff_group]
        ids = utility.customers.loc[utility.customers["tariff_group"] == event.tariff_group, "meter_id"]
        counted = ids.isin(meters.loc[meters["event_id"] == event.event_id, "meter_id"]).to_numpy()
        planted.append((homes.tariff - homes.actual)[np.ix_(counted, inside)].sum() / 2)
    assert settled["reduction_kwh"].sum() == pytest.approx(sum(planted), rel=0.25)
    assert ((settled["q05_kwh"] < planted) & (planted < settled["q95_kwh"])).mean() > 0.75


def test_household_forecasts_are_possible_and_add_up_to_the_champion(demo):
    rows = query(demo, "FROM capacity_forecasts")
    assert (np.diff(rows[["q05_kw", "q50_kw", "q95_kw"]]) >= 0).all()
    # With solar the net baseline is no bound, but what the home consumes is.
    homes = query(demo, "FROM home_backtest JOIN home_expectations USING (event_id, meter_id)")
    assert (homes["q95_kw"] <= homes[["consumption_kw", "mean_kw"]].max(axis=1)).all()
    assert (homes["q05_kw"] < homes["q95_kw"]).all()
    assert rows.loc[rows["event_id"].isna(), "ts"].nunique() == 48
    sums = (
        rows.groupby(["event_id", "tariff_group", "meter_id"])["mean_kw"].mean().groupby(level=[0, 1]).sum()
    )
    served = query(demo, "FROM capacity_backtest WHERE is_champion").set_index(["event_id", "tariff_group"])
    assert sums.sum() == pytest.approx(served["q50_kw"].sum(), rel=0.05)


def test_fits_line_up_in_mlflow(demo):
    client = Tracker(Folder(demo)).client
    runs = client.search_runs([each.experiment_id for each in client.search_experiments()])
    assert {run.data.tags["system"] for run in runs} == {
        "profiles",
        "baselines",
        "capacity",
        "industrial",
        "aggregator",
        "demand",
    }
    for run in runs:
        assert all(
            run.data.tags[tag]
            for tag in ("method", "tariff_group", "season", "dagster_run", "input_fingerprint")
        )
    assert all("champion" in model.aliases for model in client.search_registered_models())
