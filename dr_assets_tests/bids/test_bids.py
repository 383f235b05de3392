from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dr_assets.bids import allocation, correlation, replay
from dr_assets.bids.assumptions import about_terms
from dr_assets.bids.decision import customer_response, decide
from dr_assets.bids.portfolio import Portfolio, Resource
from dr_assets.bids.terms import Request, Terms
from dr_assets.capacity.delivered_share import Forecast
from dr_assets.meters.calendar import Calendar
from dr_assets.programme.deadline import Deadlines, last_whole_day
from dr_assets.project.sections.payments import Payments
from dr_assets.resources import doubts

EDGES = pd.date_range("2024-01-10 17:00", periods=5, freq="30min", tz="UTC")
NORMAL = 1e7
AS_DECLARED = Terms(1, 2, 0.9, Payments(pay_as_declared=True))


def part(mean, deviation, name="g", homes=10):
    own, shared = deviation / homes, deviation / homes * np.sqrt(1 - 1 / homes)
    members = pd.DataFrame(
        {"meter_id": [f"{name}{n}" for n in range(homes)], "own_kw": own, "shared_kw": shared}
    )
    members = members.assign(mean_kw=mean / homes, profile_name="p", cost_per_kwh=np.arange(homes) + 1.0)
    return Resource(name, "residential", "m", "measured", Forecast(mean, deviation, NORMAL), 1e9, members)


def answer(parts, terms=None, target_kw=None, rho=0.0):
    portfolio = Portfolio(parts, rho + (1 - rho) * np.eye(len(parts)), 0)
    return decide(
        portfolio, Request(EDGES[0], EDGES[-1], terms or Terms(1, 2, 0.9), target_kw=target_kw), EDGES, []
    )


@pytest.mark.parametrize(("reward", "penalty"), [(1, 2), (3, 1), (1, 9)])
def test_the_bid_is_the_analytic_quantile_and_no_other_earns_more(reward, penalty):
    terms, portfolio = Terms(reward, penalty, 0.9), Portfolio([part(100, 20)], np.eye(1), 0)
    bid, z = answer(portfolio.parts, terms), stats.norm.ppf(reward / (reward + penalty))
    assert bid.bid_kw == pytest.approx(100 + 20 * z, abs=0.01)
    assert bid.firm_kw == pytest.approx(stats.norm.ppf(0.1, 100, 20), abs=0.01)
    assert bid.shortfall_chance == pytest.approx(reward / (reward + penalty), abs=1e-3)
    assert bid.expected_revenue == pytest.approx(
        2 * (reward * 100 - (reward + penalty) * 20 * stats.norm.pdf(z)), rel=1e-4
    )
    assert (
        max(terms.payment.revenue(other, portfolio.total[:, None], 2).mean() for other in range(200))
        <= bid.expected_revenue
    )


def test_nothing_is_bid_when_a_rise_is_likely():
    bid = answer([part(1, 20)])
    assert bid.warning_names == ["no_bid_pays"]
    assert (bid.bid_kw, bid.firm_kw, bid.expected_revenue, bid.shortfall_chance) == (0, 0, 0, 0)


@pytest.mark.parametrize("rho", [0, 0.6])
def test_parts_combine_by_their_correlation(rho):
    portfolio = Portfolio([part(100, 30, "a"), part(50, 40, "b")], np.array([[1, rho], [rho, 1]]), 0)
    deviation = np.sqrt(30**2 + 40**2 + 2 * rho * 30 * 40)
    assert portfolio.quantile(0.1) == pytest.approx(stats.norm.ppf(0.1, 150, deviation), rel=0.01)
    assert portfolio.spread_kw(portfolio.members) == pytest.approx(deviation)
    bid = answer(portfolio.parts, rho=rho)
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
    parts = [part(1000, 100, homes=500)]
    bid = answer(parts, AS_DECLARED, target_kw=300)
    assert 300 <= bid.call_list_firm_kw < 303
    assert set(bid.call_list["meter_id"]) == {f"g{n}" for n in range(len(bid.call_list))}
    short = answer(parts, target_kw=1000)
    assert short.call_list is None
    assert short.target_shortfall_kw == pytest.approx(1000 - short.firm_kw)


