"""Drawing the hold-outs among the chosen, and choosing enough that no draw costs a target.

Settlement compares the called with the held-out in each tariff group and sector, so each has a draw of its
own. Its n chosen customers are put in order of expected kW. From a random start r in 0..n-1, those at the
places ⌊(r + j n) / k⌋ for j = 0..k-1 are held out (systematic sampling). Every customer has the same chance
k / n, so the estimate is unbiased, and the held-out are spread over all sizes, so luck moves the list little.

Nothing is redrawn or added after the draw, since that would favour some draws. Instead each target is raised
beforehand by what the least lucky start would take from it.
"""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from dr_assets.dispatch import search
from dr_assets.dispatch.problem import Problem, Target
from dr_assets.dispatch.search import Choice
from dr_assets.settlement.hold_out_estimate import LEAST_HELD_OUT

_MOST_ROUNDS = 10
_RESERVE_MARGIN = 1.25
"""The next choice has other customers and other luck, so a reserve is set a little above the last need."""
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Draw:
    """The chosen customers of one event, tariff group and sector."""

    event: int
    part: int
    customers: np.ndarray
    """In the order in which they are sampled."""
    count: int
    """How many are held out."""

    def held_out(self, start: int) -> np.ndarray:
        return self.customers[(start + np.arange(self.count) * len(self.customers)) // max(self.count, 1)]

    def at_random(self, seed: int, event_id: str) -> np.ndarray:
        random = np.random.default_rng([seed, zlib.crc32(event_id.encode()), self.part])
        return self.held_out(int(random.integers(len(self.customers))))

    def at_worst(self, worth_kw: np.ndarray) -> np.ndarray:
        """The hold-out that is worth most, given each customer's worth."""
        in_order_kw = worth_kw[self.customers]
        starts = np.arange(len(in_order_kw))
        sums_kw = np.zeros(len(starts))
        for step in range(self.count):
            sums_kw += in_order_kw[(starts + step * len(starts)) // self.count]
        return self.held_out(int(sums_kw.argmax()))


def choose(problem: Problem, parts: np.ndarray, share: float, plain: Choice) -> tuple[Choice, list[Draw]]:
    """The choice that allows for holding out `share`, and its draws, some of which may hold out nobody.

    `parts` numbers the tariff groups and sectors, by customer and event. `plain` is the choice without any
    hold-out. A group gets none if its share would be fewer customers than settlement can use.
    """
    shares = np.zeros(parts.shape)
    for draw in _draws(problem, parts, plain.chosen, shares):
        if len(draw.customers) * share / (1 - share) + _ROUNDING >= LEAST_HELD_OUT:
            shares[parts[:, draw.event] == draw.part, draw.event] = share
    reserves_kw = np.zeros(len(problem.targets))
    for _ in range(_MOST_ROUNDS):
        if not shares.any():
            return plain, _draws(problem, parts, plain.chosen, shares)
        thinned = [
            _thinned(target, shares, kw) for target, kw in zip(problem.targets, reserves_kw, strict=True)
        ]
        choice = search.choose(replace(problem, cost=problem.cost * (1 - shares), targets=tuple(thinned)))
        draws = _draws(problem, parts, choice.chosen, shares)
        too_few = [draw for draw in draws if not draw.count and shares[draw.customers[0], draw.event]]
        for draw in too_few:
            shares[parts[:, draw.event] == draw.part, draw.event] = 0
        is_safe = not too_few
        for number, (target, planned) in enumerate(zip(problem.targets, thinned, strict=True)):
            at_worst = _called_at_worst(target, choice.chosen, draws)
            if target.shortfall_kw(at_worst) and not planned.shortfall_kw(choice.chosen):
                is_safe = False
                luck_kw = planned.firm_kw(choice.chosen) - target.firm_kw(at_worst)
                reserves_kw[number] = _RESERVE_MARGIN * luck_kw
        if is_safe:
            break
    return choice, draws


def _draws(problem: Problem, parts: np.ndarray, chosen: np.ndarray, shares: np.ndarray) -> list[Draw]:
    # Each zone's customers stand together, so that each zone's target loses just its share.
    toward = np.zeros(parts.shape, int)
    mean_kw = np.zeros(parts.shape)
    for number, target in enumerate(problem.targets):
        toward[target.customer, target.event] = number
        mean_kw[target.customer, target.event] = target.calls.mean_kw
    draws = []
    for event in range(parts.shape[1]):
        for part in np.unique(parts[chosen[:, event], event]).tolist():
            own = np.flatnonzero(chosen[:, event] & (parts[:, event] == part))
            own = own[np.lexsort((mean_kw[own, event], toward[own, event]))]
            count = int(shares[own[0], event] * len(own) + _ROUNDING)
            draws.append(Draw(event, part, own, count if count >= LEAST_HELD_OUT else 0))
    return draws


def _thinned(target: Target, shares: np.ndarray, reserve_kw: float) -> Target:
    """With what each chosen customer adds on average, given its chance of being called."""
    called = 1 - shares[target.customer, target.event]
    calls = target.calls
    calls = replace(
        calls,
        mean_kw=called * calls.mean_kw,
        cost=called * calls.cost,
        own_variance=called * calls.own_variance,
        loadings=called[:, None] * calls.loadings,
    )
    return replace(target, kw=target.kw + reserve_kw, calls=calls)


def _called_at_worst(target: Target, chosen: np.ndarray, draws: list[Draw]) -> np.ndarray:
    worth_kw = np.zeros(chosen.shape)
    worth_kw[target.customer, target.event] = target.calls.marginal_firm(target.chosen(chosen))
    called = chosen.copy()
    for draw in draws:
        if draw.event in target.event:
            called[draw.at_worst(worth_kw[:, draw.event]), draw.event] = False
    return called
