"""The answer to a request: capacity, the bid, and whom to call."""

from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd

from dr_assets.bids import allocation
from dr_assets.bids.portfolio import Portfolio, square_root
from dr_assets.bids.terms import Terms


@dataclass(frozen=True)
class Bid:
    """Power is the mean over the window; money is in the currency of the reward."""

    start: pd.Timestamp
    end: pd.Timestamp
    reward_per_kwh: float
    penalty_per_kwh: float
    confidence: float
    expected_kw: float
    q05_kw: float
    q50_kw: float
    q95_kw: float
    firm_kw: float
    bid_kw: float
    expected_revenue: float
    shortfall_chance: float
    labels: str
    warnings: list[str]
    breakdown: pd.DataFrame
    intervals: pd.DataFrame
    target_kw: float | None = None
    target_shortfall_kw: float | None = None
    """How far the best set's firm capacity is below the target; 0 when there is a call list."""
    call_list_firm_kw: float | None = None
    call_list: pd.DataFrame | None = None


def decide(
    portfolio: Portfolio,
    edges: pd.DatetimeIndex,
    terms: Terms,
    warnings: list[str],
    target_kw: float | None = None,
) -> Bid:
    hours, bid_kw = (edges[-1] - edges[0]) / pd.Timedelta(hours=1), terms.best_bid_kw(portfolio.quantile)
    breakdown = portfolio.breakdown(terms.confidence)
    total = breakdown.iloc[0]
    if bid_kw == 0:
        rise = (portfolio.total <= 0).mean()
        warnings = [
            f"No bid pays on these terms: there is a {rise:.0%} chance that load does not fall.",
            *warnings,
        ]
    bid = Bid(
        start=edges[0],
        end=edges[-1],
        **asdict(terms),
        expected_kw=float(total["mean_kw"]),
        **{name: float(total[name]) for name in ("q05_kw", "q50_kw", "q95_kw", "firm_kw")},
        bid_kw=bid_kw,
        expected_revenue=float(terms.revenue(bid_kw, portfolio.total, hours).mean()),
        shortfall_chance=float((np.maximum(portfolio.total, 0) < bid_kw).mean()),
        labels=total["labels"],
        warnings=warnings,
        breakdown=breakdown,
        intervals=portfolio.intervals(edges, terms.confidence),
    )
    return bid if target_kw is None else _with_call_list(bid, portfolio, hours, target_kw)


def _with_call_list(bid: Bid, portfolio: Portfolio, hours: float, target_kw: float) -> Bid:
    members = portfolio.members[portfolio.members["mean_kw"] > 0]
    cost = members["cost_per_kwh"].fillna(bid.reward_per_kwh) * members["mean_kw"] * hours
    factors = square_root(portfolio.shared_correlation)[members["part"].to_numpy()]
    customers = allocation.Customers(
        members["mean_kw"].to_numpy(),
        cost.to_numpy(),
        members["own_kw"].to_numpy() ** 2,
        members["shared_kw"].to_numpy()[:, None] * factors,
        max(portfolio.scales_below_mean(1 - bid.confidence), 0.0),
    )
    chosen = allocation.cheapest(customers, target_kw) if len(members) else None
    if chosen is None:
        most = customers.firm(allocation.strongest(customers)) if len(members) else 0.0
        return replace(bid, target_kw=target_kw, target_shortfall_kw=target_kw - most)
    calls = members.assign(expected_kw=members["mean_kw"], expected_cost=cost)[chosen]
    columns = ["meter_id", "tariff_group", "sector", "profile_name", "expected_kw", "expected_cost"]
    calls = calls.sort_values(["expected_kw", "meter_id"], ascending=[False, True], ignore_index=True)[
        columns
    ]
    return replace(
        bid,
        target_kw=target_kw,
        target_shortfall_kw=0.0,
        call_list_firm_kw=customers.firm(chosen),
        call_list=calls,
    )
