"""Solving the `problem`, and saying how far from the optimum the answer can be.

1. The relaxation, in which part of a pool may be chosen, is solved again and again. Each round moves the
   `linear` approximations to its answer, and splits the `pools` whose members disagree at its prices.
2. The model is then solved in whole pools, with tangents. Where that choice misses a target by the true firm
   capacity, the approximations are made exact at it, and the model is solved again.
3. With few possible calls, the same is done with chords, which leads to the optimum and proves it.
4. If no choice meets all the targets, one is given a penalty in place of its requirement, and the search
   begins again. So a target that is out of reach takes no customer that another needs.
"""

from dataclasses import dataclass, replace

import numpy as np

from dr_assets.bids import allocation
from dr_assets.dispatch import linear, pools
from dr_assets.dispatch.model import Approximation, Model, Solution
from dr_assets.dispatch.problem import Problem, Target

_MOST_CALLS_FOR_OPTIMUM = 60
_MOST_CALLS_UNPOOLED = 300
"""Possible calls, that is customers times events. Beyond these the search grows slow and gains little."""
_GAP = 0.005
"""Where the search stops. No forecast of a cost is nearly so exact."""
_NODES = 100
_NODES_FOR_OPTIMUM = 2000
"""Either takes a few seconds. Later nodes mostly raise the bound, and seldom improve the choice."""
_RELAXATION_GAP = 0.001
_MOST_RELAXATIONS = 15
_MOST_SOLUTIONS = 40
"""These two are guards. A handful of rounds is usual."""
_CHORD_ENDS = (0.7, 1.4, 2.5)
"""Multiples of the relaxation's V. The optimum's is seldom far from it, so the chords are shortest there."""
_FIRST_MARGIN = 0.0002
"""Of a target. It saves solving a large model again for the last hundredth of a per cent."""
_REQUIRED_PENALTY = 1000
_GIVEN_UP_PENALTY = 20
"""These two are multiples of a target's mean cost of a kW. The first stands for a requirement in the
relaxation. The second is low enough that a shortfall does not drown the cost in the gap."""


@dataclass(frozen=True)
class Choice:
    chosen: np.ndarray
    """By customer and event."""
    gap: float
    """The share of its objective that the best choice could save at most, with nobody pooled."""


@dataclass(frozen=True)
class _Relaxation:
    solution: Solution
    pools: np.ndarray
    directions: list[list[linear.Direction]]
    """By target."""
    bound: float


def choose(problem: Problem) -> Choice:
    """The cheapest choice that is found. It always keeps the limits, but may leave targets short.

    An event without a list would call everyone, so each gets a call if it can.
    """
    targets = [each for each in problem.targets if each.kw > 0 and len(each.calls)]
    choice = _search(problem, targets, [])
    is_open = problem.available.any(axis=0)
    if (is_open & ~choice.chosen.any(axis=0)).any():
        return _search(
            problem, targets, [_one_call(problem, event) for event in np.flatnonzero(is_open).tolist()]
        )
    return choice


def _search(problem: Problem, required: list[Target], penalised: list[Target]) -> Choice:
    if not required and not penalised:
        return Choice(np.zeros_like(problem.available), gap=0.0)
    targets = list(required)
    given_up = list(penalised)
    while True:
        eased = replace(problem, targets=(*targets, *given_up))
        relaxation = _relax(eased)
        bound = relaxation.bound
        found = [_by_tangents(eased, relaxation)]
        if problem.available.sum() <= _MOST_CALLS_FOR_OPTIMUM and (closer := _by_chords(eased, relaxation)):
            found.append(None if _errors_kw(eased, closer).any() else closer.choice)
            bound = max(bound, closer.bound)
        if choices := [each for each in found if each is not None]:
            chosen = min(choices, key=eased.objective)
            objective = eased.objective(chosen)
            return Choice(chosen, gap=max(1 - bound / objective, 0.0) if objective else 0.0)
        if not targets:
            raise RuntimeError("HiGHS found no choice, although calling nobody is allowed")
        for number in sorted(_to_give_up(targets, relaxation), reverse=True):
            given_up += _with_penalties(targets.pop(number))


def _one_call(problem: Problem, event: int) -> Target:
    """A target of 1 to which every call to the event adds 1."""
    customer = np.flatnonzero(problem.available[:, event])
    ones = np.ones(len(customer))
    calls = allocation.Customers(ones, problem.cost[customer, event], 0 * ones, 0 * ones[:, None], 0.0)
    penalty = _REQUIRED_PENALTY * problem.cost[problem.available].max()
    return Target(1.0, customer, np.full(len(customer), event), calls, penalty)


def most_firm_kw(target: Target) -> float:
    """What the target could have if there were no other."""
    return target.calls.firm(allocation.strongest(target.calls)) if len(target.calls) else 0.0


def _to_give_up(targets: list[Target], relaxation: _Relaxation) -> list[int]:
    """Those that are out of reach even alone; else the one that is furthest short; else the last."""
    if alone := [number for number, target in enumerate(targets) if most_firm_kw(target) < target.kw]:
        return alone
    short_kw = relaxation.solution.shortfalls_kw
    return [max(range(len(targets)), key=lambda number: (short_kw[number] / targets[number].kw, number))]


