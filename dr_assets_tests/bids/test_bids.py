from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dr_assets.bids import allocation, correlation, doubts, replay
from dr_assets.bids.decision import decide
from dr_assets.bids.portfolio import Portfolio, Resource, split_uncertainty
from dr_assets.bids.terms import Terms
from dr_assets.capacity.delivered_share import Forecast
from dr_assets.meters.calendar import Calendar

EDGES = pd.date_range("2024-01-10 17:00", periods=5, freq="30min", tz="UTC")
NORMAL = 1e7


def part(mean, deviation, name="g", homes=10):
    own, shared = split_uncertainty(
        np.full(homes, mean / homes), np.full(homes, deviation / homes), deviation
    )
    members = pd.DataFrame(
        {"meter_id": [f"{name}{n}" for n in range(homes)], "own_kw": own, "shared_kw": shared}
    )
    members = members.assign(mean_kw=mean / homes, profile_name="p", cost_per_kwh=np.arange(homes) + 1.0)
    return Resource(name, "residential", "m", "measured", Forecast(mean, deviation, NORMAL), 1e9, members)


@pytest.mark.parametrize(("reward", "penalty"), [(1, 2), (3, 1), (1, 9)])
def test_the_bid_is_the_analytic_quantile_and_no_other_earns_more(reward, penalty):
    terms, portfolio = Terms(reward, penalty, 0.9), Portfolio([part(100, 20)], np.eye(1), 0)
    bid, z = decide(portfolio, EDGES, terms, []), stats.norm.ppf(reward / (reward + penalty))
    assert bid.bid_kw == pytest.approx(100 + 20 * z, abs=0.01)
    assert bid.firm_kw == pytest.approx(stats.norm.ppf(0.1, 100, 20), abs=0.01)
    assert bid.shortfall_chance == pytest.approx(reward / (reward + penalty), abs=1e-3)
    assert bid.expected_revenue == pytest.approx(
        2 * (reward * 100 - (reward + penalty) * 20 * stats.norm.pdf(z)), rel=1e-4
    )
    assert (
        max(terms.revenue(other, portfolio.total, 2).mean() for other in range(200)) <= bid.expected_revenue
    )


def test_nothing_is_bid_when_a_rise_is_likely():
    bid = decide(Portfolio([part(1, 20)], np.eye(1), 0), EDGES, Terms(1, 2, 0.9), [])
    assert (bid.bid_kw, bid.firm_kw, bid.expected_revenue, bid.shortfall_chance) == (0, 0, 0, 0)


@pytest.mark.parametrize("rho", [0, 0.6])
def test_parts_combine_by_their_correlation(rho):
    portfolio = Portfolio([part(100, 30, "a"), part(50, 40, "b")], np.array([[1, rho], [rho, 1]]), 0)
    deviation = np.sqrt(30**2 + 40**2 + 2 * rho * 30 * 40)
    assert portfolio.quantile(0.1) == pytest.approx(stats.norm.ppf(0.1, 150, deviation), rel=0.01)
    assert portfolio.spread_kw(portfolio.members) == pytest.approx(deviation)
    bid = decide(portfolio, EDGES, Terms(1, 2, 0.9), [])
    groups = bid.breakdown.query("level == 'tariff_group'")
    assert list(groups["mean_kw"]) == pytest.approx([100, 50])
    assert groups["firm_kw"].sum() < bid.firm_kw
    assert bid.intervals["mean_kw"].mean() == pytest.approx(150)
    assert (bid.intervals["firm_kw"] < bid.firm_kw).all()


