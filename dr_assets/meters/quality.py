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
    meters["start"] = by_meter["start"].min()
    meters["end"] = by_meter["end"].max()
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


def conflicts_warning(count: int, cleaning: Cleaning) -> str | None:
    """What became of the intervals that were given two values, and the mend."""
    if not count:
        return None
    found = (
        f"{count:,} intervals have conflicting values" if count > 1 else "1 interval has conflicting values"
    )
    found += f", settled by the rule `{cleaning.conflicts}`; see `loads.flag`."
    if cleaning.conflicts == "last_file":
        return (
            f"{found} The file whose path sorts last counts, so a correction's name must sort after the "
            "original's. Two values in one file are averaged, and leave their event unsettled."
        )
    return (
        f"{found} A mean counts as an estimate, which leaves its event unsettled and unpaid. If corrections "
        'come as new files, set `conflicts = "last_file"` under [cleaning] in dr.toml, and name each so '
        "that it sorts after the original."
    )
