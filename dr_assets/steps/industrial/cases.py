"""Reads that the industrial steps and the outlook share."""

import pandas as pd

from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts
from dr_assets.tables.meters import SITE_SECTORS

MODEL = "industrial_model"
CASE_TABLES = ("industrial_features", "meters", "events", "declarations", "settlements")


def needs_sites(facts: Facts) -> str | None:
    if len(facts.interval_meters("industrial")):
        return None
    return "meters of sector `industrial` or `commercial` in the customers file, read hourly or more often"


def read_sites(ctx: Context, groups: list[str] | None = None) -> pd.DataFrame:
    return ctx.read("meters", groups, where=[("sector", "in", SITE_SECTORS)])


def read_cases(ctx: Context, features: pd.DataFrame | None = None) -> pd.DataFrame:
    """The site-events of these load features, by default of all that are stored."""
    from dr_assets.industrial.willingness import site_events

    sites = read_sites(ctx)
    groups = sorted(set(sites["tariff_group"]))
    settlements = ctx.read(
        "settlements",
        groups,
        columns=("event_id", "meter_id", "hours", "reduction_kwh", "valid_response"),
        where=[("is_champion", "==", True)],
    )
    features = ctx.read("industrial_features") if features is None else features
    events, declarations = ctx.read("events", groups), ctx.read("declarations")
    return site_events(features, sites, events, declarations, settlements, ctx.calendar)
