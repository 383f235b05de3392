"""A bounded set of meters and the files that hold their rows. It travels to a worker, which reads them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from dr_assets.meters.panel import Panel, Readings
from dr_assets.store.parquet import Where, read_parts, row_groups
from dr_assets.tables import TABLES


def resolution(meters: pd.DataFrame) -> int:
    """The finest of 15, 30 and 60 minutes that all these interval meters can fill."""
    common = math.lcm(*{int(minutes) for minutes in meters["minutes"] if minutes <= 60})
    return next((minutes for minutes in (15, 30) if minutes % common == 0), 60)


def split(meters: pd.DataFrame, most: int, finest_minutes: int) -> list[pd.DataFrame]:
    """Even runs of at most `most` meters in the order of their ids; fewer if readings are very fine."""
    ordered = meters.sort_values("meter_id", ignore_index=True)
    count = -(-len(ordered) // max(most * min(finest_minutes, 15) // 15, 1))
    # An even count leaves no worker idle for the last shard.
    count += count % 2 if 1 < count < len(ordered) else 0
    return [
        ordered.iloc[len(ordered) * i // count : len(ordered) * (i + 1) // count].reset_index(drop=True)
        for i in range(count)
    ]


@dataclass(frozen=True)
class Shard:
    index: int
    meters: pd.DataFrame
    """Its rows of the `meters` table."""
    start: pd.Timestamp
    end: pd.Timestamp
    minutes: int
    """The resolution shared with the other shards of the same call."""
    files: dict[str, list[Path]]

    def read(
        self, table: str, columns: Sequence[str] | None = None, where: Where = (), categorical: bool = False
    ) -> pd.DataFrame:
        """These meters' rows in the seasons that the shard's span touches."""
        ids = list(self.meters["meter_id"])
        # The range lets Parquet skip row groups; the list drops the meters in between.
        mine = [("meter_id", ">=", min(ids)), ("meter_id", "<=", max(ids)), ("meter_id", "in", ids)]
        return read_parts(TABLES[table], self.files[table], columns, [*mine, *where], categorical)

    def panel(self, minutes: int | None = None) -> Panel:
        """Measured net load, spikes left out.

        The grid begins at `start`, which should be a local midnight.
        """
        return Panel.from_loads(
            self._net_loads(), self.meters["meter_id"], self.start, self.end, minutes or self.minutes
        )

    def _net_loads(self) -> Iterator[Readings]:
        columns = ("meter_id", "ts", "minutes", "kwh", "export_kwh", "quality", "flag")
        for path in self.files["loads"]:
            for block in row_groups(TABLES["loads"], path, columns, self.meters["meter_id"].tolist()):
                ids, ts, minutes, kwh, export_kwh, quality, flag = block.select(columns).columns
                net = kwh.to_numpy(zero_copy_only=False) - export_kwh.to_numpy(zero_copy_only=False)
                net[~_is(quality, "measured") | _is(flag, "spike")] = np.nan
                names, stamps = ids.dictionary.to_pylist(), ts.view(pa.int64()).to_numpy()
                yield Readings(names, ids.indices.to_numpy(), stamps, minutes.to_numpy(), net)


def _is(texts: pa.DictionaryArray, word: str) -> np.ndarray:
    words = texts.dictionary.to_pylist()
    if word not in words:
        return np.zeros(len(texts), bool)
    return np.asarray(texts.indices.fill_null(-1).to_numpy() == words.index(word))
