import json
import shutil

import duckdb
import pandas as pd
import pytest

from dr_assets import UserError, query
from dr_assets.cli.main import main
from dr_assets.pipeline.project import Project
from dr_assets.steps.registry import select
from dr_assets.store import atomic
from dr_assets.store.parquet import DeclarationError, write_part
from dr_assets.tables import TABLES
from dr_assets_tests.support import dr, write_small_project
from harness.runs import Run, table_digests

ROW = {
    "system": "s",
    "scope": "c",
    "method": "m",
    "metric": "x",
    "value": 1.0,
    "labels": "measured",
    "tariff_group": "g",
    "season": "s",
}


@pytest.mark.parametrize(
    ("rows", "problem"),
    [
        ([ROW, ROW | {"metric": "y"}, ROW], "occurs twice"),
        ([ROW | {"labels": "guessed"}], "labels holds"),
        ([ROW | {"method": None}], "method has 1 nulls"),
        ([ROW | {"value": "much"}], "value is not DOUBLE"),
        ([ROW | {"value": float("inf")}], "infinite"),
        ([{"system": "s"}], "are missing"),
    ],
)
def test_rows_that_break_the_declaration_are_not_written(tmp_path, rows, problem):
    with pytest.raises(DeclarationError, match=problem):
        write_part(TABLES["metrics"], pd.DataFrame(rows), tmp_path / "part.parquet")
    assert not (tmp_path / "part.parquet").exists()


@pytest.fixture
def project(tmp_path):
    Run(write_small_project(tmp_path / "it's a [project] *"), "meters")
    return tmp_path / "it's a [project] *"


def test_every_view_has_the_declared_types_and_comments(project):
    columns = query(
        project, "SELECT table_name, column_name, data_type, comment FROM duckdb_columns() WHERE NOT internal"
    )
    found = {
        (t, c): (kind.replace("TIMESTAMP WITH TIME ZONE", "TIMESTAMPTZ"), note)
        for t, c, kind, note in columns.to_numpy()
    }
    assert found == {(t.name, c.name): (c.type, c.description) for t in TABLES.values() for c in t.columns}


@pytest.mark.release
def test_an_open_client_blocks_nothing_and_sees_new_partitions(project):
    Project(project).prepare()
    with duckdb.connect(project / "data" / "warehouse.duckdb") as client:
        assert client.execute("SELECT count(DISTINCT season) FROM loads").fetchone() == (2,)
        times = pd.date_range("2024-06-02", periods=48, freq="h")
        june = pd.DataFrame({"meter_id": "0-0", "time": times, "kwh": times.hour % 3})
        june.to_csv(project / "readings-june.csv", index=False)
        assert dr("run", "-C", project, "meters").returncode == 0
        assert client.execute("SELECT count(DISTINCT season) FROM loads").fetchone() == (3,)
        assert (
            dr("sql", "-C", project, "--format", "csv", "SELECT max(kwh) AS most FROM loads").stdout
            == "most\n2.0\n"
        )


def test_a_copy_reads_its_own_files_and_recomputes_nothing(project, tmp_path):
    copy = shutil.copytree(project, tmp_path / "copy")
    shutil.rmtree(project)
    assert len(query(copy, "FROM meter_quality")) == 6
    assert Run(copy, "meters").ran == []


def test_the_catalogue_is_in_the_storage_version_of_duckdb_1_0(project):
    Project(project).prepare()
    header = (project / "data" / "warehouse.duckdb").read_bytes()[8:20]
    assert (header[:4], int.from_bytes(header[4:], "little")) == (b"DUCK", 64)


def test_a_newer_format_is_refused_untouched(project, capsys):
    (project / "data" / "warehouse" / "format.json").write_text(json.dumps({"format": 99}))
    before = {path: path.stat().st_mtime_ns for path in project.rglob("*")}
    for command in (["run"], ["sql", "SELECT 1"], ["report"], ["ui"]):
        assert main([command[0], "-C", str(project), *command[1:]]) == 2
        assert "format 99" in capsys.readouterr().err
    assert {path: path.stat().st_mtime_ns for path in project.rglob("*")} == before
    with pytest.raises(UserError, match="Upgrade"):
        query(project, "SELECT 1")


def test_without_an_atomic_exchange_a_kill_between_the_two_renames_is_undone(project, monkeypatch):
    before, warehouse = table_digests(project), Project(project).warehouse
    parked = warehouse.root / "_drafts" / "meter_quality.dead" / "_parked" / "meters" / "meter_quality"
    parked.parent.mkdir(parents=True)
    (warehouse.root / "meters" / "meter_quality").rename(parked)
    warehouse.prepare()
    assert table_digests(project) == before
    assert not list((warehouse.root / "_drafts").iterdir())
    monkeypatch.setattr(atomic, "_exchange", lambda *_: False)
    shutil.rmtree(warehouse.root / "_receipts")
    assert set(dict(Run(project, "meters").ran)) == {step.name for step in select(["meters"])}
    assert table_digests(project) == before
