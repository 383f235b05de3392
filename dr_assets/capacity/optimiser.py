"""A home's cheapest day within what it is willing to change: as a linear programme, and in closed form."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from dr_assets.capacity.days import Days
from dr_assets.highs import PYOMO

_DAYS_AT_ONCE = 50
"""Days are independent, so one model holds many. That spreads the cost of building it."""
_SLACK_KW = 1e-9
"""Rounding may put the energy needed just above what the bounds allow."""
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Problems:
    """By day and step: minimise price times load, between the bounds, using at least `energy` in all."""

    price: np.ndarray
    baseline: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    energy: np.ndarray

    def __len__(self) -> int:
        return len(self.energy)

    def __getitem__(self, days: slice | np.ndarray) -> "Problems":
        return Problems(*(getattr(self, field.name)[days] for field in fields(self)))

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


def solve_with_highs(problems: Problems) -> np.ndarray:
    """The optimum by Pyomo and HiGHS, in kW by day and step.

    The solver puts load on any of the steps that share a price, which would make the labels noise. So what it
    gives those steps is shared among them in proportion to their baselines, at no cost.
    """
    batches = (problems[at : at + _DAYS_AT_ONCE] for at in range(0, len(problems), _DAYS_AT_ONCE))
    with PYOMO:
        above_lower = np.concatenate([_optimum(_model(batch)) for batch in batches]) - problems.lower
    room = problems.upper - problems.lower
    kw = problems.lower.copy()
    for day, prices in enumerate(problems.price):
        tied = np.unique(prices)[:, None] == prices
        amounts = np.maximum(tied @ above_lower[day], 0)[:, None]
        kw[day] += _share_out(amounts, problems.baseline[day] * tied, room[day] * tied).sum(axis=0)
    return kw


def disagreement(problems: Problems, kw: np.ndarray) -> str | None:
    """Say how these answers differ from those of HiGHS, if they do."""
    gap_kw = np.abs(kw - solve_with_highs(problems)).max(axis=1)
    differs = gap_kw > _TOLERANCE * (1 + problems.baseline.sum(axis=1))
    if not differs.any():
        return None
    return (
        f"The sample pool differs from the optimum of HiGHS on {differs.sum()} of the {len(problems)} days "
        f'checked, by up to {gap_kw.max():.2g} kW. Set `solver = "highs"` in [capacity].'
    )


def _model(problems: Problems) -> Any:
    import pyomo.core as pyo

    def bounds(_: Any, day: int, step: int) -> tuple[float, float]:
        return float(problems.lower[day, step]), float(problems.upper[day, step])

    def uses_enough(model: Any, day: int) -> Any:
        return sum(model.kw[day, step] for step in model.steps) >= float(problems.energy[day]) - _SLACK_KW

    model = pyo.ConcreteModel()
    model.days = pyo.RangeSet(0, len(problems) - 1)
    model.steps = pyo.RangeSet(0, problems.price.shape[1] - 1)
    model.kw = pyo.Var(model.days, model.steps, bounds=bounds)
    model.energy = pyo.Constraint(model.days, rule=uses_enough)
    model.cost = pyo.Objective(expr=sum(float(problems.price[at]) * kw for at, kw in model.kw.items()))
    return model


def _optimum(model: Any) -> np.ndarray:
    """Pyomo's own interface redirects the process's output as it solves, which threads cannot share."""
    import highspy
    from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler

    form = LinearStandardFormCompiler().write(model)  # minimise c x, where A x <= rhs
    lower, upper = np.array([variable.bounds for variable in form.columns]).T
    rows = form.A.tocsr()
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.addVars(len(lower), lower, upper)
    highs.changeColsCost(len(lower), np.arange(len(lower)), form.c.toarray()[0])
    unbounded = np.full(len(form.rhs), -np.inf)
    highs.addRows(
        len(form.rhs), unbounded, np.array(form.rhs), rows.nnz, rows.indptr, rows.indices, rows.data
    )
    highs.run()
    if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS found no optimum for the sample pool: {highs.modelStatusToString(status)}")
    kw = np.zeros((len(model.days), len(model.steps)))
    for variable, value in zip(form.columns, highs.getSolution().col_value, strict=True):
        kw[variable.index()] = value
    return kw
