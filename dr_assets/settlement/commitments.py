"""Which commitment each group's part in an event is judged against."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dr_assets.programme.direction import DECREASE
from dr_assets.project.sections.contracts import Contract

_HOUR = pd.Timedelta(hours=1)


class Commitment(NamedTuple):
    """A row of `commitments`, with None for each null."""

    committed_kw: float
    event_id: str | None = None
    month: str | None = None
    tariff_group: str | None = None
    start: pd.Timestamp | None = None
    end: pd.Timestamp | None = None
    price_per_kwh: float | None = None
    price_per_kw: float | None = None
    zone: str | None = None

    @property
    def hours(self) -> float | None:
        return None if self.start is None or self.end is None else (self.end - self.start) / _HOUR

    def meets(self, start: pd.Timestamp, end: pd.Timestamp) -> bool:
        return self.start is None or self.end is None or (self.start < end and start < self.end)


NO_COMMITMENT = Commitment(np.nan)
Parts = tuple[Commitment, ...]
"""One commitment: a single row, or several that each have their own `start` and `end`."""


class Scope(NamedTuple):
    """Whose commitment it is. None stands for any."""

    period: str
    """An event's id, or a month."""
    tariff_group: str | None
    zone: str | None


@dataclass
class Obligation:
    """Rows of `events` whose deliveries the market adds up, and the commitment that it judges them by."""

    parts: Parts
    """Empty if no commitment is recorded."""
    members: list[Any] = field(default_factory=list)
    months: set[Parts] = field(default_factory=set)
    """The monthly commitments whose performance it counts toward."""


class Commitments:
    """The `commitments` table, by event or month, by tariff group and by zone.

    A customer's delivery counts toward one commitment, the narrowest that covers the customer: that of its
    group in its zone, then its zone's, then its group's, then the portfolio's.
    """

    def __init__(self, rows: pd.DataFrame) -> None:
        self.of_events: dict[Scope, Parts] = {}
        self.of_months: dict[Scope, Parts] = {}
        for row in rows.to_dict("records"):
            part = Commitment(**{name: row[name] for name in Commitment._fields if pd.notna(row.get(name))})
            index = self.of_months if part.event_id is None else self.of_events
            key = Scope(str(part.event_id or part.month), part.tariff_group, part.zone)
            index[key] = (*index.get(key, ()), part)

    def of_month(self, month: str, group: str | None, zone: str | None = None) -> Parts:
        return _narrowest(self.of_months, month, group, zone)

    def of_event(self, event_id: str, group: str | None, zone: str | None = None) -> Parts:
        return _narrowest(self.of_events, event_id, group, zone)

    def covering(self, event: Any, zone: str | None = None) -> tuple[Parts, Parts]:
        """What a row of `events`, with its `month`, is judged against; and its month's commitment, if any.

        The event's own commitment comes first, then its `bid_kw`, then the month's. A month's commitment is
        to reduce load, so it does not cover a turn-up. With a `zone`, it is for the group's customers there.
        """
        monthly = self.of_month(event.month, event.tariff_group, zone) if event.direction == DECREASE else ()
        if not any(part.meets(event.start, event.end) for part in monthly):
            monthly = ()
        if own := self.of_event(event.event_id, event.tariff_group, zone):
            return own, monthly
        if pd.notna(event.bid_kw):
            return (Commitment(event.bid_kw, event.event_id, tariff_group=event.tariff_group),), monthly
        return monthly, monthly

    def obligations(self, events: pd.DataFrame) -> list[Obligation]:
        """Sort rows of `events`, each with its `month` and any `zone`, so that every commitment counts once.

        Under a month's commitment, events that overlap are one, whatever their ids. A zone's month is judged
        on that zone alone, so an obligation that reaches further does not count toward it.
        """
        found: list[Obligation] = []
        latest: dict[Parts, Obligation] = {}
        for event in events.sort_values(["start", "event_id", "tariff_group"]).itertuples():
            parts, monthly = self.covering(event, getattr(event, "zone", None))
            joined = latest.get(parts) if parts else None
            if joined and parts == monthly and event.start >= max(member.end for member in joined.members):
                joined = None
            if joined is None:
                joined = latest[parts] = Obligation(parts)
                found.append(joined)
            joined.members.append(event)
            joined.months.update([monthly] if monthly else [])
        for each in found:
            each.months = {
                monthly
                for monthly in each.months
                if not monthly[0].zone or all(member.zone == monthly[0].zone for member in each.members)
            }
        return found

    def zones_months(self, obligations: list[Obligation]) -> list[Obligation]:
        """The zones' months, where one of these obligations pools a zone's delivery with that of others."""
        pooled = [
            member._asdict() | {"bid_kw": np.nan}
            for each in obligations
            for member in each.members
            if (monthly := self.covering(member, member.zone)[1]) and monthly not in each.months
        ]
        months_alone = Commitments(pd.DataFrame())
        months_alone.of_months = self.of_months
        return months_alone.obligations(pd.DataFrame(pooled).set_index("Index")) if pooled else []

    def problems(self, events: pd.DataFrame, groups: set[str]) -> list[str]:
        """A sentence for each commitment that matches none of these `events`, by zone, or tariff `groups`."""
        judged = defaultdict(list)
        for event in events.itertuples():
            zone = getattr(event, "zone", None)
            judged[self.of_event(event.event_id, event.tariff_group, zone)].append(event)
        zoned = {scope.period for scope in self.of_events if scope.zone} & set(events["event_id"])
        said = []
        for (event_id, group, zone), parts in self.of_events.items():
            subject = f"The commitment for '{event_id}'" + (f" and the group '{group}'" if group else "")
            subject += f" in the zone '{zone}'" if zone else ""
            if not judged[parts] and event_id in zoned:
                said.append(f"{subject} is left with none of the event's customers, and earns nothing.")
            elif not judged[parts]:
                said.append(f"{subject} matches no event that goes ahead, and earns nothing.")
            elif not all(any(part.meets(e.start, e.end) for e in judged[parts]) for part in parts):
                said.append(f"{subject} has a row whose start and end lie outside the event.")
        for month, group, _ in self.of_months:
            if group not in (None, *groups):
                said.append(f"The commitment for {month} names the group '{group}', which has no customers.")
        return said


