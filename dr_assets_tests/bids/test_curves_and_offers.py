"""Curves and offers on a simulated programme: heated homes, batteries, and homes that follow the reward."""

import numpy as np
import pandas as pd
import pytest

import dr_assets as dr
from dr_assets.project.sections.contracts import PRESETS
from dr_assets.project.sections.payments import Payments
from dr_assets.settlement.best_bid import best_bid_kw, best_bids_kw
from dr_assets.settlement.terms import PaymentTerms, Periods
from dr_assets_tests.cohorts import EVENT_DAYS, TOMORROW, ZONE, Cohort, frames

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

HOMES = 12
DAYS = EVENT_DAYS[-9:]
HEATING_KW = {15: 0.0, 16: -0.2, 17: 0.5, 18: 0.4, 19: 0.3, 20: -0.3, 21: -0.1, 22: 0.0}
"""Each home's reduction by hour, in events from 17:00 to 20:00."""
BATTERY_KWH = 1.2


def shed(cohort, day, kw_by_hour):
    for hour, kw in kw_by_hour.items():
        cohort.kw.loc[pd.Timestamp(f"{day} {hour}:00", tz=ZONE)] -= kw


def heated():
    cohort = Cohort("heated", 0, HOMES)
    for day in DAYS:
        cohort.call(day, kw=0)
        shed(cohort, day, HEATING_KW)
    cohort.call(TOMORROW, kw=0)
    return cohort


def simulated(cohorts):
    for cohort in cohorts:
        cohort.kw = cohort.kw["2024-04-08":]
    capacity = {"pool_days": 50, "warmup_events": 8}
    return dr.Programme(**frames(cohorts, capacity=capacity))


def at(hour):
    return pd.Timestamp(f"{TOMORROW} {hour}:00", tz=ZONE)


@pytest.fixture(scope="module")
def programme():
    """Some batteries run flat out until they are empty, and others spread their energy over the window."""
    flat_out = Cohort("flat out", 0, HOMES)
    spread = Cohort("spread", 0, HOMES)
    paid = Cohort("paid", 0, HOMES)
    shops = Cohort("shops", 0, HOMES)
    shops.customers["sector"] = "commercial"
    shops.kw += 3
    for number, day in enumerate(DAYS):
        for cohort in (flat_out, shops):
            cohort.call(day, ("17:00", "20:00"), kw=0)
            shed(cohort, day, {17: BATTERY_KWH * 2 / 3, 18: BATTERY_KWH / 3})
        hours = 2 + number % 2
        spread.call(day, ("17:00", f"{17 + hours}:00"), kw=BATTERY_KWH / hours)
        reward = (0.2, 0.5, 0.9)[number % 3]
        paid.call(day, kw=0.5 * reward**0.5, reward_per_kwh=reward)
    return simulated([heated(), flat_out, spread, paid, shops])


def test_past_and_coming_curves_show_the_planted_preheating_fading_and_rebound(programme):
    rows = programme.read("response_curves", ["heated"])
    true_kw = HOMES * rows["ts"].dt.tz_convert(ZONE).dt.hour.map(HEATING_KW)
    assert rows["event_id"].value_counts().tolist() == [len(HEATING_KW)] * 2
    assert list(rows["q50_kw"]) == pytest.approx(list(true_kw), abs=0.7)
    assert true_kw.between(rows["q05_kw"], rows["q95_kw"]).all()
    is_coming = rows["event_id"] == f"heated {TOMORROW}"
    assert rows["measured_kw"].isna().equals(is_coming)
    assert list(rows.loc[~is_coming, "measured_kw"]) == pytest.approx(list(true_kw[~is_coming]), abs=1.5)


def test_the_flanks_add_up_to_the_settled_rise_and_rebound(programme):
    settled = programme.read("event_settlements", ["heated"]).query("is_champion").set_index("event_id")
    flanks = programme.read("event_flanks", ["heated"])
    by_hour = flanks.assign(hour=flanks["ts"].dt.tz_convert(ZONE).dt.hour).pivot(
        index="event_id", columns="hour", values="reduction_kwh"
    )
    assert list(-by_hour[[15, 16]].sum(axis=1)) == pytest.approx(list(settled["rise_kwh"].sort_index()))
    assert list(-by_hour[[20, 21]].sum(axis=1)) == pytest.approx(list(settled["rebound_kwh"].sort_index()))


@pytest.mark.parametrize(
    ("group", "hours", "kw_each"),
    [
        ("flat out", 1, 0.8),
        ("flat out", 3, 0.4),
        ("spread", 2, 0.6),
        ("spread", 6, 0.2),
    ],
)
def test_a_batterys_energy_gives_less_power_over_a_longer_window(programme, group, hours, kw_each):
    """No past event of these groups lasted one hour, or six."""
    bid = dr.bid(programme, at(17), at(17 + hours), groups=[group])
    assert bid.expected_kw == pytest.approx(HOMES * kw_each, rel=0.12)


