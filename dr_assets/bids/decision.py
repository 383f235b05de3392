"""From the parts' forecasts to capacity, the bid and whom to call. Backtest and bid both end here.

Let X be the portfolio's mean reduction over a window of h hours, in kW, with the distribution function F.

    firm capacity = max(F⁻¹(1 - confidence), 0)
    bid           = the b ≥ 0 with the most E[revenue(b, X)]

Revenue is what the payment terms give, by the code that settles them. By default

    revenue(b, X) = h (reward min(X, b) - penalty max(b - X, 0)).

That is the newsvendor's problem, and its answer is b = F⁻¹(reward / (reward + penalty)). Any other
contract is searched for its best bid; see `settlement.best_bid`. The margin is that revenue less what the
customers are paid; see `cost`.

The call list is the cheapest set of customers whose own firm capacity meets a target; see `allocation`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from dr_assets.bids import allocation
from dr_assets.bids.assumptions import about_terms
from dr_assets.bids.margin import Margin, customer_costs, market_outcomes
from dr_assets.bids.portfolio import Portfolio, square_root, summary
from dr_assets.bids.terms import Request, Terms
from dr_assets.programme.direction import DECREASE
from dr_assets.resources.doubts import Doubt, merged
from dr_assets.settlement.best_bid import best_bid_kw

_LIST_COLUMNS = [
    "meter_id",
    "tariff_group",
    "sector",
    "profile_name",
    "expected_kw",
    "expected_cost",
    "event_id",
]
_LEAST_COST = 1e-6
_SHORTFALL_LIKELY = Doubt(
    "shortfall_likely",
    "The bid that pays most is more likely to be missed than met, and a market may remove a provider who "
    "keeps falling short. The firm capacity is the safe bid, if the market takes one so small.",
)


@dataclass(frozen=True)
class Bid:
    """The answer of `bid`.

    Power is the mean over the window in kW, positive in the `direction` asked for. Money is in the currency
    of the reward.

    Attributes
    ----------
    start, end : pandas.Timestamp
        The window, on the local clock.
    direction : str
        `decrease` or `increase`.
    event_id : str or None
        The event that was named.
    contract : str
        `default`, a preset's name, or `own_curve`.
    reward_per_kwh, penalty_per_kwh : float
        What the market pays for a kWh, and charges for a kWh of shortfall.
    offer_per_kwh : float
        The customers' reward; the highest, where groups differ.
    expected_kw, q05_kw, q50_kw, q95_kw : float
        The mean delivery, its median, and the ends of its 90% interval.
    firm_kw, confidence : float
        What is delivered with the chance `confidence`; never below zero.
    bid_kw : float
        The bid with the most expected revenue.
    shortfall_chance : float
        The chance of a shortfall on that bid.
    expected_revenue, expected_cost, expected_margin : float
        What the market pays for it, what the customers are paid with floors at zero, and the difference.
    loss_chance : float
        The chance that the cost exceeds the revenue.
    break_even_share : float or None
        The `customer_share` at which the expected margin is zero, if there is one.
    labels : str
        Whether the forecast rests on `measured` or `simulated` outcomes.
    assumptions : list of str
        Sentences on the terms, who is called, the offer, the tariff and the temperature.
    warnings, warning_names : list of str
        What to distrust, and a stable name for each sentence.
    breakdown, intervals : pandas.DataFrame
        As the tables `next_bid_breakdown` and `next_bid_intervals`.
    target_kw, target_shortfall_kw : float or None
        The target, and how far the best set's firm capacity is below it: 0 when there is a call list.
    call_list : pandas.DataFrame or None
        The customers to call for the target, each with its `expected_kw` and `expected_cost`.
    call_list_firm_kw, call_list_expected_kw : float or None
        The list's own capacity.
    call_list_revenue, call_list_cost, call_list_margin, call_list_loss_chance : float or None
        What is expected of a commitment of `target_kw`, with only the list called.
    """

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
    call_list_firm_kw: float | None = None
    call_list: pd.DataFrame | None = None
    direction: str = DECREASE
    event_id: str | None = None
    warning_names: list[str] = field(default_factory=list)
    expected_cost: float = np.nan
    expected_margin: float = np.nan
    loss_chance: float = np.nan
    break_even_share: float | None = None
    offer_per_kwh: float = np.nan
    contract: str = "default"
    assumptions: list[str] = field(default_factory=list)
    call_list_expected_kw: float | None = None
    call_list_revenue: float | None = None
    call_list_cost: float | None = None
    call_list_margin: float | None = None
    call_list_loss_chance: float | None = None


@dataclass(frozen=True)
class CallList:
    members: pd.DataFrame | None
    """The chosen rows of the portfolio's members, with `expected_cost`. None if no set meets the target."""
    firm_kw: float
    """The list's firm capacity, or without a list the most that any set has."""


