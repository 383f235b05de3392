"""Reading the sites' record: every invitation of a site to an event, with what came of it."""

import pandas as pd

from dr_assets.industrial.willingness import KEY, site_events, with_record
from dr_assets.programme import queries
from dr_assets.programme.programme import Programme
from dr_assets.programme.source import CHAMPION
from dr_assets.tables.meters import CALLED

MODEL = "industrial_model"
CASE_TABLES = ("industrial_features", "meters", "events", "participation", "declarations", "settlements")
_INVITED = [*CALLED, "declined"]


def read_cases(programme: Programme) -> pd.DataFrame:
    """The invitations, each with the record that its site had before it."""
    return with_record(read_invitations(programme))


def read_invitations(programme: Programme) -> pd.DataFrame:
    """Past and planned invitations alike: see `willingness.site_events`."""
    sites = queries.sites(programme)
    features = programme.read("industrial_features")
    theirs = [("meter_id", "in", sites["meter_id"].tolist())]
    calls = programme.read("participation", columns=[*KEY, "tariff_group", "reason", "silent"], where=theirs)
    # A project stored before there was participation invited every site of the group.
    if len(calls):
        invited = calls[calls["reason"].isin(_INVITED)].drop(columns="reason")
        features = features.drop(columns="tariff_group").merge(invited)
    groups = sorted(set(features["tariff_group"]))
    outcomes = (*KEY, "hours", "reduction_kwh", "valid_response")
    return site_events(
        features,
        sites,
        events=programme.read("events", groups),
        declarations=programme.read("declarations", where=theirs),
        settlements=programme.read("settlements", groups, columns=outcomes, where=[CHAMPION, *theirs]),
        deadlines=programme.deadlines,
    )
