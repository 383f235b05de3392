"""Reads one file of meter readings, whatever its layout."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.types import union_categoricals

from dr_assets.project.sections.sources import ReadingsSource
from dr_assets.readers import limits
from dr_assets.readers.attempt import Attempt, NoTable
from dr_assets.readers.columns.layout import find_layout
from dr_assets.readers.columns.stamp_forms import with_plain_stamps
from dr_assets.readers.files.documents import Document, Input, Markup, Nem12, documents
from dr_assets.readers.formats.day_rows import DayRows
from dr_assets.readers.formats.green_button import read_green_button
from dr_assets.readers.formats.nem12 import read_nem12
from dr_assets.readers.formats.price_exports import holds_only_prices
from dr_assets.readers.formats.records import RecordReader
from dr_assets.readers.formats.spool import Spool
from dr_assets.readers.formats.stamped_rows import StampedRows
from dr_assets.readers.grid import Block, Grid


def read_readings(
    path: Input, source: ReadingsSource, timezone: str, notes: list[str]
) -> Iterator[pd.DataFrame]:
    """Batches of the file's readings, uncleaned. What was assumed or passed over is appended to `notes`.

    Columns: `meter_id`, `channel`, `export`, `ts` (the interval's start, or when a register was read),
    `minutes` (0 for a register), `kwh`, `estimated` and `cumulative`. NEM12 adds `revised`: of two versions
    of a reading, the one with the higher number counts. `timezone` is the project's.
    """
    return _evened(batches(path, Attempt(str(path), source, timezone, notes)))


def batches(path: Input, attempt: Attempt[ReadingsSource]) -> Iterator[pd.DataFrame]:
    refusals: list[NoTable] = []
    tables = readings = 0
    for document in documents(path, attempt):
        try:
            if isinstance(document, NoTable):
                raise document
            for frame in _frames(document):
                readings += len(frame)
                if len(frame):
                    yield frame
            tables += 1
        except NoTable as refusal:
            refusals.append(refusal)
    if not tables:
        raise refusals[0] if refusals else attempt.no_table("the archive is empty. Export it again.")
    for passed_over in refusals:
        attempt.note(f"Passed over {str(passed_over).removeprefix(f'{attempt.file}, ').partition('. ')[0]}.")
    if not readings:
        attempt.note("The file holds no readings.")


def _evened(frames: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """Large frames are cut up and small ones joined, as an archive may hold thousands of small files."""
    held: list[pd.DataFrame] = []
    size = 0
    for frame in frames:
        for first in range(0, len(frame), limits.BATCH_READINGS):
            part = frame.iloc[first : first + limits.BATCH_READINGS]
            if size + len(part) > limits.BATCH_READINGS:
                yield joined(held)
                held = []
                size = 0
            held.append(part)
            size += len(part)
    if held:
        yield joined(held)


def joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
    if len(frames) == 1:
        return frames[0].reset_index(drop=True)
    labels = {
        name: union_categoricals([f[name] for f in frames], sort_categories=True)
        for name in ("meter_id", "channel")
    }
    rest = pd.concat([frame.drop(columns=list(labels)) for frame in frames], ignore_index=True)
    rest = rest.fillna({"revised": 0}).astype({"revised": np.int64}) if "revised" in rest else rest
    return rest.assign(**labels)[[*labels, *rest]]


def _frames(document: Document) -> Iterator[pd.DataFrame]:
    if isinstance(document, Nem12):
        return read_nem12(document)
    if isinstance(document, Markup):
        return read_green_button(document.text)
    source = document.attempt.source
    if not (source.columns.get("value") or source.channels) and holds_only_prices(document):
        raise document.attempt.no_table(
            "it holds prices, not a meter's readings. Name it under `prices` in dr.toml, and keep it out of "
            "the `path` of the readings."
        )
    return _table(with_plain_stamps(document))


def _table(grid: Grid) -> Iterator[pd.DataFrame]:
    """Two passes, since date order, intervals and repeated hours show only in whole series."""
    blocks = grid.blocks()
    first = next(blocks, Block([pa.array([], pa.string()) for _ in grid.header], np.zeros(0, np.int64)))
    layout = find_layout(grid, first)
    records = RecordReader(grid, layout)
    with Spool(len(layout.slots.columns) if layout.slots else 1) as spool:
        for block in chain([first], blocks):
            if len(block) and (rows := records.read(block)):
                spool.add(rows)
        if corrections := records.labels.corrections(is_timed=records.stamps.timed or bool(layout.slots)):
            # Seen together, the labels mean something other than each did alone.
            source = grid.attempt.source
            source = source.model_copy(update={"channels": source.channels | corrections})
            yield from _table(replace(grid, attempt=replace(grid.attempt, source=source)))
            return
        records.finish()
        second_pass = DayRows(records, layout.slots) if layout.slots else StampedRows(records)
        for rows in spool.groups():
            if len(rows["series"]) and (frame := second_pass.finish(rows)) is not None:
                yield frame
