"""warehouse.duckdb: commented views over the Parquet files."""

import hashlib
import re
import shutil
import tempfile
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from dr_assets.errors import UserError
from dr_assets.project.folder import Folder
from dr_assets.store import atomic
from dr_assets.store.format import needs_upgrade
from dr_assets.store.swaps import Snapshot, no_swaps
from dr_assets.tables import TABLES
from dr_assets.tables.declare import Table

if TYPE_CHECKING:
    import duckdb

# Nothing may be downloaded: only the extensions built into the wheel are used.
OFFLINE: dict = {"autoinstall_known_extensions": False}
# An analyst's own client may be older than the DuckDB that writes the catalogue.
_STORAGE_VERSION = "v1.0.0"
_SLOT_FILES = "*/*.parquet"


def quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _literal(path: Path) -> str:
    """The path as a pattern that matches only itself."""
    return re.sub(r"[*?\[]", lambda match: f"[{match[0]}]", path.as_posix())


def parquet_source(folder: Path, pattern: str) -> str:
    """SQL that reads the files matching `pattern`, whatever characters the folder's name holds."""
    return f"read_parquet({quoted(f'{_literal(folder)}/{pattern}')}, hive_partitioning = false)"


def view_statements(warehouse: Path, table: Table) -> list[str]:
    """The view reads the table's folder, unless `steady_connection` has set a variable to the files."""
    stored = quoted(f"{_literal(warehouse / table.name)}/{_SLOT_FILES}")
    files = f"coalesce(getvariable('{table.name}_files'), [{stored}])"
    source = f"read_parquet({files}, hive_partitioning = false)"
    return [
        f'CREATE VIEW "{table.name}" AS SELECT * FROM {source}',
        f'COMMENT ON VIEW "{table.name}" IS {quoted(table.description)}',
        *(f'COMMENT ON COLUMN "{table.name}"."{c.name}" IS {quoted(c.description)}' for c in table.columns),
    ]


def _script(warehouse: Path) -> str:
    tables = [table for table in TABLES.values() if (warehouse / table.name / "_columns").exists()]
    return ";\n".join(statement for table in tables for statement in view_statements(warehouse, table))


def ensure_catalogue(warehouse: Path, catalogue: Path) -> None:
    """Rebuild the catalogue if its views differ, as they do once the folder has moved.

    It is replaced by rename and never opened for writing, so an open client blocks nothing.
    """
    script = _script(warehouse)
    digest = hashlib.sha256(f"{_STORAGE_VERSION} {script}".encode()).hexdigest()
    stamp = warehouse / "catalogue.sha256"
    if catalogue.exists() and stamp.exists() and stamp.read_text("utf-8") == digest:
        return
    import duckdb
    from filelock import FileLock  # slow to import, and `dr sql` rarely gets here

    draft = warehouse / "_drafts" / "catalogue.duckdb"
    # It is built elsewhere, since DuckDB cannot write in a folder with a `?` in its path.
    with FileLock(warehouse / "_locks" / "catalogue.lock"), tempfile.TemporaryDirectory() as scratch:
        built = Path(scratch, catalogue.name)
        with duckdb.connect(config=OFFLINE) as connection:
            connection.execute(f"ATTACH {quoted(str(built))} AS built (STORAGE_VERSION '{_STORAGE_VERSION}')")
            connection.execute(f"USE built; BEGIN; {script}; COMMIT")
        draft.mkdir(parents=True, exist_ok=True)
        copy = Path(shutil.copyfile(built, draft / catalogue.name))
        atomic.flush(copy)
        copy.replace(catalogue)
        draft.rmdir()
        stamp.write_text(digest, "utf-8")


def connect(folder: Folder) -> "duckdb.DuckDBPyConnection":
    """A read-only connection whose clock is the project's."""
    import duckdb

    connection = duckdb.connect(config=OFFLINE)
    attach(connection, folder)
    return connection


def attach(connection: "duckdb.DuckDBPyConnection", folder: Folder) -> None:
    """Make the project's tables the connection's default database, and its clock the project's."""
    import duckdb

    if not (folder.warehouse / "format.json").exists():
        raise UserError(f"{folder.root} has no outputs yet. Run `dr run` there, or name the project with -C.")
    if needs_upgrade(folder.warehouse):
        from dr_assets.store.warehouse import Warehouse  # brings pandas

        Warehouse(folder.warehouse).prepare()
    ensure_catalogue(folder.warehouse, folder.catalogue)
    # Attached rather than opened, because DuckDB would hand back this process's older copy of the path.
    try:
        connection.execute(f"ATTACH {quoted(str(folder.catalogue))} AS warehouse (READ_ONLY); USE warehouse")
    except duckdb.IOException:
        # Another program holds the file for writing. The views need nothing from it.
        connection.execute(f"ATTACH ':memory:' AS warehouse; USE warehouse; {_script(folder.warehouse)}")
    connection.execute("SET enable_progress_bar = false; SET TimeZone = 'UTC'")
    with suppress(OSError, ValueError, KeyError, duckdb.Error):
        timezone = tomllib.loads(folder.settings_file.read_text("utf-8-sig"))["timezone"]
        connection.execute(f"SET TimeZone = {quoted(str(timezone))}")


@contextmanager
def steady_connection(folder: Folder, sql: str) -> Iterator["duckdb.DuckDBPyConnection"]:
    """A connection on which the tables that `sql` names stay as they are now, whatever a run swaps in."""
    import duckdb

    named = set(re.findall(r"\w+", sql.lower())) & set(TABLES)
    with connect(folder) as connection:
        with no_swaps(folder.warehouse):
            files = {table: sorted((folder.warehouse / table).glob(_SLOT_FILES)) for table in named}
            snapshot = Snapshot(folder.warehouse, (file for own in files.values() for file in own))
        try:
            for table, own in files.items():
                # As text, since passing a parameter makes DuckDB import pandas.
                paths = ", ".join(quoted(_literal(snapshot.paths[file])) for file in own)
                connection.execute(f"SET VARIABLE {table}_files = [{paths}]")
            yield connection
        except duckdb.Error as error:
            error.args = (snapshot.with_own_names(str(error)),)
            raise
        finally:
            snapshot.close()
