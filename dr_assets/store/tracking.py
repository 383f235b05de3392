"""MLflow runs and the model registry."""

import hashlib
import inspect
import logging
import math
import os
import pickle
import sysconfig
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from dr_assets.errors import UserError
from dr_assets.evaluation.fit import Fit
from dr_assets.project.folder import Folder
from dr_assets.store import model_file
from dr_assets.store.champions import CHAMPION, FINGERPRINT_TAG, Champion, registry_champion
from dr_assets.store.tracking_store import (
    check_reachable,
    local_champions,
    local_store,
    remote_uri,
    store_identity,
)
from dr_assets.store.user_cache import url_safe

_DESCRIPTION = "mlflow.note.content"
_EXPERIMENT = "dr-assets"
_CURVE_POINTS = 50
"""About as many as a chart can show. Each is a row in MLflow's database."""
PARENT_TAG = "mlflow.parentRunId"
NEWEST_TAG = "newest"
VIEW_TAG = "view"
SIZE_TAG = "training_size"
SCORE_TAG = "score"
RANK_TAG = "rank"
STUDY_VIEW = "study"


class LostModel(UserError):
    """The registry no longer gives a model that was fitted."""

    def __init__(self, name: str, reason: str) -> None:
        super().__init__(f"The model {name} {reason}. Fit it again with `dr run`.")
        self.name = name
        self.reason = reason


class Refit(NamedTuple):
    number: int
    """It counts the times that the step has fitted this partition."""
    tags: dict[str, str]
    """For each of its runs."""


