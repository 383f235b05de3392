"""Reading a tariff group's representative homes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dr_assets.aggregator.features import consumption
from dr_assets.baselines.history import History
from dr_assets.meters.foreseen import near
from dr_assets.pipeline.context import Context
from dr_assets.steps import common


def representative_homes(
    ctx: Context, meters: pd.DataFrame, end: pd.Timestamp, days: int, weather_until: pd.Timestamp
) -> History:
    """What a sample of one group's meters consumed in the days up to `end`, and what they were told."""
    sample = common.sample(meters, ctx.settings.aggregator.homes)
    start = ctx.calendar.instant(max(ctx.calendar.date(end) - days, ctx.calendar.date(meters["start"].min())))
    # So few homes are read faster here than workers could start.
    parts = [shard.panel() for shard in ctx.shards(sample, start, end)]
    ids = pd.Index([meter for part in parts for meter in part.meters])
    panel = replace(parts[0], meters=ids, kw=np.concatenate([part.kw for part in parts]))
    signals = common.signals(ctx, meters["tariff_group"].iloc[0], start, end)
    weather = near(common.weather(ctx, start, weather_until), sample)
    return History(consumption(panel, ctx.calendar), signals, weather, sample["weather_station"])
