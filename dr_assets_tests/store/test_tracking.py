import shutil
import socket

import mlflow
import pandas as pd
import pytest
from sklearn.dummy import DummyRegressor

from dr_assets.errors import UserError
from dr_assets.project.folder import Folder
from dr_assets.store.tracking import Fit, Tracker
from dr_assets_tests.support import dr, write_small_project


def constant(value):
    return DummyRegressor(strategy="constant", constant=value).fit([[0]], [0])


def test_the_champion_alias_decides_what_is_served_even_after_a_move(tmp_path):
    tracker = Tracker(Folder(tmp_path / "here"))
    identity = tracker.identity
    for value in (1, 2):
        tracker.log(
            Fit("m", constant(value), {"p": value}, {"error": 0.5}, {"loss": [3, 2, 1]}, register="model"),
            "run",
            {},
        )
    assert tracker.champion("model").constant == 2
    tracker.client.set_registered_model_alias("model", "champion", "1")
    moved = Tracker(Folder(shutil.copytree(tmp_path / "here", tmp_path / "there")))
    shutil.rmtree(tmp_path / "here" / "mlruns" / "artifacts")
    assert moved.champion("model").constant == 1
    assert moved.identity == identity
    version = moved.client.get_model_version_by_alias("model", "champion")
    assert [point.value for point in moved.client.get_metric_history(version.run_id, "loss")] == [3, 2, 1]
    assert list(mlflow.pyfunc.load_model(version.source).predict(pd.DataFrame({"x": [0]}))) == [1]
    with pytest.raises(UserError, match="--retrain"):
        moved.champion("another")
    (tmp_path / "there" / "mlruns" / "mlflow.db").unlink()
    assert Tracker(Folder(tmp_path / "there")).identity != identity


def test_an_unreachable_server_is_an_error_before_any_work(tmp_path, monkeypatch):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{silent.getsockname()[1]}")
        refused = dr("run", "-C", write_small_project(tmp_path))
    assert refused.returncode == 2
    assert "MLFLOW_TRACKING_URI" in refused.stderr
    assert not (tmp_path / "data").exists()
