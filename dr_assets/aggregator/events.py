"""Gathering the events that the cold start learns from: settled ones, and simulated ones on real days."""

from functools import cache

import pandas as pd

from dr_assets.aggregator.datasets import Portfolio, assign_domains, simulate_domains
from dr_assets.aggregator.outlook import LEAST_DAYS
from dr_assets.aggregator.representative import representative_homes
from dr_assets.aggregator.solvers import Menus, by_highs
from dr_assets.errors import UserError
from dr_assets.programme import queries, sectors
from dr_assets.programme.direction import DECREASE
from dr_assets.programme.programme import Programme
from dr_assets.programme.source import CHAMPION, Results
from dr_assets.project.settings import suggestion

_MOST_DAYS = 3 * 365


def gather_events(programme: Programme, out: Results) -> None:
    """Write `aggregator_events`."""
    settings = programme.settings.aggregator
    calendar = programme.calendar
    homes = queries.homes(programme)
    coverage = programme.read("coverage").set_index("tariff_group")

    @cache
    def portfolio(group: str) -> Portfolio:
        members = homes[homes["tariff_group"] == group]
        end = coverage["end"][group]
        size = len(queries.enrolled(programme, members, end)) or len(members)
        history = representative_homes(programme, members, end, _MOST_DAYS, end)
        return Portfolio(group, size, history, programme.deadlines)

    source, target = _simulated_groups(programme, homes, coverage)
    champions = [CHAMPION, ("sector", "==", sectors.RESIDENTIAL), ("meters", ">", 0)]
    settlements = programme.read("event_settlements", sorted(set(homes["tariff_group"])), where=champions)
    reductions = programme.read(
        "events", columns=["event_id", "tariff_group"], where=[("direction", "==", DECREASE)]
    )
    settlements = settlements.merge(reductions)
    frames = [portfolio(group).settled_events(own) for group, own in settlements.groupby("tariff_group")]
    if frames:
        settled = pd.concat(frames, ignore_index=True)
        dates = calendar.dates(settled["start"])
        groups = settled["tariff_group"].to_numpy()
        domains = assign_domains(dates, groups, settings.source, settings.target)
        out.write("aggregator_events", settled.assign(domain=domains, labels=programme.labels))
        if unusable := len(settlements) - len(settled):
            out.note(
                f"The cold start leaves out {unusable:,} of {len(settlements):,} settled events, for want of "
                "weather or a baseline."
            )
    seed = programme.settings.seed
    menus = Menus()
    solver = by_highs(programme.map) if settings.solver == "highs" else menus
    # Summed meters make poor homes to simulate, so they are used only where there is nothing better.
    if sum(map(len, frames)) < settings.least_settled_events or portfolio(source).is_of_single_homes:
        simulated = simulate_domains(portfolio(source), portfolio(target), settings, seed, solver)
        out.write("aggregator_events", simulated.assign(labels="simulated"))
    out.check("agrees_with_highs", menus.disagreement(seed))


def _simulated_groups(programme: Programme, homes: pd.DataFrame, coverage: pd.DataFrame) -> tuple[str, str]:
    """By default the control group, whose loads hold no response, or else the largest."""
    sizes = homes.groupby("tariff_group").size()
    settings = programme.settings.aggregator
    for side, domain in (("source", settings.source), ("target", settings.target)):
        if domain.tariff_group is not None and domain.tariff_group not in sizes:
            raise UserError(
                f"{programme.settings_place}: `aggregator.{side}.tariff_group` is '{domain.tariff_group}', "
                f"which has no homes read at least hourly.{suggestion(domain.tariff_group, sizes.index)} "
                f"Name one of: {', '.join(sizes.index)}."
            )
    spans = (coverage["end"] - coverage["start"]).reindex(sizes.index)
    sizes = sizes[spans >= pd.Timedelta(days=LEAST_DAYS)]
    usual = str(
        programme.settings.control_group if programme.settings.control_group in sizes else sizes.idxmax()
    )
    return settings.source.tariff_group or usual, settings.target.tariff_group or usual
