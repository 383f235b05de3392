"""Simulated homes, called on muggy days that no model can see."""

import numpy as np
import pandas as pd
import pytest

import dr_assets as dr
from dr_assets.bids.request import Request, invite
from dr_assets_tests.support import as_replayed
from harness.impact_scores import muggy_summer

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
KEY = ["event_id", "meter_id"]


def small():
    frames, truth = muggy_summer(3, homes=60, events=2, days=30, held_out_share=0.4)
    return frames, truth.query("17 <= hour_ending <= 19").groupby("event_id")["kwh"].sum()


def programme_of(frames, **settings):
    return dr.Programme(**frames, timezone="UTC", settings=settings)


@pytest.fixture(scope="module")
def settled():
    frames, truth = muggy_summer(0, homes=160, events=5, days=50)
    true_kwh = truth.query("17 <= hour_ending <= 19").groupby("event_id")["kwh"].sum()
    return programme_of(frames, bids={"reward_per_kwh": 1.0}), frames["calls"], true_kwh


def test_the_hold_out_finds_what_the_model_misses(settled):
    programme, _, true_kwh = settled
    rows = programme.read("hold_outs").set_index("event_id")
    assert rows["model_kwh"].sum() < 0.85 * true_kwh.sum()
    assert rows["settled_kwh"].sum() == pytest.approx(true_kwh.sum(), rel=0.06)
    served = programme.read("event_settlements").query("is_champion").set_index("event_id")
    assert set(served["method"]) == {"hold_out_combined"}
    assert true_kwh.between(served["q05_kwh"], served["q95_kwh"]).sum() >= 4
    assert served["rebound_kwh"].sum() == pytest.approx(true_kwh.sum() * 0.15 / 1.2, rel=0.5)
    assert not [note for note in programme.notes if "hold_out_is_balanced" in note]


def test_the_meters_add_up_to_their_event(settled):
    programme, _, _ = settled
    events = programme.read("event_settlements").set_index(["event_id", "method"])
    meters = programme.read("settlements").groupby(["event_id", "method"])["reduction_kwh"].sum()
    assert np.allclose(meters, events["reduction_kwh"].reindex(meters.index))
    intervals = programme.read("settlement_intervals").groupby("event_id")["reduction_kwh"].sum()
    assert np.allclose(intervals, events.query("is_champion")["reduction_kwh"])


def test_the_held_out_are_not_settled_paid_or_bid(settled):
    programme, calls, _ = settled
    called = set(calls.loc[~calls["held_out"], KEY].itertuples(index=False))
    for rows in (dr.settle(programme), dr.pay(programme)):
        assert set(rows[KEY].itertuples(index=False)) == called
    event = programme.read("events").iloc[-1]
    request = Request(event["start"], event["end"], direction=event["direction"], event_id=event["event_id"])
    ((invitation,),) = (
        group.invitations for group in invite(as_replayed(programme, event["start"]), request)
    )
    assert set(invitation.meters["meter_id"]) == {
        meter for each, meter in called if each == event["event_id"]
    }


def test_a_required_rule_still_pays_and_its_bias_shows():
    frames, true_kwh = small()
    programme = programme_of(frames, baselines={"method": "ten_in_ten"})
    rows = programme.read("event_settlements")
    rule = rows[rows["is_champion"]].set_index("event_id")
    assert set(rule["method"]) == {"ten_in_ten"}
    assert set(rows.loc[rows["is_best_estimate"], "method"]) == {"hold_out_combined"}
    assert np.allclose(dr.pay(programme).groupby("event_id")["delivered_kwh"].sum(), rule["reduction_kwh"])
    both = programme.read("hold_outs").set_index("event_id")
    assert np.allclose(both["settled_kwh"], rule["reduction_kwh"])
    assert both["combined_kwh"].sum() == pytest.approx(true_kwh.sum(), rel=0.15)
    assert both["combined_kwh"].between(rule["q05_kwh"], rule["q95_kwh"]).all()


def test_later_readings_leave_a_settlement_alone():
    frames, _ = small()
    readings = frames["readings"]
    later = readings["time"] >= frames["events"]["end"].min().ceil("D")
    changed = readings.assign(kwh=readings["kwh"].mask(later, 1.3 * readings["kwh"]))
    found = [programme_of(frames | {"readings": each}).read("hold_outs") for each in (readings, changed)]
    pd.testing.assert_frame_equal(found[0].head(1), found[1].head(1))