def test_a_list_from_many_customers_is_as_cheap_as_the_best_one(monkeypatch):
    random = np.random.default_rng(0)
    mean = random.lognormal(2, 0.8, 18)
    customers = allocation.Customers(
        mean, mean * random.uniform(1, 3, 18), (0.4 * mean) ** 2, 0.1 * mean[:, None], 1.28
    )
    targets = np.linspace(0.1, 0.7, 6) * mean.sum()
    exact = [customers.cost @ allocation.cheapest(customers, target) for target in targets]
    monkeypatch.setattr(allocation, "MOST_FOR_EXACT_SEARCH", 0)
    assert [customers.cost @ allocation.cheapest(customers, t) for t in targets] == pytest.approx(
        exact, rel=0.01
    )


def test_a_planted_correlation_between_parts_is_measured_and_none_is_assumed_away():
    random, parts = np.random.default_rng(0), [part(1, 1, "a"), part(1, 1, "b")]
    misses = 0.3**0.5 * random.normal(size=(600, 1)) + 0.7**0.5 * random.normal(size=(600, 2))
    replayed = pd.DataFrame({"tariff_group": ["a", "b"] * 600, "measured_kw": 5 + 3 * misses.ravel()}).assign(
        start=pd.date_range(EDGES[0], periods=600).repeat(2),
        sector="residential",
        q05_kw=0,
        q50_kw=5,
        q95_kw=10,
    )
    assert correlation.between_parts(parts, replayed, "UTC")[0, 1] == pytest.approx(0.3, abs=0.08)
    for unpaired in (replayed.iloc[[0, 3]], replayed.iloc[:0]):
        assert correlation.between_parts(parts, unpaired, "UTC")[0, 1] == pytest.approx(0.5)


def test_a_ceiling_rules_out_what_lies_above_it_and_never_makes_a_bid_certain():
    bid = answer([replace(part(100, 20), ceiling_kw=100)])
    assert (bid.q05_kw, bid.q95_kw) == pytest.approx(stats.norm.ppf([0.025, 0.475], 100, 20), abs=0.02)
    assert bid.shortfall_chance == pytest.approx(1 / 3, abs=1e-3)


def test_customers_expected_reductions_add_up_to_the_bids_under_a_ceiling():
    portfolio = Portfolio([replace(part(100, 20), ceiling_kw=100), part(50, 5, "h")], np.eye(2), 0)
    by_group = customer_response(portfolio).groupby("tariff_group")["mean_kw"].sum()
    # The mean of the lower half of a normal lies √(2 / π) deviations below its centre.
    assert by_group.tolist() == pytest.approx([100 - 20 * np.sqrt(2 / np.pi), 50], abs=0.02)


def test_terms_that_judge_each_interval_get_a_lower_bid_and_no_other_earns_more():
    terms, resource = Terms(1, 2, 0.9, Payments(judged_by="interval")), part(100, 20)
    bid, draws = answer([resource], terms), Portfolio([resource], np.eye(1), 0).interval_draws(EDGES)
    assert bid.bid_kw < answer([resource]).bid_kw - 2
    assert (
        max(terms.payment.revenue(other, draws, 2).mean() for other in range(60, 120, 3))
        <= bid.expected_revenue
    )


def test_a_replay_worked_on_paper():
    def past(name, delivered, **more):
        resource = part(100, 20, name)
        return replay.PastPart("e", resource, pd.Series(delivered / 10, resource.members["meter_id"]), **more)

    rivals = {"fixed_share": Forecast(80, 10, NORMAL), "textbook": Forecast(200, 0, NORMAL)}
    parts = [past("a", 80, rivals=rivals, before_replies=part(60, 30, "a")), past("b", 130)]
    done = replay.Replay("UTC", 0, list_kw=25).judge(
        Request(EDGES[0], EDGES[-1], AS_DECLARED),
        Deadlines(Calendar("UTC")).of_window(EDGES[0]),
        EDGES,
        parts,
        whole=True,
    )
    rows, z = pd.DataFrame(done.parts).query("tariff_group == 'a'").set_index("policy"), 0.430727
    expected = {
        "optimal": 160 - 4 * (20 - 20 * z),
        "before_replies": 2 * (60 - 30 * z),
        "median": 80,
        "fixed_share": 2 * (80 - 10 * z),
        "textbook": -320,
        "perfect_foresight": 160,
    }
    assert rows["revenue"].to_dict() == pytest.approx(expected, abs=0.02)
    assert list(rows.index[~rows["firm_delivered"]]) == ["textbook"]
    whole, listed = done.portfolios[0], done.call_lists[0]
    assert (whole["measured_kw"], whole["bid_kw"]) == pytest.approx((210, 200 - z * 20 * 3**0.5), abs=0.5)
    # The two cheapest of each group: 2 x 8 + 2 x 13.
    assert (listed["meters"], listed["measured_kw"], listed["target_met"]) == (4, 42, True)


