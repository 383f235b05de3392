"""Which meters the models may use, and why not the others."""

import numpy as np
import pandas as pd

from dr_assets.project.sections.meters import Cleaning
from dr_assets.tables.meters import METER_QUALITY

_COUNTS = METER_QUALITY.names[METER_QUALITY.names.index("reason") + 1 :]


def assess(customers: pd.DataFrame, counts: pd.DataFrame, cleaning: Cleaning) -> pd.DataFrame:
    """Each customer with its counts over all seasons, its resolution, span and verdict."""
    by_meter = counts.groupby("meter_id")
    meters = customers.set_index("meter_id").join(by_meter[_COUNTS].sum())
    meters[_COUNTS] = meters[_COUNTS].fillna(0)
    meters["start"], meters["end"] = by_meter["start"].min(), by_meter["end"].max()
    meters["minutes"] = counts[counts["minutes"] <= 60].groupby("meter_id")["minutes"].max()
    meters["minutes"] = meters["minutes"].fillna(1440)
    span_days = (meters["end"] - meters["start"]) / pd.Timedelta(days=1)
    reasons = {
        "not in the customers file": ~meters["listed"],
        "no readings": meters["start"].isna(),
        f"under {cleaning.min_days} days of readings": meters["covered_days"] < cleaning.min_days - 1 / 24,
        f"readings for under {cleaning.min_coverage:.0%} of its time": meters["covered_days"]
        < cleaning.min_coverage * span_days,
        "nothing but zeros": meters["kwh"] + meters["export_kwh"] == 0,
        "mostly a flat line": meters["flat"] > 0.5 * (meters["measured"] + meters["estimated"]),
    }
    meters["reason"] = np.select(list(reasons.values()), list(reasons), "")
    meters["included"] = meters["reason"] == ""
    meters["reason"] = meters["reason"].where(~meters["included"])
    meters["tariff_group"] = meters["tariff_group"].where(meters["listed"])
    return meters.reset_index()
