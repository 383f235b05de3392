"""Reading a tariff group's representative homes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dr_assets.aggregator.features import consumption
from dr_assets.baselines.history import History
from dr_assets.programme import queries
from dr_assets.programme.foreseen import near
from dr_assets.programme.programme import Programme


def representative_homes(
    programme: Programme, meters: pd.DataFrame, end: pd.Timestamp, days: int, weather_until: pd.Timestamp
) -> History:
    """What a sample of one group's meters consumed in the days up to `end`, and what they were told."""
    sample = queries.sample(meters, programme.settings.aggregator.homes)
    start = programme.calendar.instant(
        max(programme.calendar.date(end) - days, programme.calendar.date(meters["start"].min()))
    )
    # So few homes are read faster here than workers could start.
    parts = [shard.panel() for shard in programme.shards(sample, start, end)]
    ids = pd.Index([meter for part in parts for meter in part.meters])
    panel = replace(parts[0], meters=ids, kw=np.concatenate([part.kw for part in parts]))
    signals = queries.signals(programme, meters["tariff_group"].iloc[0], start, end)
    weather = near(queries.weather(programme, start, weather_until), sample)
    return History(consumption(panel, programme.calendar), signals, weather, sample["weather_station"])
