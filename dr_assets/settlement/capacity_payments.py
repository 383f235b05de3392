"""Capacity and availability that are paid by the month, scaled by the month's performance factor."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dr_assets.meters.calendar import Calendar
from dr_assets.project.sections.contracts import Contract
from dr_assets.project.sections.payments import Payments
from dr_assets.settlement.commitments import Commitments, Parts, mean_kw, monthly_prices
from dr_assets.settlement.terms import capacity_factor


class Performance(NamedTuple):
    """How one event went, under a month's commitment."""

    commitment: Parts
    factor: float
    """The mean of the capacity curve's F."""
    hours: float


def monthly_factor(contract: Contract, events: list[Performance], last_factor: float) -> float:
    """The share of a month's capacity payment that is earned: the mean F of its events or event hours."""
    if not events:
        return last_factor if contract.without_events == "last" else 1.0
    weights = [event.hours if contract.month_mean_of == "hours" else 1.0 for event in events]
    return float(capacity_factor(contract, np.average([event.factor for event in events], weights=weights)))


def capacity_rows(
    commitments: Commitments,
    performances: list[Performance],
    readings_end: pd.Timestamp,
    calendar: Calendar,
    rules: Payments,
) -> pd.DataFrame:
    """A row for each month's commitment that has a price of capacity, with what it has `earned`.

    Each earns price x committed kW x the month's factor. A month that the readings have not reached is null.
    """
    contract = rules.market_contract
    last_factors: dict[tuple, float] = {}
    events_in_year: dict[tuple, int] = {}
    rows = []
    for scope, parts in sorted(commitments.of_months.items(), key=lambda item: item[0].period):
        month = scope.period
        owner = (scope.tariff_group, scope.zone)
        events = [event for event in performances if event.commitment == parts]
        factor = last_factors[owner] = monthly_factor(contract, events, last_factors.get(owner, 1.0))
        year = month.partition("-")[0]
        count = events_in_year[year, owner] = events_in_year.get((year, owner), 0) + len(events)
        bonus = contract.bonus_per_kw if count >= contract.bonus_from_event else 0.0
        in_full = monthly_prices(parts, contract, bonus) @ [part.committed_kw for part in parts]
        start = calendar.instant(np.datetime64(month, "D"))
        earned = factor * in_full if start < readings_end else np.nan
        if in_full > 0:
            lost = np.maximum(in_full - earned, 0)
            rows.append((month, start, scope.zone, mean_kw(parts), in_full, earned, lost))
    names = ["month", "start", "zone", "committed_kw", "in_full", "earned", "lost_revenue"]
    return pd.DataFrame(rows, columns=names)


def by_month(capacity: pd.DataFrame) -> pd.DataFrame:
    """Rows of `market_revenue`, from the `capacity_rows`."""
    rows = capacity.drop(columns="zone").rename(columns={"earned": "capacity_amount"})
    months = rows.groupby(["month", "start"], as_index=False).sum(min_count=1)
    return months.drop(columns="in_full").assign(
        performance=months["capacity_amount"] / months["in_full"],
        revenue=months["capacity_amount"],
        assumed_revenue=0.0,
        commitment="recorded",
    )
