"""What delivery earns under a contract. Settlement applies this to what happened, and the bid to what may."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from dr_assets.project.sections.contracts import Contract
from dr_assets.project.sections.households import Bids
from dr_assets.project.sections.payments import Payments
from dr_assets.settlement.curves import ROUNDING, along_curve

_PERIOD_MINUTES = {"hour": 60, "half_hour": 30}
_DEFAULT_PENALTY_MULTIPLE = 2


class Account(NamedTuple):
    """A window's energy and money. Each field has the shape of the deliveries less their last axis."""

    credited_kwh: np.ndarray
    shortfall_kwh: np.ndarray
    spare_kwh: np.ndarray
    """Where a day is netted, the excess that is left to make up for its other windows."""
    performance: np.ndarray
    """The mean of the capacity curve's F; NaN without a commitment."""
    energy: np.ndarray
    capacity: np.ndarray
    penalty: np.ndarray

    @property
    def total(self) -> np.ndarray:
        return self.energy + self.capacity - self.penalty


class Periods(NamedTuple):
    """A window's delivery in the periods that a contract judges."""

    delivered_kw: np.ndarray
    """[..., periods]"""
    hours: float
    """The length of them all."""
    shares: np.ndarray | None = None
    """Each one's share of those hours; by default they are equal."""


def states_a_reward(bids: Bids) -> bool:
    return "reward_per_kwh" in bids.model_fields_set


def default_penalty(bids: Bids, reward_per_kwh: Any) -> Any:
    """The penalty per kWh of the default contract: that of `[bids]`, or else twice the reward."""
    if bids.penalty_per_kwh is None:
        return _DEFAULT_PENALTY_MULTIPLE * reward_per_kwh
    return bids.penalty_per_kwh


def capacity_factor(contract: Contract, performance: Any) -> np.ndarray:
    """The share of the capacity payment that a mean F earns."""
    return np.where(performance >= contract.full_from - ROUNDING, np.maximum(performance, 1), performance)


@dataclass(frozen=True)
class _Judged:
    """Deliveries against a commitment, in energy and power. The last axis of the kW is that of periods."""

    contract: Contract
    committed_kw: np.ndarray
    """NaN where there is no commitment."""
    delivered_kw: np.ndarray
    hours: Any
    shares: np.ndarray

    @cached_property
    def promised_kw(self) -> np.ndarray:
        return np.nan_to_num(self.committed_kw)

    @cached_property
    def credited_kw(self) -> np.ndarray:
        contract = self.contract
        delivered = self.delivered_kw
        credited = along_curve(
            contract.curve, delivered, self.promised_kw, contract.slope_below, contract.slope_above
        )
        if contract.minimum_kw and not (self.promised_kw > 0).all():
            # Where the market has a smallest bid, a bid of nothing is no place in it.
            credited = credited * (self.promised_kw > 0)
        if (uncommitted := np.isnan(self.committed_kw)).any():
            everything = np.maximum(delivered, 0) + contract.slope_below * np.minimum(delivered, 0)
            credited = np.where(uncommitted, everything, credited)
        return credited

    @cached_property
    def credited_kwh(self) -> np.ndarray:
        return np.asarray(self.hours * (self.credited_kw @ self.shares))

    @cached_property
    def gap_kwh(self) -> np.ndarray:
        """Negative where a day is netted and there is an excess."""
        contract = self.contract
        counted = (
            self.credited_kw if contract.shortfall_of == "credited" else np.maximum(self.delivered_kw, 0)
        )
        gap = contract.shortfall_below * self.promised_kw - counted
        if (uncommitted := np.isnan(self.committed_kw)).any():
            gap = np.where(uncommitted, 0, gap)
        return np.asarray(self.hours * ((gap if contract.net_over_day else np.maximum(gap, 0)) @ self.shares))

    @cached_property
    def shortfall_kwh(self) -> np.ndarray:
        return np.asarray(np.maximum(self.gap_kwh, 0))

    @cached_property
    def performance(self) -> np.ndarray:
        promised = self.promised_kw
        capacity_kw = along_curve(self.contract.capacity_curve, self.delivered_kw, promised) @ self.shares
        return np.asarray(capacity_kw / np.where(promised > 0, promised, np.nan)[..., 0])

    @property
    def paid_kw(self) -> np.ndarray:
        """The capacity that is paid for."""
        factor = np.nan_to_num(capacity_factor(self.contract, self.performance))
        return np.asarray(self.promised_kw[..., 0] * factor)


