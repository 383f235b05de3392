"""Zones: the parts of the network in which customers lie. A customer lies in one zone, or in none."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from dr_assets.errors import UserError
from dr_assets.meters.ids import among
from dr_assets.programme.programme import Programme
from dr_assets.project.settings import suggestion
from dr_assets.tables.meters import ZONE_SEPARATOR

_MOST_LISTED = 20


def of_meters(programme: Programme) -> pd.Series:
    """The zone of each meter that has one, by `meter_id`."""
    # A null meets no condition, so a programme without zones reads no rows, whoever joins it.
    rows = programme.read("meters", columns=["meter_id", "zone"], where=[("zone", "!=", "")])
    return rows.set_index("meter_id")["zone"]


def within(programme: Programme, meters: pd.DataFrame, zone: str | None) -> pd.DataFrame:
    """The rows of `meters` whose customers lie in the zone; all of them if none is named.

    Any frame with a `meter_id` will do. A zone in which no customer lies is an error.
    """
    if zone is None:
        return meters
    zones = of_meters(programme)
    check(zone, set(zones))
    return meters[among(meters["meter_id"], zones.index[zones == zone])]


def of_groups(programme: Programme) -> pd.DataFrame:
    """Each `tariff_group` with each `zone` in which it has had a customer; null for customers without one."""
    customers = programme.read("customers", columns=["meter_id", "zone"], where=[("zone", "!=", "")])
    spells = programme.read("enrolments", columns=["meter_id", "tariff_group"])
    return spells.merge(customers, "left")[["tariff_group", "zone"]].drop_duplicates()


def by_group(spells: pd.DataFrame) -> dict[str, set[str]]:
    """The zones of each tariff group's customers, from the rows of the customers file."""
    latest = spells.groupby("meter_id")["zone"].transform("last")
    return {group: set(names.dropna()) for group, names in latest.groupby(spells["tariff_group"])}


def reaches(events: pd.DataFrame, zone: str | pd.Series) -> np.ndarray:
    """Whether each row of `events` is aimed at a zone, or at its own row's. One without `zones` always is."""
    reached = events["zones"].isna().to_numpy(copy=True)
    own = pd.Series(zone, events.index)
    for names, rows in events.groupby("zones").indices.items():
        reached[rows] = own.iloc[rows].isin(names.split(ZONE_SEPARATOR))
    return np.asarray(reached)


def events_for(events: pd.DataFrame, zone: str | None, event_id: str | None) -> pd.DataFrame:
    """The rows of `events` that a bid for a zone may be for. An event that is named must reach the zone."""
    if zone is None:
        return events
    reached = reaches(events, zone)
    if event_id and len(events) and not reached.any():
        aimed = events["zones"].iloc[0].replace(ZONE_SEPARATOR, ", ")
        raise UserError(f"The event '{event_id}' is aimed at {aimed}, not at the zone '{zone}'.")
    return events[reached]


def check(zone: str, known: Collection[str]) -> None:
    if zone not in known:
        raise UserError(f"There is no zone '{zone}'.{choices(zone, known)}")


def choices(zone: str, known: Collection[str]) -> str:
    """What to say after an unknown zone."""
    if not known:
        return " No customer has a zone: add a column `zone` to the customers file."
    names = sorted(known)
    more = f" and {len(names) - _MOST_LISTED:,} more" * (len(names) > _MOST_LISTED)
    return f"{suggestion(zone, names)} The zones: {', '.join(names[:_MOST_LISTED])}{more}."
