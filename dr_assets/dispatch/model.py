"""The `problem` as a mixed-integer programme in Pyomo, solved by HiGHS.

Customers come in pools. A pool is chosen as one, with the sums of its members' costs, means, variances and
loadings, so pooling narrows the choice and makes no error in it. A pool may be a single customer.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.appsi.solvers import Highs
from pyomo.core.expr import LinearExpression

from dr_assets.dispatch.linear import Direction, Line
from dr_assets.dispatch.problem import Problem, Target

_OPTIONS = {
    "mip_abs_gap": 0.0,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_pscost_minreliable": 0,
}


@dataclass
class Approximation:
    """How one target enters the model: see `linear`."""

    root: list[Line]
    """The one line that stands for √V, or several of which the model picks the one that spans its V."""
    directions: list[Direction] = field(default_factory=list)
    margin_kw: float = 0.0
    """Asked for beyond the target, to make up for the directions that are missing."""
    least_cost: float = 0.0
    """What its calls are known to cost at least, which spares the solver most of its search."""


@dataclass(frozen=True)
class Solution:
    choice: np.ndarray
    """By customer and event. In the relaxation it holds fractions."""
    shortfalls_kw: np.ndarray
    """By target, as the model reckons them."""
    objective: float
    bound: float


@dataclass(frozen=True)
class Prices:
    """The relaxation's dual values, in money."""

    per_firm_kw: list[np.ndarray]
    """By target and direction."""
    per_newcomer: float


