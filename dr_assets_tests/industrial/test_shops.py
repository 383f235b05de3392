"""Shops with planted responses and no declarations, in a programme with lists, leavers and turn-up."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import stdtrit

from dr_assets import Programme
from dr_assets.industrial.forecaster import SiteForecaster
from dr_assets.industrial.outlook import SiteRequest
from dr_assets_tests.support import as_replayed
from harness.factories import MONDAY, UTC

DAYS, SHED_KW, RISE_KW = 56, 4.0, 6.0
SHOPS = [f"shop-{number}" for number in range(10)]
RESPONDERS, LEAVER, JOINER = SHOPS[:6], "shop-0", "shop-1"
DOWN = [day for day in range(14, DAYS) if day % 7 in (1, 3)]
UP = [day for day in range(28, DAYS) if day % 7 == 4]
LISTED_DAY, LEFT_DAY, JOINED_DAY = DOWN[3], 49, 21


def shops(days=DAYS):
    """Responders shed from 15:00 to 17:00 when called, or raise their load then for a turn-up."""
    random, hours = np.random.default_rng(0), np.arange(24)
    kw = 8 + 12 * ((hours >= 8) & (hours < 20)) + random.normal(0, 0.4, (len(SHOPS), DAYS, 24))
    for day in DOWN + UP:
        acting = np.array([shop in RESPONDERS for shop in SHOPS])
        acting[0] &= day < LEFT_DAY
        acting[1] &= day >= JOINED_DAY
        acting[3:] &= day != LISTED_DAY
        kw[acting, day, 15:17] += RISE_KW if day in UP else -SHED_KW
    kw[5, DOWN[::2]] = np.nan
    times = pd.date_range(UTC.instant(MONDAY), periods=days * 24, freq="h")
    readings = {"meter_id": np.repeat(SHOPS, len(times)), "time": np.tile(times, len(SHOPS))}
    readings["kw"] = kw[:, :days].ravel()
    customers = pd.DataFrame(
        {"tariff_group": "shops", "sector": "commercial"}, pd.Index(SHOPS, name="meter_id")
    )
    customers.loc[LEAVER, "left_on"] = str(MONDAY + LEFT_DAY)
    customers.loc[JOINER, "enrolled_on"] = str(MONDAY + JOINED_DAY)
    events = [
        (f"e{day}", "shops", *window(day), "increase" if day in UP else "decrease", shop)
        for day in DOWN + UP
        for shop in (SHOPS[:3] if day == LISTED_DAY else [None])
    ]
    columns = ["event_id", "tariff_group", "start", "end", "direction", "meter_id"]
    return Programme(
        pd.DataFrame(readings).dropna(),
        customers=customers,
        events=pd.DataFrame(events, columns=columns),
        timezone="UTC",
        settings={"bids": {"lead_days": 2}, "industrial": {"min_labels": 999, "days": 8}},
    )


def window(day):
    return UTC.instant(MONDAY + day, 15 * 60), UTC.instant(MONDAY + day, 17 * 60)


def forecaster(programme, day):
    return SiteForecaster(as_replayed(programme, window(day)[0]))


def ask(programme, day, **options):
    sites = programme.read("meters")
    sites = sites[(sites["meter_id"] != LEAVER) | (day < LEFT_DAY)]
    return forecaster(programme, day).outlook(sites, SiteRequest(*window(day), **options))


@pytest.fixture(scope="module")
def programme():
    return shops()


@pytest.mark.parametrize(("direction", "each_kw"), [("decrease", SHED_KW), ("increase", RISE_KW)])
def test_the_planted_response_is_found_in_each_direction(programme, direction, each_kw):
    found = ask(programme, DAYS + 1, direction=direction)
    mean = found.members.set_index("meter_id")["mean_kw"]
    np.testing.assert_allclose(mean[RESPONDERS[1:5]], each_kw, rtol=0.2)
    assert (mean[SHOPS[6:]] < 0.15 * each_kw).all()
    assert 2.5 * each_kw < found.centre_kw + found.scale_kw * stdtrit(found.degrees, 0.1) < 5 * each_kw


def test_a_shop_that_is_often_unsettled_counts_for_less(programme):
    mean = ask(programme, DAYS + 1).members.set_index("meter_id")["mean_kw"]
    assert 0.4 < mean["shop-5"] / mean["shop-4"] < 0.8


def test_only_those_invited_are_forecast_and_learned_from(programme):
    invited = programme.read("industrial_potential").groupby("event_id")["meter_id"].agg(set)
    assert invited[f"e{LISTED_DAY}"] == set(SHOPS[:3])
    assert invited[f"e{DOWN[0]}"] == set(SHOPS) - {JOINER}
    assert invited[f"e{DOWN[-1]}"] == set(SHOPS) - {LEAVER}


def test_reductions_are_no_evidence_for_a_turn_up(programme):
    found = ask(programme, UP[0], direction="increase", event_id=f"e{UP[0]}")
    assert found.members.empty and found.past.empty
    assert found.warnings["no_turn_up_evidence"].startswith("10 commercial sites are left out")


def test_a_programme_cut_at_a_deadline_gives_that_events_forecast(programme):
    day = DOWN[5]
    cut = shops(day - 1)
    replayed = ask(programme, day, event_id=f"e{day}")
    # The second has no stored features, as for any window that is no event's.
    for live in (ask(cut, day, event_id=f"e{day}"), ask_from_loads(cut, day), ask_from_loads(programme, day)):
        pd.testing.assert_frame_equal(live.members, replayed.members, check_dtype=False, rtol=1e-9)
        assert live.degrees == replayed.degrees


def ask_from_loads(programme, day):
    start, end = window(day)
    request = SiteRequest(start, end - pd.Timedelta(seconds=1))
    return forecaster(programme, day).outlook(programme.read("meters"), request)
