"""The step that gathers the aggregator's events."""

from functools import cache

import pandas as pd

from dr_assets.errors import UserError
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.step import step
from dr_assets.project.settings import suggestion
from dr_assets.steps import common
from dr_assets.steps.aggregator.homes import representative_homes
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
    watches=lambda project: project.settings.bids.lead_days,
    needs=needs,
    version=2,
)
def aggregator_events(ctx: Context) -> None:
    """Describes the settled events, and simulates home energy managers through events on real days."""
    from dr_assets.aggregator.datasets import Portfolio, assign_domains, simulate_domains

    settings, calendar = ctx.settings.aggregator, ctx.calendar
    homes, coverage = common.homes(ctx), ctx.read("coverage").set_index("tariff_group")

    @cache
    def portfolio(group: str) -> Portfolio:
        members, end = homes[homes["tariff_group"] == group], coverage["end"][group]
        size = len(common.enrolled(ctx, members, end)) or len(members)
        history = representative_homes(ctx, members, end, _MOST_DAYS, end)
        return Portfolio(group, size, history, ctx.settings.bids.lead_days)

    source, target = _simulated_groups(ctx, homes, coverage)
    champions = [("is_champion", "==", True), ("sector", "==", "residential"), ("meters", ">", 0)]
    settlements = ctx.read("event_settlements", sorted(set(homes["tariff_group"])), where=champions)
    reductions = ctx.read(
        "events", columns=["event_id", "tariff_group"], where=[("direction", "==", "decrease")]
    )
    settlements = settlements.merge(reductions)
    frames = [portfolio(group).settled_events(own) for group, own in settlements.groupby("tariff_group")]
    if frames:
        settled = pd.concat(frames, ignore_index=True)
        dates, groups = calendar.dates(settled["start"]), settled["tariff_group"].to_numpy()
        domains = assign_domains(dates, groups, settings.source, settings.target)
        ctx.write("aggregator_events", settled.assign(domain=domains, labels=ctx.labels))
        if unusable := len(settlements) - len(settled):
            ctx.note(
                f"The cold start leaves out {unusable:,} of {len(settlements):,} settled events, for want of "
                "weather or a baseline."
            )
    # Summed meters make poor homes to simulate, so they are used only where there is nothing better.
    if sum(map(len, frames)) < settings.least_settled_events or portfolio(source).is_of_single_homes:
        simulated = simulate_domains(portfolio(source), portfolio(target), settings, ctx.settings.seed)
        ctx.write("aggregator_events", simulated.assign(labels="simulated"))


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
