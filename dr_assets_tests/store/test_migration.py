"""A warehouse that lacks tables or columns is mended on opening, and loses nothing."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from dr_assets import query
from dr_assets.pipeline.project import Project
from dr_assets.store import atomic
from dr_assets.store.format import FORMAT
from dr_assets.tables import TABLES
from dr_assets.tables.declare import Column, Table, text
from dr_assets_tests.support import write_small_project
from harness.runs import Run

ADDED = (
    Column("phase", "VARCHAR", "Added.", earlier="single"),
    Column("volts", "DOUBLE", "Added.", earlier=230),
    Column("visited", "TIMESTAMPTZ", "Added.", nullable=True),
)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = write_small_project(tmp_path_factory.mktemp("original"))
    Run(folder, "meters")
    return folder


@pytest.fixture
def project(original, tmp_path):
    return shutil.copytree(original, tmp_path / "project")


def declare_more(monkeypatch):
    daily = TABLES["daily_loads"]
    monkeypatch.setitem(TABLES, "daily_loads", replace(daily, columns=(*ADDED, *daily.columns)))
    monkeypatch.setitem(TABLES, "visits", Table("visits", "Added.", ("who",), (text("who", "Added."),)))


@pytest.mark.parametrize("swaps_before_the_kill", [0, 2, 4, 99])
def test_new_tables_and_columns_appear_however_often_the_upgrade_is_cut_short(
    project, monkeypatch, swaps_before_the_kill
):
    before, swap, swaps = query(project, "FROM daily_loads ORDER BY ALL"), atomic.replace_folder, []
    declare_more(monkeypatch)

    def dying(*paths):
        swaps.append(paths)
        if len(swaps) == swaps_before_the_kill + 1:
            raise KeyboardInterrupt
        swap(*paths)

    monkeypatch.setattr(atomic, "replace_folder", dying)
    if swaps_before_the_kill < 99:
        with pytest.raises(KeyboardInterrupt):
            Project(project)
    after = query(project, "FROM daily_loads ORDER BY ALL")
    assert after[before.columns].equals(before)
    assert (set(after["phase"]), set(after["volts"]), after["visited"].count()) == ({"single"}, {230.0}, 0)
    assert query(project, "FROM visits").shape == (0, 1)
    assert len(Project(project).warehouse.read("daily_loads", where=[("phase", "==", "single")])) == len(
        before
    )


def test_the_rows_of_a_step_that_no_longer_exists_stay_until_another_takes_over(project):
    warehouse = project / "data" / "warehouse"
    for path in [*warehouse.glob("*/meter_quality"), warehouse / "_receipts" / "meter_quality.json"]:
        path.rename(path.with_stem("judge_meters"))
    assert len(query(project, "FROM meters")) == 6
    assert "meter_quality" in dict(Run(project, "meters").ran)
    assert len(query(project, "FROM meters")) == 6
    assert not list(warehouse.glob("*/judge_meters"))


@pytest.mark.parametrize(
    "archive", sorted(Path(__file__).parent.glob("format_*.zip")), ids=lambda path: path.stem
)
def test_every_column_added_since_a_release_says_what_its_rows_hold(archive, tmp_path):
    shutil.unpack_archive(archive, tmp_path)
    warehouse = tmp_path / "data" / "warehouse"
    stored = {path.parts[-3]: pq.read_schema(path).names for path in warehouse.glob("*/_columns/*.parquet")}
    added = [(name, c) for name, had in stored.items() for c in TABLES[name].columns if c.name not in had]
    assert [(name, c.name) for name, c in added if not c.nullable and c.earlier is None] == []
    assert set(query(tmp_path, "SHOW TABLES")["name"]) == set(TABLES)
    assert json.loads((warehouse / "format.json").read_text("utf-8")) == {"format": FORMAT}
