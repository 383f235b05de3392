"""Merging tables that may both be empty, as a month without events or a customer without changes is."""

from typing import Any

import pandas as pd


def merged(left: pd.DataFrame, right: pd.DataFrame, how: str, on: list[str], **options: Any) -> pd.DataFrame:
    """As `left.merge(right)`, which fails on Arrow text keys when a filter has left no rows in either."""
    if left.empty and right.empty:
        texts = [name for name in on if left[name].dtype == "str"]
        left = left.assign(**{name: pd.array([], "str") for name in texts})
    return left.merge(right, how=how, on=on, **options)
