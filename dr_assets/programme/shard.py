"""A bounded set of meters, and a way to read their rows. It can travel to a worker, which reads them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pandas as pd

from dr_assets.meters.ids import between
from dr_assets.meters.panel import Panel

# Conditions that must all hold, such as ("start", "<", timestamp) or ("sector", "==", "industrial").
Where = Sequence[tuple[str, str, Any]]
_GRID_MINUTES = (15, 30, 60)


class MeterRows(Protocol):
    """The files or frames that hold some meters' rows."""

    def read(
        self, table: str, meters: list[str], columns: Sequence[str] | None, where: Where, categorical: bool
    ) -> pd.DataFrame: ...

    def panel(self, meters: pd.Series, start: pd.Timestamp, end: pd.Timestamp, minutes: int) -> Panel:
        """Import less export; NaN unless it is measured, and neither a spike nor in an outage."""


@dataclass(frozen=True)
class Shard:
    meters: pd.DataFrame
    """Its rows of the `meters` table."""
    start: pd.Timestamp
    end: pd.Timestamp
    minutes: int
    """The resolution shared with the other shards of the same call."""
    rows: MeterRows
    readings_end: pd.Timestamp | None = None
    """Later readings are hidden, as they arrived after a deadline."""
    known: Mapping[str, Where] = field(default_factory=dict)
    """By table, the conditions that hide the rows which arrived after that deadline."""

    def read(
        self, table: str, columns: Sequence[str] | None = None, where: Where = (), categorical: bool = False
    ) -> pd.DataFrame:
        """These meters' rows in the seasons that the shard's span touches."""
        where = [*where, *self.known.get(table, ())]
        return self.rows.read(table, self.meters["meter_id"].tolist(), columns, where, categorical)

    def within_range(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Of rows in the order of their `meter_id`, a copy of those from its first meter to its last."""
        return between(rows, self.meters["meter_id"].iloc[0], self.meters["meter_id"].iloc[-1])

    def panel(self, minutes: int | None = None) -> Panel:
        """Measured net load, spikes left out.

        The grid begins at `start`, which should be a local midnight.
        """
        panel = self.rows.panel(self.meters["meter_id"], self.start, self.end, minutes or self.minutes)
        if self.readings_end is not None:
            panel.kw[:, panel.columns(self.start, self.readings_end).stop :] = np.nan
        return panel


def resolution(meters: pd.DataFrame) -> int:
    """The finest of 15, 30 and 60 minutes that all these interval meters can fill."""
    coarsest = _GRID_MINUTES[-1]
    common = math.lcm(*{int(minutes) for minutes in meters["minutes"] if minutes <= coarsest})
    return next((minutes for minutes in _GRID_MINUTES if minutes % common == 0), coarsest)


def split(meters: pd.DataFrame, most: int, finest_minutes: int | None = None) -> list[pd.DataFrame]:
    """Even runs of at most `most` meters in the order of their ids; fewer if readings are very fine."""
    usual = _GRID_MINUTES[0]
    finest_minutes = finest_minutes or int(min(meters["minutes"], default=usual))
    ordered = meters.sort_values("meter_id", ignore_index=True)
    count = math.ceil(len(ordered) / max(most * min(finest_minutes, usual) // usual, 1))
    # An even count leaves no worker idle for the last shard.
    count += count % 2 if 1 < count < len(ordered) else 0
    return [
        ordered.iloc[len(ordered) * i // count : len(ordered) * (i + 1) // count].reset_index(drop=True)
        for i in range(count)
    ]


def groups_of(meters: pd.DataFrame) -> set[str]:
    """A meter that has moved has rows under the group in question, and loads under its latest."""
    return {
        group for name in ("tariff_group", "stored_in") if name in meters for group in meters[name].unique()
    }