@pytest.mark.parametrize("group", ["flat out", "shops"])
def test_a_battery_that_was_seen_to_run_out_adds_nothing_in_further_hours(programme, group):
    bid = dr.bid(programme, at(17), at(23), groups=[group])
    true_kw = HOMES * BATTERY_KWH / 6
    # So far beyond the windows seen, the forecast errs low, and says that it is unsure.
    assert 0.65 * true_kw < bid.expected_kw < 1.1 * true_kw
    assert bid.firm_kw < true_kw
    assert "length_unseen" in bid.warning_names


def test_a_contract_that_judges_each_hour_bids_for_the_faded_one(programme):
    bid = dr.bid(programme, event=f"heated {TOMORROW}")
    assert list(bid.intervals["mean_kw"]) == pytest.approx([6.0, 4.8, 3.6], abs=0.35)
    by_interval = programme.with_source(programme.source)
    by_interval.settings = programme.settings.model_copy(update={"payments": Payments(judged_by="interval")})
    # A third of the outcomes lie below the bid, and those are the last hour's.
    assert 3.6 < dr.bid(by_interval, event=f"heated {TOMORROW}").bid_kw < 4.5 < bid.bid_kw


@pytest.fixture(scope="module")
def offered(programme):
    return dr.offer(programme, TOMORROW, prices=[0.9, 0.2, 0.5, 20], hours=2, groups=["heated", "paid"])


@pytest.mark.parametrize(("hour", "price"), [(8, 0.5), (19, 0.2), (18, 20)])
def test_a_point_of_an_offer_is_the_bid_for_its_window_and_price(programme, offered, hour, price):
    point = offered.set_index(["start", "price_per_kwh"]).loc[at(hour), price]
    asked = {"reward": price, "offer": point["offer_per_kwh"], "groups": ["heated", "paid"]}
    bid = dr.bid(programme, at(hour), at(hour + 1), **asked)
    assert list(point[["offer_kw", "firm_kw", "expected_kw", "expected_revenue"]]) == pytest.approx(
        [bid.bid_kw, bid.firm_kw, bid.expected_kw, bid.expected_revenue], rel=0.02
    )
    assert point["expected_margin"] == pytest.approx(bid.expected_margin, abs=0.02 * bid.expected_cost)


def test_an_offer_rises_with_the_price_as_the_planted_response_does(offered):
    assert len(offered) == 24 * 4
    assert offered.groupby("start")["offer_kw"].is_monotonic_increasing.all()
    evening = offered[offered["start"] == at(17)].set_index("price_per_kwh")["expected_kw"]
    assert evening[0.9] - evening[0.2] == pytest.approx(HOMES * 0.5 * (0.9**0.5 - 0.2**0.5), rel=0.3)


def test_the_best_window_is_the_one_in_which_a_bid_earns_most(programme):
    rows = dr.offer(programme, TOMORROW, prices=[1], offer=0.1, hours=2, groups=["heated"])
    best = rows.attrs["best_window"]
    bids = [
        dr.bid(programme, at(h), at(h + 2), reward=1, offer=0.1, groups=["heated"]) for h in range(16, 19)
    ]
    most = max(bids, key=lambda bid: bid.expected_margin)
    assert (best["start"], best["end"], best["bid_kw"]) == (most.start, most.end, most.bid_kw)
    assert list(rows.loc[rows["in_best_window"], "start"]) == [most.start, most.start + pd.Timedelta(hours=1)]


def test_nothing_is_offered_under_the_contracts_smallest_size(programme):
    limited = programme.with_source(programme.source)
    payments = Payments(contract={"preset": "gb_network", "minimum_kw": 4})
    limited.settings = programme.settings.model_copy(update={"payments": payments})
    kw = dr.offer(limited, TOMORROW, prices=[0.5], groups=["heated"])["offer_kw"]
    assert ((kw == 0) | (kw >= 4)).all()
    assert (kw > 4).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"day": "tomorrow"}, "not a date such as"),
        ({"prices": []}, "from 1 to 50"),
        ({"prices": [0.5, -1]}, "must be above 0"),
        ({"hours": 1.5}, "whole number of the 60-minute intervals"),
        ({"groups": ["heatd"]}, "no tariff group 'heatd'"),
        ({"chart": "offer.txt"}, "must end in"),
        ({"day": "2020-01-01"}, "before the readings begin"),
    ],
)
def test_an_offer_that_cannot_be_made_is_refused(programme, options, message):
    with pytest.raises(dr.UserError, match=message):
        dr.offer(programme, **options)


@pytest.mark.parametrize("preset", PRESETS)
def test_searching_many_windows_at_once_earns_what_searching_each_does(preset):
    terms = PaymentTerms(1.0, 0.5, Payments(contract=preset).market_contract, 2.0)
    normals = np.sort(np.random.default_rng(0).standard_normal(2048))
    outcomes_kw = np.array([mean + sd * normals for mean, sd in [(500, 50), (300, 200), (60, 40), (-50, 10)]])
    for together, own in zip(best_bids_kw(terms, outcomes_kw, 0.5), outcomes_kw[..., None], strict=True):
        alone = best_bid_kw(terms, Periods(own, 0.5))
        earned = [terms.revenue(bid, own, 0.5).mean() for bid in (together, alone)]
        assert earned[0] == pytest.approx(earned[1], rel=0.005)
