"""The work on daily demand that is done a shard of meters at a time."""

from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.demand import tariff
from dr_assets.demand.behaviour import intraday_shape
from dr_assets.demand.daily import Days, Usage
from dr_assets.demand.households import HouseholdModel
from dr_assets.demand.segmentation import Segmentation
from dr_assets.demand.totals import Cohort, cell_sums
from dr_assets.meters.calendar import Calendar
from dr_assets.meters.ids import among
from dr_assets.programme import queries, sectors
from dr_assets.programme.deadline import Deadlines
from dr_assets.programme.foreseen import as_foreseen, near
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import Shard
from dr_assets.project.settings import Settings


def households(programme: Programme) -> pd.DataFrame:
    return sectors.households(programme.read("meters"))


def enrolled_on(programme: Programme, meters: pd.DataFrame, date: np.datetime64) -> pd.Series:
    """Whether each of these rows of `meters` is enrolled on a day."""
    return among(
        meters["meter_id"], queries.enrolled(programme, meters, programme.calendar.instant(date))["meter_id"]
    )


def weather(programme: Programme, meters: pd.DataFrame) -> pd.DataFrame:
    """The weather of these meters' stations, each day as it was forecast by its midnight."""
    return as_foreseen(near(programme.read("weather"), meters), Deadlines(programme.calendar, lead_days=1))


def covered_dates(meters: pd.DataFrame, coverage: pd.DataFrame, calendar: Calendar) -> np.ndarray:
    """The local dates that these meters' tariff groups have readings on, the last perhaps in part."""
    spans = coverage[coverage["tariff_group"].isin(meters["tariff_group"])]
    last = calendar.date(spans["end"].max() - pd.Timedelta(1, "us"))
    return np.arange(calendar.date(meters["start"].min()), last + 1)


def daily_shards(programme: Programme, meters: pd.DataFrame, dates: np.ndarray) -> list[Shard]:
    start = programme.calendar.instant(dates[0])
    end = programme.calendar.instant(dates[-1] + 1)
    return programme.shards(meters, start, end, tables=("daily_loads",))


def usage_of(shard: Shard, dates: np.ndarray) -> Usage:
    rows = shard.read("daily_loads", ("meter_id", "date", "kwh"), categorical=True)
    return Usage.from_rows(rows, shard.meters["meter_id"], dates)


def shape_of(shard: Shard, calendar: Calendar) -> pd.DataFrame:
    return intraday_shape(shard.panel(), calendar)


def assign(shard: Shard, segmentation: Segmentation) -> dict[str, pd.DataFrame]:
    """The shard's meters carry their intraday shape."""
    usage = usage_of(shard, segmentation.describer.days.date)
    assigned = segmentation.assign(usage, shard.meters.set_index("meter_id"))
    return {
        "households": assigned.households,
        "demand_memberships": assigned.memberships,
        "temperature_index": assigned.temperature_index,
    }


def with_cells(meters: pd.DataFrame, cohort: Cohort) -> pd.DataFrame:
    """Rows of `meters` with their segments. A meter that is newer than the cohort is outside it."""
    merged = meters.merge(cohort.households.drop(columns="included"), on="meter_id", how="left")
    return merged.assign(cell=merged["cell"].fillna(-1).astype(int))


def daily_totals(
    programme: Programme, meters: pd.DataFrame, cohort: Cohort, dates: np.ndarray
) -> pd.DataFrame:
    """Rows of `demand_totals`, for meters from `with_cells`."""
    sums = programme.map(
        _sums_of, daily_shards(programme, meters, dates), dates=dates, cells=len(cohort.cells)
    )
    return cohort.totals(reduce(np.add, sums), dates, programme.settings.demand.min_reporting_share)


def _sums_of(shard: Shard, dates: np.ndarray, cells: int) -> np.ndarray:
    return cell_sums(usage_of(shard, dates), shard.meters, cells)


def household_forecasts(shard: Shard, days: Days, model: HouseholdModel) -> dict[str, pd.DataFrame]:
    daily, monthly = model.tables(usage_of(shard, days.date), shard.meters, days)
    return {"household_forecasts": daily, "household_months": monthly}


def bills(shard: Shard, dates: np.ndarray, settings: Settings) -> dict[str, Any]:
    assert settings.block_tariff is not None
    reviewed = tariff.review(usage_of(shard, dates), settings.block_tariff, settings.demand)
    return {
        "block_bills": reviewed.bills,
        "block_households": reviewed.households,
        "tally": reviewed.tally,
        "means": reviewed.households["mean_cycle_kwh"].to_numpy(),
    }
