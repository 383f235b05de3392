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


def utc(seconds: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(
        np.multiply(seconds, 1_000_000, dtype=np.int64), dtype="datetime64[us, UTC]", copy=False
    )


def batch(
    known: Sequence[Series],
    series: np.ndarray,
    seconds: np.ndarray,
    minutes: Any,
    kwh: np.ndarray,
    estimated: Any = False,
    cumulative: bool = False,
    repeats: np.ndarray | None = None,
) -> pd.DataFrame:
    """Readings as `read_readings` yields them. `series` holds positions in `known`.

    With `repeats`, each entry of `series`, `minutes` and `estimated` stands for that many readings.
    """
    used = np.flatnonzero(np.bincount(series, repeats, minlength=1)).tolist()
    position = np.zeros(len(known), np.intp)
    position[used] = np.arange(len(used))
    rows = position[series]

    def spread(values: Any, dtype: Any) -> np.ndarray:
        column = np.broadcast_to(values, len(rows)).astype(dtype)
        return column if repeats is None else column.repeat(repeats)

    def labelled(labels: list[str]) -> pd.Categorical:
        distinct = pd.Categorical(pd.array(labels, dtype="str"))
        codes = spread(distinct.codes[rows], distinct.codes.dtype)
        return pd.Categorical.from_codes(codes, dtype=distinct.dtype, validate=False)

    columns = {
        "meter_id": labelled([known[at][0] for at in used]),
        "channel": labelled([known[at][1].name for at in used]),
        "export": spread(np.array([known[at][1].export for at in used])[rows], bool),
        "ts": utc(seconds),
        "minutes": spread(minutes, np.int16),
        "kwh": kwh,
        "estimated": spread(estimated, bool),
        "cumulative": np.full(len(kwh), cumulative),
    }
    return pd.DataFrame(columns, copy=False)