@dataclass(frozen=True)
class PaymentTerms:
    """A contract with its prices. A price may be an array with one value for each delivery."""

    reward_per_kwh: Any
    penalty_per_kwh: Any
    rules: Payments | Contract = field(default_factory=Payments)
    """`[payments]` stands for its default contract, by which customers are paid."""
    price_per_kw: float | None = None
    """Paid for each committed kW; by default the contract's price."""

    @classmethod
    def of_market(
        cls, bids: Bids, rules: Payments, reward_per_kwh: float, price_per_kw: float | None = None
    ) -> Self:
        """The market's terms at a price of energy. A contract that is named brings its own penalty."""
        if rules.contract is None:
            penalty = default_penalty(bids, reward_per_kwh)
        else:
            penalty = rules.contract.penalty_multiple * reward_per_kwh
        return cls(reward_per_kwh, penalty, rules.market_contract, price_per_kw)

    @cached_property
    def contract(self) -> Contract:
        return self.rules if isinstance(self.rules, Contract) else self.rules.default_contract

    @property
    def capacity_price(self) -> float:
        return self.contract.price_per_kw if self.price_per_kw is None else self.price_per_kw

    @property
    def by_interval(self) -> bool:
        """Whether the window's mean is not enough to know the pay."""
        return self.contract.judged_by != "window"

    def periods(self, delivered_kw: np.ndarray, starts: pd.DatetimeIndex, hours: np.ndarray) -> Periods:
        """Average the power of intervals, [..., intervals], over the contract's periods.

        `starts` and `hours` give each interval's start and length.
        """
        if self.contract.judged_by in _PERIOD_MINUTES:
            length = pd.Timedelta(minutes=_PERIOD_MINUTES[self.contract.judged_by])
            period = np.asarray((starts - starts[0]) // length)
        else:
            period = np.arange(len(starts)) * self.by_interval
        hours_in = hours[:, None] * (period[:, None] == np.unique(period))
        lengths = hours_in.sum(axis=0)
        return Periods(delivered_kw @ (hours_in / lengths), float(hours.sum()), lengths / hours.sum())

    def account(
        self, committed_kw: Any, delivered_kw: Any, hours: Any, shares: np.ndarray | None = None
    ) -> Account:
        """Judge deliveries against a commitment.

        `delivered_kw` is [..., periods]: the mean power of periods that fill `hours`, positive in the
        direction asked for. `shares` are their parts of those hours, by default equal. `committed_kw` and
        `hours` broadcast against [...]. With q committed and r = delivered / q in each period,

            pay = reward x q x hours x mean K(r) + price per kW x q x mean F(r) - penalty x shortfall

        A commitment of NaN is none: all delivery is credited, with no penalty and no capacity payment.
        """
        judged = self._judged(committed_kw, delivered_kw, hours, shares)
        return Account(
            credited_kwh=judged.credited_kwh,
            shortfall_kwh=judged.shortfall_kwh,
            spare_kwh=judged.shortfall_kwh - judged.gap_kwh,
            performance=judged.performance,
            energy=self.reward_per_kwh * judged.credited_kwh,
            capacity=self.capacity_price * judged.paid_kw,
            penalty=self.penalty_per_kwh * judged.shortfall_kwh,
        )

    def revenue(
        self, committed_kw: Any, delivered_kw: Any, hours: Any, shares: np.ndarray | None = None
    ) -> np.ndarray:
        """Energy and capacity payments less the penalty, for the arguments of `account`."""
        judged = self._judged(committed_kw, delivered_kw, hours, shares)
        # The search for a bid asks this thousands of times, so what has no price is not worked out.
        capacity = self.capacity_price * judged.paid_kw if np.any(self.capacity_price) else 0
        penalty = self.penalty_per_kwh * judged.shortfall_kwh if np.any(self.penalty_per_kwh) else 0
        return np.asarray(self.reward_per_kwh * judged.credited_kwh + capacity - penalty)

    def _judged(self, committed_kw: Any, delivered_kw: Any, hours: Any, shares: np.ndarray | None) -> _Judged:
        delivered = np.asarray(delivered_kw, float)
        if shares is None:
            shares = np.full(delivered.shape[-1], 1 / delivered.shape[-1])
        if not self.by_interval:
            delivered = (delivered @ shares)[..., None]
            shares = np.ones(1)
        return _Judged(self.contract, np.asarray(committed_kw, float)[..., None], delivered, hours, shares)
