"""The sectors of customers, and which rows of `meters` belong to each."""

from collections.abc import Collection

import pandas as pd

RESIDENTIAL = "residential"
COMMERCIAL = "commercial"
INDUSTRIAL = "industrial"
NETWORK = "network"
"""A feeder or a substation, whose one meter sums many customers."""
UNASKED = (COMMERCIAL, NETWORK)
"""The sites that have no machines to switch, and are mostly called without being asked."""
SITES = (COMMERCIAL, INDUSTRIAL, NETWORK)
"""The sectors whose customers are large enough to be forecast one by one."""
AGGREGATED = (RESIDENTIAL,)
"""The sectors whose customers a market judges by their sum."""
LONGEST_INTERVAL_MINUTES = 60
"""A meter that is read less often shows nothing of an event's hours."""


def interval_meters(meters: pd.DataFrame, sectors: Collection[str]) -> pd.DataFrame:
    """The rows of these sectors that the intraday models use: sound meters, read at least hourly."""
    usable = meters["included"] & (meters["minutes"] <= LONGEST_INTERVAL_MINUTES)
    return meters[usable & meters["sector"].isin(sectors)]


def homes(meters: pd.DataFrame) -> pd.DataFrame:
    """The households among the `interval_meters`."""
    return interval_meters(meters, [RESIDENTIAL])


def sites(meters: pd.DataFrame) -> pd.DataFrame:
    """The commercial and industrial sites, feeders and substations among the `interval_meters`."""
    return interval_meters(meters, SITES)


def households(meters: pd.DataFrame) -> pd.DataFrame:
    """Every household's row, however often and however well its meter is read."""
    return meters[meters["sector"] == RESIDENTIAL]
