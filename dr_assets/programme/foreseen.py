"""The weather that daily models go by: the customers' own stations, and each day as it was forecast."""

import pandas as pd

from dr_assets.meters.weather import as_known, has_forecasts
from dr_assets.programme.deadline import Deadlines


def near(weather: pd.DataFrame, meters: pd.DataFrame) -> pd.DataFrame:
    """The rows of the stations that these rows of `meters` name; all, if some meter has none on record."""
    named = meters["weather_station"].drop_duplicates()
    return (
        weather[weather["station"].isin(named)] if named.isin(weather["station"].unique()).all() else weather
    )


def as_foreseen(weather: pd.DataFrame, deadlines: Deadlines) -> pd.DataFrame:
    """Each day by the newest forecast issued before its deadline, and as observed where there is none."""
    if not has_forecasts(weather):
        return weather
    deadline = deadlines.times(deadlines.calendar.dates(weather["time"]))
    timely = weather[~(weather["issued"] > deadline)].sort_values("issued")
    newest = timely[
        ~(timely.assign(seen=timely["issued"].isna()).duplicated(["time", "station", "seen"], keep="last"))
    ]
    # As if all had been issued before the first record, so that each takes its observation's place.
    before = weather["time"].min()
    return as_known(
        newest.assign(issued=newest["issued"].mask(newest["issued"].notna(), before)), before
    ).sort_values("time")
