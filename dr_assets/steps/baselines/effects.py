"""Measuring how each tariff group answers prices."""

from functools import partial
from typing import Any

import pandas as pd

from dr_assets.baselines import effects
from dr_assets.meters.panel import Panel
from dr_assets.meters.signals import Signals
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.shard import Shard, resolution
from dr_assets.pipeline.step import step
from dr_assets.steps import common
from dr_assets.steps.baselines import comparison
from dr_assets.steps.baselines.survey import LEAST_CONTROL_HOMES, untold
from dr_assets.steps.common import SIGNAL_INPUTS
from dr_assets.steps.profiles.homes import latest_profiles

_HOMES_PER_GROUP = 5000


def needs_prices(facts: Facts) -> str | None:
    return common.needs_homes(facts) or (None if facts.has_rows("prices") else "prices")


@step(
    "baselines",
    writes=("price_effects",),
    learns_from=("meters", "coverage", "loads", *SIGNAL_INPUTS, "profile_labels"),
    settings=("capacity", "baselines"),
    needs=needs_prices,
    version=3,
)
def measure_price_effects(ctx: Context) -> None:
    """Measures each profile's answer to high and low prices against the control group."""
    found = measure(ctx, common.homes(ctx), latest_profiles(ctx), *common.data_span(ctx))
    ctx.write("price_effects", found)
    if len(found):
        ctx.chart("price_effects", partial(_chart, found))


def _chart(found: pd.DataFrame) -> Any:
    from dr_assets.report.charts.baselines import price_effects

    return price_effects(found)


def measure(
    ctx: Context, homes: pd.DataFrame, profiles: pd.Series, start: pd.Timestamp, end: pd.Timestamp
) -> pd.DataFrame:
    """Rows of `price_effects` from the readings of a span."""
    minutes, control_group = resolution(homes), ctx.settings.control_group
    members = {group: common.sample(rows, _HOMES_PER_GROUP) for group, rows in homes.groupby("tariff_group")}
    control = members.pop(control_group, None)
    if control is None and ctx.settings.baselines.match_comparison_homes:
        outside = comparison.outside_the_programme(ctx, homes, start, end)
        control = common.sample(outside, _HOMES_PER_GROUP) if len(outside) >= LEAST_CONTROL_HOMES else None
    times = Panel.from_loads([], [], start, end, minutes).times
    designs = {
        g: effects.design(times, minutes, common.signals(ctx, g, start, end), control is not None)
        for g in members
    }
    plans = {group: plan for group, plan in designs.items() if plan}

    def sums(meters: pd.DataFrame, wanted: dict[str, effects.Design]) -> dict[str, effects.Sums]:
        told = common.signals(ctx, meters["tariff_group"].iloc[0], start, end)
        told = untold(told) if meters is control and control_group is None else told
        shards = list(
            ctx.map(_band_sums, ctx.shards(meters, start, end), plans=wanted, signals=told, minutes=minutes)
        )
        return {group: effects.Sums.join([shard[group] for shard in shards]) for group in wanted}

    controls = sums(control, plans) if plans and control is not None else {}
    prior, seed = ctx.settings.capacity.prior_rebound, ctx.settings.seed
    tables = [
        effects.price_effects(
            sums(members[g], {g: plan})[g], controls.get(g), profiles, plan, prior, seed
        ).assign(tariff_group=g)
        for g, plan in plans.items()
    ]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _band_sums(
    shard: Shard, plans: dict[str, effects.Design], signals: Signals, minutes: int
) -> dict[str, effects.Sums]:
    panel = shard.panel(minutes=minutes)
    return {
        group: effects.band_sums(effects.facing_prices(panel, signals, plan), plan)
        for group, plan in plans.items()
    }
