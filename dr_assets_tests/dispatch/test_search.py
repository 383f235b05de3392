"""The choice of whom to call, against exhaustive search and cases worked on paper."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from dr_assets.bids.allocation import Customers
from dr_assets.dispatch import hold_outs, pools, search
from dr_assets.dispatch.problem import Limit, Problem, Target
from harness.plan_problems import exhaustive_search, random_problem


def keeps_limits(problem, chosen):
    within = all((chosen[:, list(each.events)].sum(axis=1) <= each.room).all() for each in problem.limits)
    return within and not (chosen & ~problem.available).any()


def certain(targets_kw, customers=4, cap=1, repeat_cost=0.0):
    """Each customer delivers exactly 1 kW, and costs a hundredth more than the one before."""
    events = len(targets_kw)
    cost = 1 + 0.01 * np.arange(customers)
    calls = Customers(np.ones(customers), cost, np.zeros(customers), np.zeros((customers, 1)), 1.3)
    targets = [
        Target(kw, np.arange(customers), np.full(customers, e), calls) for e, kw in enumerate(targets_kw)
    ]
    return Problem(
        cost=np.tile(cost[:, None], events),
        available=np.ones((customers, events), bool),
        targets=tuple(targets),
        limits=(Limit(tuple(range(events)), np.full(customers, cap)),),
        repeat_cost=np.full(customers, repeat_cost),
        is_new=np.zeros(customers, bool),
    )


@pytest.mark.parametrize(
    ("seed", "options"),
    [(0, {}), (1, {}), (2, {"alike": True}), (3, {"zones": 2, "own": 0.2}), (4, {"share": 0.3, "own": 0.2})],
)
def test_a_small_plan_equals_exhaustive_search(seed, options):
    problem = random_problem(seed, 6, 3, **{"share": 0.18, "own": 0.35} | options)
    choice = search.choose(problem)
    assert keeps_limits(problem, choice.chosen)
    assert not any(target.shortfall_kw(choice.chosen) for target in problem.targets)
    assert problem.objective(choice.chosen) == pytest.approx(exhaustive_search(problem))
    assert choice.gap < 1e-4


def test_the_bound_of_a_pooled_plan_is_never_above_the_optimum(monkeypatch):
    monkeypatch.setattr(search, "_MOST_CALLS_FOR_OPTIMUM", 0)
    monkeypatch.setattr(search, "_MOST_CALLS_UNPOOLED", 0)
    for seed in range(4):
        problem = random_problem(seed, 10, 2, share=0.2, own=0.3)
        choice = search.choose(problem)
        found = problem.objective(choice.chosen)
        assert 0.6 * found < (1 - choice.gap) * found <= exhaustive_search(problem) <= found + 1e-9


def test_thousands_of_homes_are_planned_close_to_the_bound():
    problem = random_problem(0, 3000, 3, share=0.25, own=1.2)
    choice = search.choose(problem)
    assert keeps_limits(problem, choice.chosen)
    assert not any(target.shortfall_kw(choice.chosen) for target in problem.targets)
    assert choice.chosen[problem.is_new].any(axis=1).sum() >= problem.newcomers_to_call
    assert choice.gap < 0.02


def test_each_customers_best_set_is_that_of_trying_all():
    problem = random_problem(5, 30, 5, cap=3)
    net_cost = np.random.default_rng(0).normal(-0.05, 0.1, problem.cost.shape)
    first_call_worth = 0.1 * problem.is_new
    best = np.zeros(30)
    for calls in map(np.array, product((0, 1), repeat=5)):
        allowed = (problem.available >= calls).all(axis=1)
        for limit in problem.limits:
            allowed &= calls[list(limit.events)].sum() <= limit.room
        repeats = calls.sum() * (calls.sum() - 1) / 2
        total = net_cost @ calls + repeats * problem.repeat_cost - calls.any() * first_call_worth
        best = np.where(allowed, np.minimum(best, total), best)
    assert pools.best_sets(problem, net_cost, first_call_worth).net_cost == pytest.approx(best)


@pytest.mark.parametrize(("repeat_cost", "calls"), [(0, [4, 0, 0, 0]), (0.05, [1, 1, 1, 1])])
def test_the_surcharge_spreads_four_days_calls(repeat_cost, calls):
    choice = search.choose(certain([1, 1, 1, 1], cap=4, repeat_cost=repeat_cost))
    assert choice.chosen.sum(axis=1).tolist() == calls


def test_a_new_customer_is_called_although_it_is_the_dearest():
    problem = replace(certain([2]), is_new=np.arange(4) == 3, newcomers_to_call=1)
    assert search.choose(problem).chosen[:, 0].tolist() == [True, False, False, True]


def test_a_target_out_of_reach_gets_only_those_whom_the_others_leave():
    assert search.choose(certain([100, 3])).chosen.sum(axis=0).tolist() == [1, 3]


def test_of_targets_that_cannot_all_be_met_only_one_falls_short():
    assert sorted(search.choose(certain([2, 2, 2], customers=5)).chosen.sum(axis=0)) == [1, 2, 2]


def test_an_event_that_needs_nothing_still_gets_a_list():
    assert search.choose(certain([0, 2])).chosen.sum(axis=0).tolist() == [1, 2]


@pytest.mark.parametrize(("customers", "count"), [(50, 5), (53, 5), (29, 14)])
def test_every_chosen_customer_is_held_out_equally_often(customers, count):
    draw = hold_outs.Draw(0, 0, np.arange(customers), count)
    samples = [draw.held_out(start) for start in range(customers)]
    assert {len(set(each)) for each in samples} == {count}
    assert set(np.bincount(np.concatenate(samples))) == {count}


def test_no_draw_of_the_hold_out_costs_a_target():
    problem = random_problem(1, 400, 1, share=0.3, zones=2)
    parts = np.zeros(problem.cost.shape, int)
    choice, (draw,) = hold_outs.choose(problem, parts, 0.2, search.choose(problem))
    assert draw.count == choice.chosen.sum() // 5
    for start in range(len(draw.customers)):
        called = choice.chosen.copy()
        called[draw.held_out(start)] = False
        assert not any(target.shortfall_kw(called) for target in problem.targets)
