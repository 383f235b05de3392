"""What industrial sites will shed in any coming window, from the stored habits and the champion model."""

import pandas as pd

from dr_assets.industrial.features import window_features
from dr_assets.industrial.habits import Habits
from dr_assets.industrial.model import PotentialModel
from dr_assets.pipeline.context import Context
from dr_assets.steps.industrial.cases import CASE_TABLES, MODEL, read_cases

INPUTS: tuple[str, ...] = (*CASE_TABLES, "industrial_days", "coverage", MODEL)
COLUMNS = [
    "meter_id",
    "baseline_kw",
    "mean_kw",
    "sd_kw",
    "max_kw",
    "declared_kw",
    "declared_price",
    "method",
    "flag",
]
_NO_EVENT = ""
_FRESH = pd.Timedelta(days=14)


def site_outlook(ctx: Context, sites: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
    """One row for each of these rows of `meters`, in their order.

    The replies and terms are those of the event that overlaps the window most. A site with too few days
    of readings gets zeros, the method `none` and a flag.
    """
    start, end = start.tz_convert("UTC"), end.tz_convert("UTC")
    sites = sites.reset_index(drop=True)
    business = bool(ctx.calendar.is_business(ctx.calendar.date(start)))
    days = ctx.read("industrial_days", where=[("business_day", "==", business)])
    features = window_features(Habits.from_rows(days, pd.Index(sites["meter_id"])), ctx.calendar, start, end)

    events = ctx.read("events", where=[("start", "<", end), ("end", ">", start)])
    overlap = events["end"].clip(upper=end) - events["start"].clip(lower=start)
    called = (
        events.assign(overlap=overlap).sort_values("overlap", kind="stable").groupby("tariff_group").last()
    )
    features["event_id"] = called["event_id"].reindex(sites["tariff_group"]).fillna(_NO_EVENT).to_numpy()

    earlier = ctx.read("industrial_features", where=[("end", "<=", start)])
    cases = read_cases(ctx, pd.concat([earlier, features], ignore_index=True))
    cases = cases[cases["end"] > start]
    rows = (
        (ctx.champion(MODEL) or PotentialModel())
        .predict(cases)
        .assign(declared_price=cases["declared_price"])
    )

    stale = ctx.read("coverage", where=[("end", "<", start - _FRESH)])["tariff_group"]
    rows["flag"] = rows["flag"].mask(rows["flag"].isna() & rows["tariff_group"].isin(stale), "old_readings")
    return sites[["meter_id"]].merge(rows, "left")[COLUMNS].fillna({"baseline_kw": 0.0, "max_kw": 0.0})
