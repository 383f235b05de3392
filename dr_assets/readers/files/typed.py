"""Excel workbooks, Parquet files and DataFrames as grids."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from dr_assets.errors import UserError
from dr_assets.readers import limits
from dr_assets.readers.attempt import Attempt, listed, quoted
from dr_assets.readers.files.containers import Member, check_unpacked
from dr_assets.readers.files.header import check_width, find_head
from dr_assets.readers.grid import SAMPLE_ROWS, Block, Grid, Row, blocks_of_rows, clean


@contextmanager
def _parsed_as(kind: str, attempt: Attempt[Any]) -> Iterator[None]:
    """Both libraries raise many kinds of error for a damaged file."""
    try:
        yield
    except (UserError, MemoryError):
        raise
    except Exception as error:
        cause = str(error.__cause__ or error).partition("\n")[0]
        raise attempt.error(f"it is not a sound {kind} file ({cause}). Export it again.") from None


def parquet_grids(member: Member) -> Iterator[Grid]:
    import pyarrow.parquet

    attempt = member.attempt
    with member.opener() as stream:
        with _parsed_as("Parquet", attempt):
            file = pyarrow.parquet.ParquetFile(stream, pre_buffer=False)
            groups = [file.metadata.row_group(group) for group in range(file.num_row_groups)]
            check_unpacked(attempt, sum(group.total_byte_size for group in groups), member.packed_bytes)
            names = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        check_width(len(names), attempt)

        def blocks(rows: int = limits.BATCH_READINGS // 2 // max(len(names), 1)) -> Iterator[Block]:
            done = 0
            with _parsed_as("Parquet", attempt):
                for batch in file.iter_batches(max(rows, 1), columns=names, use_threads=False):
                    yield Block([_plain(c) for c in batch.columns], done + 1 + np.arange(len(batch)))
                    done += len(batch)

        first = next(blocks(SAMPLE_ROWS), Block([], np.array([])))
        header = ["" if name.startswith("__index_level") else clean(name) for name in names]
        yield Grid(attempt, member.stem, header, _as_text(first.columns), blocks)


@dataclass(frozen=True)
class NamedFrame:
    """A DataFrame in place of a file. Its rows count from 1, as a Parquet file's do."""

    name: str
    rows: pd.DataFrame

    def __str__(self) -> str:
        return self.name


def frame_grid(frame: NamedFrame, attempt: Attempt[Any]) -> Grid:
    rows = frame.rows
    # An index of bare row numbers is no column, however the frame was filtered.
    if rows.index.dtype.kind == "M" or any(
        name is not None and name not in rows for name in rows.index.names
    ):
        rows = rows.reset_index(names=[name or "time" for name in rows.index.names], allow_duplicates=True)
    check_width(rows.shape[1], attempt)
    columns = [_plain(_arrow(rows.iloc[:, number])) for number in range(rows.shape[1])]
    length = max(limits.BATCH_READINGS // 2 // max(len(columns), 1), 1)

    def blocks() -> Iterator[Block]:
        for first in range(0, len(rows), length):
            lines = np.arange(first, min(first + length, len(rows))) + 1
            yield Block([column.slice(first, length) for column in columns], lines)

    header = [clean(str(name)) for name in rows.columns]
    return Grid(attempt, frame.name, header, _as_text([column[:SAMPLE_ROWS] for column in columns]), blocks)


def _arrow(cells: pd.Series) -> pa.Array:
    try:
        column = pa.array(cells, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        column = None
    # Cells of mixed types are read as text is. Arrow would put times of mixed zones on the first one's clock.
    if (
        column is None
        or pa.types.is_nested(column.type)
        or (cells.dtype == object and pa.types.is_timestamp(column.type))
    ):
        column = pa.array(cells.map(str, na_action="ignore").astype("str"), from_pandas=True)
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column


def _as_text(columns: list[pa.Array]) -> list[list[str]]:
    texts = [column.cast(pa.string()).fill_null("").to_pylist() for column in columns]
    return [list(row) for row in zip(*texts, strict=True)]


def _plain(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kinds = (pa.types.is_floating, pa.types.is_integer, pa.types.is_timestamp)
    if pa.types.is_decimal(column.type) and column.type.scale:
        return column.cast(pa.string()).cast(pa.float64())
    return column if any(is_kind(column.type) for is_kind in kinds) else column.cast(pa.string())


def workbook_grids(member: Member) -> Iterator[Grid]:
    """A grid for each visible sheet that holds a table, or for the sheet that dr.toml names."""
    import openpyxl

    wanted = member.attempt.source.sheet
    with member.opener() as stream:
        with _parsed_as("Excel", member.attempt), warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        sheets = [s for s in book.worksheets if (s.title == wanted if wanted else s.sheet_state == "visible")]
        if not sheets:
            problem = f"it has no sheet {quoted(wanted)}, only {listed(book.sheetnames)}."
            raise member.attempt.no_table(f"{problem} Correct `sheet` in dr.toml.")
        grids = [grid for sheet in sheets if (grid := _sheet_grid(sheet, member, len(book.worksheets) > 1))]
        if not grids:
            raise member.attempt.no_table("no sheet has a header row. Add one, such as meter_id, time, kwh.")
        dated = sum(
            any(re.search(r"\d[-/.]\d+[-/.]\d", c) for row in g.sample[:5] for c in row) for g in grids
        )
        for grid in grids:
            grid.one_of_many_sheets = dated > 1
            yield grid


def _sheet_grid(sheet: Any, member: Member, name_it: bool) -> Grid | None:
    attempt = member.attempt.within(f"sheet {sheet.title}") if name_it else member.attempt
    sheet.reset_dimensions()  # Some programs write a wrong size, which would cut the sheet short.

    def numbered() -> Iterator[Row]:
        with _parsed_as("Excel", attempt):
            for line, cells in enumerate(sheet.iter_rows(), 1):
                yield line, [_cell_text(cell) for cell in cells]

    top = list(islice(numbered(), SAMPLE_ROWS))
    head = find_head(top, attempt)
    if head is None:
        if top:
            attempt.note("Passed over: it holds no table.")
        return None

    def blocks() -> Iterator[Block]:
        body = (row for row in numbered() if row[0] > head.last_line)
        return blocks_of_rows(body, len(head.names), attempt)

    return Grid(attempt, member.stem, head.names, head.sample, blocks, head.titles)


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str | bool):
        return "" if value is None else str(value)
    if isinstance(value, int | float):
        if value % 1 != 0:
            return repr(value) if "e" in repr(value) else f"{value!r}e0"
        padded = re.fullmatch("0+", cell.number_format or "")
        return str(int(value)).zfill(len(padded[0]) if padded else 0)
    if isinstance(value, time):
        value = timedelta(
            hours=value.hour, minutes=value.minute, seconds=value.second + value.microsecond / 1e6
        )
    elif isinstance(value, datetime) and value.year == 1900:  # How a time of 24:00 comes back.
        value -= datetime(1899, 12, 31)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):
        value = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        if value.time() == time() and "h" not in cell.number_format.lower():
            return value.date().isoformat()
    return str(value)
