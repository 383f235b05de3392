from dataclasses import replace
from itertools import pairwise, product
from math import exp

import numpy as np
import pytest

from dr_assets.aggregator import solvers
from dr_assets.aggregator.home import COMFORT_FOCUSED, COST_FOCUSED, Appliance, Call, Climate, Home
from dr_assets.aggregator.menus import best_response
from dr_assets.aggregator.milp import solve
from dr_assets.api.in_memory import Local

FOCUSES = (COMFORT_FOCUSED, COST_FOCUSED)
CALL = Call(8, 14, price_per_kwh=0.3, reward_per_kwh=0.4, penalty_per_kwh=0.3)


def random_home(seed, focus):
    random = np.random.default_rng(seed)
    climate = Climate(random.uniform(1, 4), 6, tuple(random.uniform(5, 18) + random.uniform(-1, 1, 12)))
    appliances = tuple(
        Appliance(random.uniform(0.3, 2), slots, int(random.integers(6, 13)), opens, closes)
        for slots, opens, closes in ((2, 4, 18), (4, 6, 20))
    )
    return Home(focus, climate, appliances, committed_kwh=random.uniform(0, 3))


def room(unit, on):
    margin, margins = 0.0, []
    for running, gap in zip(on, unit.gaps_c, strict=True):
        settles_at = unit.lift_c * running - gap
        margin = settles_at + (margin - settles_at) * exp(-0.25 / unit.time_constant_hours)
        margins.append(margin)
    return np.array(margins)


def enumerated(home, call):
    """The least cost and its shed energy, from the load curve of every possible schedule."""
    unit, (washer,) = home.climate, home.appliances
    usual = np.zeros(24)
    usual[unit.slots] = unit.kw * np.array(unit.gaps_c) / unit.lift_c
    usual[washer.usual_start : washer.usual_start + washer.slots] += washer.kw
    outcomes = []
    for on in product((0, 1), repeat=len(unit.gaps_c)):
        margins = room(unit, on)
        if np.abs(margins).max() > home.focus.band_c or margins[-1] < 0:
            continue
        degree_hours = np.maximum(np.abs(margins) - unit.dead_band_c, 0).sum() / 4
        for start in range(washer.opens, washer.closes - washer.slots + 1):
            load = np.zeros(24)
            load[unit.slots] = unit.kw * np.array(on)
            load[start : start + washer.slots] += washer.kw
            shed = (usual - load)[call.start : call.end].sum() / 4
            bother = home.focus.discomfort * unit.kw * degree_hours
            bother += home.focus.inconvenience * washer.kwh * abs(start - washer.usual_start) / 4
            cost = call.price_per_kwh * (load.sum() / 4 + bother) - call.reward_per_kwh * shed
            outcomes.append((cost + call.penalty_per_kwh * max(home.committed_kwh - shed, 0), shed))
    return min(outcomes)


@pytest.mark.parametrize(("seed", "focus"), list(product(range(2), FOCUSES)))
def test_the_programme_matches_enumeration(seed, focus):
    home = random_home(seed, focus)
    climate = replace(home.climate, first=7, gaps_c=home.climate.gaps_c[:10])
    home = replace(home, climate=climate, appliances=home.appliances[:1])
    schedule = solve(home, CALL)
    assert (schedule.cost, schedule.shed_kwh) == pytest.approx(enumerated(home, CALL), abs=1e-5)


@pytest.mark.parametrize(("seed", "focus"), list(product(range(2), FOCUSES)))
def test_no_reward_buys_a_breach_of_the_band_or_of_an_appliances_window(seed, focus):
    home = random_home(seed, focus)
    schedule = solve(home, replace(CALL, reward_per_kwh=100))
    margins = room(home.climate, schedule.on)
    assert schedule.margins_c == pytest.approx(margins, abs=1e-5)
    assert np.abs(margins).max() <= focus.band_c + 1e-6
    assert margins[-1] >= -1e-6
    assert schedule.shed_kwh > 0
    for appliance, start in zip(home.appliances, schedule.starts, strict=True):
        assert appliance.opens <= start <= appliance.closes - appliance.slots


