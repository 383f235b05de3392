"""Reading a tariff group's representative homes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dr_assets.meters.panel import Panel
from dr_assets.pipeline.context import Context
from dr_assets.steps import common


def representative_loads(ctx: Context, meters: pd.DataFrame, end: pd.Timestamp, days: int) -> Panel:
    """What a sample of the meters drew from the grid in the days up to `end`. Export is no load to shed."""
    sample = common.sample(meters, ctx.settings.aggregator.homes)
    first = max(ctx.calendar.date(end) - days, ctx.calendar.date(meters["start"].min()))
    # So few homes are read faster here than workers could start.
    parts = [shard.panel() for shard in ctx.shards(sample, ctx.calendar.instant(first), end)]
    kw = np.maximum(np.concatenate([part.kw for part in parts]), 0)
    return replace(parts[0], meters=pd.Index([meter for part in parts for meter in part.meters]), kw=kw)
