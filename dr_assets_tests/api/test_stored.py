"""A programme that is opened from a folder."""

import pandas as pd
import pytest

import dr_assets as dr
from dr_assets.steps.baselines import settle_events
from dr_assets_tests.support import write_small_project
from harness.runs import Run

pytestmark = pytest.mark.project


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = write_small_project(tmp_path_factory.mktemp("small"))
    Run(folder, "settlement")
    return folder


def from_its_files(folder):
    side = {name: pd.read_csv(folder / f"{name}.csv") for name in ("customers", "events")}
    return dr.Programme(
        [pd.read_csv(path) for path in sorted(folder.glob("readings-*"))], **side, timezone="UTC"
    )


def files(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "ask",
    [
        lambda own: dr.settle(own, "gb_bl01"),
        lambda own: dr.baseline(own, "2024-03-15T08:00", "2024-03-15T10:00", "learned"),
        lambda own: dr.forecast_load(own.as_of("2024-03-14T12:00")),
        lambda own: dr.settle(own.as_of("2024-03-13")),
        lambda own: dr.settle(own.as_of("2024-03-12T23:00")),
        lambda own: own.as_of("2024-02-28").read("partitions", columns=["tariff_group", "season"]),
    ],
)
def test_what_is_not_stored_is_worked_out_as_for_frames_and_leaves_the_folder_alone(folder, ask):
    before = files(folder)
    pd.testing.assert_frame_equal(ask(dr.Programme.open(folder)), ask(from_its_files(folder)))
    assert files(folder) == before


def test_a_table_that_no_run_has_made_is_not_taken_for_empty(folder):
    with pytest.raises(dr.UserError, match=r"has no `bid_backtest` yet\. Run `dr run`"):
        dr.backtest_bids(dr.Programme.open(folder))


def test_results_that_are_older_than_the_inputs_are_warned_of(tmp_path):
    Run(write_small_project(tmp_path), until=settle_events)
    write_small_project(tmp_path, last="2024-03-21")
    with pytest.warns(UserWarning, match="older than the inputs"):
        dr.settle(dr.Programme.open(tmp_path))
