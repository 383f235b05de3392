"""What the simulated homes shed: from `menus`, or from the whole programme in `milp`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from dr_assets.aggregator.home import Call, Home
from dr_assets.aggregator.menus import best_response

Solver = Callable[[Sequence[Home], Call], list[float]]
"""The kWh that each home sheds in a call."""

_CHECKED_HOMES = 2
# As a share of the reward. It makes HiGHS, like the menus, shed the least between equal costs.
_TIE_BREAK = 1e-4
# The menus round room temperatures. This is in kWh at the base price, for each kW of a home's devices.
_TOLERANCE = 0.002
_SAME_KWH = 1e-5


class Menus:
    """The fast solver. It remembers its answers, so that HiGHS can check some."""

    def __init__(self) -> None:
        self._answers: list[tuple[Home, Call, float, float]] = []

    def __call__(self, homes: Sequence[Home], call: Call) -> list[float]:
        answers = [(home, call, *best_response(home, call)) for home in homes]
        self._answers += answers
        return [shed_kwh for _, _, shed_kwh, _ in answers]

    def disagreement(self, seed: int) -> str | None:
        """Say where HiGHS finds another optimum, among a few homes and events drawn by the seed."""
        drawn = (self._answers[i] for i in np.random.default_rng(seed).permutation(len(self._answers)))
        # A home with more kinds of device tests more.
        fullest = sorted(drawn, key=lambda answer: (answer[0].climate is None) + (not answer[0].appliances))
        for home, call, shed_kwh, cost in fullest[:_CHECKED_HOMES]:
            if problem := _disagreement(home, call, shed_kwh, cost):
                return f'{problem} Set `solver = "highs"` under [aggregator], and report this.'
        return None


def by_highs(each: Callable[..., Iterator[float]]) -> Solver:
    """`each` is `Programme.map`, which shares the homes among the workers."""
    return lambda homes, call: list(each(_shed_kwh, homes, call=call))


def _shed_kwh(home: Home, call: Call) -> float:
    from dr_assets.aggregator.milp import solve

    schedule = solve(home, replace(call, reward_per_kwh=call.reward_per_kwh * (1 - _TIE_BREAK)))
    if schedule is None:
        raise ValueError(f"no schedule keeps this room within its comfort band: {home}")
    return schedule.shed_kwh


def _disagreement(home: Home, call: Call, shed_kwh: float, cost: float) -> str | None:
    from dr_assets.aggregator.milp import solve

    kw = sum(device.kw for device in (home.climate, *home.appliances) if device)
    tolerance = _TOLERANCE * kw * call.price_per_kwh + 1e-9
    said = f"A simulated home sheds {shed_kwh:.3f} kWh at a cost of {cost:.4f} by the fast solver"
    best = solve(home, call)
    if best is None:
        return f"{said}, and HiGHS finds no schedule."
    # Two amounts may cost the same, and then either is right.
    same = best if abs(best.shed_kwh - shed_kwh) < _SAME_KWH else solve(home, call, shed_kwh)
    if same and max(abs(best.cost - cost), abs(same.cost - cost)) <= tolerance:
        return None
    return f"{said}, and {best.shed_kwh:.3f} kWh at {best.cost:.4f} by HiGHS."
