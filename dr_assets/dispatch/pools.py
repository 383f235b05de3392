"""Pools of alike customers, and a bound on what pooling them can have lost.

Put a price on each target's firm kW, and on calling a new customer. Every customer then has a best set of
events of its own, within its limits: that whose calls cost least, net of their worth at those prices.
Customers are alike if they have the same limits and the same best set at all the prices tried.

The same sums bound the problem in which nobody is pooled (Lagrangian relaxation). For any prices,

    objective ≥ Σ_t price_t kw_t + newcomer's price * newcomers to call + Σ_i least net cost of customer i.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dr_assets.dispatch.linear import Direction, Line
from dr_assets.dispatch.model import Prices
from dr_assets.dispatch.problem import Problem


class BestSets(NamedTuple):
    """By customer."""

    net_cost: np.ndarray
    label: np.ndarray
    """The same number for the same set of events."""


class Valuation(NamedTuple):
    bound: float
    labels: np.ndarray
    """Of each customer's best set."""


def by_limits(problem: Problem) -> np.ndarray:
    """The coarsest pools that the model can take."""
    return split(problem.is_new, *problem.available.T, *(limit.room for limit in problem.limits))


def split(*labels: np.ndarray) -> np.ndarray:
    """Number the pools of those customers who agree in all these labels."""
    pools = np.zeros(len(labels[0]), np.int64)
    for each in labels:
        codes, distinct = pd.factorize(each)
        pools = pd.factorize(pools * len(distinct) + codes)[0]
    return pools


def value(
    problem: Problem, prices: Prices, directions: list[list[Direction]], roots: list[Line]
) -> Valuation:
    """The bound holds for the true problem if each target's line in `roots` is its chord."""
    net_cost = problem.cost.copy()
    bound = prices.per_newcomer * problem.newcomers_to_call
    for number, target in enumerate(problem.targets):
        calls = target.calls
        per_kw = prices.per_firm_kw[number]
        priced = directions[number][: len(per_kw)]
        own = calls.safety_factor * per_kw @ [each.own for each in priced]
        shared = calls.safety_factor * per_kw @ np.array([each.shared for each in priced])
        risk = own * roots[number].slope * calls.own_variance + calls.loadings @ shared
        net_cost[target.customer, target.event] -= per_kw.sum() * calls.mean_kw - risk
        bound += per_kw.sum() * target.kw + own * roots[number].intercept
    best = best_sets(problem, net_cost, prices.per_newcomer * problem.is_new)
    return Valuation(float(bound + best.net_cost.sum()), best.label)


class _State(NamedTuple):
    """All that a set of the events so far means for the later ones."""

    calls: int
    used: tuple[int, ...]
    """How many of them each limit covers; 0 for a limit that covers no later event."""


def best_sets(problem: Problem, net_cost: np.ndarray, first_call_worth: np.ndarray) -> BestSets:
    """By dynamic programming over the events, for all the customers at once."""
    customers, events = net_cost.shape
    limits = problem.limits
    # A set's label is the sum of its events' random numbers, which two sets all but never share.
    marks = np.random.default_rng(0).integers(2**62 // events, size=events)
    sets = {_State(0, (0,) * len(limits)): BestSets(np.zeros(customers), np.zeros(customers, np.int64))}
    for event in range(events):
        covered = [event in limit.events for limit in limits]
        still_open = [event < max(limit.events) for limit in limits]
        extended: dict[_State, BestSets] = {}
        for state, best in sets.items():
            allowed = problem.available[:, event].copy()
            for number in np.flatnonzero(covered):
                allowed &= limits[number].room > state.used[number]
            options = [(state, best)]
            if allowed.any():
                added = net_cost[:, event] + state.calls * problem.repeat_cost
                added -= first_call_worth * (state.calls == 0)
                with_call = BestSets(
                    np.where(allowed, best.net_cost + added, np.inf), best.label + marks[event]
                )
                options.append((_State(state.calls + 1, tuple(np.add(state.used, covered))), with_call))
            for (calls, used), option in options:
                reached = _State(calls, tuple(np.multiply(used, still_open).tolist()))
                extended[reached] = _cheaper(extended.get(reached, option), option)
        sets = extended
    best, *others = sets.values()
    for other in others:
        best = _cheaper(best, other)
    return best


def _cheaper(one: BestSets, other: BestSets) -> BestSets:
    keep = one.net_cost <= other.net_cost
    return BestSets(np.where(keep, one.net_cost, other.net_cost), np.where(keep, one.label, other.label))


def for_rounding(pools: np.ndarray, relaxed: np.ndarray) -> np.ndarray:
    """Cut each pool that the relaxation chose in part into pools of 1, 1, 2, 2, 4, 4 and so on."""
    in_part = (np.abs(relaxed - relaxed.round()) > 1e-6).any(axis=1)
    rank = pd.Series(pools).groupby(pools).cumcount().to_numpy()
    return split(pools, np.where(in_part, np.floor(2 * np.log2(rank + 1)), -1))
