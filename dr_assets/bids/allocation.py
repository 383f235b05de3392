"""The cheapest set of customers whose reduction meets a target with a given confidence.

A set qualifies when its mean, less `margin` times its spread, reaches the target. Among up to 20 customers
every set is tried. Among more, a list ranked by value for money is improved by trying every set of a few
customers at a time.
"""

from dataclasses import dataclass

import numpy as np

_EXACT = 20
_AT_A_TIME, _ROUNDS, _NEAR_THE_MARGIN = 12, 40, 60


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
    if len(order) <= _EXACT:
        return _best_among(customers, target, start, order)
    first = int(np.clip(start.sum() - _NEAR_THE_MARGIN // 2, 0, max(len(order) - _NEAR_THE_MARGIN, 0)))
    near, random = order[first : first + _NEAR_THE_MARGIN], np.random.default_rng(0)
    chosen = start if found else None
    for _ in range(_ROUNDS):
        few = random.choice(near, _AT_A_TIME, replace=False)
        if (better := _best_among(customers, target, start, few)) is not None:
            chosen = start = better
    return chosen


def _leading(order: np.ndarray, count: int) -> np.ndarray:
    return np.isin(np.arange(len(order)), order[:count])


def _best_among(
    customers: Customers, target: float, start: np.ndarray, free: np.ndarray
) -> np.ndarray | None:
    """Choose anew among the `free` customers, trying every set; the others stay as in `start`."""
    chosen = start.copy()
    chosen[free] = False

    def of_every_set(values: np.ndarray) -> np.ndarray:
        sums = np.array([values @ chosen])
        for value in values[free]:
            sums = np.concatenate([sums, sums + value])
        return sums

    variance = of_every_set(customers.own_variance)
    for factor in customers.loadings.T:
        variance += of_every_set(factor) ** 2
    enough = of_every_set(customers.mean) - customers.margin * np.sqrt(variance) >= target
    if not enough.any():
        return None
    best = int(np.where(enough, of_every_set(customers.cost), np.inf).argmin())
    chosen[free] = (best >> np.arange(len(free))) & 1
    return chosen
