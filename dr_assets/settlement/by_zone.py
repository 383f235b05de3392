"""Events, deliveries and money by zone.

The market judges a group's customers in a zone apart from the others only if a commitment names that zone.
The other zones stay pooled, so giving customers zones changes no revenue. A pool's revenue is then shared
among its zones by the energy that they delivered.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dr_assets.programme import direction, zones
from dr_assets.settlement.commitments import Commitments, commitment_state

EVENT = ["event_id", "tariff_group"]
KEY = [*EVENT, "zone"]
NO_ZONE = ""
"""It stands for a null while rows are joined and grouped."""


class ZoneRecords(NamedTuple):
    group_zones: pd.DataFrame
    """Each `tariff_group` with each `zone` in which it has a customer."""
    zone_intervals: pd.DataFrame
    zone_costs: pd.DataFrame
    """Rows of the tables of these names."""


class ZonedEvents:
    """Rows of `events`, `event_intervals` and `event_costs`, each with a `zone` and a `pool`.

    `pool` is the zone where that is judged apart, and otherwise `NO_ZONE`.
    """

    def __init__(
        self,
        events: pd.DataFrame,
        event_intervals: pd.DataFrame,
        event_costs: pd.DataFrame,
        commitments: Commitments,
        records: ZoneRecords | None,
    ) -> None:
        self.events = in_each_zone(events, records)
        is_apart = [
            any(part.zone for parts in commitments.covering(row, row.zone) for part in parts)
            for row in self.events.itertuples()
        ]
        self.events["pool"] = self.events["zone"].where(np.array(is_apart, bool), NO_ZONE)
        pools = self.events[[*KEY, "pool"]]
        self.intervals = _finest(event_intervals, records and records.zone_intervals).merge(pools, on=KEY)
        self.costs = _finest(event_costs, records and records.zone_costs).merge(pools, on=KEY)

    def pools(self) -> pd.DataFrame:
        """A row of `events` for each pool, whose `zone` is the pool. `is_called` if anyone in it was."""
        rows = _as_pools(self.events).drop_duplicates(KEY, ignore_index=True)
        return rows.assign(is_called=_has_match(rows, _as_pools(self.costs), KEY))

    def pool_intervals(self) -> pd.DataFrame:
        """Where an event was settled and called nobody in a pool, that pool delivered nothing."""
        intervals = _as_pools(self.intervals)
        pools = self.pools()
        idle = pools.loc[~_has_match(pools, pools[pools["is_called"]], ["event_id", "zone"]), KEY]
        nothing = intervals[[*EVENT, "ts", "minutes"]].drop_duplicates().merge(idle, on=EVENT)
        return pd.concat([intervals, nothing.assign(reduction_kwh=0.0)]) if len(nothing) else intervals

    def accounts(self, pools: pd.DataFrame, capacity: pd.DataFrame) -> pd.DataFrame:
        """Rows of `zone_accounts`, from each pool's `revenue` and each month's capacity by zone."""
        earned = pools[[*KEY, "revenue", "is_committed"]].rename(columns={"zone": "pool"})
        rows = self.events[[*KEY, "pool", "month", "direction"]].merge(earned)
        rows = rows.merge(self.costs[[*KEY, "meters", "paid_to_customers"]], "left")
        rows = rows.join(self.intervals.groupby(KEY)["reduction_kwh"].sum(), KEY)
        rows["delivered_kwh"] = direction.sign(rows["direction"]) * rows["reduction_kwh"]
        rows["revenue"] *= shares(rows["delivered_kwh"], rows.groupby([*EVENT, "pool"]).ngroup())
        rows = rows[rows["meters"].notna() | (rows["revenue"].abs() > 0)]
        alike = rows.groupby(["month", "event_id", "zone"])
        sums = alike[["meters", "delivered_kwh", "revenue", "paid_to_customers"]].sum(min_count=1)
        sums["commitment"] = commitment_state(alike["is_committed"].mean())
        monthly = capacity.groupby(["month", "zone"], dropna=False)["earned"].sum(min_count=1)
        monthly = monthly.reset_index(name="revenue").assign(commitment="recorded")
        whole = pd.concat([sums.reset_index(), monthly], ignore_index=True)
        whole = whole.fillna({"meters": 0, "paid_to_customers": 0.0}).astype(
            {"meters": int, "revenue": float}
        )
        return whole.assign(
            zone=whole["zone"].mask(whole["zone"] == NO_ZONE),
            margin=whole["revenue"] - whole["paid_to_customers"],
        )


def in_each_zone(events: pd.DataFrame, records: ZoneRecords | None) -> pd.DataFrame:
    """Rows of `events`, once for each `zone` that the event reaches and in which its group has customers."""
    if records is None:
        return _joinable(events.assign(zone=NO_ZONE))
    rows = _joinable(events).merge(_joinable(records.group_zones), "left", "tariff_group")
    rows = _joinable(rows)
    return rows[zones.reaches(rows, rows["zone"])].reset_index(drop=True)


def shares(delivered_kwh: pd.Series, owner: pd.Series) -> pd.Series:
    """Each row's share of what its owner earns: by the energy that it delivered.

    Where none delivered, those that were settled share alike; where none was settled, all do.
    """
    weight = delivered_kwh.clip(lower=0).fillna(0)
    for otherwise in (delivered_kwh.notna().astype(float), 1.0):
        weight = weight.where(weight.groupby(owner).transform("sum") > 0, otherwise)
    return weight / weight.groupby(owner).transform("sum")


def _finest(by_group: pd.DataFrame, by_zone: pd.DataFrame | None) -> pd.DataFrame:
    """A group has rows by zone only if some customer whom it called that season has a zone."""
    rows = _joinable(by_group.assign(zone=NO_ZONE))
    if by_zone is None or by_zone.empty:
        return rows
    return pd.concat([_joinable(by_zone), rows[~_has_match(rows, by_zone, EVENT)]], ignore_index=True)


def _joinable(rows: pd.DataFrame) -> pd.DataFrame:
    """pandas cannot join on Arrow text when both sides are empty, as they are before the first event."""
    return rows.astype({name: object for name in KEY if name in rows}).fillna({"zone": NO_ZONE})


def _as_pools(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(zone=rows["pool"]).drop(columns="pool")


def _has_match(rows: pd.DataFrame, others: pd.DataFrame, key: list[str]) -> np.ndarray:
    return np.asarray(pd.MultiIndex.from_frame(rows[key]).isin(pd.MultiIndex.from_frame(others[key])))
