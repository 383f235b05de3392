"""The Parquet files that hold a shard's rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from dr_assets.meters.panel import Panel
from dr_assets.programme.shard import Where
from dr_assets.store.grids import Grids
from dr_assets.store.parquet import read_parts
from dr_assets.tables import TABLES


@dataclass(frozen=True)
class StoredRows:
    """`MeterRows` in files, by table."""

    files: dict[str, list[Path]]
    grids: list[Grids]
    """For each file of `loads`."""
    keeps_grids: bool

    def read(
        self, table: str, meters: list[str], columns: Sequence[str] | None, where: Where, categorical: bool
    ) -> pd.DataFrame:
        # The range lets Parquet skip row groups; the list drops the meters in between.
        mine = [("meter_id", ">=", min(meters)), ("meter_id", "<=", max(meters)), ("meter_id", "in", meters)]
        return read_parts(TABLES[table], self.files[table], columns, [*mine, *where], categorical)

    def panel(self, meters: pd.Series, start: pd.Timestamp, end: pd.Timestamp, minutes: int) -> Panel:
        files = zip(self.files["loads"], self.grids, strict=True)
        panels = (grids.panel(path, start, minutes, self.keeps_grids) for path, grids in files)
        return Panel.from_panels(panels, meters, start, end, minutes)
