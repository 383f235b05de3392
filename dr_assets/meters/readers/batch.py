"""The frame that every reader of readings yields."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Channel:
    """Its name comes from its own label alone, so that every file gives one channel the same name."""

    export: bool = False
    register: str = ""

    @property
    def name(self) -> str:
        register = "" if self.register in ("0", "1") else self.register
        return f"{'export' if self.export else 'import'} {register}".strip()


Series = tuple[str, Channel]


def batch(
    known: Sequence[Series],
    series: np.ndarray,
    seconds: np.ndarray,
    minutes: Any,
    kwh: np.ndarray,
    estimated: Any = False,
    cumulative: bool = False,
) -> pd.DataFrame:
    """Readings as `read_readings` yields them. `series` holds positions in `known`."""
    used = np.flatnonzero(np.bincount(series, minlength=1))
    position = np.zeros(len(known), np.int32)
    position[used] = np.arange(len(used))
    rows = position[series]

    def spread(labels: list[str]) -> pd.Categorical:
        distinct = pd.Categorical(pd.array(labels, dtype="str"))
        return pd.Categorical.from_codes(distinct.codes[rows], dtype=distinct.dtype, validate=False)

    columns = {
        "meter_id": spread([known[at][0] for at in used]),
        "channel": spread([known[at][1].name for at in used]),
        "export": np.array([known[at][1].export for at in used], bool)[rows],
        "ts": pd.DatetimeIndex(seconds.astype(np.int64) * 1_000_000, dtype="datetime64[us, UTC]"),
        "minutes": np.broadcast_to(minutes, len(rows)).astype(np.int16),
        "kwh": kwh,
        "estimated": np.broadcast_to(estimated, len(rows)).astype(bool),
        "cumulative": np.full(len(rows), cumulative),
    }
    return pd.DataFrame(columns, copy=False)
