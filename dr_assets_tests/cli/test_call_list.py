"""`dr bid` on a project of 40 homes that each shed 0.3 kW."""

import shutil

import pandas as pd
import pytest

from dr_assets import bid, query
from dr_assets.cli.main import main
from dr_assets_tests.cohorts import SHED_KW, TOMORROW, Cohort, frames
from harness.runs import Run, write_project

pytestmark = pytest.mark.project


def homes():
    return Cohort("homes", 3, last_day=TOMORROW).call_on()


def run_project(folder, cohort):
    return Run(write_project(folder, frames([cohort], calls="call-list-*.csv")), "bids")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    until_today = homes()
    until_today.kw = until_today.kw.loc[:"2024-05-29"]
    return run_project(tmp_path_factory.mktemp("homes"), until_today).project.folder.root


@pytest.mark.release
def test_the_command_bids_the_standing_window_and_names_flags_without_effect(project, capsys):
    flags = ["--group", "homes", "--price", "0.01", "--call-list", "unused.csv"]
    assert main(["bid", "-C", str(project), *flags]) == 0
    out = capsys.readouterr().out
    plain = bid(project, groups=["homes"])
    assert out.startswith(f"Recommended bid: {plain.bid_kw:.1f} kW for Thursday 30 May 2024, 17:00")
    assert "--price has no effect" in out
    assert "--call-list has no effect" in out


@pytest.mark.release
def test_the_call_list_goes_back_in_and_the_next_bid_is_still_right(project, tmp_path):
    folder = shutil.copytree(project, tmp_path / "copy")
    window = ("--start", f"{TOMORROW}T17:00", "--end", f"{TOMORROW}T20:00")
    assert main(["bid", "-C", str(folder), *window, "--event", f"homes {TOMORROW}", "--target-kw", "3"]) == 0
    (call_list,) = folder.glob("call-list-*.csv")
    called = pd.read_csv(call_list, encoding="utf-8-sig")["meter_id"].tolist()
    assert 10 <= len(called) <= 16

    a_day_later = homes()
    event = a_day_later.call(TOMORROW, who=called)
    run_project(folder, a_day_later)
    rows = query(folder, f"FROM settlements WHERE is_champion AND event_id = '{event}'")
    assert set(rows["meter_id"]) == set(called)
    assert rows["reduction_kwh"].sum() == pytest.approx(3 * SHED_KW * len(called), rel=0.2)
    standing = query(folder, "FROM next_bid_breakdown WHERE level = 'tariff_group' AND name = 'homes'")
    assert standing["mean_kw"].item() == pytest.approx(12, rel=0.1)
