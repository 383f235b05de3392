"""The step that gathers the aggregator's events."""

import pandas as pd

from dr_assets.errors import UserError
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.step import step
from dr_assets.project.settings import suggestion
from dr_assets.steps import common
from dr_assets.steps.aggregator.homes import representative_loads
from dr_assets.steps.common import SIGNAL_INPUTS

_LEAST_DAYS = 28
_MOST_DAYS = 3 * 365


def needs(facts: Facts) -> str | None:
    homes = facts.interval_meters("residential")
    if lack := common.needs_homes(facts):
        return lack
    if not facts.has_rows("weather"):
        return "a weather file"
    spans = facts.coverage[facts.coverage["tariff_group"].isin(homes["tariff_group"])]
    if not (spans["end"] - spans["start"] >= pd.Timedelta(days=_LEAST_DAYS)).any():
        return f"{_LEAST_DAYS} days of readings from homes"
    return None


@step(
    "aggregator",
    writes=("aggregator_events",),
    learns_from=("meters", "coverage", "loads", "weather", *SIGNAL_INPUTS, "event_settlements"),
    settings=("aggregator",),
    needs=needs,
)
def aggregator_events(ctx: Context) -> None:
    """Simulates home energy managers through events on real days, and describes the settled events."""
    from dr_assets.aggregator.datasets import Portfolio, assign_domains, simulate_domains

    settings, calendar = ctx.settings.aggregator, ctx.calendar
    homes, weather = common.homes(ctx), ctx.read("weather")
    coverage = ctx.read("coverage").set_index("tariff_group")

    def portfolio(group: str) -> Portfolio:
        members = homes[homes["tariff_group"] == group]
        panel = representative_loads(ctx, members, coverage["end"][group], _MOST_DAYS)
        signals = common.signals(ctx, group, panel.start, panel.end)
        return Portfolio(group, len(members), panel, signals, weather)

    source, target = _simulated_groups(ctx, homes, coverage)
    loaded = {group: portfolio(group) for group in dict.fromkeys((source, target))}
    simulated = simulate_domains(loaded[source], loaded[target], settings, ctx.settings.seed)
    ctx.write("aggregator_events", simulated.assign(labels="simulated"))

    champions = [("is_champion", "==", True), ("sector", "==", "residential"), ("meters", ">", 0)]
    settlements = ctx.read("event_settlements", sorted(set(homes["tariff_group"])), where=champions)
    frames = [
        (loaded.get(group) or portfolio(group)).settled_events(own)
        for group, own in settlements.groupby("tariff_group")
    ]
    if frames:
        settled = pd.concat(frames, ignore_index=True)
        dates, groups = calendar.dates(settled["start"]), settled["tariff_group"].to_numpy()
        domains = assign_domains(dates, groups, settings.source, settings.target)
        ctx.write("aggregator_events", settled.assign(domain=domains, labels=ctx.labels))
        if unusable := len(settlements) - len(settled):
            ctx.note(f"Settled events without weather or a baseline, left out of the cold start: {unusable}.")


def _simulated_groups(ctx: Context, homes: pd.DataFrame, coverage: pd.DataFrame) -> tuple[str, str]:
    """By default the control group, whose loads hold no response, or else the largest."""
    sizes, settings = homes.groupby("tariff_group").size(), ctx.settings.aggregator
    for side, domain in (("source", settings.source), ("target", settings.target)):
        if domain.tariff_group is not None and domain.tariff_group not in sizes:
            raise UserError(
                f"dr.toml: `aggregator.{side}.tariff_group` is '{domain.tariff_group}', which has no "
                f"homes read at least hourly.{suggestion(domain.tariff_group, sizes.index)} "
                f"Name one of: {', '.join(sizes.index)}."
            )
    spans = (coverage["end"] - coverage["start"]).reindex(sizes.index)
    sizes = sizes[spans >= pd.Timedelta(days=_LEAST_DAYS)]
    usual = str(ctx.settings.control_group if ctx.settings.control_group in sizes else sizes.idxmax())
    return settings.source.tariff_group or usual, settings.target.tariff_group or usual