def _narrowest(index: dict[Scope, Parts], period: str, group: str | None, zone: str | None) -> Parts:
    owners = ((group, zone), (None, zone)) if zone else ()
    scopes = (Scope(period, *owner) for owner in (*owners, (group, None), (None, None)))
    return next((index[scope] for scope in scopes if scope in index), ())


def commitment_state(recorded_share: pd.Series) -> np.ndarray:
    """The `commitment` column, from the share of rows that have one."""
    return np.select([recorded_share == 1, recorded_share > 0], ["recorded", "partial"], "none")


def time_shares(parts: Parts) -> np.ndarray:
    """Each row's share of a commitment's hours."""
    hours = np.array([part.hours or 1.0 for part in parts])
    return np.asarray(hours / hours.sum())


def mean_kw(parts: Parts) -> float:
    return float(time_shares(parts) @ [part.committed_kw for part in parts])


def monthly_prices(parts: Parts, contract: Contract, bonus_per_kw: float = 0.0) -> np.ndarray:
    """What each row of a month's commitment earns for each of its kW when performance is full.

    A price is for the whole month, so rows share it by their hours. Under `hourly_availability`, a row with
    its own price, start and end earns that price for each of its hours.
    """
    usual = contract.price_per_kw + bonus_per_kw if contract.capacity_per == "month" else 0.0
    prices = []
    for part, share in zip(parts, time_shares(parts), strict=True):
        if part.price_per_kw is None:
            prices.append(usual * share)
        elif contract.hourly_availability and part.hours:
            prices.append(part.price_per_kw * part.hours)
        else:
            prices.append(part.price_per_kw * share)
    return np.array(prices)
