"""A project stored by an earlier release opens whole.

Never regenerate an archive; add one for a new format with `python -m harness.stored_project`.
"""

import json
import shutil
from pathlib import Path

import pytest

import dr_assets
from dr_assets.api.billing import close
from dr_assets.pipeline.project import Project
from dr_assets.project.folder import Folder
from dr_assets.store.catalogue import connect
from dr_assets.store.format import FORMAT
from harness.runs import Run

pytestmark = pytest.mark.project
ARCHIVES = sorted(Path(__file__).parent.glob("format_*.zip"))


@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.stem)
def test_a_stored_project_opens_whole(archive, tmp_path):
    shutil.unpack_archive(archive, tmp_path)
    stored = json.loads((tmp_path / "stored.json").read_text())
    with connect(Folder(tmp_path)) as connection:
        for table, (columns, rows) in stored["tables"].items():
            assert connection.execute(f"FROM {table}").df()[columns].shape == (rows, len(columns))
    tracker = Project(tmp_path).tracker
    assert all(hasattr(tracker.champion(name), "predict") for name in stored["models"])
    standing = dr_assets.query(tmp_path, "FROM next_bid").iloc[0]
    answer = dr_assets.bid(tmp_path, standing["start"], standing["end"])
    # A later release may forecast differently, and then says that the stored results are older.
    if "results_stale" in answer.warning_names:
        assert standing["q05_kw"] < answer.expected_kw < standing["q95_kw"]
    else:
        assert answer.expected_kw == pytest.approx(standing["expected_kw"])
    # Every upgrade recomputes all results, so only the last release's is taken to the end.
    groups = ["settlement"] if archive in ARCHIVES[:-2] else []
    assert len(Run(tmp_path, *groups).table("loads")) == stored["tables"]["loads"][1]


def test_the_present_format_has_an_archive():
    assert ARCHIVES[-1].stem == f"format_{FORMAT}", "run `python -m harness.stored_project`"


@pytest.mark.parametrize("archive", ARCHIVES[2:], ids=lambda path: path.stem)
def test_a_stored_ledger_is_read_without_its_warehouse_and_is_not_billed_again(archive, tmp_path):
    shutil.unpack_archive(archive, tmp_path)
    billed = json.loads((tmp_path / "stored.json").read_text())["billed"]
    shutil.rmtree(tmp_path / "data")
    balances = Run(tmp_path, "settlement").table("balances").query("closed")
    assert balances.query("billed != 0")[["meter_id", "month", "billed"]].to_numpy().tolist() == billed != []
    bills = close(tmp_path, billed[0][1])
    assert not bills["month_amount"].any()
    assert bills["corrections"].sum() == pytest.approx(balances["owed"].sum())
