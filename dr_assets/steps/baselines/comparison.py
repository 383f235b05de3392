"""The meters that show what a group would have done without its events."""

import pandas as pd

from dr_assets.pipeline.context import Context
from dr_assets.steps import common

INPUTS: tuple[str, ...] = ()
"""What it reads besides what settlement does."""


def comparison_meters(
    ctx: Context, sector: str, meters: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp
) -> pd.DataFrame:
    """Rows of `meters` to compare these with over a span: for homes, the control group's. May be empty."""
    if sector != "residential" or not ctx.settings.control_group:
        return meters.head(0)
    return common.homes(ctx, [ctx.settings.control_group], end)
