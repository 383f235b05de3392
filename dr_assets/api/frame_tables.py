"""Tables held in memory, laid out as the warehouse lays them out so that both give rows in one order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from dr_assets.meters.panel import Panel, Readings
from dr_assets.programme.shard import MeterRows, Where
from dr_assets.programme.source import Partition, select
from dr_assets.store.parquet import conformed, empty_frame
from dr_assets.tables import TABLES
from dr_assets.tables.meters import SKIPPED_FLAGS

_LOADS = "loads"
"""It alone keeps its categorical columns, which take a fraction of the memory of text."""


class _Slot(NamedTuple):
    partition: Partition | None
    parts: list[pd.DataFrame]


class FrameTables:
    def __init__(self) -> None:
        self._slots: dict[str, dict[str, _Slot]] = {}
        self._joined: dict[str, tuple[list[str], pd.DataFrame]] = {}

    def put(self, table: str, slot: str, partition: Partition | None, parts: list[pd.DataFrame]) -> None:
        parts = [rows if table == _LOADS else conformed(TABLES[table], rows) for rows in parts if len(rows)]
        self._slots.setdefault(table, {})[slot] = _Slot(partition, parts)

    def parts(
        self, table: str, groups: Sequence[str] | None, seasons: Sequence[str] | None
    ) -> list[pd.DataFrame]:
        return [
            rows for name in self._names(table, groups, seasons) for rows in self._slots[table][name].parts
        ]

    def read(
        self,
        table: str,
        groups: Sequence[str] | None,
        seasons: Sequence[str] | None,
        columns: Sequence[str] | None,
        where: Where,
    ) -> pd.DataFrame:
        if table == _LOADS:
            rows = _joined(
                table, [conformed(TABLES[table], part) for part in self.parts(table, groups, seasons)]
            )
            return select(rows, groups, seasons, columns, where)
        names = self._names(table, groups, seasons)
        if table not in self._joined or self._joined[table][0] != names:
            self._joined[table] = names, _joined(table, self.parts(table, groups, seasons))
        return select(self._joined[table][1], groups, seasons, columns, where)

    def _names(self, table: str, groups: Sequence[str] | None, seasons: Sequence[str] | None) -> list[str]:
        slots = self._slots.get(table, {})
        return sorted(name for name, slot in slots.items() if is_within(slot.partition, groups, seasons))


@dataclass(frozen=True)
class FrameRows:
    """`MeterRows` in frames, by table. Any other table is in `others`."""

    parts: dict[str, list[pd.DataFrame]] = field(default_factory=dict)
    others: MeterRows | None = None

    def read(
        self, table: str, meters: list[str], columns: Sequence[str] | None, where: Where, categorical: bool
    ) -> pd.DataFrame:
        if table not in self.parts and self.others:
            return self.others.read(table, meters, columns, where, categorical)
        mine = [("meter_id", "in", meters), *where]
        rows = _joined(table, [select(part, where=mine) for part in self.parts[table]])
        rows = rows[list(columns or rows.columns)]
        return rows.astype(dict.fromkeys(rows.select_dtypes("str"), "category")) if categorical else rows

    def panel(self, meters: pd.Series, start: pd.Timestamp, end: pd.Timestamp, minutes: int) -> Panel:
        if _LOADS not in self.parts and self.others:
            return self.others.panel(meters, start, end, minutes)
        return Panel.from_loads(self._net_loads(meters.tolist()), meters, start, end, minutes)

    def _net_loads(self, meters: list[str]) -> Iterator[Readings]:
        for part in self.parts[_LOADS]:
            if part["meter_id"].cat.categories.isin(meters).any():
                usable = (part["quality"] == "measured") & ~part["flag"].isin(SKIPPED_FLAGS)
                yield Readings.of(part.assign(kwh=np.where(usable, part["kwh"] - part["export_kwh"], np.nan)))


def is_within(
    partition: Partition | None, groups: Sequence[str] | None, seasons: Sequence[str] | None
) -> bool:
    """Whether a slot may hold rows of these groups and seasons."""
    if partition is None:
        return True
    return (groups is None or partition.group in groups) and (seasons is None or partition.season in seasons)


def _joined(table: str, parts: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(parts, ignore_index=True) if parts else empty_frame(TABLES[table])
