"""Our direct use of MLflow's tables, held against its client. These fail when an upgrade changes them."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import mlflow
import pytest

from dr_assets.evaluation.fit import Fit
from dr_assets.project.folder import Folder
from dr_assets.store.champions import registry_champion
from dr_assets.store.mlflow_tables import read_champions
from dr_assets.store.tracking import Tracker

MEND = f"MLflow {mlflow.__version__} has changed its tables. Mend dr_assets/store/mlflow_tables.py."
ARCHIVES = sorted(Path(__file__).parent.glob("format_*.zip"))


def test_the_champions_are_those_that_the_client_gives(tmp_path):
    tracker = Tracker(Folder(tmp_path))
    client = tracker.client
    for value in range(3):
        tracker.log(Fit("m", {"value": value}, register="rolled_back"), "run", {})
    client.set_registered_model_alias("rolled_back", "champion", "1")
    client.delete_model_version("rolled_back", "3")
    for name, alias in (("by_hand", "champion"), ("challenger", "challenger"), ("deleted", "champion")):
        client.create_registered_model(name)
        client.create_model_version(name, tmp_path.as_uri())
        client.set_registered_model_alias(name, alias, "1")
    client.delete_model_version("deleted", "1")

    expected = {name: registry_champion(client, name) for name in ("rolled_back", "by_hand")}
    assert (expected["rolled_back"].version, expected["rolled_back"].latest_version) == (1, 2)
    assert read_champions(tmp_path / "mlruns" / "mlflow.db") == expected, MEND


def test_a_moved_store_keeps_no_path_to_where_it_was(tmp_path):
    tracker = Tracker(Folder(tmp_path / "former_home"))
    tracker.log(Fit("m", {"value": 1}, register="model"), "run", {"system": "bids"})
    tracker.client.create_logged_model(tracker.experiments()["bids"])
    moved = Tracker(Folder(shutil.copytree(tmp_path / "former_home", tmp_path / "moved")))
    assert moved.client.get_experiment("0").artifact_location.startswith(moved.folder.root.as_uri()), MEND
    with closing(sqlite3.connect(moved.folder.mlruns / "mlflow.db")) as connection:
        assert [row for row in connection.iterdump() if "former_home" in row] == [], MEND


def test_tables_that_we_cannot_read_are_left_to_the_client(tmp_path, monkeypatch):
    Tracker(Folder(tmp_path)).log(Fit("m", {"value": 1}, register="model"), "run", {})
    monkeypatch.setattr("dr_assets.store.mlflow_tables._CHAMPIONS", "SELECT ?, ? FROM renamed")
    assert Tracker(Folder(tmp_path)).champion("model") == {"value": 1}


@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.stem)
def test_an_earlier_releases_store_serves_and_takes_new_fits_wherever_it_is_unpacked(archive, tmp_path):
    shutil.unpack_archive(archive, tmp_path)
    tracker = Tracker(Folder(tmp_path))
    before = tracker.served("profile_model")
    source = tracker.client.get_model_version_by_alias("profile_model", "champion").source
    assert source == before.folder.as_uri()
    tracker.log(Fit("m", {"value": 1}, register="profile_model"), "run", {"system": "profiles"})
    after = tracker.served("profile_model")
    assert (after.version, after.folder.is_relative_to(tmp_path)) == (before.version + 1, True)
