"""The warehouse's format version, and whether its tables have the declared columns."""

import hashlib
import json
from pathlib import Path

from dr_assets.errors import UserError
from dr_assets.store import atomic
from dr_assets.tables import TABLES
from dr_assets.tables.declare import Table

FORMAT = 3
"""From 3 a project may have a ledger. An earlier release would ignore it, and ask for billed months again."""


def check_format(warehouse: Path) -> int | None:
    """The stored format, if there is a warehouse. One that a later release wrote is refused untouched."""
    marker = warehouse / "format.json"
    if not marker.exists():
        return None
    try:
        found = int(json.loads(marker.read_text("utf-8"))["format"])
    except (ValueError, KeyError, TypeError):
        raise UserError(
            f"{marker} is damaged. Restore it from a backup, "
            f"or delete {warehouse} to rebuild from the inputs."
        ) from None
    if found > FORMAT:
        raise UserError(
            f"{marker}: the warehouse has format {found}, newer than this release's {FORMAT}. "
            "Nothing was changed. Upgrade dr-assets to open it."
        )
    return found


def record_format(warehouse: Path) -> None:
    if check_format(warehouse) != FORMAT:
        atomic.write_text(warehouse / "format.json", json.dumps({"format": FORMAT}))


def columns_file(warehouse: Path, table: Table) -> Path:
    """An empty Parquet file that gives a view its columns, and vouches that every slot has them too."""
    digest = hashlib.sha256(json.dumps(table.names).encode()).hexdigest()
    return warehouse / table.name / "_columns" / f"{digest[:8]}.parquet"


def needs_upgrade(warehouse: Path) -> bool:
    """Whether a stored warehouse lacks a table or a column of this release."""
    found = check_format(warehouse)
    if found is None:
        return False
    return found < FORMAT or not all(columns_file(warehouse, table).exists() for table in TABLES.values())
