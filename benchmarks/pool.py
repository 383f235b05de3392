"""The sample pool's closed form against Pyomo and HiGHS, as `solver = "highs"` runs them."""

import time

import numpy as np

from dr_assets.capacity.days import Days
from dr_assets.capacity.optimiser import Problems, solve, solve_with_highs
from dr_assets.capacity.pool import price_curves

DAYS, REPEATS, REFERENCE_DAYS = 1500, 60, 500


def main():
    random, each = np.random.default_rng(0), np.ones(DAYS)
    baseline, ratio = random.gamma(2, 0.25, (DAYS, 48)), price_curves(DAYS, 48, random)
    days = Days(baseline, ratio, 0 * ratio, each, 0.08 * each, 4 * each, 0 * ratio)
    draws = random.uniform(0, [[0.15], [0.15], [1]], (3, DAYS))
    problems = Problems.of(days, *draws)
    solve_with_highs(problems[:1])
    began = time.perf_counter()
    exact = solve_with_highs(problems[:REFERENCE_DAYS])
    slow = REFERENCE_DAYS / (time.perf_counter() - began)
    began = time.perf_counter()
    for _ in range(REPEATS):
        answers = solve(Problems.of(days, *draws))
    fast = DAYS * REPEATS / (time.perf_counter() - began)
    costs = [(loads[:REFERENCE_DAYS] * ratio[:REFERENCE_DAYS]).sum(axis=1) for loads in (answers, exact)]
    print(
        f"Pyomo and HiGHS {slow:,.0f} days a second; closed form {fast:,.0f}: "
        f"{fast / slow:,.0f} times as many"
    )
    print(f"Largest relative difference in cost: {np.abs(costs[0] / costs[1] - 1).max():.0e}")


if __name__ == "__main__":
    main()
