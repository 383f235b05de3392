"""Parquet files that hold exactly what a table declares."""

import hashlib
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from dr_assets.meters.series import DAY
from dr_assets.programme.shard import Where
from dr_assets.store import atomic
from dr_assets.tables.declare import Column, Table
from dr_assets.tables.meters import LOADS, SKIPPED_FLAGS

_ARROW_TYPES = {
    "VARCHAR": pa.string(),
    "DOUBLE": pa.float64(),
    "INTEGER": pa.int32(),
    "BIGINT": pa.int64(),
    "BOOLEAN": pa.bool_(),
    "TIMESTAMPTZ": pa.timestamp("us", tz="UTC"),
    "DATE": pa.date32(),
}


class DeclarationError(Exception):
    """Rows break their table's declaration, so they were not stored."""

    def __init__(self, table: str, problem: str) -> None:
        super().__init__(table, problem)
        self.table = table

    def __str__(self) -> str:
        return f"table {self.args[0]}: {self.args[1]}"


@dataclass(frozen=True)
class ParquetFile:
    """One file. Its range of meters lets a shard skip it unopened."""

    name: str
    rows: int
    digest: str
    first_meter: str | None = None
    last_meter: str | None = None
    days: dict[str, int] = field(default_factory=dict)
    """For loads, a digest of each UTC day's usable readings. Those of several files add up."""

    @property
    def day_range(self) -> range:
        """For loads, the UTC days that it spans, counted from 1970."""
        days = [int(day) for day in self.days]
        return range(min(days, default=0), max(days, default=-1) + 1)


def empty_frame(table: Table) -> pd.DataFrame:
    return _empty_frame(table).copy(deep=False)


@cache
def _empty_frame(table: Table) -> pd.DataFrame:
    return _to_pandas(_no_rows(table))


@cache
def _no_rows(table: Table) -> pa.Table:
    return pa.schema([(c.name, _ARROW_TYPES[c.type]) for c in table.columns]).empty_table()


