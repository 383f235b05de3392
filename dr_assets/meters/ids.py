"""Matching and naming meters' ids."""

from collections.abc import Iterable
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc


def among(ids: pd.Series, others: Any) -> pd.Series:
    """`ids.isin(others)`, which on pandas' own strings takes seconds for a large programme's ids."""
    if not isinstance(ids.dtype, pd.StringDtype):
        return ids.isin(others)
    own = pa.array(ids.array)
    wanted = pa.array(pd.Index(others, dtype=ids.dtype).array)
    return pd.Series(pc.is_in(own, wanted).to_numpy(zero_copy_only=False), ids.index, name=ids.name)


def between(rows: pd.DataFrame, first_id: str, last_id: str) -> pd.DataFrame:
    """Of rows in the order of their `meter_id`, a copy of those from one meter to another, both included."""
    start = rows["meter_id"].searchsorted(first_id)
    stop = rows["meter_id"].searchsorted(last_id, "right")
    # A slice of text would be sent to a worker with all the rest.
    return rows.take(range(start, stop))


def named(ids: Iterable[str], most: int = 5) -> str:
    """The first few in a sentence, such as `a, b and c` or `a, b and 12 more`."""
    distinct = list(dict.fromkeys(ids))
    words = distinct if len(distinct) <= most else [*distinct[:most], f"{len(distinct) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def who_they_are(ids: pd.Series) -> str:
    """The sentence that follows a count of meters in a warning."""
    return f"{'It is' if len(ids) == 1 else 'They are'} {named(ids)}."
