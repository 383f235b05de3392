"""The cheapest set of customers whose reduction meets a target with a given confidence.

This is a knapsack with a chance constraint. With x_i = 1 if customer i is called, and 0 if not,

    minimise    Σ_i cost_i x_i
    subject to  firm(x) = Σ_i mean_i x_i - z √variance(x) ≥ target,
    where       variance(x) = Σ_i own_variance_i x_i + Σ_f (Σ_i loading_if x_i)².

The f are independent common factors, and z is the safety factor of the confidence asked for.

Among up to `MOST_FOR_EXACT_SEARCH` customers every set is tried, so the answer is the optimum. Among more,
customers are ranked by marginal firm capacity per unit of cost and taken until the target is met. A local
search then improves that list, by trying every set of a few customers near its end at a time.

A set is an array of booleans with one entry for each customer.
"""

from dataclasses import dataclass

import numpy as np

MOST_FOR_EXACT_SEARCH = 20
"""Twenty customers have a million sets, which take a fraction of a second. Each further one doubles that."""
_MARGINAL_CUSTOMERS = 60
"""The local search looks at this many around the end of the ranked list; those far from it seldom change."""
_CUSTOMERS_PER_SEARCH = 12
_SEARCHES = 40
"""Forty searches of 4,096 sets cost less than one exact search, and free most pairs together at some time."""
_RANKING_ROUNDS = 5
_PRUNING_ROUNDS = 10
"""Marginal firm capacity depends on the set that it is measured at, so both are repeated from the new set."""
_TINY = 1e-12
_TINY_VARIANCE = 1e-18
"""These two keep a customer without cost or without uncertainty from dividing by zero."""


@dataclass(frozen=True)
class Customers:
    """Those who could be called. Each array has one row for each."""

    mean_kw: np.ndarray
    cost: np.ndarray
    """The expected cost of calling each for the window, in money."""
    own_variance: np.ndarray
    """In kW², independent of all other customers."""
    loadings: np.ndarray
    """In kW, by customer and independent common factor."""
    safety_factor: float
    """z: how many of its scales a set's firm capacity lies below its mean."""

    def __len__(self) -> int:
        return len(self.mean_kw)

    def variance(self, chosen: np.ndarray) -> float:
        """Of a set's total reduction, in kW²."""
        return float(self.own_variance @ chosen + ((chosen @ self.loadings) ** 2).sum())

    def firm(self, chosen: np.ndarray) -> float:
        """A set's firm capacity in kW."""
        return float(self.mean_kw @ chosen - self.safety_factor * np.sqrt(self.variance(chosen)))

    def cumulative_firm(self, ranking: np.ndarray) -> np.ndarray:
        """The firm capacity in kW of the first one, the first two, and so on, of the customers ranked."""
        own_variance = self.own_variance[ranking].cumsum()
        common_variance = (self.loadings[ranking].cumsum(axis=0) ** 2).sum(axis=1)
        mean_kw = self.mean_kw[ranking].cumsum()
        return np.asarray(mean_kw - self.safety_factor * np.sqrt(own_variance + common_variance))

    def marginal_firm(self, chosen: np.ndarray) -> np.ndarray:
        """∂firm/∂x_i at this set: the kW that each customer adds to its firm capacity."""
        marginal_variance = self.own_variance + 2 * self.loadings @ (chosen @ self.loadings)
        scale_kw = np.sqrt(self.variance(chosen))
        return np.asarray(self.mean_kw - self.safety_factor * marginal_variance / (2 * scale_kw + _TINY))


def strongest(customers: Customers) -> np.ndarray:
    """The set with the most firm capacity that is found. An erratic customer can lower it, so it is not all.

    The candidates are everyone, what is left as those who lower the firm capacity are dropped, the best
    number of those with the most mean for their variance, and nobody.
    """
    candidates = [np.ones(len(customers), bool)]
    for _ in range(_PRUNING_ROUNDS):
        candidates.append(customers.marginal_firm(candidates[-1]) > 0)
    variance = customers.own_variance + (customers.loadings**2).sum(axis=1)
    steadiest_first = np.argsort(-customers.mean_kw / (variance + _TINY_VARIANCE))
    best_count = int(customers.cumulative_firm(steadiest_first).argmax()) + 1
    candidates.append(_first(steadiest_first, best_count))
    candidates.append(np.zeros(len(customers), bool))
    return max(candidates, key=customers.firm)


