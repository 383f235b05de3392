"""warehouse.duckdb: commented views over the Parquet files."""

import hashlib
import re
import uuid
from pathlib import Path

import duckdb

from dr_assets.tables import TABLES
from dr_assets.tables.declare import Table

# Nothing may be downloaded: only the extensions built into the wheel are used.
OFFLINE: dict = {"autoinstall_known_extensions": False}


def quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def parquet_source(folder: Path, pattern: str) -> str:
    """SQL that reads the files matching `pattern`, whatever characters the folder's name holds."""
    literal = re.sub(r"[*?\[]", lambda match: f"[{match[0]}]", folder.as_posix())
    return f"read_parquet({quoted(f'{literal}/{pattern}')}, hive_partitioning = false)"


def view_statements(warehouse: Path, table: Table) -> list[str]:
    return [
        f'CREATE VIEW "{table.name}" AS SELECT * FROM {parquet_source(warehouse / table.name, "*/*.parquet")}',
        f'COMMENT ON VIEW "{table.name}" IS {quoted(table.description)}',
        *(f'COMMENT ON COLUMN "{table.name}"."{c.name}" IS {quoted(c.description)}' for c in table.columns),
    ]


def ensure_catalogue(warehouse: Path, catalogue: Path) -> None:
    """Rebuild the catalogue if its views differ, as they do once the folder has moved.

    It is replaced by rename and never opened for writing, so an open client blocks nothing.
    """
    tables = [table for table in TABLES.values() if (warehouse / table.name / "_columns").exists()]
    script = ";\n".join(statement for table in tables for statement in view_statements(warehouse, table))
    digest = hashlib.sha256(script.encode()).hexdigest()
    stamp = warehouse / "catalogue.sha256"
    if catalogue.exists() and stamp.exists() and stamp.read_text("utf-8") == digest:
        return
    # The draft keeps the catalogue's name, which is also the database's name in SQL.
    folder = warehouse / "_drafts" / f"catalogue.{uuid.uuid4().hex[:12]}"
    from filelock import FileLock

    with FileLock(warehouse / "_locks" / "catalogue.lock"):
        folder.mkdir(parents=True)
        with duckdb.connect(folder / catalogue.name, config=OFFLINE) as connection:
            connection.execute(f"BEGIN; {script}; COMMIT")
        (folder / catalogue.name).replace(catalogue)
        folder.rmdir()
        stamp.write_text(digest, "utf-8")