def test_an_appliance_with_nowhere_to_go_runs_inside_the_event():
    trapped = Appliance(1.0, 4, usual_start=9, opens=8, closes=14)
    schedule = solve(Home(COST_FOCUSED, appliances=(trapped,)), replace(CALL, reward_per_kwh=100))
    assert (schedule.starts, schedule.shed_kwh) == ((9,), 0)


def test_a_penalty_moves_a_run_that_the_reward_alone_does_not():
    # Moving half a kWh by half an hour bothers this home 0.3 x 0.5 x 0.5 = 0.075; the reward is 0.05.
    home = Home(COMFORT_FOCUSED, appliances=(Appliance(1.0, 2, 8, 0, 24),), committed_kwh=0.5)
    call = Call(8, 14, 0.3, reward_per_kwh=0.1)
    assert solve(home, call).shed_kwh == pytest.approx(0)
    assert solve(home, replace(call, penalty_per_kwh=0.1)).shed_kwh == pytest.approx(0.5)


@pytest.mark.parametrize("seed", range(3))
def test_more_reward_or_less_fuss_never_sheds_less_and_menus_agree(seed):
    shed = {}
    for focus in FOCUSES:
        home, shed[focus] = random_home(seed, focus), []
        for reward in (0.02, 0.1, 0.3, 0.5, 2):
            call = replace(CALL, reward_per_kwh=reward, penalty_per_kwh=0.05)
            schedule = solve(home, call)
            assert best_response(home, call) == pytest.approx((schedule.shed_kwh, schedule.cost), abs=1e-5)
            shed[focus].append(schedule.shed_kwh)
        assert all(more >= less - 1e-6 for less, more in pairwise(shed[focus]))
    assert shed[COMFORT_FOCUSED][-1] > shed[COMFORT_FOCUSED][0]
    assert (np.array(shed[COST_FOCUSED]) >= np.array(shed[COMFORT_FOCUSED]) - 1e-6).all()


@pytest.mark.parametrize(("focus", "gap_c"), [(COMFORT_FOCUSED, 14.0), (COST_FOCUSED, 22.0)])
def test_menus_agree_with_the_solver_over_a_whole_evening(focus, gap_c):
    home, call = Home(focus, Climate(2.0, 64, (gap_c,) * 24)), Call(68, 80, 0.3, 0.5, 0.3)
    schedule = solve(home, call)
    assert best_response(home, call) == pytest.approx((schedule.shed_kwh, schedule.cost), abs=1e-3)


@pytest.mark.parametrize(("more_kwh", "more_cost"), [(0, 0), (0.1, 0), (0, 0.01)])
def test_the_check_by_highs_finds_a_fast_solver_that_is_wrong(monkeypatch, more_kwh, more_cost):
    wrong = np.array([more_kwh, more_cost])
    monkeypatch.setattr(solvers, "best_response", lambda home, call: best_response(home, call) + wrong)
    menus = solvers.Menus()
    menus([Home(COST_FOCUSED)] * 9 + [random_home(0, COST_FOCUSED)], CALL)
    assert (menus.disagreement(seed=0) is not None) == wrong.any()


def test_between_equal_costs_both_solvers_shed_the_least():
    # Moving half a kWh by half an hour bothers this home 0.075, which is just what it earns.
    homes = [Home(COMFORT_FOCUSED, appliances=(Appliance(1.0, 2, 8, 0, 24),))]
    call = Call(8, 14, 0.3, reward_per_kwh=0.15)
    menus = solvers.Menus()
    assert menus(homes, call) == solvers.by_highs(Local().map)(homes, call) == [0]
    assert menus.disagreement(seed=0) is None


def test_a_unit_too_small_for_the_weather_has_no_schedule():
    home = Home(COMFORT_FOCUSED, Climate(1.0, 6, (40.0,) * 12))
    assert solve(home, CALL) is None
    with pytest.raises(ValueError, match="no schedule"):
        best_response(home, CALL)
