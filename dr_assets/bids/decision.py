"""From the parts' forecasts to capacity, the bid and whom to call. Backtest and bid both end here."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from dr_assets.bids import allocation
from dr_assets.bids.doubts import Doubt, merged
from dr_assets.bids.portfolio import Portfolio, square_root, summary
from dr_assets.bids.terms import Request, Terms

_LIST_COLUMNS = [
    "meter_id",
    "tariff_group",
    "sector",
    "profile_name",
    "expected_kw",
    "expected_cost",
    "event_id",
]


@dataclass(frozen=True)
class Bid:
    """Power is the mean over the window, positive in the `direction` asked for. Money is as the reward is."""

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
    direction: str = "decrease"
    event_id: str | None = None
    warning_names: list[str] = field(default_factory=list)
    """A stable name for each of the `warnings`, in their order."""


@dataclass(frozen=True)
class CallList:
    members: pd.DataFrame | None
    """The chosen rows of the portfolio's members, with `expected_cost`. None if no set meets the target."""
    firm_kw: float
    """The list's firm capacity, or without a list the most that any set has."""


def commit(portfolio: Portfolio, edges: pd.DatetimeIndex, terms: Terms) -> dict[str, float]:
    """The bid that earns most, and the figures behind it, under the names that `Bid` gives them."""
    payment, hours = terms.payment, (edges[-1] - edges[0]) / pd.Timedelta(hours=1)
    draws = portfolio.interval_draws(edges) if payment.by_interval else portfolio.total[:, None]
    bid_kw, figures = payment.best_bid_kw(draws, hours), summary(portfolio.total, terms.confidence)
    account = payment.account(bid_kw, draws, hours)
    return {
        "expected_kw": figures.pop("mean_kw"),
        **figures,
        "bid_kw": bid_kw,
        "expected_revenue": float(account.total.mean()),
        "shortfall_chance": float((account.shortfall_kwh > 0).mean()),
    }


def choose_calls(portfolio: Portfolio, terms: Terms, hours: float, target_kw: float) -> CallList:
    """The cheapest customers whose firm capacity meets a target. One without a price costs the reward."""
    members = portfolio.members[portfolio.members["mean_kw"] > 0]
    if members.empty:
        return CallList(None, 0.0)
    cost = members["cost_per_kwh"].astype(float).fillna(terms.reward_per_kwh) * members["mean_kw"] * hours
    factors = square_root(portfolio.shared_correlation)[members["part"].to_numpy()]
    customers = allocation.Customers(
        members["mean_kw"].to_numpy(),
        cost.to_numpy(),
        members["own_kw"].to_numpy() ** 2,
        members["shared_kw"].to_numpy()[:, None] * factors,
        max(portfolio.scales_below_mean(1 - terms.confidence), 0.0),
    )
    chosen = allocation.cheapest(customers, target_kw)
    if chosen is None:
        return CallList(None, customers.firm(allocation.strongest(customers)))
    return CallList(members.assign(expected_cost=cost)[chosen], customers.firm(chosen))


def decide(portfolio: Portfolio, request: Request, edges: pd.DatetimeIndex, doubts: list[Doubt]) -> Bid:
    """The whole answer. `edges` are those of the window's intervals, on the clock to show."""
    terms = request.terms
    figures, breakdown = commit(portfolio, edges, terms), portfolio.breakdown(terms.confidence)
    if figures["bid_kw"] == 0:
        move, chance = "fall" if request.direction == "decrease" else "rise", (portfolio.total <= 0).mean()
        said = f"No bid pays on these terms: the chance that load does not {move} is {chance:.0%}."
        doubts = [*doubts, Doubt("no_bid_pays", said)]
    doubts = merged(doubts)
    bid = Bid(
        edges[0],
        edges[-1],
        terms.reward_per_kwh,
        terms.penalty_per_kwh,
        terms.confidence,
        **figures,
        labels=breakdown["labels"].iloc[0],
        warnings=[doubt.text for doubt in doubts],
        warning_names=[doubt.name for doubt in doubts],
        breakdown=breakdown,
        intervals=portfolio.intervals(edges, terms.confidence),
        target_kw=request.target_kw,
        direction=request.direction,
        event_id=request.event_id,
    )
    if request.target_kw is None:
        return bid
    found = choose_calls(portfolio, terms, request.hours, request.target_kw)
    if found.members is None:
        return replace(bid, target_shortfall_kw=request.target_kw - found.firm_kw)
    calls = found.members.assign(expected_kw=found.members["mean_kw"])
    calls = calls.assign(event_id=calls.get("event_id", request.event_id))
    calls = calls.sort_values(["expected_kw", "meter_id"], ascending=[False, True], ignore_index=True)
    return replace(
        bid, target_shortfall_kw=0.0, call_list_firm_kw=found.firm_kw, call_list=calls[_LIST_COLUMNS]
    )


def customer_response(portfolio: Portfolio) -> pd.DataFrame:
    """Rows of the table of that name."""
    members = portfolio.members
    return members.assign(sd_kw=np.hypot(members["own_kw"], members["shared_kw"]))