class Model:
    """`pools` numbers each customer's pool from 0. A pool's members must be alike in all their limits."""

    def __init__(self, problem: Problem, pools: np.ndarray, approximations: list[Approximation]) -> None:
        self._problem = problem
        self._pools = pools
        self._first_members = np.unique(pools, return_index=True)[1]
        # HiGHS's tolerances are absolute, so money is counted in mean calls.
        self._unit = float(problem.cost[problem.available].mean())
        self._open = problem.available[self._first_members]
        self._model = model = pyo.ConcreteModel()
        model.rules = pyo.ConstraintList()
        model.chosen = pyo.Var(range(self._open.sum()), domain=pyo.Binary)
        self._chosen = np.full(self._open.shape, None, object)
        self._chosen[self._open] = list(model.chosen.values())

        self._add_limits()
        model.targets = pyo.Block(range(len(problem.targets)))
        penalties = [
            self._add_target(model.targets[number], target, approximations[number])
            for number, target in enumerate(problem.targets)
        ]
        payments = self._sum(problem.cost[problem.available], *np.nonzero(problem.available))
        model.cost = pyo.Objective(expr=(payments + self._add_repeats() + sum(penalties)) / self._unit)

    def solve(self, gap: float, nodes: int) -> Solution | None:
        """A choice within this share of the bound, or the best in so many nodes; None if none is found.

        A limit on nodes, unlike one on time, gives the same plan on a slow machine as on a fast one.
        """
        found = self._run(Highs(), {"mip_rel_gap": gap, "mip_max_nodes": nodes})
        return found and Solution(found.choice > 0.5, found.shortfalls_kw, found.objective, found.bound)

    def relax(self) -> tuple[Solution, Prices]:
        """The optimum if parts of pools may be chosen. Each target needs a penalty and a single line."""
        model = self._model
        model.chosen.domain = pyo.UnitInterval
        solver = Highs()
        found = self._run(solver, {})
        assert found, "calling nobody is always allowed"
        duals = solver.get_duals()
        per_firm_kw = [
            np.array([duals[row] for row in each.firm.values()]) for each in model.targets.values()
        ]
        return found, Prices(
            per_firm_kw=[self._unit * prices.clip(0) for prices in per_firm_kw],
            per_newcomer=self._unit * max(duals[model.newcomers], 0),
        )

    def _run(self, solver: Highs, options: dict[str, Any]) -> Solution | None:
        solver.config.load_solution = False
        solver.highs_options = _OPTIONS | options
        result = solver.solve(self._model)
        if result.best_feasible_objective is None or not np.isfinite(result.best_feasible_objective):
            return None
        result.solution_loader.load_vars()
        by_pool = np.zeros(self._open.shape)
        by_pool[self._open] = [each.value for each in self._model.chosen.values()]
        return Solution(
            choice=by_pool[self._pools].clip(0, 1),
            shortfalls_kw=np.array([each.shortfall.value for each in self._model.targets.values()]),
            objective=self._unit * result.best_feasible_objective,
            bound=self._unit * result.best_objective_bound,
        )

    def _sum(self, values: np.ndarray, customer: np.ndarray, event: np.ndarray) -> Any:
        """Σ value x over some calls."""
        by_pool = np.zeros(self._open.shape)
        np.add.at(by_pool, (self._pools[customer], event), values)
        counts = self._open & (by_pool != 0)
        return LinearExpression(linear_coefs=by_pool[counts].tolist(), linear_vars=list(self._chosen[counts]))

    def _add_limits(self) -> None:
        for limit in self._problem.limits:
            events = list(limit.events)
            room = limit.room[self._first_members]
            for pool in np.flatnonzero(self._open[:, events].sum(axis=1) > room):
                calls = self._chosen[pool, events][self._open[pool, events]]
                self._model.rules.add(pyo.quicksum(calls) <= int(room[pool]))

    def _add_repeats(self) -> Any:
        """Count each pool's first call, its second and so on, and return what they cost.

        Later ones cost more, so the model fills them in order without being made to.
        """
        problem = self._problem
        model = self._model
        repeat_cost = np.bincount(self._pools, problem.repeat_cost)
        newcomers = np.bincount(self._pools, problem.is_new)
        model.nth_call = pyo.VarList(bounds=(0, 1))
        costs = []
        first_calls = []
        for pool in np.flatnonzero(self._open.any(axis=1) & ((repeat_cost > 0) | (newcomers > 0))):
            calls = self._chosen[pool, self._open[pool]]
            in_order = calls
            if len(calls) > 1:
                in_order = [model.nth_call.add() for _ in calls]
                model.rules.add(pyo.quicksum(calls) == pyo.quicksum(in_order))
            costs += [float(earlier * repeat_cost[pool]) * call for earlier, call in enumerate(in_order)]
            first_calls.append(float(newcomers[pool]) * in_order[0])
        model.newcomers_short = pyo.Var(domain=pyo.NonNegativeReals)
        model.newcomers = pyo.Constraint(
            expr=pyo.quicksum(first_calls) + model.newcomers_short >= problem.newcomers_to_call
        )
        return pyo.quicksum(costs) + problem.newcomer_penalty * model.newcomers_short

    def _add_target(self, block: Any, target: Target, approximation: Approximation) -> Any:
        """Require M - z d·(u, S) + shortfall ≥ kw in each direction d, and return the penalty."""
        calls = target.calls
        place = (target.customer, target.event)
        block.mean = pyo.Var()
        block.own_variance = pyo.Var()
        block.shared = pyo.Var(range(calls.loadings.shape[1]))
        block.sums = pyo.ConstraintList()
        block.sums.add(block.mean == self._sum(calls.mean_kw, *place))
        block.sums.add(block.own_variance == self._sum(calls.own_variance, *place))
        for factor, loadings in enumerate(calls.loadings.T):
            block.sums.add(block.shared[factor] == self._sum(loadings, *place))

        if approximation.least_cost:
            block.sums.add(
                self._sum(calls.cost / self._unit, *place) >= approximation.least_cost / self._unit
            )

        own_kw = _add_root(block, approximation.root)
        block.shortfall = pyo.Var(bounds=(0, 0 if target.penalty_per_kw is None else None))
        block.firm = pyo.ConstraintList()
        for direction in approximation.directions:
            shared_kw = sum(
                float(each) * block.shared[factor] for factor, each in enumerate(direction.shared)
            )
            firm_kw = block.mean - calls.safety_factor * (float(direction.own) * own_kw + shared_kw)
            block.firm.add(firm_kw + block.shortfall >= target.kw + approximation.margin_kw)
        return (target.penalty_per_kw or 0) * block.shortfall


def _add_root(block: Any, lines: list[Line]) -> Any:
    """u, by the line that spans the block's V."""
    if len(lines) == 1:
        return float(lines[0].intercept) + float(lines[0].slope) * block.own_variance
    block.in_span = pyo.Var(range(len(lines)), domain=pyo.Binary)
    block.variance_in_span = pyo.Var(range(len(lines)))
    block.spans = pyo.ConstraintList()
    block.spans.add(sum(block.in_span.values()) == 1)
    block.spans.add(sum(block.variance_in_span.values()) == block.own_variance)
    own_kw = 0
    for number, line in enumerate(lines):
        in_span = block.in_span[number]
        variance = block.variance_in_span[number]
        block.spans.add(variance >= float(line.least) * in_span)
        block.spans.add(variance <= float(line.most) * in_span)
        own_kw += float(line.intercept) * in_span + float(line.slope) * variance
    return own_kw
