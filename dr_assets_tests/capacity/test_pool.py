import numpy as np
import pandas as pd
import pytest

from dr_assets.capacity import pool
from dr_assets.capacity.days import Days
from dr_assets.capacity.optimiser import Problems, solve, solve_with_highs
from dr_assets.project.sections.households import Capacity
from dr_assets_tests.support import history_of


def problems(baseline, ratio, shedding=0.5, filling=1.0, rebound=0.5, base=0.0, most=99.0):
    baseline, ratio = np.atleast_2d(baseline).astype(float), np.atleast_2d(ratio).astype(float)
    each = np.ones(len(baseline))
    return Problems.of(
        Days(baseline, ratio, 0 * ratio, each, base * each, most * each, 0 * ratio),
        shedding * each,
        filling * each,
        rebound * each,
    )


def test_a_day_worked_on_paper_breaks_ties_in_proportion_to_the_baseline():
    # Four times the price halves the peak's 8 kW; half of that comes back, split 1 to 3.
    np.testing.assert_allclose(solve(problems([1, 3, 8], [1, 1, 4])), [[1.5, 4.5, 4]])


def test_the_base_load_and_the_observed_maximum_hold():
    np.testing.assert_allclose(solve(problems([1, 3, 8], [1, 1, 4], base=6)), [[1.25, 3.75, 6]])
    np.testing.assert_allclose(solve(problems([1, 3, 8], [1, 1, 4], most=3.2)), [[2.8, 3.2, 4]])


def test_a_flat_price_changes_nothing():
    np.testing.assert_allclose(solve(problems([1, 3, 0], [1, 1, 1])), [[1, 3, 0]])


@pytest.mark.parametrize("ties", [True, False])
def test_the_fast_path_reaches_the_optimum_of_highs(ties):
    random = np.random.default_rng(0)
    ratio = pool.price_curves(40, 48, random) if ties else random.uniform(0.3, 4, (40, 48))
    baseline = random.gamma(1, 0.5, ratio.shape) * (random.random(ratio.shape) > 0.05)
    stated = problems(baseline, ratio, *random.uniform(0, [[0.4], [0.3], [1]], (3, 40)), base=0.1, most=1.2)
    fast, exact = solve(stated), solve_with_highs(stated)
    np.testing.assert_allclose((fast * ratio).sum(axis=1), (exact * ratio).sum(axis=1), rtol=1e-7)
    assert ((fast >= stated.lower - 1e-9) & (fast <= stated.upper + 1e-9)).all()
    assert (fast.sum(axis=1) >= stated.energy - 1e-9).all()
    np.testing.assert_allclose(fast, exact, atol=1e-6)


def test_highs_fills_the_same_pool_and_the_check_sees_a_wrong_one():
    history = history_of(np.random.default_rng(0).gamma(3, 0.2, (2, 10 * 24)), "2024-01-01")
    priors = pool.Elasticities.of(pd.DataFrame(), "g", Capacity())
    fast, exact = (
        pool.generate(history, np.array([1, 2]), priors, 30, 0, each) for each in ("fast", "highs")
    )
    np.testing.assert_allclose(fast["response_kw"], exact["response_kw"], atol=1e-6)
    assert pool.check(fast, 0) is None
    assert "differs from the optimum" in pool.check(fast.assign(response_kw=fast["baseline_kw"]), 0)


def test_the_pool_sheds_what_was_measured_and_says_when_nothing_was():
    effects = pd.DataFrame(
        [("g", "all", "high", -10, -10.1, -9.9, 4.0, 0.3), ("g", "2", "high", -20, -20.1, -19.9, 4.0, 0.3)],
        columns=[
            "tariff_group",
            "profile",
            "price_band",
            "effect_pct",
            "ci_low_pct",
            "ci_high_pct",
            "price_ratio",
            "rebound_share",
        ],
    )
    kw = np.tile(np.r_[0, 0, np.ones(22)], (2, 20))
    kw[:, 5:7] = 9, np.nan  # an observed maximum that leaves room for the rebound, on a day that is not drawn
    history = history_of(kw, "2024-01-01")
    rows = pool.generate(
        history, np.array([1, 2]), pool.Elasticities.of(effects, "control", Capacity()), 200, 0
    )
    # On a day that is dear throughout, what comes back must do so at the peak price.
    cheapest = rows.groupby(["meter_id", "sample"])["price_ratio"].transform("min")
    peak = rows[(rows["price_ratio"] > 1) & (cheapest <= 1) & (rows["baseline_kw"] > 0)]
    at_ratio_four = peak["response_kw"] ** (np.log(4) / np.log(peak["price_ratio"]))
    np.testing.assert_allclose(at_ratio_four.groupby(peak["profile"]).median(), [0.9, 0.8], atol=0.005)
    assert rows["calibrated"].all()
    assert not pool.Elasticities.of(effects.iloc[:0], "g", Capacity()).calibrated
