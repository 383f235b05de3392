"""The cheapest set of customers whose reduction meets a target with a given confidence.

A set qualifies when its mean, less `margin` times its spread, reaches the target. The spread is a square
root, so HiGHS solves a sequence of mixed-integer programmes that bound it from below, each made exact at
the set that the last one chose. The first set that truly qualifies is therefore the cheapest.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

CORE = 60
"""In a larger portfolio, customers far from the margin are decided by their value for money."""
_EXACT = 20
"""Up to this many customers the search runs to the proven optimum; beyond, it stops after a few rounds."""
_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Customers:
    mean: np.ndarray
    cost: np.ndarray
    own_variance: np.ndarray
    loadings: np.ndarray
    """By customer and independent common factor."""
    margin: float

    def variance(self, chosen: np.ndarray) -> float:
        return float(self.own_variance @ chosen + ((chosen @ self.loadings) ** 2).sum())

    def firm(self, chosen: np.ndarray) -> float:
        return float(self.mean @ chosen - self.margin * np.sqrt(self.variance(chosen)))

    def firm_along(self, order: np.ndarray) -> np.ndarray:
        """The firm capacity of each leading run of this order."""
        variance = self.own_variance[order].cumsum() + (self.loadings[order].cumsum(axis=0) ** 2).sum(axis=1)
        return np.asarray(self.mean[order].cumsum() - self.margin * np.sqrt(variance))

    def gain(self, around: np.ndarray) -> np.ndarray:
        """What each customer adds to the firm capacity of a set like this one."""
        added = self.own_variance + 2 * self.loadings @ (around @ self.loadings)
        return np.asarray(self.mean - self.margin * added / (2 * np.sqrt(self.variance(around)) + 1e-12))


def strongest(customers: Customers) -> np.ndarray:
    """The set with the most firm capacity that repeated improvement finds.

    An erratic customer can lower it.
    """
    sets = [np.ones(len(customers.mean), bool)]
    for _ in range(10):
        sets.append(customers.gain(sets[-1]) > 0)
    steadiest = np.argsort(
        -customers.mean / (customers.own_variance + (customers.loadings**2).sum(axis=1) + 1e-18)
    )
    sets.append(_leading(steadiest, int(customers.firm_along(steadiest).argmax()) + 1))
    return max([*sets, np.zeros(len(customers.mean), bool)], key=customers.firm)


def cheapest(customers: Customers, target: float) -> np.ndarray | None:
    """Which customers to call; None if no set meets the target."""
    best = around = strongest(customers)
    found = [best] if customers.firm(best) >= target else []
    for _ in range(5):
        order = np.argsort(-customers.gain(around) / (customers.cost + 1e-12), kind="stable")
        enough = np.flatnonzero(customers.firm_along(order) >= target)
        if not len(enough):
            break
        around = _leading(order, enough[0] + 1)
        found.append(around)
    start = min(found, key=lambda chosen: customers.cost @ chosen, default=best)
    first = int(np.clip(start.sum() - CORE // 2, 0, max(len(order) - CORE, 0)))
    if (exact := _solve(customers, target, start, order[first : first + CORE])) is not None:
        found.append(exact)
    return min(found, key=lambda chosen: customers.cost @ chosen, default=None)


def _leading(order: np.ndarray, count: int) -> np.ndarray:
    return np.isin(np.arange(len(order)), order[:count])


def _solve(customers: Customers, target: float, start: np.ndarray, core: np.ndarray) -> np.ndarray | None:
    """Choose anew among the core; the others stay as in `start`."""
    from pyomo.contrib.appsi.solvers import Highs

    fixed = start & ~np.isin(np.arange(len(start)), core)
    widest = customers.own_variance.sum() + (np.abs(customers.loadings).sum(axis=0) ** 2).sum()
    tried, exact = [start], len(core) <= _EXACT
    for _ in range(100 if exact else 4):
        knots = sorted({0.0, widest + 1e-9, *(customers.variance(chosen) for chosen in tried)})
        model = _relaxation(customers, target, fixed, core, np.array(knots), tried)
        solver = Highs()
        solver.config.load_solution = False
        # A limit on nodes, unlike one on time, gives the same answer on every machine.
        solver.highs_options = {"mip_rel_gap": 0} if exact else {"mip_rel_gap": 1e-3, "mip_max_nodes": 500}
        result = solver.solve(model)
        if result.best_feasible_objective is None:
            return None
        result.solution_loader.load_vars()
        chosen = fixed.copy()
        chosen[core] = [(model.call[i].value or 0) > 0.5 for i in range(len(core))]
        if customers.firm(chosen) >= target - _TOLERANCE * target:
            return chosen
        if any((chosen == earlier).all() for earlier in tried[1:]):
            return None
        tried.append(chosen)
    return None


def _relaxation(
    customers: Customers,
    target: float,
    fixed: np.ndarray,
    core: np.ndarray,
    knots: np.ndarray,
    tried: list[np.ndarray],
) -> Any:
    """In units of the target. Chords lie below the square root, and tangents below the factors' squares."""
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.call = pyo.Var(range(len(core)), domain=pyo.Binary)

    def total(values: np.ndarray) -> Any:
        return float(values @ fixed) + sum(float(values[c]) * model.call[i] for i, c in enumerate(core))

    loadings, pieces = customers.loadings / target, range(len(knots) - 1)
    knots = knots / target**2
    model.rules = pyo.ConstraintList()
    model.square = pyo.Var(range(loadings.shape[1]), domain=pyo.NonNegativeReals)
    for factor, column in enumerate(loadings.T):
        for at in (float(column @ chosen) for chosen in tried):
            model.rules.add(model.square[factor] >= 2 * at * total(column) - at**2)
    model.piece = pyo.Var(pieces, domain=pyo.Binary)
    model.along = pyo.Var(pieces, bounds=(0, 1))
    model.rules.add(sum(model.piece.values()) == 1)
    for k in pieces:
        model.rules.add(model.along[k] <= model.piece[k])

    def chord(heights: np.ndarray) -> Any:
        return sum(
            float(heights[k]) * model.piece[k] + float(heights[k + 1] - heights[k]) * model.along[k]
            for k in pieces
        )

    model.rules.add(chord(knots) >= total(customers.own_variance / target**2) + sum(model.square.values()))
    model.rules.add(total(customers.mean / target) - customers.margin * chord(np.sqrt(knots)) >= 1)
    model.cost = pyo.Objective(expr=total(customers.cost / (customers.cost.mean() + 1e-18)))
    return model
