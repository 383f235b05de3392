"""Bids on a simulated programme whose true response is known."""

import numpy as np
import pandas as pd
import pytest

import dr_assets
from dr_assets_tests.support import as_replayed
from harness.households import EVENING, EVENT_DAYS, HOT_DAY, MIDDAY, MILD_DAY, simulate_programme

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def planted():
    frames, groups = simulate_programme(bids={"lead_days": 2})
    return dr_assets.Programme(**frames), groups


def bid_and_truth(planted, group, day=HOT_DAY, hours=EVENING, **options):
    programme, groups = planted
    start, end = (day + pd.Timedelta(hours=hour) for hour in hours)
    # One fit serves both days, as in a project that is bid from its stored models.
    known = as_replayed(programme, start.tz_localize("UTC"))
    return dr_assets.bid(known, start, end, groups=[group], **options), groups[group].true_kw(day, hours)


def test_cooling_is_bid_by_the_weather(planted):
    (hot, hot_kw), (mild, mild_kw) = (bid_and_truth(planted, "cooling", day) for day in (HOT_DAY, MILD_DAY))
    assert hot.bid_kw == pytest.approx(hot_kw.sum(), rel=0.2)
    assert mild.bid_kw < hot.bid_kw / 4
    assert hot.q05_kw < hot_kw.sum() < hot.q95_kw
    assert mild.q05_kw < mild_kw.sum() < mild.q95_kw


@pytest.mark.parametrize("group", ["exporting", "near_zero"])
def test_solar_homes_called_only_at_midday_get_a_wide_evening_bid_within_their_load(planted, group):
    bid, true_kw = bid_and_truth(planted, group)
    load_kw = planted[1][group].kw.reshape(len(true_kw), -1, 24)[:, :, slice(*EVENING)].mean(axis=(1, 2))
    assert bid.q05_kw < true_kw.sum()
    assert bid.firm_kw < true_kw.sum() < bid.q95_kw < load_kw.sum()
    assert "hours_unseen" in bid.warning_names


@pytest.mark.parametrize("hours", [MIDDAY, EVENING])
def test_solar_homes_are_bid_rightly_while_they_export_and_while_they_import(planted, hours):
    bid, true_kw = bid_and_truth(planted, "two_windows", hours=hours)
    assert bid.expected_kw == pytest.approx(true_kw.sum(), rel=0.15)


def test_missing_readings_lower_the_bid_to_what_settlement_will_credit(planted):
    bid, true_kw = bid_and_truth(planted, "patchy")
    assert bid.expected_kw == pytest.approx(0.8 * true_kw.sum(), rel=0.15)
    assert "homes_unsettled" in bid.warning_names


def test_the_call_list_and_the_customer_table_find_the_responders(planted):
    bid, true_kw = bid_and_truth(planted, "few_respond", target_kw=1.5, event="new")
    listed = bid.call_list["meter_id"].str[-2:].astype(int)
    assert (true_kw[listed] > 0).all()
    assert true_kw[listed].sum() > 1.5
    assert set(bid.call_list["event_id"]) == {"new"}
    table = planted[0].read("customer_response", ["few_respond"]).sort_values("meter_id")
    assert np.corrcoef(table["mean_kw"], true_kw)[0, 1] > 0.9
    assert set(table["events"]) == {len(EVENT_DAYS)}


def test_a_turn_up_without_evidence_has_nothing_firm(planted):
    bid, _ = bid_and_truth(planted, "cooling", direction="increase")
    assert (bid.direction, bid.firm_kw, bid.labels) == ("increase", 0, "simulated")
    assert "too_few_events" in bid.warning_names


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"event": "E9999"}, "give its --start and --end"),
        ({"event": "E0826"}, "Choose one with --group"),
        ({"event": "E0826", "groups": ["cooling"], "direction": "increase"}, "asks load to decrease"),
        ({"start": "2024-09-01T17:00"}, "both the window's start and its end"),
        ({"direction": "up"}, "decrease or increase"),
    ],
)
def test_a_request_that_contradicts_itself_or_the_events_file_is_refused(planted, options, message):
    with pytest.raises(dr_assets.UserError, match=message):
        dr_assets.bid(planted[0], **options)
