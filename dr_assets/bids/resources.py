"""Forecasts of homes and of sites, as parts of a portfolio."""

import numpy as np
import pandas as pd

from dr_assets.bids.portfolio import Resource
from dr_assets.capacity.delivered_share import Forecast
from dr_assets.capacity.record import HomesForecast
from dr_assets.industrial.outlook import SiteOutlook

_MEMBERS = ["meter_id", "events", "mean_kw", "own_kw", "shared_kw"]


def of_homes(
    group: str,
    found: HomesForecast,
    method: str,
    labels: str,
    shape: pd.Series,
    profiles: pd.Series | None = None,
) -> Resource:
    """`shape` is by interval start, and `profiles` holds the profiles' names by meter."""
    members = found.members[[*_MEMBERS, "multiple"]].assign(cost_per_kwh=np.nan)
    members["profile_name"] = None if profiles is None else members["meter_id"].map(profiles)
    return Resource(group, "residential", method, labels, found.forecast, found.ceiling_kw, members, shape)


def of_sites(group: str, sector: str, found: SiteOutlook, labels: str) -> Resource:
    members = found.members[[*_MEMBERS, "cost_per_kwh"]].assign(profile_name=None, multiple=np.nan)
    forecast = Forecast(found.centre_kw, found.scale_kw, found.degrees)
    # Settlement can credit more than a site uses, by as much as its baseline errs.
    return Resource(group, sector, found.method, labels, forecast, found.ceiling_kw + forecast.scale, members)