def conformed(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """The rows as they would be read back from a file: checked, in key order, and of the declared types."""
    if frame.empty:
        return empty_frame(table)
    return _to_pandas(_checked(table, _ordered(table, frame)).cast(_no_rows(table).schema))


def _ordered(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    if absent := [name for name in table.names if name not in frame]:
        raise DeclarationError(table.name, f"columns {absent} are missing")
    return _in_key_order(table, frame)


def _checked(table: Table, frame: pd.DataFrame) -> pa.Table:
    return pa.table({column.name: _to_arrow(table, column, frame[column.name]) for column in table.columns})


def write_part(table: Table, frame: pd.DataFrame, path: Path) -> ParquetFile:
    """Check the rows against the declaration and write them in key order."""
    if frame.empty:
        return ParquetFile(path.name, 0, _store(table, _no_rows(table), path))
    frame = _ordered(table, frame)
    rows = _checked(table, frame)
    digest = _store(table, rows, path)
    meters = frame["meter_id"].dropna().unique() if "meter_id" in table.key else []
    days = _day_digests(frame) if table is LOADS else {}
    return ParquetFile(
        path.name, len(frame), digest, min(meters, default=None), max(meters, default=None), days
    )


def has_columns(table: Table, path: Path) -> bool:
    return bool(pq.read_schema(path).names == table.names)


def add_columns(table: Table, source: Path, path: Path) -> str:
    """Copy a file, filling the columns that it lacks with their `earlier` value. Gives the copy's digest."""
    with pq.ParquetFile(source) as file:
        stored = file.read()
    columns = {
        column.name: stored[column.name]
        if column.name in stored.column_names
        else pa.repeat(pa.scalar(column.earlier).cast(_ARROW_TYPES[column.type]), len(stored))
        for column in table.columns
    }
    return _store(table, pa.table(columns), path)


def _store(table: Table, rows: pa.Table, path: Path) -> str:
    stamps = [column.name for column in table.columns if column.type == "TIMESTAMPTZ"]
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(
        rows,
        path,
        row_group_size=262_144,
        store_schema=False,
        write_batch_size=32_768,
        use_dictionary=[name for name in table.names if name not in stamps],
        column_encoding=dict.fromkeys(stamps, "DELTA_BINARY_PACKED"),
        write_statistics=list(table.key),
    )
    atomic.flush(path)
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def scramble(hashes: np.ndarray, *columns: np.ndarray) -> np.ndarray:
    """Mix eight-byte columns into each row's hash, in place. It detects change and is not cryptographic."""
    for values in columns:
        hashes ^= values.view(np.uint64)
        hashes *= np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> np.uint64(29)
    return hashes


def _day_digests(loads: pd.DataFrame) -> dict[str, int]:
    """They let a step that read only earlier days stay fresh when a day is added to its season.

    Only the readings that models use count: a meter that comes back adds rows for all the days of its gap.
    """
    meters = loads["meter_id"].array
    ts = pd.DatetimeIndex(loads["ts"]).asi8
    mixed = pd.util.hash_array(meters.categories.to_numpy(object))[meters.codes]
    scramble(mixed, ts + loads["minutes"].to_numpy(), loads["kwh"].to_numpy(), loads["export_kwh"].to_numpy())
    mixed[(loads["quality"].array != "measured") | loads["flag"].array.isin(SKIPPED_FLAGS)] = 0
    day = ts // DAY
    first = int(day.min())
    sums = np.zeros(day.max() - first + 1, np.uint64)
    np.add.at(sums, day - first, mixed)
    return {str(first + number): int(digest) for number, digest in enumerate(sums)}


def read_parts(
    table: Table,
    paths: Sequence[Path],
    columns: Sequence[str] | None = None,
    where: Where = (),
    categorical: bool = False,
) -> pd.DataFrame:
    names = list(columns or table.names)
    if not paths or any(operator == "in" and not len(value) for _, operator, value in where):
        return empty_frame(table)[names]
    texts = [column.name for column in table.columns if column.type == "VARCHAR"]
    rows = pq.read_table(
        [str(path) for path in paths],
        columns=names,
        filters=list(where) or None,
        partitioning=None,
        read_dictionary=texts if categorical else None,
    )
    return _to_pandas(rows)


def meter_range(table: Table, path: Path) -> tuple[str, str]:
    """The lowest and highest `meter_id` in a file that has rows and that key, from its footer alone."""
    footer = pq.read_metadata(path)
    column = table.names.index("meter_id")
    blocks = [footer.row_group(number).column(column).statistics for number in range(footer.num_row_groups)]
    if not all(block and block.has_min_max for block in blocks):
        return "", chr(sys.maxunicode)
    return min(block.min for block in blocks), max(block.max for block in blocks)


def _to_pandas(rows: pa.Table) -> pd.DataFrame:
    return rows.to_pandas(date_as_object=False)


def _to_arrow(table: Table, column: Column, values: pd.Series) -> pa.Array:
    kind = _ARROW_TYPES[column.type]
    if column.type == "TIMESTAMPTZ" and values.dtype.kind == "M" and values.dt.tz is None:
        raise DeclarationError(table.name, f"{column.name} has no time zone")
    try:
        array = pa.array(values, from_pandas=True)
        if pa.types.is_dictionary(array.type) and column.type == "VARCHAR":
            array = array.cast(pa.dictionary(array.type.index_type, kind))
        else:
            array = pa.nulls(len(array), kind) if array.null_count == len(array) else array.cast(kind)
    except pa.ArrowException as error:
        raise DeclarationError(table.name, f"{column.name} is not {column.type}: {error}") from None
    if array.null_count and not column.nullable:
        raise DeclarationError(table.name, f"{column.name} has {array.null_count} nulls")
    if column.type == "DOUBLE" and np.isinf(np.asarray(values, float)).any():
        raise DeclarationError(table.name, f"{column.name} has an infinite value")
    if column.values:
        seen = (
            values.cat.categories
            if isinstance(values.dtype, pd.CategoricalDtype)
            else values.dropna().unique()
        )
        if strays := set(seen) - set(column.values):
            raise DeclarationError(table.name, f"{column.name} holds {sorted(strays)}")
    return array


def _in_key_order(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    ranks = [_ranks(frame[name]) for name in table.key]
    if _ascending(ranks).all():
        return frame
    order = np.lexsort(ranks[::-1])
    repeats = np.flatnonzero(~_ascending([rank[order] for rank in ranks]))
    if len(repeats):
        key = frame.iloc[order[repeats[0]]][list(table.key)].to_dict()
        raise DeclarationError(table.name, f"the key {key} occurs twice")
    return frame.iloc[order]


def _ranks(values: pd.Series) -> np.ndarray:
    if isinstance(values.dtype, pd.CategoricalDtype) and values.cat.categories.is_monotonic_increasing:
        return values.cat.codes.to_numpy()
    if values.dtype.kind == "M":
        return pd.DatetimeIndex(values).asi8
    return pd.factorize(values.to_numpy(), sort=True)[0]


def _ascending(ranks: list[np.ndarray]) -> np.ndarray:
    """Whether each row's key is above the one before."""
    above = np.zeros(max(len(ranks[0]) - 1, 0), bool)
    for rank in reversed(ranks):
        above = (rank[1:] > rank[:-1]) | ((rank[1:] == rank[:-1]) & above)
    return above
