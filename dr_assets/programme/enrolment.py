"""Who belongs to which tariff group, and when."""

import pandas as pd

from dr_assets.meters.calendar import Calendar
from dr_assets.meters.ids import among


def spells(customers: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """Rows of `enrolments` from the customers file's rows, which are in order of meter and `enrolled_on`.

    A spell without a `left_on` ends where the meter's next one begins.
    """
    rows = customers[["meter_id", "tariff_group"]].assign(
        start=calendar.instants(customers["enrolled_on"]), end=calendar.instants(customers["left_on"])
    )
    by_meter = rows.groupby("meter_id")
    return rows.assign(
        end=rows["end"].fillna(by_meter["start"].shift(-1)),
        moved=by_meter["tariff_group"].transform("nunique") > 1,
    )


def covers(start: pd.Series, end: pd.Series, at: pd.Timestamp | pd.Series) -> pd.Series:
    """Whether spells hold an instant. A null end of a spell is open."""
    return ~(start > at) & ~(end <= at)


def enrolled_at(meters: pd.DataFrame, enrolments: pd.DataFrame, at: pd.Timestamp) -> pd.DataFrame:
    """The rows of `meters` that are enrolled at an instant, with the `tariff_group` that they are then in.

    `stored_in` keeps the group under which their loads lie. A meter without any spell is always enrolled.
    """
    current = enrolments[covers(enrolments["start"], enrolments["end"], at)]
    group = meters["meter_id"].map(current.set_index("meter_id")["tariff_group"])
    group = group.where(among(meters["meter_id"], enrolments["meter_id"]), meters["tariff_group"])
    return in_group(meters, group.astype("str"))[group.notna()]


def in_group(meters: pd.DataFrame, group: str | pd.Series) -> pd.DataFrame:
    """Rows of `meters` as members of a group that need not be their latest."""
    return meters.assign(stored_in=meters.get("stored_in", meters["tariff_group"]), tariff_group=group)
