"""Cases worked on paper, at a reward of 2 and a penalty of 3 a kWh."""

import numpy as np
import pytest

from dr_assets.project.sections.payments import Payments
from dr_assets.settlement.best_bid import best_bid_kw
from dr_assets.settlement.terms import PaymentTerms, Periods

BAND = {"tolerance": (0.9, 1.1), "beyond_share": 0.5}


def terms(**rules):
    return PaymentTerms(2, 3, Payments(**rules))


@pytest.mark.parametrize(
    ("rules", "committed", "hourly_kw", "earned"),
    [
        ({}, 100, [130, 90], 400),
        ({}, 100, [100, 60], 320 - 120),
        ({}, 100, [-50, 10], -600),
        ({}, 0, [50, 10], 0),
        ({}, np.nan, [5, -2], 6),
        ({"judged_by": "interval"}, np.nan, [5, -2], 10),
        ({"judged_by": "interval"}, 100, [130, 90], 380 - 30),
        ({}, np.nan, [-5, 2], 0),
        ({"wrong_way": "netted"}, np.nan, [-5, 2], -6),
        ({"wrong_way": "netted", "judged_by": "interval"}, 10, [-5, 10], 10 - 30),
        (BAND, 100, [95, 95], 380),
        (BAND | {"judged_by": "interval"}, 100, [150, 70], 2 * (110 + 20 + 70) - 3 * 20),
        ({"minimum_share": 0.8}, 100, [79, 79], -3 * 42),
        ({"minimum_share": 0.8}, 100, [80, 80], 320 - 120),
        (BAND | {"capacity_per_kw": 5}, 100, [90, 90], 360 + 500),
        (BAND | {"capacity_per_kw": 5}, 100, [45, 45], 180 + 250 - 270),
        ({"capacity_per_kw": 5}, np.nan, [45, 45], 180),
    ],
)
def test_revenue(rules, committed, hourly_kw, earned):
    assert terms(**rules).revenue(committed, hourly_kw, hours=2) == pytest.approx(earned)


@pytest.mark.parametrize(
    "rules",
    [
        {},
        BAND,
        {"judged_by": "interval"},
        {"minimum_share": 0.8},
        {"capacity_per_kw": 9, "wrong_way": "netted"},
    ],
)
def test_no_bid_earns_more_than_the_best(rules):
    draws, each = np.random.default_rng(0).normal(50, 30, (1000, 3)), terms(**rules)
    most = each.revenue(np.arange(0, 150, 0.25)[:, None], draws, 3).mean(axis=1).max()
    assert each.revenue(best_bid_kw(each, Periods(draws, 3)), draws, 3).mean() >= 0.999 * most


def test_nothing_is_bid_when_load_is_sure_to_move_the_wrong_way():
    assert best_bid_kw(terms(**BAND), Periods(np.array([[-1.0], [-2.0]]), 1)) == 0
