"""Measuring how each tariff group answers prices, against the control group."""

import pandas as pd

from dr_assets.baselines import comparison, effects
from dr_assets.meters.panel import Panel
from dr_assets.meters.signals import Signals
from dr_assets.programme import queries
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import Shard, resolution

_HOMES_PER_GROUP = 5000


def measure(
    programme: Programme, homes: pd.DataFrame, profiles: pd.Series, start: pd.Timestamp, end: pd.Timestamp
) -> pd.DataFrame:
    """Rows of `price_effects` from the readings of a span. `profiles` holds each home's, by its id."""
    settings = programme.settings
    minutes = resolution(homes)
    members = {group: queries.sample(rows, _HOMES_PER_GROUP) for group, rows in homes.groupby("tariff_group")}
    control = members.pop(settings.control_group, None)
    if control is None and settings.baselines.match_comparison_homes:
        outside = comparison.outside_the_programme(programme, homes, start, end)
        if len(outside) >= comparison.LEAST_CONTROL_HOMES:
            control = queries.sample(outside, _HOMES_PER_GROUP)
    times = Panel.from_loads([], [], start, end, minutes).times
    designs = {
        group: effects.design(
            times, minutes, queries.signals(programme, group, start, end), control is not None
        )
        for group in members
    }
    plans = {group: plan for group, plan in designs.items() if plan}

    def sums(meters: pd.DataFrame, wanted: dict[str, effects.Design]) -> dict[str, effects.Sums]:
        told = queries.signals(programme, meters["tariff_group"].iloc[0], start, end)
        if meters is control and settings.control_group is None:
            told = told.untold()
        shards = programme.shards(meters, start, end)
        parts = list(programme.map(_band_sums, shards, plans=wanted, signals=told, minutes=minutes))
        return {group: effects.Sums.join([part[group] for part in parts]) for group in wanted}

    controls = sums(control, plans) if plans and control is not None else {}
    tables = []
    for group, plan in plans.items():
        own = sums(members[group], {group: plan})[group]
        rebound = settings.capacity.prior_rebound
        rows = effects.price_effects(own, controls.get(group), profiles, plan, rebound, settings.seed)
        tables.append(rows.assign(tariff_group=group))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _band_sums(
    shard: Shard, plans: dict[str, effects.Design], signals: Signals, minutes: int
) -> dict[str, effects.Sums]:
    panel = shard.panel(minutes=minutes)
    return {
        group: effects.band_sums(effects.facing_prices(panel, signals, plan), plan)
        for group, plan in plans.items()
    }
