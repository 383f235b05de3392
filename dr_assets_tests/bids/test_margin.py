"""The bid's cost and margin, against customers who are simulated one by one and paid by hand."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from dr_assets.bids import replay
from dr_assets.bids.cost import Deliveries, cost_ratio, noise_multiple
from dr_assets.bids.decision import decide
from dr_assets.bids.portfolio import Portfolio
from dr_assets.bids.terms import Request, Terms
from dr_assets.capacity.delivered_share import Forecast
from dr_assets.meters.calendar import Calendar
from dr_assets.programme.deadline import Deadlines
from dr_assets.project.sections.payments import Payments
from dr_assets.resources.resource import Resource

EDGES = pd.date_range("2024-01-10 17:00", periods=5, freq="30min", tz="UTC")
HOURS = 2


def customers(count, mean_kw, own_kw, shared_kw, **columns):
    size = np.random.default_rng(0).lognormal(0, 0.6, count)
    members = pd.DataFrame({"meter_id": [f"m{n}" for n in range(count)], "profile_name": None})
    members = members.assign(mean_kw=mean_kw * size, own_kw=own_kw * size, shared_kw=shared_kw * size)
    members = members.assign(**{"cost_per_kwh": np.nan} | columns)
    scale = np.sqrt((members["own_kw"] ** 2).sum() + members["shared_kw"].sum() ** 2)
    forecast = Forecast(members["mean_kw"].sum(), scale, 1e7)
    # A long record of events that scattered just as they were forecast to.
    return Resource("g", "residential", "m", "measured", forecast, 1e9, members, noise_multiples=(1.0,) * 10)


def simulated_kw(members, draws=4000, own_multiple=1.0):
    random = np.random.default_rng(1)
    own = own_multiple * members["own_kw"].to_numpy() * random.normal(size=(draws, len(members)))
    shared = members["shared_kw"].to_numpy() * random.normal(size=(draws, 1))
    return members["mean_kw"].to_numpy() + own + shared


def answer(part, terms, target_kw=None):
    request = Request(EDGES[0], EDGES[-1], terms, target_kw=target_kw)
    return decide(Portfolio([part], np.eye(1), 0), request, EDGES, [])


def market_pay(bid_kw, kw):
    delivered = np.maximum(kw.sum(axis=1), 0)
    return HOURS * (np.minimum(delivered, bid_kw) - 2 * np.maximum(bid_kw - delivered, 0))


@pytest.mark.parametrize(("count", "own_kw", "share"), [(600, 0.25, 0.3), (30, 0.05, 0.7), (1, 0.03, 0.8)])
def test_cost_and_chance_of_loss_match_customers_floored_one_by_one(count, own_kw, share):
    part = customers(count, 0.05, own_kw, 0.01)
    bid = answer(part, Terms(1, 2, 0.9, Payments(customer_share=share)))
    # Ten events leave the coming one's scatter in doubt by about a tenth.
    kw = simulated_kw(part.members, own_multiple=np.random.default_rng(2).lognormal(0, 0.095, (4000, 1)))
    cost = share * HOURS * np.maximum(kw, 0).sum(axis=1)
    assert bid.expected_cost == pytest.approx(cost.mean(), rel=0.02)
    assert bid.expected_margin == bid.expected_revenue - bid.expected_cost
    assert bid.loss_chance == pytest.approx((market_pay(bid.bid_kw, kw) < cost).mean(), abs=0.04)


def test_netted_customers_cost_their_sum_and_floors_in_each_interval_cost_most():
    part = replace(customers(100, 0.05, 0.25, 0.002), offer_per_kwh=0.4)
    ways = ({"wrong_way": "netted"}, {}, {"judged_by": "interval"})
    netted, floored, each = (answer(part, Terms(1, 0.5, 0.9, Payments(**way))).expected_cost for way in ways)
    assert netted == pytest.approx(0.4 * HOURS * part.forecast.centre)
    assert netted < floored / 2 < each / 2


def test_the_terms_that_a_loss_names_do_break_even():
    part = customers(400, 0.05, 0.25, 0.01)
    bid = answer(part, Terms(1, 2, 0.9))
    assert bid.warning_names == ["loses_money"]
    share, reward = map(float, re.search(r"share = ([\d.]+).* reward of ([\d.]+)", bid.warnings[0]).groups())
    shared = answer(part, Terms(1, 2, 0.9, Payments(customer_share=share)))
    assert 0 <= shared.expected_margin < 0.01 * shared.expected_revenue
    rewarded = answer(part, Terms(reward, 2, 0.9, offer_per_kwh=1))
    assert shared.warning_names == rewarded.warning_names == []


@pytest.mark.parametrize("as_declared", [False, True])
def test_a_call_list_costs_what_its_sites_will_be_paid(as_declared):
    part = customers(12, 10, 2, 0.5, cost_per_kwh=np.linspace(0.1, 0.6, 12))
    part.members["declared_kw"] = 1.1 * part.members["mean_kw"]
    rules = Payments(pay_as_declared=as_declared, customer_penalty_per_kwh=0.2, customer_share=0.8)
    bid = answer(part, Terms(1, 2, 0.9, rules), target_kw=30)
    listed = part.members[part.members["meter_id"].isin(bid.call_list["meter_id"])]
    kw = simulated_kw(listed)
    declared = listed["declared_kw"].to_numpy()
    rate = listed["cost_per_kwh"].to_numpy() if as_declared else 1
    cost = 0.8 * HOURS * (rate * np.minimum(kw, declared) - 0.2 * np.maximum(declared - kw, 0)).sum(axis=1)
    assert bid.call_list_cost == pytest.approx(cost.mean(), rel=0.01)
    assert bid.call_list["expected_cost"].sum() == pytest.approx(bid.call_list_cost)
    assert bid.call_list_revenue == pytest.approx(market_pay(30, kw).mean(), rel=0.01)


def test_a_planted_scatter_is_found_from_the_wrong_way_energy_and_a_ratio_from_the_record():
    members = customers(4000, 0.05, 0.25, 0.01).members
    (kw,) = simulated_kw(members, 1, own_multiple=0.6)
    found = noise_multiple(Deliveries.of(members, 1), kw.sum(), np.maximum(-kw, 0).sum())
    assert found == pytest.approx(0.6, rel=0.06)
    assert cost_ratio(np.array([0, 8, 8, 8]), np.array([9, 10, 10, 10])) == 34 / 40


def test_a_contracts_smallest_bid_is_kept_to():
    terms = Terms(1, 0, 0.9, Payments(contract="gb_dfs", customer_share=0))
    raised, none = (answer(customers(1, kw, 1, 0), terms) for kw in (45, 5))
    assert (raised.bid_kw, raised.warning_names) == (100, ["minimum_size", "shortfall_likely"])
    assert (none.bid_kw, none.expected_revenue, none.warning_names) == (0, 0, ["no_bid_pays"])


def test_the_backtest_sets_what_was_paid_against_revenue_and_learns_only_from_ended_events():
    part = replace(customers(50, 0.2, 0.3, 0.01), noise_multiples=())

    def replayed(wrong_way_kw):
        done = replay.Replay("UTC", 0)
        for day, wrong_way in zip((0, 0.1, 3), wrong_way_kw, strict=True):
            edges = EDGES + pd.Timedelta(days=day)
            past = replay.PastPart(
                "e",
                part,
                pd.Series({"m0": 20.0}),
                member_paid=pd.Series({"m0": 41.0}),
                wrong_way_kw=wrong_way,
            )
            deadline = Deadlines(Calendar("UTC")).of_window(edges[0])
            done.add(
                done.judge(
                    Request(edges[0], edges[-1], Terms(1, 2, 0.9)), deadline, edges, [past], whole=False
                )
            )
        return pd.DataFrame(done.rows.parts).set_index("policy")

    calm, noisy = replayed([0.1, 0.1, 9]), replayed([9, 9, 9])
    assert calm.loc["perfect_foresight", "margin"].tolist() == [40 - 41] * 3
    calm_costs, noisy_costs = (rows.loc["optimal", "expected_cost"].tolist() for rows in (calm, noisy))
    assert calm_costs[:2] == noisy_costs[:2]
    assert calm_costs[2] < noisy_costs[2] / 1.5
