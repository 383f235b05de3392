"""Where MLflow keeps its records: a server that the environment names, or a database in the project."""

import os
import shutil
import urllib.parse
import uuid
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from filelock import FileLock

from dr_assets.errors import UserError
from dr_assets.project.folder import Folder
from dr_assets.store import atomic, mlflow_tables
from dr_assets.store.champions import Champion
from dr_assets.store.user_cache import url_safe, user_cache


def remote_uri() -> str | None:
    return os.environ.get("MLFLOW_TRACKING_URI") or None


def check_reachable() -> None:
    """Fail now rather than after an hour of fitting and minutes of MLflow's retries."""
    address = urllib.parse.urlsplit(remote_uri() or "")
    if address.scheme not in ("http", "https"):
        return
    from urllib.error import HTTPError
    from urllib.request import urlopen

    shown = address._replace(netloc=address.netloc.rpartition("@")[2]).geturl().rstrip("/")
    try:
        urlopen(f"{shown}/health", timeout=5).close()
    except HTTPError as error:
        if error.code >= 500:
            raise _unreachable(shown, error) from None
    except (OSError, ValueError) as error:
        # A private certificate proves that a server is there; MLflow has its own settings for trusting it.
        if "CERTIFICATE_VERIFY_FAILED" not in str(error):
            raise _unreachable(shown, error) from None


def _unreachable(address: str, error: Exception) -> UserError:
    return UserError(
        f"The MLflow server at {address} (MLFLOW_TRACKING_URI) does not answer: {error}. "
        "Start it, or unset the variable to track in the project's mlruns/ folder."
    )


def store_identity(folder: Folder) -> str:
    """Changes when the models are no longer where they were logged, so that they are fitted again."""
    if uri := remote_uri():
        return uri.rpartition("@")[2]
    marker = folder.mlruns / "store-id"
    with _lock(folder, "id"):
        lost = (folder.mlruns / "location").exists() and not (folder.mlruns / "mlflow.db").exists()
        if lost or not marker.exists():
            atomic.write_text(marker, uuid.uuid4().hex)
            (folder.mlruns / "location").unlink(missing_ok=True)
    return marker.read_text("utf-8")


def local_store(folder: Folder) -> str:
    """The URI of the project's database, created once and told where the folder now is."""
    mlruns = url_safe(folder.root) / "mlruns"
    database = mlruns / "mlflow.db"
    location = mlruns / "location"
    here = mlruns.as_uri()
    with _lock(folder, "database"):
        if not database.exists():
            # Migrations are not one transaction: a kill would leave a database that never opens.
            draft = mlruns / f"draft-{uuid.uuid4().hex}.db"
            _create(draft)
            mlflow_tables.relocate(draft, None, here)
            draft.replace(database)
            for leftover in mlruns.glob("draft-*"):
                with suppress(PermissionError):  # Windows, while MLflow still has it open
                    leftover.unlink()
        before = location.read_text("utf-8") if location.exists() else None
        if before != here:
            if before:
                mlflow_tables.relocate(database, before, here)
            atomic.write_text(location, here)
    return _sqlite_uri(str(database))


def local_champions(folder: Folder) -> dict[str, Champion] | None:
    """By registered name, without MLflow and without writing. None if only MLflow can tell."""
    database = folder.mlruns / "mlflow.db"
    location = folder.mlruns / "location"
    if not database.exists() or not location.exists():
        return {}
    # The project may have moved since the URIs were stored.
    stored_at = location.read_text("utf-8") + "/"
    if (champions := mlflow_tables.read_champions(database)) is None:
        return None

    def placed(served: Champion) -> Champion:
        if not served.source.startswith(stored_at):
            return served
        inside = urllib.parse.unquote(served.source.removeprefix(stored_at))
        return replace(served, folder=folder.mlruns / inside)

    return {name: placed(served) for name, served in champions.items()}


def _create(database: Path) -> None:
    """MLflow takes seconds to build an empty database, so a copy is kept for the user's next project."""
    import mlflow

    name = f"mlflow-{mlflow.__version__}.db"
    try:
        shutil.copyfile(user_cache() / name, database)
    except OSError:
        built = database.with_suffix(".new")
        mlflow.MlflowClient(_sqlite_uri(str(built)), _sqlite_uri(str(built))).search_registered_models()
        shutil.copyfile(built, database)
        with suppress(OSError):
            kept = Path(shutil.copyfile(built, user_cache() / database.name))
            atomic.flush(kept)
            kept.replace(kept.with_name(name))


def _sqlite_uri(path: str) -> str:
    return f"sqlite:///{path}"


def _lock(folder: Folder, name: str) -> FileLock:
    folder.mlruns.mkdir(parents=True, exist_ok=True)
    return FileLock(folder.mlruns / f".{name}.lock")