class Tracker:
    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        # Projects share a remote registry, so there a model's name carries its project's.
        self.prefix = f"{folder.root.name}." if remote_uri() else ""
        self._champions: dict[str, Champion | None] = {}
        self._experiments: dict[str, str] = {}

    @cached_property
    def identity(self) -> str:
        return self.prefix + store_identity(self.folder)

    @cached_property
    def client(self) -> Any:
        os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
        os.environ["MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR"] = "false"
        os.environ["MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT"] = "true"
        import mlflow

        logging.getLogger("mlflow").setLevel(logging.ERROR)
        logging.getLogger("alembic").setLevel(logging.ERROR)
        check_reachable()
        uri = remote_uri() or local_store(self.folder)
        try:
            return mlflow.MlflowClient(uri, uri)
        except mlflow.exceptions.MlflowException as error:
            if "out-of-date database schema" not in str(error):
                raise
            raise UserError(
                "Another version of MLflow wrote the models' database. Back it up, then run "
                f'`mlflow db upgrade "{uri if not remote_uri() else "$MLFLOW_TRACKING_URI"}"`.'
            ) from None

    def log(self, fit: Fit, name: str, tags: Mapping[str, str], description: str = "") -> str:
        """Track a fit that has just ended, in the experiment of `tags["system"]`. Gives the run's id."""
        client = self.client
        from mlflow.entities import Metric, Param

        about = None if fit.model is None else inspect.cleandoc(type(fit.model).__doc__ or "")
        description = "\n\n".join(filter(None, [description, about]))[:5000]
        score = None if fit.score_value is None else fit.score
        own = {"method": fit.method, VIEW_TAG: fit.view, SIZE_TAG: fit.size, SCORE_TAG: score}
        own_tags = {key: str(value) for key, value in own.items() if value}
        now = int(time.time() * 1000)
        run = client.create_run(
            self._experiment(tags.get("system", "")),
            start_time=now - math.ceil(1000 * (fit.seconds or 0)),
            run_name=name,
            tags={**tags, **own_tags, _DESCRIPTION: description, **fit.tags},
        )
        series = {**{key: [value] for key, value in fit.metrics.items()}, **fit.curves}
        points = [
            Metric(key, float(value), now, step)
            for key, values in series.items()
            for step, value in _thinned(values)
            if math.isfinite(value)
        ]
        params = [Param(key, str(value)) for key, value in fit.params.items()]
        client.log_batch(run.info.run_id, metrics=points, params=params)
        # The inputs cannot tell two versions apart, since a receipt leaves out the rows learned from.
        digest = hashlib.sha256(tags.get("input_fingerprint", "").encode())
        if fit.model is not None:
            with tempfile.TemporaryDirectory() as scratch:
                folder = model_file.save(fit.model, fit.example, Path(scratch))
                digest.update((folder / "data" / model_file.FILE_NAME).read_bytes())
                client.log_artifacts(run.info.run_id, str(folder), "model")
        client.set_terminated(run.info.run_id, end_time=now)
        if fit.register:
            self._promote(self.prefix + fit.register, run.info, description, digest.hexdigest()[:32])
            self.forget_champions()
            self._vouch_for(fit.register)
        return str(run.info.run_id)

    @contextmanager
    def refitting(self, system: str, slot: str) -> Iterator[Refit]:
        """The runs logged within it take the `newest` tag from those that the slot's step logged before."""
        client = self.client
        from mlflow.entities import ViewType

        wanted = f"tags.slot = '{slot}' AND tags.{NEWEST_TAG} = 'true'"
        earlier = client.search_runs([self._experiment(system)], wanted, ViewType.ALL)
        number = 1 + max((int(run.data.tags.get("fit", 0)) for run in earlier), default=0)
        yield Refit(number, {"slot": slot, "fit": str(number), NEWEST_TAG: "true"})
        for run in earlier:
            if run.info.lifecycle_stage == "active":
                client.set_tag(run.info.run_id, NEWEST_TAG, "false")

    def experiments(self) -> dict[str, str]:
        """The id of each asset group's experiment, in the order in which they were made."""
        start = f"{self.prefix}{_EXPERIMENT}-"
        found = self.client.search_experiments(
            filter_string=f"name LIKE '%{_EXPERIMENT}-%'", order_by=["creation_time"]
        )
        return {
            each.name.removeprefix(start): each.experiment_id for each in found if each.name.startswith(start)
        }

    def served(self, name: str) -> Champion | None:
        """The version that holds the champion alias. Remembered until the next fit is registered."""
        if name not in self._champions:
            local = self._local_champions
            self._champions[name] = (
                registry_champion(self.client, self.prefix + name) if local is None else local.get(name)
            )
        return self._champions[name]

    def forget_champions(self) -> None:
        self._champions.clear()
        vars(self).pop("_local_champions", None)

    def champion(self, name: str) -> Any:
        """That version's model, loaded."""
        if (served := self.served(name)) is None:
            raise LostModel(self.prefix + name, f"has no `{CHAMPION}` version in MLflow")
        try:
            return pickle.loads(self._pickled(served))
        except Exception as error:  # unpickling runs the classes' own code, which may raise anything
            check_reachable()
            self._voucher(name).unlink(missing_ok=True)
            reason = f"no longer loads ({type(error).__name__}: {error})"
            raise LostModel(self.prefix + name, reason) from None

    def check_loads(self, name: str) -> None:
        """Raise `LostModel` unless the champion loads.

        Loading may import a large library, so it is tried only when its file or the packages have changed.
        """
        with suppress(OSError):
            if self._voucher(name).read_text("utf-8") == self._load_conditions(name):
                return
        self.champion(name)
        self._vouch_for(name)

    def _vouch_for(self, name: str) -> None:
        with suppress(OSError):
            if conditions := self._load_conditions(name):
                self._voucher(name).parent.mkdir(parents=True, exist_ok=True)
                self._voucher(name).write_text(conditions, "utf-8")

    def _voucher(self, name: str) -> Path:
        return self.folder.mlruns / "loadable" / name

    def _load_conditions(self, name: str) -> str | None:
        """None for a model outside the project. Installing anything dates the folder of packages."""
        if (served := self.served(name)) is None or served.folder is None:
            return None
        paths = served.folder / "data" / model_file.FILE_NAME, Path(sysconfig.get_path("purelib"))
        return str([(path, path.stat().st_size, path.stat().st_mtime_ns) for path in paths])

    @cached_property
    def _local_champions(self) -> dict[str, Champion] | None:
        return None if remote_uri() else local_champions(self.folder)

    def _pickled(self, served: Champion) -> bytes:
        if served.folder:
            return (served.folder / "data" / model_file.FILE_NAME).read_bytes()
        store = self.client.tracking_uri
        from mlflow.artifacts import download_artifacts

        with tempfile.TemporaryDirectory() as scratch:
            file = f"{served.source}/data/{model_file.FILE_NAME}"
            return Path(download_artifacts(file, dst_path=scratch, tracking_uri=store)).read_bytes()

    def _experiment(self, system: str) -> str:
        if system not in self._experiments:
            self._experiments[system] = self._open_experiment(
                f"{self.prefix}{_EXPERIMENT}-{system}".rstrip("-")
            )
        return self._experiments[system]

    def _open_experiment(self, name: str) -> str:
        client = self.client
        found = client.get_experiment_by_name(name)
        if found is not None and found.lifecycle_stage == "active":
            return str(found.experiment_id)
        if found is not None:
            # A deleted experiment keeps its name, and only a live one can be renamed.
            client.restore_experiment(found.experiment_id)
            client.rename_experiment(found.experiment_id, f"{name} (deleted, {found.experiment_id})")
            client.delete_experiment(found.experiment_id)
        location = None if remote_uri() else (url_safe(self.folder.root) / "mlruns" / "artifacts").as_uri()
        with _unless_it_exists():
            # Untagged, MLflow opens the experiment on its views for language models.
            client.create_experiment(name, location, {"mlflow.experimentKind": "custom_model_development"})
        return str(client.get_experiment_by_name(name).experiment_id)

    def _promote(self, name: str, run: Any, description: str, digest: str) -> None:
        client = self.client
        with _unless_it_exists():
            client.create_registered_model(name, description=description)
        source = f"{run.artifact_uri}/model"
        newest = client.create_model_version(
            name, source, run.run_id, {FINGERPRINT_TAG: digest}, description=description
        )
        client.set_registered_model_alias(name, CHAMPION, newest.version)


def _thinned(curve: Sequence[float]) -> list[tuple[int, float]]:
    """Evenly spaced steps with their values, ending on the last."""
    stride = max(math.ceil(len(curve) / _CURVE_POINTS), 1)
    return list(enumerate(curve))[::-stride][::-1]


@contextmanager
def _unless_it_exists() -> Iterator[None]:
    from mlflow.exceptions import MlflowException

    try:
        yield
    except MlflowException as error:
        if error.error_code != "RESOURCE_ALREADY_EXISTS":
            raise
