"""The first rows of a stored partition, as a Markdown table."""

from functools import cache

import duckdb

from dr_assets.store.catalogue import OFFLINE, parquet_source
from dr_assets.store.warehouse import Slot
from dr_assets.tables import TABLES


@cache
def _duckdb() -> duckdb.DuckDBPyConnection:
    return duckdb.connect(config=OFFLINE)


def preview(table: str, slot: Slot) -> str:
    first = parquet_source(slot.path, max(slot.parts, key=lambda part: part.rows > 0).name)
    head = _duckdb().execute(f"SELECT COLUMNS(*)::VARCHAR FROM (FROM {first} LIMIT 5)").fetchall()
    names = TABLES[table].names
    rows = [names, ["---"] * len(names), *([_cell(value) for value in row] for row in head)]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _cell(value: str | None) -> str:
    """Text from a file must not become a link or an image."""
    return "".join(c if c.isalnum() or c in " .,:+-" else f"&#{ord(c)};" for c in (value or "")[:80])
