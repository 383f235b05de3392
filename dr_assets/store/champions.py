"""Which version of each model holds the `champion` alias.

The project's own store is read with sqlite3, since importing MLflow takes longer than a whole bid.
"""

import sqlite3
import urllib.parse
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

CHAMPION = "champion"
FINGERPRINT_TAG = "input_fingerprint"

_QUERY = """
SELECT v.name, v.version, coalesce(t.value, v.source), v.source
FROM registered_model_aliases a
JOIN model_versions v ON v.name = a.name AND v.version = a.version
LEFT JOIN tags t ON t.run_uuid = v.run_id AND t.key = ?
WHERE a.alias = ? AND v.current_stage != 'Deleted_Internal'
"""


@dataclass(frozen=True)
class Champion:
    version: int
    fingerprint: str
    """Stands for what the version was fitted on."""
    source: str
    """The URI of the model's folder."""
    folder: Path | None = None
    """That folder, if it is in the project."""


def local_champions(mlruns: Path) -> dict[str, Champion] | None:
    """By registered name; None if the database is laid out in a way that only MLflow can read."""
    database, location = mlruns / "mlflow.db", mlruns / "location"
    if not database.exists() or not location.exists():
        return {}
    # The project may have moved since these URIs were stored.
    stored_at = location.read_text("utf-8") + "/"
    try:
        with closing(sqlite3.connect(database, timeout=60)) as connection:
            rows = connection.execute(_QUERY, (FINGERPRINT_TAG, CHAMPION)).fetchall()
    except sqlite3.OperationalError:
        return None

    def folder(source: str) -> Path | None:
        inside = source.startswith(stored_at)
        return mlruns / urllib.parse.unquote(source.removeprefix(stored_at)) if inside else None

    return {name: Champion(version, mark, source, folder(source)) for name, version, mark, source in rows}


def registry_champion(client: Any, name: str) -> Champion | None:
    """The same for one model, asked of MLflow."""
    from mlflow.exceptions import MlflowException

    try:
        served = client.get_model_version_by_alias(name, CHAMPION)
        tags = client.get_run(served.run_id).data.tags if served.run_id else {}
    except MlflowException as error:
        if error.error_code in ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):
            return None
        raise
    return Champion(int(served.version), tags.get(FINGERPRINT_TAG, served.source), served.source)
