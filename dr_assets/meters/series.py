"""One meter's readings as parallel arrays, and the codes that cleaning marks them with."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from dr_assets.tables.meters import FLAGS, QUALITIES

MINUTE = 60_000_000
"""Times are microseconds since 1970, UTC."""
DAY = 1440 * MINUTE
SHORTEST_DAY_MINUTES = 1380

MEASURED, ESTIMATED, IMPUTED, MISSING = range(len(QUALITIES))
NO_FLAG = -1
FLAG = {name: code for code, name in enumerate(FLAGS)}


@dataclass
class Series:
    ts: np.ndarray
    minutes: np.ndarray
    kwh: np.ndarray
    export_kwh: np.ndarray
    quality: np.ndarray
    flag: np.ndarray

    @classmethod
    def of(cls, ts: np.ndarray, minutes: Any, kwh: Any, quality: Any, flag: Any = NO_FLAG) -> "Series":
        def column(values: Any, dtype: type) -> np.ndarray:
            return np.full(len(ts), values, dtype)

        return cls(
            ts,
            column(minutes, np.int64),
            column(kwh, np.float64),
            np.zeros(len(ts)),
            column(quality, np.int8),
            column(flag, np.int8),
        )

    @classmethod
    def join(cls, parts: "list[Series]") -> "Series":
        return cls(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(cls)))

    @property
    def end(self) -> np.ndarray:
        return self.ts + self.minutes * MINUTE

    def __len__(self) -> int:
        return len(self.ts)

    def __getitem__(self, rows: Any) -> "Series":
        return Series(
            self.ts[rows],
            self.minutes[rows],
            self.kwh[rows],
            self.export_kwh[rows],
            self.quality[rows],
            self.flag[rows],
        )

    def in_time_order(self) -> "Series":
        return self[np.argsort(self.ts, kind="stable")]


def subdivide(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For things cut into `counts` pieces: each piece's thing, and its number within it."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
