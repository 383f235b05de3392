"""Random problems of whom to call, and their optimum by trying every choice."""

from itertools import product

import numpy as np

from dr_assets.bids.allocation import Customers
from dr_assets.dispatch.problem import Limit, Problem, Target


def random_problem(seed, customers, events, share=0.25, cap=2, own=0.6, zones=1, alike=False):
    """Each target is `share` of its zone's mean. The limits are `cap` calls in all, and one in each pair."""
    random = np.random.default_rng(seed)
    size_kw = np.full(customers, 0.3) if alike else random.lognormal(-1.3, 0.6, customers)
    spread = 0 if alike else 0.3
    mean_kw = (
        size_kw[:, None]
        * random.uniform(0.7, 1.3, events)
        * random.lognormal(0, spread / 3, (customers, events))
    )
    own_kw = own * np.sqrt(0.3 * mean_kw) * random.lognormal(0, spread, (customers, 1))
    cost = (mean_kw + 0.4 * own_kw) * random.lognormal(0, spread / 2, (customers, 1))
    group = random.integers(2, size=customers)
    zone = np.arange(customers) % zones
    called_lately = random.random(customers) < 0.2
    available = np.ones((customers, events), bool)
    available[called_lately, 0] = False
    targets = []
    for event, own_zone in product(range(events), range(zones)):
        (rows,) = np.nonzero(available[:, event] & (zone == own_zone))
        loadings = 0.15 * mean_kw[rows, event, None] * np.array([[1, 0], [0.5, 0.87]])[group[rows]]
        calls = Customers(mean_kw[rows, event], cost[rows, event], own_kw[rows, event] ** 2, loadings, 1.3)
        kw = share * random.uniform(0.6, 1.2) * calls.mean_kw.sum()
        targets.append(Target(kw, rows, np.full(len(rows), event), calls))
    limits = [Limit(tuple(range(events)), cap - called_lately)]
    limits += [Limit((event, event + 1), np.ones(customers, int)) for event in range(0, events - 1, 2)]
    is_new = random.random(customers) < 0.15
    newcomers = min(int(is_new.sum()), max(customers // 10, 1))
    return Problem(
        cost, available, tuple(targets), tuple(limits), 0.05 * cost.mean(axis=1), is_new, newcomers
    )


def exhaustive_search(problem):
    """The least objective of all the choices that meet every target; infinite if none does.

    It shares no arithmetic with the product.
    """
    customers, events = problem.cost.shape
    allowed = [
        [
            calls
            for calls in product((0, 1), repeat=events)
            if all(problem.available[customer, event] or not calls[event] for event in range(events))
            and all(sum(calls[e] for e in limit.events) <= limit.room[customer] for limit in problem.limits)
        ]
        for customer in range(customers)
    ]
    picks = np.indices([len(each) for each in allowed]).reshape(customers, -1)
    choices = np.stack(
        [np.array(own, np.int8)[pick] for own, pick in zip(allowed, picks, strict=True)], axis=1
    )
    for target in problem.targets:
        calls = target.calls
        called = choices[:, target.customer, target.event]
        variance = called @ calls.own_variance + ((called @ calls.loadings) ** 2).sum(axis=1)
        choices = choices[called @ calls.mean_kw - calls.safety_factor * np.sqrt(variance) >= target.kw]
    counts = choices.sum(axis=2)
    newcomers_short = (problem.newcomers_to_call - (counts[:, problem.is_new] > 0).sum(axis=1)).clip(0)
    costs = (choices * problem.cost).sum(axis=(1, 2)) + (counts * (counts - 1) / 2) @ problem.repeat_cost
    return (costs + problem.newcomer_penalty * newcomers_short).min(initial=np.inf)