def commit(portfolio: Portfolio, edges: pd.DatetimeIndex, terms: Terms) -> dict[str, float]:
    """The bid with the most expected revenue, for the window whose intervals have these `edges`.

    Returns `expected_kw`, `q05_kw`, `q50_kw`, `q95_kw`, `firm_kw` and `bid_kw`, as `Bid` has them.
    """
    capacity = summary(portfolio.total, terms.confidence)
    return {
        "expected_kw": capacity["mean_kw"],
        "q05_kw": capacity["q05_kw"],
        "q50_kw": capacity["q50_kw"],
        "q95_kw": capacity["q95_kw"],
        "firm_kw": capacity["firm_kw"],
        "bid_kw": best_bid_kw(terms.payment, market_outcomes(portfolio, edges, terms)),
    }


def choose_calls(portfolio: Portfolio, terms: Terms, edges: pd.DatetimeIndex, target_kw: float) -> CallList:
    """The customers whose firm capacity meets `target_kw` for the least expected payment."""
    responds = (portfolio.members["mean_kw"] > 0).to_numpy()
    members = portfolio.members[responds]
    if members.empty:
        return CallList(members=None, firm_kw=0.0)
    expected_cost = customer_costs(portfolio, edges, terms)[responds]
    # Nobody is called for the penalty that they may pay, and of lists that cost nothing the shortest wins.
    least_cost = _LEAST_COST * max(expected_cost.max(), 1)
    part_loadings = square_root(portfolio.shared_correlation)[members["part"].to_numpy()]
    customers = allocation.Customers(
        mean_kw=members["mean_kw"].to_numpy(),
        cost=np.maximum(expected_cost, least_cost),
        own_variance=members["own_kw"].to_numpy() ** 2,
        loadings=members["shared_kw"].to_numpy()[:, None] * part_loadings,
        safety_factor=max(portfolio.scales_below_mean(1 - terms.confidence), 0.0),
    )
    chosen = allocation.cheapest(customers, target_kw)
    if chosen is None:
        return CallList(members=None, firm_kw=customers.firm(allocation.strongest(customers)))
    return CallList(
        members=members.assign(expected_cost=expected_cost)[chosen], firm_kw=customers.firm(chosen)
    )


def decide(
    portfolio: Portfolio,
    request: Request,
    edges: pd.DatetimeIndex,
    doubts: list[Doubt],
    assumptions: Sequence[Doubt] = (),
) -> Bid:
    """The bid, its warnings and breakdown, and a call list if the request has a target.

    `edges` are those of the window's intervals, on the clock to show. `doubts` are the warnings so far.
    """
    terms = request.terms
    figures = commit(portfolio, edges, terms)
    breakdown = portfolio.breakdown(terms.confidence)
    margin = Margin.of(portfolio, figures["bid_kw"], edges, terms)
    doubts = [*doubts, *_about_size(portfolio, request, figures["bid_kw"])]
    if terms.rules.contract and margin.shortfall_chance > 0.5:
        doubts.append(_SHORTFALL_LIKELY)
    doubts += margin.doubts(f"The bid of {figures['bid_kw']:,.1f} kW", terms)
    doubts = merged(doubts)
    bid = Bid(
        start=edges[0],
        end=edges[-1],
        reward_per_kwh=terms.reward_per_kwh,
        penalty_per_kwh=terms.penalty_per_kwh,
        confidence=terms.confidence,
        expected_kw=figures["expected_kw"],
        q05_kw=figures["q05_kw"],
        q50_kw=figures["q50_kw"],
        q95_kw=figures["q95_kw"],
        firm_kw=figures["firm_kw"],
        bid_kw=figures["bid_kw"],
        expected_revenue=margin.expected_revenue,
        shortfall_chance=margin.shortfall_chance,
        labels=breakdown.loc[breakdown["level"] == "total", "labels"].item(),
        warnings=[doubt.text for doubt in doubts],
        warning_names=[doubt.name for doubt in doubts],
        breakdown=breakdown,
        intervals=portfolio.intervals(edges, terms.confidence),
        target_kw=request.target_kw,
        direction=request.direction,
        event_id=request.event_id,
        expected_cost=margin.expected_cost,
        expected_margin=margin.expected_margin,
        loss_chance=margin.loss_chance,
        break_even_share=margin.break_even_share(terms),
        offer_per_kwh=max(terms.offer(part.offer_per_kwh) for part in portfolio.parts),
        contract=terms.rules.contract_name,
        assumptions=[each.text for each in merged([*about_terms(terms), *assumptions])],
    )
    return (
        bid if request.target_kw is None else _with_call_list(bid, portfolio, terms, edges, request.target_kw)
    )


