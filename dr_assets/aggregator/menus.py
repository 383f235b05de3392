"""The optimum of the programme in `milp`, for many homes, from a few solved cases.

Devices meet only in the home's total shed energy. So each has a menu: the least cost of every amount
that it can shed. A menu scales with the device's power and does not depend on reward or penalty, so one
serves every home, day and offer with the same weather and window. The home takes the best combination.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from dr_assets.aggregator.home import SLOT_HOURS, Appliance, Call, Climate, Focus, Home
from dr_assets.aggregator.milp import solve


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
    """Rows of shed energy and cost, from the cheapest schedule to the one that sheds most."""
    rows: list[tuple[float, float]] = []
    least = None
    while schedule := solve(Home(focus, unit), window, least):
        during = sum(on for slot, on in zip(unit.slots, schedule.on, strict=True) if window.overlap(slot, 1))
        shed = unit.usual_kwh(window) - unit.kw * SLOT_HOURS * during
        rows.append((shed, schedule.cost))
        if not during:
            break
        least = shed + unit.kw * SLOT_HOURS / 2
    if not rows:
        raise ValueError(f"no schedule keeps this room within {focus.band_c} °C of its set point: {unit}")
    return np.array(rows)


@lru_cache(maxsize=4096)
def _appliance_menu(appliance: Appliance, focus: Focus, window: Call) -> np.ndarray:
    cheapest: dict[float, float] = {}
    for start in appliance.starts:
        shed = appliance.shed_kwh(start, window)
        cheapest[shed] = min(appliance.cost_kwh(start, focus), cheapest.get(shed, np.inf))
    return np.array(list(cheapest.items()))