def test_a_rise_in_load_does_not_meet_a_firm_capacity_of_zero():
    rise = replay.PastPart("e", part(1, 20), pd.Series({"g0": -1.0}))
    done = replay.Replay("UTC", 0).judge(
        Request(EDGES[0], EDGES[-1], Terms(1, 2, 0.9)),
        Deadlines(Calendar("UTC")).of_window(EDGES[0]),
        EDGES,
        [rise],
        whole=True,
    )
    assert (done.parts[0]["firm_kw"], done.parts[0]["firm_delivered"], done.call_lists) == (0, False, [])


def test_each_rival_is_compared_on_its_own_events_with_a_standard_error():
    rows = pd.DataFrame(
        {"event_id": list("abcbc"), "policy": ["optimal"] * 3 + ["textbook"] * 2, "revenue": [9, 5, 7, 4, 4]}
    ).assign(start=0, hours=1, margin=0, shortfall_kwh=0, firm_delivered=True)
    scores = replay.policy_scores(rows)["textbook"]
    assert (scores["revenue_behind"], scores["revenue_behind_se"]) == pytest.approx((4, 2))


def test_requests_outside_the_evidence_are_named():
    def names(found):
        return [doubt.name for doubt in found]

    past, calendar = pd.DataFrame({"start": EDGES[:1], "end": EDGES[-1:]}), Calendar("UTC")
    assert doubts.about_events(past, *(EDGES[[0, -1]] + pd.Timedelta(days=1)), calendar) == []
    said = doubts.about_events(past, *pd.to_datetime(["2024-07-06 16:00Z", "2024-07-06 19:00Z"]), calendar)
    assert names(said) == ["hours_unseen", "length_unseen", "season_unseen", "day_type_unseen"]
    shared = doubts.merged([said[0]._replace(group=group) for group in "aba"])
    assert shared == [doubts.Doubt("hours_unseen", "a, b: no past event covered the hour from 16:00.")]
    seen = pd.DataFrame({"price_ratio": [5.7], "reward_per_kwh": [np.nan], "temperature_c": [10.0]})
    assert doubts.about_conditions({"price_ratio": 5.5, "reward_per_kwh": 1, "temperature_c": 8}, seen) == []
    far = doubts.about_conditions({"price_ratio": 2, "reward_per_kwh": np.nan, "temperature_c": -5}, seen)
    assert names(far) == ["price_unseen", "temperature_unseen"]
    deadline = Deadlines(calendar).of_window(EDGES[0])
    assert "9 days" in doubts.about_readings(EDGES[0], deadline, EDGES[0] - pd.Timedelta(days=9))[0].text


@pytest.mark.parametrize(
    ("end", "day"), [("2024-06-10 00:00Z", 9), ("2024-06-09 23:00Z", 9), ("2024-06-09 09:00Z", 8)]
)
def test_a_stray_hour_after_local_midnight_is_no_day_of_readings(end, day):
    assert last_whole_day(Calendar("Europe/London"), pd.Timestamp(end)) == np.datetime64(f"2024-06-{day:02d}")


def test_a_steep_pay_curve_is_among_the_bids_assumptions():
    def said(contract):
        return about_terms(Terms(1, 0, 0.9, Payments(contract=contract)))[0].text

    # 0.95 - 3 x (0.95 - 0.8)
    assert "80% of the bid earns 50% as much" in said("gb_network")
    assert "as much" not in said("gb_dfs")