def cheapest(customers: Customers, target_kw: float) -> np.ndarray | None:
    """The set to call for a firm capacity of `target_kw`; None if no set is found that meets it."""
    greedy = _greedy(customers, target_kw)
    if len(customers) <= MOST_FOR_EXACT_SEARCH:
        return _exact_search(customers, target_kw, greedy.chosen, free=greedy.ranking)
    return _local_search(customers, target_kw, greedy)


def first_guess(customers: Customers, target_kw: float) -> np.ndarray:
    """A set that is quickly found and nearly the cheapest; the strongest, if none meets the target."""
    return _greedy(customers, target_kw).chosen


@dataclass(frozen=True)
class _GreedyList:
    chosen: np.ndarray
    """The cheapest set found that meets the target, or else the strongest."""
    meets_target: bool
    ranking: np.ndarray
    """The customers' indices, with the most marginal firm capacity per unit of cost first."""


def _greedy(customers: Customers, target_kw: float) -> _GreedyList:
    """Take customers in the order of their value for money until the target is met."""
    strongest_set = strongest(customers)
    feasible = [strongest_set] if customers.firm(strongest_set) >= target_kw else []
    current = strongest_set
    for _ in range(_RANKING_ROUNDS):
        value_for_money = customers.marginal_firm(current) / (customers.cost + _TINY)
        ranking = np.argsort(-value_for_money, kind="stable")
        meets_target = customers.cumulative_firm(ranking) >= target_kw
        if not meets_target.any():
            break
        current = _first(ranking, int(meets_target.argmax()) + 1)
        feasible.append(current)
    chosen = min(feasible, key=lambda candidate: customers.cost @ candidate, default=strongest_set)
    return _GreedyList(chosen=chosen, meets_target=bool(feasible), ranking=ranking)


def _local_search(customers: Customers, target_kw: float, greedy: _GreedyList) -> np.ndarray | None:
    """Improve the greedy list by exact searches among a few of the customers near its end."""
    last_possible = max(len(customers) - _MARGINAL_CUSTOMERS, 0)
    first = int(np.clip(greedy.chosen.sum() - _MARGINAL_CUSTOMERS // 2, 0, last_possible))
    marginal = greedy.ranking[first : first + _MARGINAL_CUSTOMERS]
    random = np.random.default_rng(0)
    chosen = greedy.chosen
    meets_target = greedy.meets_target
    for _ in range(_SEARCHES):
        free = random.choice(marginal, _CUSTOMERS_PER_SEARCH, replace=False)
        improved = _exact_search(customers, target_kw, chosen, free)
        if improved is not None:
            chosen = improved
            meets_target = True
    return chosen if meets_target else None


def _first(ranking: np.ndarray, count: int) -> np.ndarray:
    """The set of the first `count` customers of a ranking."""
    return np.isin(np.arange(len(ranking)), ranking[:count])


def _exact_search(
    customers: Customers, target_kw: float, start: np.ndarray, free: np.ndarray
) -> np.ndarray | None:
    """The cheapest set that meets the target and differs from `start` only at the indices `free`, or None."""
    chosen = start.copy()
    chosen[free] = False

    def sum_for_every_set(values: np.ndarray) -> np.ndarray:
        """Entry k is the sum over the set that has `free[j]` wherever bit j of k is 1."""
        sums = np.array([values @ chosen])
        for value in values[free]:
            sums = np.concatenate([sums, sums + value])
        return sums

    variance = sum_for_every_set(customers.own_variance)
    for loadings in customers.loadings.T:
        variance += sum_for_every_set(loadings) ** 2
    firm_kw = sum_for_every_set(customers.mean_kw) - customers.safety_factor * np.sqrt(variance)
    meets_target = firm_kw >= target_kw
    if not meets_target.any():
        return None
    best = int(np.where(meets_target, sum_for_every_set(customers.cost), np.inf).argmin())
    chosen[free] = (best >> np.arange(len(free))) & 1
    return chosen
