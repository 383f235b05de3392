"""The Parquet files that hold a shard's rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from dr_assets.meters.panel import Readings
from dr_assets.programme.shard import Where
from dr_assets.store.parquet import read_parts, row_groups
from dr_assets.tables import TABLES
from dr_assets.tables.meters import SKIPPED_FLAGS


@dataclass(frozen=True)
class StoredRows:
    """`MeterRows` in files, by table."""

    files: dict[str, list[Path]]

    def read(
        self, table: str, meters: list[str], columns: Sequence[str] | None, where: Where, categorical: bool
    ) -> pd.DataFrame:
        # The range lets Parquet skip row groups; the list drops the meters in between.
        mine = [("meter_id", ">=", min(meters)), ("meter_id", "<=", max(meters)), ("meter_id", "in", meters)]
        return read_parts(TABLES[table], self.files[table], columns, [*mine, *where], categorical)

    def net_loads(self, meters: list[str]) -> Iterator[Readings]:
        columns = ("meter_id", "ts", "minutes", "kwh", "export_kwh", "quality", "flag")
        for path in self.files["loads"]:
            for block in row_groups(TABLES["loads"], path, columns, meters):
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
