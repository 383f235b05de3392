"""What the demand steps do to one shard of meters, and the days that they cover."""

from typing import Any

import numpy as np
import pandas as pd

from dr_assets.demand import tariff
from dr_assets.demand.behaviour import intraday_shape
from dr_assets.demand.daily import Days, Usage
from dr_assets.demand.households import HouseholdModel
from dr_assets.demand.segmentation import Segmentation
from dr_assets.demand.totals import cell_sums
from dr_assets.meters.calendar import Calendar
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.shard import Shard
from dr_assets.project.settings import Settings


def residential(meters: pd.DataFrame) -> pd.DataFrame:
    return meters[meters["sector"] == "residential"]


def covered_dates(meters: pd.DataFrame, coverage: pd.DataFrame, calendar: Calendar) -> np.ndarray:
    """The local dates that these meters' tariff groups have readings on, the last perhaps in part."""
    spans = coverage[coverage["tariff_group"].isin(meters["tariff_group"])]
    last = calendar.date(spans["end"].max() - pd.Timedelta(1, "us"))
    return np.arange(calendar.date(meters["start"].min()), last + 1)


def daily_shards(ctx: Context, meters: pd.DataFrame, dates: np.ndarray) -> list[Shard]:
    start, end = ctx.calendar.instant(dates[0]), ctx.calendar.instant(dates[-1] + 1)
    return ctx.shards(meters, start, end, tables=("daily_loads",))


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


def sums_of(shard: Shard, dates: np.ndarray, cells: int) -> np.ndarray:
    """The shard's meters carry their rows of `Cohort.households`."""
    return cell_sums(usage_of(shard, dates), shard.meters, cells)


def sums_and_forecasts(shard: Shard, days: Days, cells: int, model: HouseholdModel) -> dict[str, Any]:
    usage, kept = usage_of(shard, days.date), shard.meters["cell"].to_numpy() >= 0
    daily, monthly = model.tables(usage.select(kept), shard.meters[kept], days)
    sums = cell_sums(usage, shard.meters, cells)
    return {"household_forecasts": daily, "household_months": monthly, "sums": sums}


def bills(shard: Shard, dates: np.ndarray, settings: Settings) -> dict[str, Any]:
    assert settings.block_tariff is not None
    reviewed = tariff.review(usage_of(shard, dates), settings.block_tariff, settings.demand)
    return {
        "block_bills": reviewed.bills,
        "block_households": reviewed.households,
        "tally": reviewed.tally,
        "means": reviewed.households["mean_cycle_kwh"].to_numpy(),
    }
