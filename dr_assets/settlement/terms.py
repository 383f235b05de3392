"""What delivery earns under the payment terms. Bids, the backtest and payments all use this one rule."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from dr_assets.project.sections.payments import Payments

# With no penalty the best bid would be unbounded.
_HIGHEST_LEVEL = 0.99
_SEARCH_POINTS, _SEARCH_ROUNDS = 33, 3
# Delivery that meets the minimum on paper must not miss it by a rounding error.
_ROUNDING = 1e-9


class Account(NamedTuple):
    """An event's energy and money. Each field has the shape of the deliveries less their last axis."""

    credited_kwh: np.ndarray
    shortfall_kwh: np.ndarray
    energy: np.ndarray
    capacity: np.ndarray
    penalty: np.ndarray

    @property
    def total(self) -> np.ndarray:
        return self.energy + self.capacity - self.penalty


@dataclass(frozen=True)
class PaymentTerms:
    """The rates, which may be arrays with one for each delivery, and the rules of `[payments]`."""

    reward_per_kwh: Any
    penalty_per_kwh: Any
    rules: Payments = field(default_factory=Payments)

    @property
    def by_interval(self) -> bool:
        return self.rules.judged_by == "interval"

    @property
    def best_level(self) -> float | None:
        """The quantile of the window's mean that is the best bid; None where the terms allow no shortcut.

        One more kW earns the reward if it is delivered and costs the penalty if not; here the two balance.
        """
        rules = self.rules
        extras = rules.beyond_share or rules.minimum_share or rules.capacity_per_kw
        if self.by_interval or extras or rules.tolerance != (1, 1):
            return None
        return min(self.reward_per_kwh / (self.reward_per_kwh + self.penalty_per_kwh), _HIGHEST_LEVEL)

    def account(self, committed_kw: Any, delivered_kw: Any, hours: Any) -> Account:
        """Judge deliveries against a commitment.

        `delivered_kw` is [..., intervals]: the mean power of equal intervals that fill `hours`, positive in
        the direction asked for. `committed_kw` and `hours` broadcast against [...]. A commitment of NaN is
        none: everything is credited, with no penalty and no capacity payment.
        """
        rules, delivered = self.rules, np.asarray(delivered_kw, float)
        if not self.by_interval:
            delivered = delivered.mean(axis=-1, keepdims=True)
        committed = np.asarray(committed_kw, float)[..., None]
        promised = np.nan_to_num(committed)
        low, high = rules.tolerance[0] * promised, rules.tolerance[1] * promised
        useful = np.maximum(delivered, 0)
        beyond = np.where(np.isnan(committed), 0, np.maximum(useful - high, 0))
        credited = useful - (1 - rules.beyond_share) * beyond
        if rules.minimum_share:
            credited = credited * (useful >= rules.minimum_share * promised * (1 - _ROUNDING))
        capacity_kw = np.minimum(credited / rules.tolerance[0], promised).mean(axis=-1)
        if rules.wrong_way == "netted":
            credited = credited + np.minimum(delivered, 0)
        credited_kwh = hours * credited.mean(axis=-1)
        shortfall_kwh = hours * np.maximum(low - useful, 0).mean(axis=-1)
        return Account(
            credited_kwh,
            shortfall_kwh,
            self.reward_per_kwh * credited_kwh,
            rules.capacity_per_kw * capacity_kw,
            self.penalty_per_kwh * shortfall_kwh,
        )

    def revenue(self, committed_kw: Any, delivered_kw: Any, hours: Any) -> np.ndarray:
        """Energy and capacity payments less the penalty, for the arguments of `account`."""
        return self.account(committed_kw, delivered_kw, hours).total

    def best_bid_kw(self, delivered_kw: Any, hours: float = 1.0) -> float:
        """The commitment that earns most on average over equally likely deliveries, [draws, intervals].

        `hours` matters only with a capacity payment. Of equally good bids the smallest is taken.
        """
        draws = np.asarray(delivered_kw, float)
        if not self.by_interval:
            draws = draws.mean(axis=-1, keepdims=True)
        if self.best_level is not None:
            return max(float(np.quantile(draws, self.best_level)), 0.0)
        low, high = 0.0, max(float(np.quantile(draws, _HIGHEST_LEVEL)), 0.0) / self.rules.tolerance[0]
        # A minimum share puts steps in the revenue, so no slope can be followed: a grid closes in instead.
        for _ in range(_SEARCH_ROUNDS):
            bids = np.linspace(low, high, _SEARCH_POINTS)
            earned = np.array([self.revenue(bid, draws, hours).mean() for bid in bids])
            best = int(np.argmax(earned >= earned.max() - _ROUNDING * abs(earned.max())))
            low, high = bids[max(best - 1, 0)], bids[min(best + 1, _SEARCH_POINTS - 1)]
        return float(bids[best])
