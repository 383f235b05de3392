"""Revenue, cost and margin of committing a portfolio to some power, over the outcomes that may come."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dr_assets.bids.cost import Cost, Deliveries, Rates, cost_ratio
from dr_assets.bids.portfolio import Portfolio
from dr_assets.bids.terms import Terms
from dr_assets.resources.doubts import Doubt
from dr_assets.resources.resource import Resource
from dr_assets.settlement.money import money_text
from dr_assets.settlement.terms import Account, Periods

OWN_POLICIES = ("optimal", "before_replies")
"""The ways of bidding in the backtests that are the product's."""
# A margin that is zero on paper must not pass for a loss by a rounding error.
_NO_MONEY = 1e-9
_SHOWN_DIGITS = 3


def hours_between(edges: pd.DatetimeIndex) -> np.ndarray:
    return np.asarray(np.diff(edges.tz_convert(None).to_numpy()) / np.timedelta64(1, "h"))


def market_outcomes(portfolio: Portfolio, edges: pd.DatetimeIndex, terms: Terms) -> Periods:
    """The portfolio's draws, in the periods that the market's contract judges."""
    hours = hours_between(edges)
    if not terms.payment.by_interval:
        return Periods(portfolio.total[:, None], float(hours.sum()))
    return terms.payment.periods(portfolio.interval_draws(edges), edges[:-1], hours)


def has_replies(part: Resource) -> bool:
    return "declared_kw" in part.members and bool(part.members["declared_kw"].notna().any())


def with_cost_record(part: Resource, replayed: pd.DataFrame) -> Resource:
    """`replayed` holds the rows of `bid_backtest` that were known at the deadline, of the `OWN_POLICIES`."""
    if replayed.empty:
        return part
    own = replayed[(replayed["tariff_group"] == part.tariff_group) & (replayed["sector"] == part.sector)]
    own = own.sort_values("start", kind="stable")
    multiples = own.loc[own["policy"] == "optimal", "noise_multiple"].dropna()
    alike = own[own["policy"] == ("optimal" if has_replies(part) else "before_replies")]
    ratio = cost_ratio(alike["cost"].to_numpy(float), alike["modelled_cost"].to_numpy(float))
    return replace(part, noise_multiples=tuple(multiples), cost_ratio=ratio)


def cost_of(part: Resource, edges: pd.DatetimeIndex, terms: Terms) -> Cost:
    """How the customers of one part are paid."""
    offer = terms.offer(part.offer_per_kwh)
    periods = len(edges) - 1 if terms.rules.judged_by == "interval" else 1
    return Cost(
        Deliveries.of(part.members, periods),
        Rates.of(part.members, offer, terms.customer_penalty(offer), terms.rules),
        float(hours_between(edges).sum()),
        terms.rules,
        part.noise_multiples,
        part.cost_ratio,
    )


def customer_costs(portfolio: Portfolio, edges: pd.DatetimeIndex, terms: Terms) -> np.ndarray:
    """The expected payment to each of the portfolio's `members`."""
    parts = zip(portfolio.parts, portfolio.draws, strict=True)
    return np.concatenate([cost_of(part, edges, terms).by_customer(sums_kw) for part, sums_kw in parts])


@dataclass(frozen=True)
class Margin:
    """What a commitment earns and what its customers are paid, in each of the portfolio's draws."""

    account: Account
    cost: np.ndarray

    @classmethod
    def of(cls, portfolio: Portfolio, committed_kw: float, edges: pd.DatetimeIndex, terms: Terms) -> "Margin":
        """Everyone in the portfolio is called, unless nothing is committed and nothing can be earned."""
        account = terms.payment.account(committed_kw, *market_outcomes(portfolio, edges, terms))
        if committed_kw == 0 and not account.total.mean() > 0:
            return cls(Account(*np.zeros((len(account), 1))), np.zeros(1))
        parts = enumerate(zip(portfolio.parts, portfolio.draws, strict=True))
        costs = [cost_of(part, edges, terms).draws(sums_kw, seed) for seed, (part, sums_kw) in parts]
        return cls(account, np.sum(costs, axis=0))

    @property
    def expected_revenue(self) -> float:
        return float(self.account.total.mean())

    @property
    def expected_cost(self) -> float:
        return float(self.cost.mean())

    @property
    def expected_margin(self) -> float:
        return self.expected_revenue - self.expected_cost

    @property
    def loss_chance(self) -> float:
        return float((self.account.total - self.cost < -_NO_MONEY).mean())

    @property
    def shortfall_chance(self) -> float:
        return float((self.account.shortfall_kwh > 0).mean())

    def break_even_share(self, terms: Terms) -> float | None:
        """The `customer_share` at which the expected margin is zero, for the same response."""
        if not (self.expected_cost > 0 and self.expected_revenue > 0):
            return None
        return terms.rules.customer_share * self.expected_revenue / self.expected_cost

    def doubts(self, subject: str, terms: Terms) -> list[Doubt]:
        """`loses_money`, if it does, with the terms that would break even."""
        loss = -self.expected_margin
        if loss <= _NO_MONEY:
            return []
        mends = []
        if share := self.break_even_share(terms):
            mends.append(f"`customer_share = {_shown(share, math.floor)}`, if customers respond as before")
        if (credited_kwh := self.account.credited_kwh.mean()) > 0:
            reward = terms.reward_per_kwh + loss / credited_kwh
            mends.append(f"a reward of {_shown(reward, math.ceil)} a kWh for the same offer and penalty")
        said = f"{subject} is expected to lose {money_text(loss, terms.rules.currency)}."
        if mends:
            said += f" It breaks even with {', or with '.join(mends)}."
        return [Doubt("loses_money", said)]


def _shown(value: float, toward: Callable[[float], int]) -> str:
    """To a few digits, rounded to the side on which it does break even."""
    unit = 10.0 ** (math.floor(math.log10(value)) - _SHOWN_DIGITS + 1)
    return f"{toward(value / unit) * unit:g}"
