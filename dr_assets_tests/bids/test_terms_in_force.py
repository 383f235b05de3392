"""Which prices a bid goes by, and that it does not matter how they are given."""

import numpy as np
import pandas as pd
import pytest

import dr_assets as dr
from dr_assets.bids.pricing import Stated
from dr_assets.bids.request import priced
from dr_assets.bids.terms import Request
from dr_assets.cli.main import main

FIGURES = ("bid_kw", "expected_kw", "expected_revenue", "expected_cost", "loss_chance", "assumptions")
WINDOW = pd.Timestamp("2024-06-27 17:00Z"), pd.Timestamp("2024-06-27 20:00Z")


def three_groups(commitments=None, **settings):
    """Three meters of 100 kW, each in a group of its own, which shed 20, 30 and 50 kW on 20 June."""
    times = pd.date_range("2024-06-01", "2024-06-22", freq="h", inclusive="left")
    called = (times.day == 20) & times.hour.isin([17, 18, 19])
    readings = [
        pd.DataFrame({"meter_id": name, "time": times, "kwh": 100.0 + times.hour - kw * called})
        for name, kw in zip("abc", (20, 30, 50), strict=True)
    ]
    events = [
        (f"e{day}", group, f"2024-06-{day} 17:00", f"2024-06-{day} 20:00", reward)
        for day, reward in ((20, np.nan), (27, 0.7))
        for group in "abc"
    ]
    return dr.Programme(
        pd.concat(readings),
        customers=pd.DataFrame(
            {"meter_id": list("abc"), "tariff_group": list("abc"), "sector": "industrial"}
        ),
        events=pd.DataFrame(events, columns=["event_id", "tariff_group", "start", "end", "reward_per_kwh"]),
        commitments=None if commitments is None else pd.DataFrame(commitments),
        timezone="UTC",
        settings={"baselines": {"method": "gb_bl01"}, **settings},
    )


def test_a_frame_of_commitments_turns_an_assumed_revenue_into_the_true_loss():
    columns = ["revenue", "paid_to_customers", "margin", "commitment"]
    assumed = three_groups().read("monthly_accounts")
    assert assumed[columns].to_numpy().tolist() == [[150, 150, 0, "none"]]
    true = three_groups([{"event_id": "e20", "committed_kw": 80}]).read("monthly_accounts")
    assert true[columns].to_numpy().tolist() == [[120, 150, -30, "recorded"]]


@pytest.mark.parametrize(
    ("commitments", "payments", "stated", "prices"),
    [
        (None, {}, Stated(), (0.7, 1.4, 0)),
        (None, {"capacity_per_kw": 3}, Stated(2, 1), (2, 1, 3)),
        ([{"event_id": "e27", "price_per_kwh": 3}], {"contract": "sichuan"}, Stated(None, 9), (3, 3.3, 0)),
        # June has two events, so each bears half of the month's capacity payment.
        (None, {"contract": "coned_csrp"}, Stated(), (1, 0, 9)),
        (None, {"contract": "pge_cbp", "capacity_per_kw": 20}, Stated(), (0, 0, 10)),
        ([{"month": "2024-06", "price_per_kw": 8}], {"contract": "gb_network"}, Stated(), (0.7, 0, 4)),
    ],
)
def test_a_bid_goes_by_the_prices_that_settlement_will(commitments, payments, stated, prices):
    rows = commitments and [row | {"committed_kw": 50} for row in commitments]
    programme = three_groups(rows, payments=payments)
    terms = priced(programme, Request(*WINDOW, groups=("a", "b")), stated).terms
    assert (terms.reward_per_kwh, terms.penalty_per_kwh, terms.price_per_kw) == pytest.approx(prices)


def figures(project, *window, **options):
    bid = dr.bid(project, *window, **options)
    return {name: getattr(bid, name) for name in FIGURES}


def test_the_same_terms_give_the_same_bid_however_they_are_spelled(demo_copy):
    plain = figures(demo_copy)
    assert figures(demo_copy, reward=0.5, offer=0.5, penalty=1) == plain
    assert figures(demo_copy, event="call-2024-08-30") == figures(demo_copy, groups=["Industrial"])
    by_flag = figures(demo_copy, reward=0.8)
    settings = demo_copy / "dr.toml"
    settings.write_text(settings.read_text("utf-8").replace("reward_per_kwh = 0.5", "reward_per_kwh = 0.8"))
    assert figures(demo_copy) == by_flag != plain


def test_the_offer_moves_the_sites_and_is_what_they_cost(demo):
    window = ("2024-08-30T10:00", "2024-08-30T12:00")
    low, high, richer = (
        figures(demo, *window, groups=["Industrial"], reward=reward, offer=offer)
        for reward, offer in ((1, 0.35), (1, 0.65), (2, 0.65))
    )
    assert low["expected_kw"] < high["expected_kw"] == richer["expected_kw"]
    assert low["expected_cost"] / 0.35 < high["expected_cost"] / 0.65 == richer["expected_cost"] / 0.65


def test_every_assumption_is_printed_and_an_assumed_event_price_can_be_taken_back(demo, capsys):
    def printed(*flags):
        assert main(["bid", "-C", str(demo), "--group", "ToU steep", *flags]) == 0
        return capsys.readouterr().out

    assumed = printed()
    for words in ("offer is 0.5", "is 1.5 a kWh, as in recent events", "°C", "no event in the events file"):
        assert words in assumed
    assert "--price usual" in assumed
    usual = printed("--price", "usual")
    assert usual == printed("--price", "0.7") != assumed
