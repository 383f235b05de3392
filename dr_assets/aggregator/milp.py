"""Home energy management as a mixed-integer programme in Pyomo, solved by HiGHS."""

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.appsi.base import TerminationCondition
from pyomo.contrib.appsi.solvers import Highs

from dr_assets.aggregator.home import SLOT_HOURS, Call, Climate, Focus, Home
from dr_assets.highs import PYOMO

# On models this small, HiGHS spends most of its time in heuristics and restarts that find nothing new.
_OPTIONS = {
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


@dataclass(frozen=True)
class Schedule:
    on: tuple[bool, ...]
    """Whether the heater or air conditioner runs in each of its slots."""
    margins_c: tuple[float, ...]
    """The room at the end of each of those slots."""
    starts: tuple[int, ...]
    shed_kwh: float
    cost: float
    """Energy, discomfort and penalty, less the reward."""


def solve(home: Home, call: Call, shed_kwh: float | None = None) -> Schedule | None:
    """The cheapest schedule; None if none keeps the comfort band and sheds `shed_kwh`, if that is given."""
    model = _model(home, call)
    if shed_kwh is not None:
        model.rules.add(pyo.inequality(shed_kwh - 1e-6, model.shed, shed_kwh + 1e-6))
    solver = Highs()
    solver.config.load_solution = False
    solver.highs_options = dict(_OPTIONS)
    with PYOMO:
        result = solver.solve(model)
    if result.termination_condition in (
        TerminationCondition.infeasible,
        TerminationCondition.infeasibleOrUnbounded,
    ):
        return None
    if result.termination_condition != TerminationCondition.optimal:
        raise RuntimeError(f"HiGHS stopped with {result.termination_condition.name}")
    result.solution_loader.load_vars()
    return Schedule(
        tuple(pyo.value(on) > 0.5 for on in model.on.values()),
        tuple(margin.value for margin in model.margin.values()),
        tuple(start for (_, start), chosen in model.begins.items() if chosen.value > 0.5),
        model.shed.value,
        pyo.value(model.cost),
    )


def _model(home: Home, call: Call) -> Any:
    model = pyo.ConcreteModel()
    model.rules = pyo.ConstraintList()
    slots = home.climate.slots if home.climate else range(0)
    # The room's temperature follows the number of slots run so far, not which ones. Branching on that
    # count in place of each switch takes the solver from minutes to hundredths of a second.
    model.slots_run = pyo.Var(slots, domain=pyo.NonNegativeIntegers, bounds=(0, len(slots)))
    model.on = pyo.Expression(slots, rule=lambda m, t: m.slots_run[t] - (t > slots[0] and m.slots_run[t - 1]))
    model.margin = pyo.Var(slots, bounds=(-home.focus.band_c, home.focus.band_c))
    model.outside_dead_band = pyo.Var(slots, domain=pyo.NonNegativeReals)
    cost_kwh, shed_kwh = _add_climate(model, home.climate, home.focus, call) if home.climate else (0, 0)

    choices = [(i, start) for i, appliance in enumerate(home.appliances) for start in appliance.starts]
    model.begins = pyo.Var(choices, domain=pyo.Binary)
    for i, appliance in enumerate(home.appliances):
        begins = {start: model.begins[i, start] for start in appliance.starts}
        model.rules.add(sum(begins.values()) == 1)
        cost_kwh += sum(appliance.cost_kwh(start, home.focus) * chosen for start, chosen in begins.items())
        shed_kwh += sum(appliance.shed_kwh(start, call) * chosen for start, chosen in begins.items())

    model.shed = pyo.Var()
    model.shortfall = pyo.Var(domain=pyo.NonNegativeReals)
    model.rules.add(model.shed == shed_kwh)
    model.rules.add(model.shortfall >= home.committed_kwh - model.shed)
    model.cost = pyo.Objective(
        expr=call.price_per_kwh * cost_kwh
        - call.reward_per_kwh * model.shed
        + call.penalty_per_kwh * model.shortfall
    )
    return model


def _add_climate(model: Any, unit: Climate, focus: Focus, call: Call) -> tuple[Any, Any]:
    """Constrain the room, and return the unit's cost and shed energy."""
    before = 0.0
    for slot, gap in zip(unit.slots, unit.gaps_c, strict=True):
        margin = model.margin[slot]
        outside = model.outside_dead_band[slot]
        model.rules.add(pyo.inequality(0, model.on[slot], 1))
        heading = unit.lift_c * model.on[slot] - gap
        model.rules.add(margin == unit.retention * before + (1 - unit.retention) * heading)
        model.rules.add(outside >= margin - unit.dead_band_c)
        model.rules.add(outside >= -margin - unit.dead_band_c)
        before = margin
    # Otherwise the rebound would fall beyond the horizon and look free.
    model.rules.add(before >= 0)
    slot_kwh = unit.kw * SLOT_HOURS
    cost = slot_kwh * (sum(model.on.values()) + focus.discomfort * sum(model.outside_dead_band.values()))
    during = sum(model.on[slot] for slot in unit.slots if call.overlap(slot, 1))
    return cost, unit.usual_kwh(call) - slot_kwh * during
