"""The usable net load of each file of `loads`, on a regular grid. All of it can be deleted and made again.

Nearly every method reads loads as such a grid, which takes a tenth of the time to read that it takes to make.
"""

import json
import uuid
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from dr_assets.meters.panel import Panel, Readings
from dr_assets.tables.meters import SKIPPED_FLAGS

_TEXTS = ["meter_id", "quality", "flag"]
_NUMBERS = ["ts", "minutes", "kwh", "export_kwh"]
_BATCH_ROWS = 65_536
"""Few enough for the work on them to stay in the processor's cache."""


@dataclass(frozen=True)
class Grids:
    """Those of one file of loads, which lies within some UTC days, counted from 1970."""

    folder: Path
    digest: str
    days: range

    def panel(self, loads: Path, origin: pd.Timestamp, minutes: int, keep: bool) -> Panel:
        """With an interval that begins at `origin`. `keep` stores it, if it had to be made."""
        step = pd.Timedelta(minutes=minutes)
        midnight = pd.Timestamp(self.days.start, unit="D", tz="UTC").as_unit("us")
        start = midnight - (midnight - origin) % step
        path = self.folder / f"{self.digest[:32]}-{minutes}-{start:%M%S}.parquet"
        with (
            suppress(OSError, pa.ArrowException),
            pq.ParquetFile(path, page_checksum_verification=True) as file,
        ):
            meters = pd.Index(json.loads(file.schema_arrow.metadata[b"meters"]))
            kw = file.read(use_threads=False)["kw"].to_numpy()
            return Panel(meters, start, minutes, kw.reshape(len(meters), -1))
        blocks = list(_net_loads(loads))
        ids = sorted({meter for block in blocks for meter in block.ids})
        panel = Panel.from_loads(
            blocks, ids, start, midnight + pd.Timedelta(days=len(self.days)) + step, minutes
        )
        if keep:
            _store(panel, path)
        return panel


def drop_other_grids(folder: Path, digests: Collection[str]) -> None:
    """Leave only the grids of the files with these digests."""
    kept = {digest[:32] for digest in digests}
    for path in folder.glob("*"):
        if path.name.partition("-")[0] not in kept:
            path.unlink(missing_ok=True)


def _store(panel: Panel, path: Path) -> None:
    draft = path.with_name(f"draft-{uuid.uuid4().hex}")
    rows = pa.table({"kw": panel.kw.ravel()}, metadata={"meters": json.dumps(panel.meters.tolist())})
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        pq.write_table(
            rows,
            draft,
            row_group_size=len(rows),
            compression="lz4",
            write_statistics=False,
            write_page_checksum=True,
        )
        draft.replace(path)
    except OSError:  # the run can do without it
        draft.unlink(missing_ok=True)


def _net_loads(path: Path) -> Iterator[Readings]:
    """Import less export in kWh; NaN unless it is measured, and neither a spike nor in an outage."""
    with pq.ParquetFile(path, read_dictionary=_TEXTS) as file:
        for block in file.iter_batches(_BATCH_ROWS, columns=[*_TEXTS, *_NUMBERS], use_threads=False):
            imported = block["kwh"].to_numpy(zero_copy_only=False)
            net = imported - block["export_kwh"].to_numpy(zero_copy_only=False)
            net[~_is(block["quality"], "measured")] = np.nan
            for flag in SKIPPED_FLAGS:
                net[_is(block["flag"], flag)] = np.nan
            yield Readings(
                ids=block["meter_id"].dictionary.to_pylist(),
                meter=block["meter_id"].indices.to_numpy(),
                ts=block["ts"].view(pa.int64()).to_numpy(),
                minutes=block["minutes"].to_numpy(),
                kwh=net,
            )


def _is(texts: pa.DictionaryArray, word: str) -> np.ndarray:
    words = texts.dictionary.to_pylist()
    if word not in words:
        return np.zeros(len(texts), bool)
    return np.asarray(texts.indices.fill_null(-1).to_numpy() == words.index(word))
