"""Where MLflow keeps its records: a server that the environment names, or a database in the project."""

import os
import sqlite3
import urllib.error
import urllib.parse
import urllib.request
import uuid
from contextlib import closing

from filelock import FileLock

from dr_assets.errors import UserError
from dr_assets.project.folder import Folder
from dr_assets.store import atomic

_PATH_COLUMNS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


def remote_uri() -> str | None:
    return os.environ.get("MLFLOW_TRACKING_URI") or None


def check_reachable() -> None:
    """Fail now rather than after an hour of fitting and minutes of MLflow's retries."""
    address = urllib.parse.urlsplit(remote_uri() or "")
    if address.scheme not in ("http", "https"):
        return
    shown = address._replace(netloc=address.netloc.rpartition("@")[2]).geturl().rstrip("/")
    try:
        urllib.request.urlopen(f"{shown}/health", timeout=5).close()
    except urllib.error.HTTPError as error:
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
    database, location = folder.mlruns / "mlflow.db", folder.mlruns / "location"
    here = folder.mlruns.as_uri()
    with _lock(folder, "database"):
        if not database.exists():
            # Migrations are not one transaction: a kill would leave a database that never opens.
            draft = folder.mlruns / f"draft-{uuid.uuid4().hex}.db"
            import mlflow

            mlflow.MlflowClient(_sqlite_uri(str(draft)), _sqlite_uri(str(draft))).search_registered_models()
            draft.replace(database)
            for leftover in folder.mlruns.glob("draft-*"):
                leftover.unlink()
        before = location.read_text("utf-8") if location.exists() else None
        if before != here:
            if before:
                _relocate(str(database), before, here)
            atomic.write_text(location, here)
    return _sqlite_uri(str(database))


def _sqlite_uri(path: str) -> str:
    return f"sqlite:///{path}"


def _relocate(database: str, before: str, now: str) -> None:
    with closing(sqlite3.connect(database)) as connection, connection:
        for table, column in _PATH_COLUMNS:
            connection.execute(
                f"UPDATE {table} SET {column} = :now || substr({column}, length(:before) + 1) "
                f"WHERE substr({column}, 1, length(:before) + 1) = :before || '/'",
                {"before": before, "now": now},
            )


def _lock(folder: Folder, name: str) -> FileLock:
    folder.mlruns.mkdir(parents=True, exist_ok=True)
    return FileLock(folder.mlruns / f".{name}.lock")
