"""The interval at which each call is settled. A meter that changes later must not reprice it."""

import pandas as pd

from dr_assets.meters.intervals import minutes_of_calls
from dr_assets.programme import queries
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import resolution


def with_intervals(
    programme: Programme, meters: pd.DataFrame, calls: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Rows of `meters` with the coarsest `minutes` of their calls, and the calls with `minutes` and `grid`.

    `grid` is the length of the intervals in which the call is settled.
    """
    begun = [("start", "<", calls["end"].max())] if len(calls) else [("meter_id", "in", [])]
    columns = ["meter_id", "start", "minutes"]
    spells = programme.read("reading_intervals", queries.stored_in(meters), columns=columns, where=begun)
    overall = meters.set_index("meter_id")["minutes"]
    minutes = minutes_of_calls(calls, spells).fillna(calls["meter_id"].map(overall)).astype(int)
    calls = calls.assign(minutes=minutes, grid=_grids(minutes))
    coarsest = meters["meter_id"].map(calls.groupby("meter_id")["minutes"].max())
    return meters.assign(minutes=coarsest.fillna(meters["minutes"]).astype(int)), calls


def once_for_each_grid(meters: pd.DataFrame, calls: pd.DataFrame) -> pd.DataFrame:
    """The results of `with_intervals` as rows of `meters`, repeated where a meter's calls differ in grid."""
    own = calls[["meter_id", "minutes", "grid"]].drop_duplicates()
    finer = meters.drop(columns="minutes").merge(own, on="meter_id")
    rows = pd.concat([meters.assign(grid=_grids(meters["minutes"])), finer], ignore_index=True)
    return rows.drop_duplicates(["meter_id", "grid"]).drop(columns="grid")


def _grids(minutes: pd.Series) -> pd.Series:
    return minutes.map({each: resolution(pd.DataFrame({"minutes": [each]})) for each in minutes.unique()})