def _with_penalties(target: Target) -> list[Target]:
    """On the shortfall in firm capacity and on that in the mean, which counts even where nothing is firm."""
    penalty_per_kw = _GIVEN_UP_PENALTY * target.cost_per_kw
    on_average = replace(target, calls=replace(target.calls, safety_factor=0.0))
    return [
        replace(each, kw=min(each.kw, reach_kw), penalty_per_kw=penalty_per_kw)
        for each in (target, on_average)
        if (reach_kw := most_firm_kw(each)) > 0
    ]


def _relax(problem: Problem) -> _Relaxation:
    targets = problem.targets
    penalties = [each.penalty_per_kw or _REQUIRED_PENALTY * each.cost_per_kw for each in targets]
    soft = [replace(each, penalty_per_kw=penalty) for each, penalty in zip(targets, penalties, strict=True)]
    chords = [linear.chords(target, through=[])[0] for target in targets]
    is_pooled = problem.available.sum() > _MOST_CALLS_UNPOOLED
    pooled = pools.by_limits(problem) if is_pooled else np.arange(len(problem.cost))
    directions: list[list[linear.Direction]] = [[] for _ in targets]
    choice = _first_guess(problem)
    bound = 0.0
    earlier_objective = np.inf
    for _ in range(_MOST_RELAXATIONS):
        tangents = [linear.tangent_at(target, choice) for target in targets]
        for target, own in zip(targets, directions, strict=True):
            own.append(linear.direction_at(target, choice))
        approximations = [Approximation([line], own) for line, own in zip(tangents, directions, strict=True)]
        solution, prices = Model(replace(problem, targets=tuple(soft)), pooled, approximations).relax()
        choice = solution.choice
        bound = max(bound, pools.value(problem, prices, directions, chords).bound)
        unpooled = pools.value(problem, prices, directions, tangents)
        pooled = pools.split(pooled, unpooled.labels)
        left_to_gain = max(solution.objective - unpooled.bound, abs(solution.objective - earlier_objective))
        earlier_objective = solution.objective
        if left_to_gain <= _RELAXATION_GAP * solution.objective:
            break
    return _Relaxation(solution, pooled, directions, bound)


def _first_guess(problem: Problem) -> np.ndarray:
    """Each target's own call list, were there no limits."""
    choice = np.zeros(problem.available.shape)
    for target in problem.targets:
        choice[target.customer, target.event] = allocation.first_guess(target.calls, target.kw)
    return choice


def _by_tangents(problem: Problem, relaxation: _Relaxation) -> np.ndarray | None:
    """A good choice in whole pools, or None if none is found."""
    targets = problem.targets
    choice = relaxation.solution.choice
    pooled = pools.for_rounding(relaxation.pools, choice)
    approximations = [
        Approximation([], [*directions], _FIRST_MARGIN * target.kw)
        for target, directions in zip(targets, relaxation.directions, strict=True)
    ]
    for _ in range(_MOST_SOLUTIONS):
        for target, approximation in zip(targets, approximations, strict=True):
            approximation.root = [linear.tangent_at(target, choice)]
            approximation.directions.append(linear.direction_at(target, choice))
        solution = Model(problem, pooled, approximations).solve(_GAP, _NODES)
        if solution is None:
            return None
        choice = solution.choice
        errors_kw = _errors_kw(problem, solution)
        if not errors_kw.any():
            return choice
        for approximation, error_kw in zip(approximations, errors_kw, strict=True):
            approximation.margin_kw += error_kw
    return None


def _by_chords(problem: Problem, relaxation: _Relaxation) -> Solution | None:
    """The optimum with nobody pooled. At the limit on nodes it is a bound, whose choice may miss a target."""
    targets = problem.targets
    choice = relaxation.solution.choice
    chord_ends = [[linear.own_variance(target, choice) * each for each in _CHORD_ENDS] for target in targets]
    approximations = [
        Approximation([], [*directions], least_cost=_least_cost(target))
        for target, directions in zip(targets, relaxation.directions, strict=True)
    ]
    for _ in range(_MOST_SOLUTIONS):
        for target, approximation, ends in zip(targets, approximations, chord_ends, strict=True):
            ends.append(linear.own_variance(target, choice))
            approximation.root = linear.chords(target, ends)
            approximation.directions.append(linear.direction_at(target, choice))
        solution = Model(problem, np.arange(len(choice)), approximations).solve(0.0, _NODES_FOR_OPTIMUM)
        is_optimum = solution is not None and np.isclose(solution.bound, solution.objective)
        if solution is None or not is_optimum or not _errors_kw(problem, solution).any():
            return solution
        choice = solution.choice
    return None


def _errors_kw(problem: Problem, solution: Solution) -> np.ndarray:
    """By target, how much further short the choice is than the model reckons."""
    errors_kw = [target.shortfall_kw(solution.choice) for target in problem.targets] - solution.shortfalls_kw
    return np.where(errors_kw > [target.tolerance_kw for target in problem.targets], errors_kw, 0)


def _least_cost(target: Target) -> float:
    """Of meeting the target were there no other, where that can be known for certain."""
    if target.penalty_per_kw is not None or len(target.calls) > allocation.MOST_FOR_EXACT_SEARCH:
        return 0.0
    alone = allocation.cheapest(target.calls, target.kw - target.tolerance_kw)
    return 0.0 if alone is None else float(target.calls.cost @ alone)
