"""A project stored by an earlier release opens whole.

Never regenerate an archive; add one for a new format.
"""

import json
import shutil
from pathlib import Path

import pytest

import dr_assets
from dr_assets.pipeline.project import Project
from harness.runs import Run

pytestmark = pytest.mark.project


@pytest.mark.parametrize(
    "archive", sorted(Path(__file__).parent.glob("format_*.zip")), ids=lambda path: path.stem
)
def test_a_stored_project_opens_whole(archive, tmp_path):
    shutil.unpack_archive(archive, tmp_path)
    stored = json.loads((tmp_path / "stored.json").read_text())
    for table, (columns, rows) in stored["tables"].items():
        assert dr_assets.query(tmp_path, f"FROM {table}")[columns].shape == (rows, len(columns))
    tracker = Project(tmp_path).tracker
    assert all(hasattr(tracker.champion(name), "predict") for name in stored["models"])
    standing = dr_assets.query(tmp_path, "FROM next_bid").iloc[0]
    answer = dr_assets.bid(tmp_path, standing["start"], standing["end"])
    # A later release may forecast differently, and then says that the stored results are older.
    if "results_stale" in answer.warning_names:
        assert standing["q05_kw"] < answer.expected_kw < standing["q95_kw"]
    else:
        assert answer.expected_kw == pytest.approx(standing["expected_kw"])
    assert len(Run(tmp_path).table("loads")) == stored["tables"]["loads"][1]
