"""The choice of whom to call, as arrays. With x_ie = 1 if customer i is chosen for event e, and 0 if not,

    minimise    Σ_ie cost_ie x_ie + Σ_i repeat_cost_i n_i (n_i - 1) / 2,    where n_i = Σ_e x_ie
    subject to  firm_t(x) ≥ kw_t              for each target t
                Σ_{e in l} x_ie ≤ room_il     for each customer i and limit l
                Σ_{i new} min(n_i, 1) ≥ the number of new customers that are to get a call.

Firm capacity is as in `bids.allocation`: the mean, less z standard deviations. The second term of the cost
spreads the calls, since each further call to one customer counts for more than the one before.

A choice is an array of booleans by customer and event.
"""

from dataclasses import dataclass, replace

import numpy as np

from dr_assets.bids.allocation import Customers

_TOLERANCE = 1e-5
"""Of a target. HiGHS meets a constraint, and makes a number whole, only to about a millionth."""
_NEWCOMER_PENALTY = 10
"""In dearest calls. New customers then go uncalled only where a call would cost a target."""


@dataclass(frozen=True)
class Target:
    """Power that some of the possible calls must deliver together."""

    kw: float
    customer: np.ndarray
    event: np.ndarray
    """With `customer`, the place in a choice of each call that counts toward it."""
    calls: Customers
    """What each of those calls would deliver and cost."""
    penalty_per_kw: float | None = None
    """What a shortfall counts for. Without a penalty, none is allowed."""

    def chosen(self, choice: np.ndarray) -> np.ndarray:
        return np.asarray(choice[self.customer, self.event])

    def among(self, rows: np.ndarray) -> "Target":
        """With only some of its calls."""
        calls = self.calls
        calls = replace(
            calls,
            mean_kw=calls.mean_kw[rows],
            cost=calls.cost[rows],
            own_variance=calls.own_variance[rows],
            loadings=calls.loadings[rows],
        )
        return replace(self, customer=self.customer[rows], event=self.event[rows], calls=calls)

    def firm_kw(self, choice: np.ndarray) -> float:
        return self.calls.firm(self.chosen(choice))

    def shortfall_kw(self, choice: np.ndarray) -> float:
        short_kw = self.kw - self.firm_kw(choice)
        return short_kw if short_kw > self.tolerance_kw else 0.0

    @property
    def tolerance_kw(self) -> float:
        return _TOLERANCE * max(self.kw, 1)

    @property
    def cost_per_kw(self) -> float:
        """Of the expected delivery, with everyone called."""
        return float(self.calls.cost.sum() / self.calls.mean_kw.sum())


@dataclass(frozen=True)
class Limit:
    """Events that lie so close together that a customer may be chosen for only some of them."""

    events: tuple[int, ...]
    room: np.ndarray
    """For how many, by customer."""


@dataclass(frozen=True)
class Problem:
    cost: np.ndarray
    """By customer and event, in money. It is above zero wherever the customer is available."""
    available: np.ndarray
    """By customer and event."""
    targets: tuple[Target, ...]
    limits: tuple[Limit, ...]
    repeat_cost: np.ndarray
    """By customer, what each call adds to the cost of every later one."""
    is_new: np.ndarray
    """By customer."""
    newcomers_to_call: int = 0

    @property
    def newcomer_penalty(self) -> float:
        """For each new customer too few."""
        return _NEWCOMER_PENALTY * float(self.cost[self.available].max(initial=0))

    def objective(self, choice: np.ndarray) -> float:
        calls = choice.sum(axis=1)
        newcomers_short = max(self.newcomers_to_call - int(np.count_nonzero(calls[self.is_new])), 0)
        penalties = [(each.penalty_per_kw or 0) * each.shortfall_kw(choice) for each in self.targets]
        return float(
            self.cost[choice].sum()
            + self.repeat_cost @ (calls * (calls - 1) / 2)
            + self.newcomer_penalty * newcomers_short
            + sum(penalties)
        )