def _with_call_list(
    bid: Bid, portfolio: Portfolio, terms: Terms, edges: pd.DatetimeIndex, target_kw: float
) -> Bid:
    calls = choose_calls(portfolio, terms, edges, target_kw)
    if calls.members is None:
        return replace(bid, target_shortfall_kw=target_kw - calls.firm_kw)
    listed = portfolio.of_members(calls.members)
    margin = Margin.of(listed, target_kw, edges, terms)
    # The single customers' costs ignore the tails of the sum, so they share what those add.
    costs = customer_costs(listed, edges, terms)
    expected_kw = listed.members["mean_kw"]
    costs += (margin.expected_cost - costs.sum()) * expected_kw.to_numpy() / expected_kw.sum()
    doubts = margin.doubts(f"The call list for {target_kw:,g} kW", terms)
    return replace(
        bid,
        target_shortfall_kw=0.0,
        call_list_firm_kw=calls.firm_kw,
        call_list=_call_list_rows(listed.members.assign(expected_cost=costs), bid.event_id),
        call_list_expected_kw=float(expected_kw.sum()),
        call_list_revenue=margin.expected_revenue,
        call_list_cost=margin.expected_cost,
        call_list_margin=margin.expected_margin,
        call_list_loss_chance=margin.loss_chance,
        warnings=[*(doubt.text for doubt in doubts), *bid.warnings],
        warning_names=[*(doubt.name for doubt in doubts), *bid.warning_names],
    )


def _about_size(portfolio: Portfolio, request: Request, bid_kw: float) -> list[Doubt]:
    payment = request.terms.payment
    least = payment.contract.minimum_kw
    said = []
    if bid_kw == 0:
        move = "fall" if request.direction == DECREASE else "rise"
        why = f"the chance that load does not {move} is {(portfolio.total <= 0).mean():.0%}"
        if not (payment.reward_per_kwh or payment.capacity_price):
            why = "they have no price. Set `price_per_kw` under [payments.contract]"
        elif least > portfolio.quantile(0.5):
            why = f"the portfolio is unlikely to deliver the smallest, of {least:,g} kW"
        said.append(Doubt("no_bid_pays", f"No bid pays on these terms: {why}."))
    elif bid_kw == least:
        said.append(Doubt("minimum_size", f"The bid is raised to the contract's smallest, {least:,g} kW."))
    if request.target_kw and request.target_kw < least:
        said.append(Doubt("minimum_size", f"The target is under the contract's smallest bid, {least:,g} kW."))
    return said


def _call_list_rows(members: pd.DataFrame, event_id: str | None) -> pd.DataFrame:
    """The chosen members as a `calls` file, largest first. Those with an event of their own keep it."""
    rows = members.assign(expected_kw=members["mean_kw"], event_id=members.get("event_id", event_id))
    rows = rows.sort_values(["expected_kw", "meter_id"], ascending=[False, True], ignore_index=True)
    return rows[_LIST_COLUMNS]


def customer_response(portfolio: Portfolio) -> pd.DataFrame:
    """Rows of the table of that name: the members, with `sd_kw` = √(own_kw² + shared_kw²)."""
    members = portfolio.members
    return members.assign(
        mean_kw=portfolio.expected_kw, sd_kw=np.hypot(members["own_kw"], members["shared_kw"])
    )
