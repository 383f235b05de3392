"""MLflow runs and the model registry."""

import logging
import math
import os
import pickle
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

from dr_assets.errors import UserError
from dr_assets.project.folder import Folder
from dr_assets.store import model_file
from dr_assets.store.tracking_store import local_store, remote_uri, store_identity

CHAMPION = "champion"
EXPERIMENT = "dr-assets"


@dataclass(frozen=True)
class Fit:
    """One fitted model. With `register`, it becomes the champion version of that registered model."""

    method: str
    model: Any = None
    params: Mapping[str, Any] = field(default_factory=dict)
    metrics: Mapping[str, float] = field(default_factory=dict)
    curves: Mapping[str, Sequence[float]] = field(default_factory=dict)
    tags: Mapping[str, str] = field(default_factory=dict)
    register: str | None = None
    example: Any = None
    """A frame that `model.predict` accepts. It is stored with the model and gives it its signature."""
    seconds: float | None = None
    """How long the fit took. By default, the time since the step began or logged its previous fit."""


class Tracker:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        # Projects share a remote registry, so there a model's name carries its project's.
        self._prefix = f"{folder.root.name}." if remote_uri() else ""

    @cached_property
    def identity(self) -> str:
        return self._prefix + store_identity(self._folder)

    @cached_property
    def client(self) -> Any:
        os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
        os.environ["MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR"] = "false"
        os.environ["MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT"] = "true"
        import mlflow

        logging.getLogger("mlflow").setLevel(logging.ERROR)
        logging.getLogger("alembic").setLevel(logging.ERROR)
        uri = remote_uri() or local_store(self._folder)
        return mlflow.MlflowClient(uri, uri)

    @cached_property
    def _experiment(self) -> str:
        from mlflow.exceptions import MlflowException

        name = self._prefix + EXPERIMENT
        if self.client.get_experiment_by_name(name) is None:
            location = None if remote_uri() else (self._folder.mlruns / "artifacts").as_uri()
            try:
                # Untagged, MLflow opens the experiment on its views for language models.
                self.client.create_experiment(
                    name, location, {"mlflow.experimentKind": "custom_model_development"}
                )
            except MlflowException as error:
                if error.error_code != "RESOURCE_ALREADY_EXISTS":
                    raise
        return str(self.client.get_experiment_by_name(name).experiment_id)

    def log(self, fit: Fit, name: str, tags: Mapping[str, str]) -> None:
        client = self.client
        from mlflow.entities import Metric, Param

        run = client.create_run(
            self._experiment, run_name=name, tags={**tags, "method": fit.method, **fit.tags}
        )
        now = int(time.time() * 1000)
        series = {**{key: [value] for key, value in fit.metrics.items()}, **fit.curves}
        points = [
            Metric(key, float(value), now, step)
            for key, values in series.items()
            for step, value in enumerate(values)
            if math.isfinite(value)
        ]
        params = [Param(key, str(value)) for key, value in fit.params.items()]
        client.log_batch(run.info.run_id, metrics=points, params=params)
        if fit.model is not None:
            self._log_model(run.info.run_id, fit.model)
        client.set_terminated(run.info.run_id)
        if fit.register:
            self._promote(self._prefix + fit.register, run.info)

    def champion(self, name: str) -> Any:
        """The registered model that holds the champion alias."""
        client = self.client
        from mlflow.exceptions import MlflowException

        try:
            served = client.get_model_version_by_alias(self._prefix + name, CHAMPION)
            with tempfile.TemporaryDirectory() as scratch:
                path = client.download_artifacts(served.run_id, f"model/data/{model_file.FILE_NAME}", scratch)
                return pickle.loads(Path(path).read_bytes())
        except (MlflowException, OSError) as error:
            raise UserError(
                f"MLflow has no loadable `{CHAMPION}` version of the model {self._prefix + name} ({error}). "
                "Fit it with `dr run --retrain`."
            ) from None

    def _log_model(self, run_id: str, model: Any) -> None:
        import mlflow.pyfunc

        with tempfile.TemporaryDirectory() as scratch:
            data, folder = Path(scratch, model_file.FILE_NAME), Path(scratch, "model")
            data.write_bytes(pickle.dumps(model, protocol=5))
            mlflow.pyfunc.save_model(
                str(folder),
                loader_module=model_file.__name__,
                data_path=str(data),
                pip_requirements=[f"dr-assets=={version('dr-assets')}"],
            )
            self.client.log_artifacts(run_id, str(folder), "model")

    def _promote(self, name: str, run: Any) -> None:
        from mlflow.exceptions import MlflowException

        try:
            self.client.create_registered_model(name)
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
        newest = self.client.create_model_version(name, f"{run.artifact_uri}/model", run.run_id)
        self.client.set_registered_model_alias(name, CHAMPION, newest.version)