@pytest.mark.parametrize("seed", range(12))
def test_the_call_list_matches_enumeration(seed):
    random = np.random.default_rng(seed)
    mean = random.lognormal(2, 0.8, 11)
    own, loadings = (
        (mean * random.uniform(0.05, 1.2, 11)) ** 2,
        mean[:, None] * random.uniform(0, 0.2, (11, 2)),
    )
    customers = allocation.Customers(mean, mean * random.uniform(1, 3, 11), own, loadings, 1.28)
    sets = np.array(list(product([0, 1], repeat=11)))
    firm = sets @ mean - 1.28 * np.sqrt(
        np.einsum("si,ij,sj->s", sets, np.diag(own) + loadings @ loadings.T, sets)
    )
    target = random.uniform(0.1, 0.999) * firm.max()
    assert customers.cost @ allocation.cheapest(customers, target) == pytest.approx(
        (sets @ customers.cost)[firm >= target].min()
    )
    assert allocation.cheapest(customers, 1.001 * firm.max()) is None
    assert customers.firm(allocation.strongest(customers)) == pytest.approx(firm.max(), rel=0.01)


def test_a_large_call_list_meets_its_target_with_the_cheap_customers_or_says_how_short_it_falls():
    portfolio, terms = Portfolio([part(1000, 100, homes=500)], np.eye(1), 0), Terms(1, 2, 0.9)
    bid = decide(portfolio, EDGES, terms, [], 300)
    assert 300 <= bid.call_list_firm_kw < 303
    assert set(bid.call_list["meter_id"]) == {f"g{n}" for n in range(len(bid.call_list))}
    short = decide(portfolio, EDGES, terms, [], 1000)
    assert short.call_list is None
    assert short.target_shortfall_kw == pytest.approx(1000 - short.firm_kw)


def test_a_planted_correlation_between_sites_is_measured_and_none_is_assumed_away():
    random = np.random.default_rng(0)
    misses = 0.4**0.5 * random.normal(size=(600, 1)) + 0.6**0.5 * random.normal(size=(600, 8))
    past = pd.DataFrame(
        {
            "event_id": np.arange(600).repeat(8),
            "measured_kw": 5 + 3 * misses.ravel(),
            "mean_kw": 5.0,
            "sd_kw": 3.0,
        }
    )
    assert correlation.between_sites(past) == pytest.approx(0.4, abs=0.06)
    assert correlation.between_parts([pd.Series(column) for column in misses.T[:2]])[0, 1] == pytest.approx(
        0.4, abs=0.08
    )
    assert correlation.between_parts([pd.Series([1.0], [1]), pd.Series([1.0], [2])])[0, 1] == pytest.approx(
        0.5
    )


def test_a_replay_worked_on_paper():
    event = {
        "event_id": "e",
        "tariff_group": "g",
        "sector": "industrial",
        "start": EDGES[0],
        "hours": 2,
        "measured_kw": 80,
    }
    event |= {
        "q50_kw": 100,
        "scale_kw": 20,
        "degrees": NORMAL,
        "fixed_share": 70,
        "textbook": 200,
        "declarations": np.nan,
    }
    rows = replay.replay(pd.DataFrame([event]), Terms(1, 2, 0.9)).set_index("policy")
    optimal = 100 - 20 * 0.430727
    expected = {
        "optimal": 160 - 4 * (optimal - 80),
        "median": 80,
        "fixed_share": 140,
        "textbook": -320,
        "perfect_foresight": 160,
    }
    assert rows["revenue"].to_dict() == pytest.approx(expected, abs=1e-3)
    assert rows["firm_delivered"].all()


def test_requests_outside_the_evidence_are_named():
    past, calendar = pd.DataFrame({"start": EDGES[:1], "end": EDGES[-1:]}), Calendar("UTC")
    assert doubts.about_events("g", past, *(EDGES[[0, -1]] + pd.Timedelta(days=1)), calendar) == []
    said = " ".join(
        doubts.about_events("g", past, *pd.to_datetime(["2024-07-06 16:00Z", "2024-07-06 19:00Z"]), calendar)
    )
    assert all(words in said for words in ("hours from 16:00.", "lasted 2 h", "in summer", "weekend"))
    assert doubts.about_price("g", 5.5, pd.Series([5.7])) == []
    assert "2.0 times" in doubts.about_price("g", 2, pd.Series([5.7]))[0]
    assert "9 days" in doubts.about_readings("g", EDGES[0], EDGES[0] - pd.Timedelta(days=9))[0]
    assert "no weather forecast" in doubts.about_weather(pd.DataFrame(), EDGES[0], EDGES[-1], EDGES[0])[0]
