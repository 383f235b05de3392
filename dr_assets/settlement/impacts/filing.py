"""The two tables of load impacts as one list of rows, with the whole programme's sums."""

import pandas as pd

from dr_assets.programme.source import POOLED
from dr_assets.settlement.impacts.season import with_impacts
from dr_assets.tables.impacts import LOAD_IMPACTS

_COHORT = ["tariff_group", "sector"]
_SUBJECT = ["season", *_COHORT, "direction", "is_average", "event_id", "zone", "profile"]
_PERIOD = ["period", "hour_ending", "ts", "event_share", "hours"]
COLUMNS = [*_SUBJECT, *_PERIOD, *(name for name in LOAD_IMPACTS.names if name not in (*_SUBJECT, *_PERIOD))]
_SUMS = ["meters", "called_meters", "enrolled_meters", "reference_kwh", "observed_kwh", "se_kwh"]
_MEANS = ["event_share", "hours", "temperature_c", "cooling_degree_hours_f"]
_PERIODS = {"hour": 0, "event": 1, "day": 2}


def filing_rows(
    hourly: pd.DataFrame, totals: pd.DataFrame, timezone: str, zone: str | None = None
) -> pd.DataFrame:
    """From `load_impacts` and `load_impact_totals`. Each season's average comes before its events."""
    rows = pd.concat([hourly.assign(period="hour", hours=1.0), totals], ignore_index=True)
    if zone is not None:
        rows = rows[rows["zone"] == zone].reset_index(drop=True)
    if len(rows[_COHORT].drop_duplicates()) > 1:
        rows = pd.concat([_whole_programme(rows[rows["profile"] == POOLED]), rows], ignore_index=True)
    order = pd.DataFrame(
        {
            "season": rows["season"],
            "is_part": rows["sector"] != POOLED,
            **rows[[*_COHORT, "direction"]],
            "is_event": ~rows["is_average"],
            "first_hour": rows.groupby(_SUBJECT, dropna=False)["ts"].transform("min"),
            "event_id": rows["event_id"],
            "is_zone": rows["zone"] != POOLED,
            "zone": rows["zone"],
            "is_profile": rows["profile"] != POOLED,
            "profile": rows["profile"],
            "period": rows["period"].map(_PERIODS),
            **rows[["hour_ending", "ts"]],
        }
    )
    rows = rows.loc[order.sort_values(list(order)).index, COLUMNS].reset_index(drop=True)
    return rows.assign(ts=rows["ts"].dt.tz_convert(timezone), hour_ending=rows["hour_ending"].astype("Int64"))


def _whole_programme(rows: pd.DataFrame) -> pd.DataFrame:
    """Sums over groups and sectors. They share their weather, so their standard errors are added in full."""
    key = ["season", "direction", "is_average", "event_id", "zone", "period", "hour_ending", "ts"]
    weighted = rows.assign(**rows[_MEANS].mul(rows["meters"], axis=0)).groupby(key, dropna=False)
    sums = weighted[[*_SUMS, *_MEANS]].sum(skipna=False)
    sums[_MEANS] = sums[_MEANS].div(sums["meters"], axis=0)
    sums["events"] = weighted["events"].max()
    sums["method"] = weighted["method"].first().where(weighted["method"].nunique() == 1, "several")
    return with_impacts(sums.reset_index().assign(tariff_group=POOLED, sector=POOLED, profile=POOLED))
