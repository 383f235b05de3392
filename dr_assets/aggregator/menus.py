"""The optimum of the programme in `milp`, for many homes at a fraction of the cost.

Devices meet only in the home's total shed energy. So each has a menu: the least cost of every amount
that it can shed. A menu scales with the device's power and does not depend on reward or penalty, so one
serves every home, day and offer with the same weather and window. The home takes the best combination.
`solvers` checks a sample against HiGHS in every run.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from dr_assets.aggregator.home import SLOT_HOURS, Appliance, Call, Climate, Focus, Home

_SAME_WARMTH_C = 0.001


def best_response(home: Home, call: Call) -> tuple[float, float]:
    """The energy that the home sheds, and its least cost."""
    window = Call(call.start, call.end, price_per_kwh=1.0)
    menus = [each.kw * _appliance_menu(replace(each, kw=1.0), home.focus, window) for each in home.appliances]
    if home.climate:
        menus.append(home.climate.kw * climate_menu(replace(home.climate, kw=1.0), home.focus, window))
    combined = np.zeros((1, 2))
    for menu in menus:
        combined = (combined[:, None] + menu).reshape(-1, 2)
    shed, cost_kwh = combined.T
    cost = (
        call.price_per_kwh * cost_kwh
        - call.reward_per_kwh * shed
        + call.penalty_per_kwh * np.maximum(home.committed_kwh - shed, 0)
    )
    # Between equal costs the home sheds the least, so that rounding never decides.
    return float(shed[cost <= cost.min() + 1e-9].min()), float(cost.min())


@lru_cache(maxsize=4096)
def climate_menu(unit: Climate, focus: Focus, window: Call) -> np.ndarray:
    """Rows of shed energy and cost, from the cheapest schedule to the one that sheds most.

    Schedules grow a slot at a time. Of those that have run equally long in the window and leave the room
    equally warm, only the cheapest goes on.
    """
    margin = np.zeros(1)
    cost = np.zeros(1)
    during = np.zeros(1, int)
    for slot, gap in zip(unit.slots, unit.gaps_c, strict=True):
        on = np.repeat([0, 1], len(margin))
        margin = unit.retention * np.tile(margin, 2) + (1 - unit.retention) * (unit.lift_c * on - gap)
        cost = np.tile(cost, 2) + on + focus.discomfort * np.maximum(np.abs(margin) - unit.dead_band_c, 0)
        during = np.tile(during, 2) + on * window.overlap(slot, 1)
        order = np.argsort(cost, kind="stable")
        order = order[np.abs(margin[order]) <= focus.band_c]
        state = np.rint(margin[order] / _SAME_WARMTH_C).astype(int) * (len(unit.slots) + 1) + during[order]
        kept = order[np.unique(state, return_index=True)[1]]
        margin = margin[kept]
        cost = cost[kept]
        during = during[kept]
    cheapest = np.full(len(unit.slots) + 1, np.inf)
    np.minimum.at(cheapest, during[margin >= 0], cost[margin >= 0])
    # Shedding less is worth listing only if it is cheaper.
    slots_run = np.flatnonzero(cheapest < np.minimum.accumulate(np.append(np.inf, cheapest[:-1])) - 1e-9)[
        ::-1
    ]
    if not len(slots_run):
        raise ValueError(f"no schedule keeps this room within {focus.band_c} °C of its set point: {unit}")
    slot_kwh = unit.kw * SLOT_HOURS
    return np.column_stack([unit.usual_kwh(window) - slot_kwh * slots_run, slot_kwh * cheapest[slots_run]])


@lru_cache(maxsize=4096)
def _appliance_menu(appliance: Appliance, focus: Focus, window: Call) -> np.ndarray:
    cheapest: dict[float, float] = {}
    for start in appliance.starts:
        shed = appliance.shed_kwh(start, window)
        cheapest[shed] = min(appliance.cost_kwh(start, focus), cheapest.get(shed, np.inf))
    return np.array(list(cheapest.items()))
