"""A home's cheapest day within what it is willing to change: as a linear programme, and in closed form."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dr_assets.capacity.days import Days


@dataclass(frozen=True)
class Problems:
    """By day and step: minimise price times load, between the bounds, using at least `energy` in all."""

    price: np.ndarray
    baseline: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    energy: np.ndarray

    @classmethod
    def of(cls, days: Days, shedding: np.ndarray, filling: np.ndarray, rebound: np.ndarray) -> "Problems":
        """Elasticities at high and at low prices, and the share of shed energy that comes back, by day."""
        baseline = days.baseline_kw
        ratio = days.price_ratio
        floor = np.minimum(days.base_kw[:, None], baseline)
        lower = np.maximum(baseline * np.maximum(ratio, 1) ** -shedding[:, None], floor)
        # The further a price lies below the day's peak, the more load that interval may take.
        room = (ratio.max(axis=1, keepdims=True) / ratio) ** filling[:, None]
        upper = np.minimum(baseline * room, np.maximum(days.max_kw[:, None], baseline))
        energy = baseline.sum(axis=1) - (1 - rebound) * (baseline - lower).sum(axis=1)
        return cls(ratio, baseline, lower, upper, energy)


def solve(problems: Problems) -> np.ndarray:
    """The exact optimum for positive prices: start from the lower bounds and fill the cheapest steps.

    Steps that share the last price filled rise in proportion to their baselines.
    """
    room = problems.upper - problems.lower
    needed = (problems.energy - problems.lower.sum(axis=1))[:, None]
    order = np.argsort(problems.price, axis=1)
    reached = np.take_along_axis(room, order, 1).cumsum(axis=1)
    last = np.minimum((reached < needed).sum(axis=1, keepdims=True), room.shape[1] - 1)
    marginal = np.take_along_axis(problems.price, np.take_along_axis(order, last, 1), 1)
    filled = room * (problems.price < marginal)
    tied = problems.price == marginal
    rest = np.maximum(needed - filled.sum(axis=1, keepdims=True), 0)
    return problems.lower + filled + _share_out(rest, problems.baseline * tied, room * tied)


def _share_out(amount: np.ndarray, weight: np.ndarray, room: np.ndarray) -> np.ndarray:
    """Split each row's amount by weight. What a full step cannot take goes to the others."""
    given = weight * (amount / (weight.sum(axis=1, keepdims=True) + 1e-300))
    full = given > room
    again = np.flatnonzero(full.any(axis=1))
    if len(again):
        taken = room[again] * full[again]
        rest = np.maximum(amount[again] - taken.sum(axis=1, keepdims=True), 0)
        given[again] = taken + _share_out(rest, weight[again] * ~full[again], room[again])
    return given


def solve_with_highs(problems: Problems, row: int) -> np.ndarray:
    """One day as a Pyomo model. It is the statement that `solve` is tested against; ties fall anyhow."""
    import pyomo.environ as pyo

    def bounds(_: Any, step: int) -> tuple[float, float]:
        return float(problems.lower[row, step]), float(problems.upper[row, step])

    model = pyo.ConcreteModel()
    model.steps = pyo.RangeSet(0, problems.price.shape[1] - 1)
    model.kw = pyo.Var(model.steps, bounds=bounds)
    model.energy = pyo.Constraint(expr=sum(model.kw.values()) >= float(problems.energy[row]) - 1e-9)
    model.cost = pyo.Objective(expr=sum(float(problems.price[row, s]) * model.kw[s] for s in model.steps))
    pyo.assert_optimal_termination(pyo.SolverFactory("appsi_highs").solve(model))
    return np.array([model.kw[step].value for step in model.steps])