def test_meters_that_are_merely_not_listed_are_no_hold_out():
    frames, _ = small()
    programme = programme_of(frames | {"calls": frames["calls"].query("not held_out")[KEY]})
    assert programme.read("hold_outs").empty
    assert not programme.read("event_settlements")["method"].str.startswith("hold_out").any()


def test_a_draw_of_the_largest_homes_is_a_warning_and_too_small_a_draw_a_note():
    frames, _ = small()
    largest = frames["readings"].groupby("meter_id")["kwh"].sum().nlargest(15).index
    calls = frames["calls"]
    held_out = calls["meter_id"].isin(largest).where(calls["event_id"] == "E0", calls["meter_id"] < "H003")
    programme = programme_of(frames | {"calls": calls.assign(held_out=held_out)})
    with pytest.warns(UserWarning, match="hold_out_is_balanced.*do not look drawn at random in 1 of 1"):
        assert programme.read("hold_outs")["event_id"].tolist() == ["E0"]
    assert any(
        "settled without their residential hold-out: 1, such as E1" in note for note in programme.notes
    )


def test_those_who_decline_on_a_busy_day_do_not_inflate_the_others_reduction():
    """A third of all homes use 2 kW more, and decline if they are asked. Nobody responds."""
    frames, _ = muggy_summer(1, homes=150, events=1, days=30, held_out_share=0)
    event = frames["events"].iloc[0]
    readings = frames["readings"]
    homes = frames["calls"]["meter_id"]
    busy = homes[homes.index % 3 == 0]
    in_event = readings["time"].between(event["start"], event["end"], "left")
    quiet_kwh = readings["kwh"].shift(24).where(in_event, readings["kwh"])
    frames["readings"] = readings.assign(kwh=quiet_kwh + 2 * (in_event & readings["meter_id"].isin(busy)))
    frames["calls"]["held_out"] = homes.index % 2 == 0
    asked = busy[busy.index % 2 == 1]
    frames["declarations"] = pd.DataFrame({"event_id": "E0", "meter_id": asked, "participates": False})
    found = programme_of(frames).read("hold_outs").iloc[0]
    # Set against the hold-out without them, the 50 who took part would be credited 100 kWh.
    assert found["called_meters"] == 50
    assert abs(found["hold_out_kwh"]) < 20


def reasons(**frames):
    times = pd.date_range("2024-06-03", periods=48, freq="h")
    readings = pd.concat(pd.DataFrame({"meter_id": name, "time": times, "kwh": 0.5}) for name in "ABC")
    event = {"event_id": "E", "tariff_group": "G", "start": "2024-06-04 17:00", "end": "2024-06-04 18:00"}
    frames["events"] = pd.DataFrame([event | row for row in frames.get("events", [{}])])
    return dr.Programme(readings, **frames, timezone="UTC").read("participation")["reason"].tolist()


def call_list(**held_out):
    return pd.DataFrame({"event_id": "E", "meter_id": list(held_out), "held_out": list(held_out.values())})


def test_the_ways_to_hold_a_meter_out():
    assert reasons(calls=call_list(A="yes", B="")) == ["held_out", "listed", "not_listed"]
    assert reasons(calls=call_list(A=True)) == ["held_out", "enrolled", "enrolled"]
    rows = [{"meter_id": "A", "held_out": True}, {"meter_id": "B", "held_out": False}]
    assert reasons(events=rows) == ["held_out", "listed", "not_listed"]


@pytest.mark.parametrize(
    ("frames", "message"),
    [
        ({"calls": call_list(A="maybe")}, "held_out .maybe. is unknown. Write true or false"),
        ({"events": [{"held_out": True}]}, "held out but names no meter"),
        ({"events": [{"meter_id": "A"}], "calls": call_list(A=True)}, "is held out of event E, but events"),
        ({"calls": pd.concat([call_list(A=True), call_list(A=False)])}, "two values of held_out"),
    ],
)
def test_an_unclear_hold_out_is_refused(frames, message):
    with pytest.raises(dr.UserError, match=message):
        reasons(**frames)
