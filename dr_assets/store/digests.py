"""Digests that tell whether data has changed. None depends on the order of the rows."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.store.parquet import read_parts
from dr_assets.store.warehouse import fingerprint
from dr_assets.tables import TABLES


def rows_digest(rows: pd.DataFrame) -> str:
    return f"{len(rows)}-{pd.util.hash_pandas_object(rows, index=False).to_numpy().sum()}"


def event_digests(path: Path, table: str) -> dict[str, int]:
    """By event, of its rows in one file of a table. Those of several files add up."""
    rows = read_parts(TABLES[table], [path], categorical=True)
    events = rows["event_id"].array
    sums = np.zeros(len(events.categories), np.uint64)
    np.add.at(sums, events.codes, pd.util.hash_pandas_object(rows, index=False).to_numpy())
    return dict(zip(events.categories, sums.tolist(), strict=True))


def digest_of(value: Any, stand_ins: Mapping[type, Callable[[Any], Any]]) -> str:
    """Of frames, arrays and plain values, in lists or dataclasses. `stand_ins` give it for some types."""

    def plain(each: Any) -> Any:
        if type(each) in stand_ins:
            return stand_ins[type(each)](each)
        if isinstance(each, pd.DataFrame | pd.Series | pd.Index):
            return rows_digest(each)
        if isinstance(each, np.ndarray):
            return hashlib.sha256(each.tobytes()).hexdigest()
        if is_dataclass(each):
            return [plain(getattr(each, field.name)) for field in fields(each)]
        return [plain(item) for item in each] if isinstance(each, list | tuple) else each

    return fingerprint(plain(value))
