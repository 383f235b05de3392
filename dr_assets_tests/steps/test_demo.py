"""The whole product on the simulated utility, against what was planted in it."""

import gzip
import io
import shutil

import numpy as np
import pandas as pd
import pytest

from dr_assets import query
from dr_assets.cli.demo import summary
from dr_assets.demo.utility import simulate_utility
from dr_assets.project.folder import Folder
from dr_assets.store.tracking import Tracker
from dr_assets_tests.conftest import SMALL_DEMO
from dr_assets_tests.support import dr
from harness.runs import Run


@pytest.fixture(scope="module")
def utility():
    return simulate_utility(0, **SMALL_DEMO)


def test_a_second_run_does_nothing(demo):
    assert dr("run", "-C", demo).stdout.startswith("Everything is up to date.\n")


def test_planted_faults_are_found(demo):
    found = query(demo, "FROM meter_quality WHERE meter_id LIKE 'H%'")
    assert found["reason"].value_counts().to_dict() == {
        "nothing but zeros": 4,
        "under 14 days of readings": 4,
    }
    assert found["spikes"].sum() == 4
    assert (found[["duplicates", "flat", "imputed", "missing"]].sum() > 0).all()


def test_planted_price_effects_lie_in_the_measured_intervals(demo, utility):
    effects = query(demo, "FROM price_effects WHERE profile = 'all'")
    assert len(effects) == 6
    for row in effects.itertuples():
        assert row.ci_low_pct < utility.planted_effect_pct(row.tariff_group, row.price_band) < row.ci_high_pct
    assert "planted" in "\n".join(summary(Folder(demo), utility))


def test_settlements_recover_the_planted_response(demo, utility):
    settled = query(demo, "FROM event_settlements WHERE is_champion AND sector = 'residential'")
    planted = []
    for event in settled.itertuples():
        inside = (utility.times >= event.start) & (
            utility.times < event.start + pd.Timedelta(hours=event.hours)
        )
        homes = utility.homes[event.tariff_group]
        planted.append((homes.tariff - homes.actual)[:, inside].sum() / 2 * event.meters / len(homes.kinds))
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


def test_changing_the_future_changes_no_earlier_forecast_from_the_files_up(demo, tmp_path):
    """Profiles, price effects, pool, networks, fine-tuning and tracking are all fitted again."""
    changed = shutil.copytree(
        demo, tmp_path / "changed", ignore=shutil.ignore_patterns("warehouse*", ".dagster")
    )
    starts = query(demo, "SELECT DISTINCT start FROM capacity_backtest ORDER BY 1")["start"]
    cutoff = starts.iloc[len(starts) // 2]
    for path in (changed / "data" / "demo").glob("homes-*"):
        days = pd.read_csv(io.BytesIO(gzip.decompress(path.read_bytes())))
        days.iloc[(days["date"] >= f"{cutoff:%Y-%m-%d}").to_numpy(), 2:] *= 1 + len(path.name) / 20
        days.to_csv(path, index=False)
    Run(changed, "capacity")
    for sql in ("capacity_backtest WHERE start", "capacity_forecasts WHERE ts"):
        before, after = (
            query(f, f"FROM {sql} <= '{cutoff}' ORDER BY ALL").filter(regex="^q|champ")
            for f in (demo, changed)
        )
        assert len(before)
        pd.testing.assert_frame_equal(before, after)
    assert not query(demo, "FROM price_effects").equals(query(changed, "FROM price_effects"))


def test_the_study_compares_on_the_pool_and_on_events_and_goes_when_stale(demo_copy):
    with (demo_copy / "dr.toml").open("a") as settings:
        settings.write("\n[capacity]\nstudy_epochs = 1\npool_days = 50\n")
    scores = Run(demo_copy, "capacity", study=True).table("metrics")
    study = scores[scores["scope"].str.startswith("study") & (scores["system"] == "capacity")]
    assert study.groupby("scope")["method"].nunique().to_dict() == {"study: events": 7, "study: pool": 7}
    settings = demo_copy / "dr.toml"
    settings.write_text(settings.read_text().replace('events = "', '# "').replace('declarations = "', '# "'))
    assert not Run(demo_copy, "capacity").table("metrics")["scope"].str.startswith("study").any()
