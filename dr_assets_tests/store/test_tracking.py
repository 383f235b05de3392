import json
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import mlflow
import pandas as pd
import pytest
from mlflow.utils.proto_json_utils import dataframe_from_parsed_json
from sklearn.dummy import DummyRegressor

from dr_assets.errors import UserError
from dr_assets.project.folder import Folder
from dr_assets.store.tracking import Fit, Tracker
from dr_assets.store.tracking_store import local_store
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
    with pytest.raises(UserError, match="dr run"):
        moved.champion("another")
    (tmp_path / "there" / "mlruns" / "mlflow.db").unlink()
    assert Tracker(Folder(tmp_path / "there")).identity != identity


class Lateness:
    """Hours after noon, times the size."""

    def predict(self, rows):
        hours = (rows["start"] - pd.Timestamp("2024-01-01 12:00", tz="UTC")) / pd.Timedelta(hours=1)
        return pd.DataFrame({"late": hours * rows["size"]})


def test_a_fit_has_its_systems_experiment_a_duration_a_description_and_an_example_that_works(tmp_path):
    rows = pd.DataFrame(
        {
            "start": pd.date_range("2024-01-01 15:00", periods=2, freq="h", tz="Europe/Paris"),
            "size": pd.Series([1, 2], dtype="int32"),
            "kind": pd.Categorical(["a", "b"]),
        }
    )
    tracker = Tracker(Folder(tmp_path))
    tracker.log(Fit("m", Lateness(), register="late", example=rows, seconds=90), "run", {"system": "bids"})
    version = tracker.client.get_model_version_by_alias("late", "champion")
    run = tracker.client.get_run(version.run_id).info
    assert tracker.client.get_experiment(run.experiment_id).name == "dr-assets-bids"
    assert run.end_time - run.start_time == 90_000
    assert tracker.client.get_registered_model("late").description == Lateness.__doc__
    assert example_answer(version.source)["late"].tolist() == [2, 6]


def example_answer(source):
    """What the model says to its own example, sent as a client of `mlflow models serve` would."""
    model = mlflow.pyfunc.load_model(source)
    request = json.loads(
        Path(mlflow.artifacts.download_artifacts(source), "serving_input_example.json").read_bytes()
    )
    return model.predict(
        dataframe_from_parsed_json(request["dataframe_split"], "split", model.metadata.get_input_schema())
    )


def test_every_registered_model_has_a_description_and_answers_its_example(demo):
    client = Tracker(Folder(demo)).client
    models = {model.name.partition("-")[0]: model for model in client.search_registered_models()}
    assert len(models) > 5
    for name, model in models.items():
        source = client.get_model_version_by_alias(model.name, "champion").source
        assert model.description, name
        assert mlflow.pyfunc.load_model(source).metadata.signature, name
        assert len(example_answer(source)), name


def test_every_fit_of_a_project_has_a_name_of_its_own_a_score_and_a_training_size(demo):
    tracker = Tracker(Folder(demo))
    runs = tracker.client.search_runs(list(tracker.experiments().values()))
    assert len({run.info.run_name for run in runs}) == len(runs) > 20
    for run in runs:
        assert run.data.tags["score"] in run.data.metrics, run.info.run_name
        assert run.data.tags["training_size"], run.info.run_name


def test_a_long_curve_keeps_its_steps_and_its_end(tmp_path):
    tracker = Tracker(Folder(tmp_path))
    run = tracker.log(Fit("m", curves={"loss": [1000 - step for step in range(1000)]}), "run", {})
    points = {point.step: point.value for point in tracker.client.get_metric_history(run, "loss")}
    assert points == {step: 1000 - step for step in range(19, 1000, 20)}


def test_a_deleted_experiment_is_made_anew(tmp_path):
    for _ in range(3):
        tracker = Tracker(Folder(tmp_path))
        tracker.log(Fit("m"), "run", {"system": "bids"})
        experiment = tracker.client.get_experiment_by_name("dr-assets-bids").experiment_id
        assert len(tracker.client.search_runs([experiment])) == 1
        tracker.client.delete_experiment(experiment)


def test_a_local_champion_loads_without_importing_mlflow(tmp_path):
    Tracker(Folder(tmp_path)).log(Fit("m", {"slope": 2}, register="model"), "run", {})
    script = (
        "import sys; from dr_assets.store.tracking import Folder, Tracker;"
        "print(Tracker(Folder.at('.')).champion('model'), 'mlflow' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert printed == "{'slope': 2} False\n"


def test_a_store_that_the_environment_names_serves_its_champions_too(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", local_store(Folder(tmp_path / "shared")))
    tracker = Tracker(Folder(tmp_path / "north"))
    assert tracker.served("model") is None
    fingerprints = set()
    for slope in (1, 2):
        tracker.log(Fit("m", {"slope": slope}, register="model"), "run", {"input_fingerprint": "f1"})
        fingerprints.add(tracker.served("model").fingerprint)
    assert (tracker.champion("model"), len(fingerprints)) == ({"slope": 2}, 2)
    tracker.client.delete_registered_model_alias("north.model", "champion")
    assert Tracker(Folder(tmp_path / "north")).served("model") is None


def test_an_unreachable_server_is_an_error_before_any_work(tmp_path, monkeypatch):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{silent.getsockname()[1]}")
        refused = dr("run", "-C", write_small_project(tmp_path))
    assert refused.returncode == 2
    assert "MLFLOW_TRACKING_URI" in refused.stderr
    assert not (tmp_path / "data").exists()
