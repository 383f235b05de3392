"""Reads that the industrial steps and the outlook share."""

import pandas as pd

from dr_assets.industrial.willingness import KEY, site_events
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts, Project, interval_meters
from dr_assets.tables.meters import CALLED, SITE_SECTORS

MODEL = "industrial_model"
CASE_TABLES = ("industrial_features", "meters", "events", "participation", "declarations", "settlements")
INVITED = [*CALLED, "declined"]


def needs_sites(facts: Facts) -> str | None:
    if len(facts.interval_meters("industrial")):
        return None
    return "meters of sector `industrial` or `commercial` in the customers file, read hourly or more often"


def lead_days(project: Project) -> int:
    """All of `[bids]` that these steps depend on: a new reward or window must not redo them."""
    return project.settings.bids.lead_days


def site_meters(meters: pd.DataFrame) -> pd.DataFrame:
    """The industrial and commercial rows of `meters` that are read hourly or more often."""
    return interval_meters(meters, "industrial")


def read_sites(ctx: Context, groups: list[str] | None = None) -> pd.DataFrame:
    return site_meters(ctx.read("meters", groups, where=[("sector", "in", SITE_SECTORS)]))


def read_cases(ctx: Context) -> pd.DataFrame:
    """Every invitation of a site to an event, past or planned: see `willingness.site_events`."""
    sites, features = read_sites(ctx), ctx.read("industrial_features")
    theirs = [("meter_id", "in", sites["meter_id"].tolist())]
    calls = ctx.read("participation", columns=[*KEY, "tariff_group", "reason"], where=theirs)
    # A project stored before there was participation invited every site of the group.
    if len(calls):
        invited = calls[calls["reason"].isin(INVITED)].drop(columns="reason")
        features = features.drop(columns="tariff_group").merge(invited)
    groups = sorted(set(features["tariff_group"]))
    settlements = ctx.read(
        "settlements",
        groups,
        columns=(*KEY, "hours", "reduction_kwh", "valid_response"),
        where=[("is_champion", "==", True), *theirs],
    )
    events, declarations = ctx.read("events", groups), ctx.read("declarations", where=theirs)
    return site_events(
        features, sites, events, declarations, settlements, ctx.calendar, lead_days(ctx.project)
    )
