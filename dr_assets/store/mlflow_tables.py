"""The only code that goes to MLflow's own tables, which are not a public interface.

It reads the champions, because opening MLflow's client takes longer than a whole bid or an idle run. It also
rewrites the paths of a project that has moved: MLflow stores them whole and has no call that changes them.
`dr_assets_tests/store/test_mlflow_tables.py` holds both against the client.
"""

import sqlite3
from contextlib import closing
from pathlib import Path

from dr_assets.store.champions import CHAMPION, FINGERPRINT_TAG, Champion

_CHAMPIONS = """
WITH versions AS (SELECT * FROM model_versions WHERE current_stage != 'Deleted_Internal')
SELECT
    v.name,
    v.version,
    (SELECT max(version) FROM versions WHERE name = v.name) AS latest_version,
    coalesce(v.run_id, '') AS run_id,
    v.source,
    t.value AS digest
FROM registered_model_aliases a
JOIN versions v ON v.name = a.name AND v.version = a.version
LEFT JOIN model_version_tags t ON t.name = v.name AND t.version = v.version AND t.key = ?
WHERE a.alias = ?
"""
_PATH_COLUMNS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


def read_champions(database: Path) -> dict[str, Champion] | None:
    """By registered name; None if the tables are laid out in a way that only MLflow can read."""
    try:
        with closing(sqlite3.connect(database, timeout=60)) as connection:
            connection.row_factory = sqlite3.Row
            rows = [dict(row) for row in connection.execute(_CHAMPIONS, (FINGERPRINT_TAG, CHAMPION))]
    except sqlite3.OperationalError:
        return None
    return {row.pop("name"): Champion(**row) for row in rows}


def relocate(database: Path, before: str | None, now: str) -> None:
    """Point the URIs under `before` to `now`, and the default experiment's too, in one transaction."""
    with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
        for table, column in _PATH_COLUMNS:
            connection.execute(
                f"UPDATE {table} SET {column} = :now || substr({column}, length(:before) + 1) "
                f"WHERE substr({column}, 1, length(:before) + 1) = :before || '/'",
                {"before": before, "now": now},
            )
        connection.execute(
            "UPDATE experiments SET artifact_location = ? WHERE experiment_id = 0", [f"{now}/artifacts"]
        )
