"""Programmes as they really run. Each tariff group of one simulated utility stands for one of their ways."""

from functools import cache

import pandas as pd
import pytest

from dr_assets import Programme, bid
from dr_assets.settlement.meters import DEAD
from dr_assets_tests.cohorts import EVENT_DAYS, SHED_KW, TOMORROW, Cohort, frames

pytestmark = pytest.mark.slow

MOVING_DAY = "2024-04-15"


def partial_calls(seed):
    listed, replying = (Cohort(name, seed).call_on(EVENT_DAYS[:10]) for name in ("listed", "replying"))
    for day in EVENT_DAYS[10:]:
        listed.call(day, who=listed.some(10), listed=True)
        event = replying.call(day, who=(willing := replying.some(10)))
        replying.declarations += [
            {"event_id": event, "meter_id": meter, "participates": meter in willing} for meter in replying.ids
        ]
    return listed, replying


def changing_members(seed):
    joiners, leavers = Cohort("joiners", seed), Cohort("leavers", seed).call_on()
    joiners.call_on(who=joiners.ids[:20]).customers.loc[20:, "enrolled_on"] = "2024-05-29"
    leavers.customers.loc[20:, "left_on"] = "2024-05-29"
    # Ten homes answer the old group's first three events, and the new group's from then on.
    old, new = Cohort("old", seed, homes=10).call_on(EVENT_DAYS[:3]), Cohort("new", seed, homes=30).call_on()
    old.call_on(EVENT_DAYS[3:]).events[3:] = []
    old.customers = pd.concat(
        [old.customers, old.customers.assign(tariff_group="new", enrolled_on=MOVING_DAY)]
    )
    return joiners, leavers, old, new


def unusual_events(seed):
    cancelled = Cohort("cancelled", seed).call_on(EVENT_DAYS[:-1], status="completed")
    cancelled.call(EVENT_DAYS[-1], kw=0, status="Cancelled")
    overlapping = Cohort("overlapping", seed).call_on()
    overlapping.call(EVENT_DAYS[-1], ("18:00", "20:00"), kw=0, suffix=" inside")
    overlapping.call(EVENT_DAYS[-2], ("20:00", "21:00"), suffix=" later")
    overlapping.events[-1]["start"] -= pd.Timedelta(hours=2)
    both_ways = Cohort("both ways", seed).call_on(day for n, day in enumerate(EVENT_DAYS) if n % 3)
    both_ways.call_on(EVENT_DAYS[::3], hours=("12:00", "15:00"), kw=-SHED_KW, direction="turn-up")
    return cancelled, overlapping, both_ways


def unusual_meters(seed):
    dead = Cohort("dead", seed).call_on()
    dead.kw.loc["2024-05-20":, dead.ids[:8]] = 0
    mixed = Cohort("mixed", seed, minutes=15).call_on(hours=("17:30", "19:30"))
    mixed.hourly = mixed.ids[:1]
    shops = Cohort("shops", seed, homes=12).call_on()
    shops.customers["sector"] = "commercial"
    plant = Cohort("plant", seed, homes=1).call_on(kw=0)
    plant.customers["sector"] = "industrial"
    plant.kw.loc[EVENT_DAYS[-2]] = 0
    return dead, mixed, shops, plant


@pytest.fixture(scope="module")
def by_seed():
    makers = partial_calls, changing_members, unusual_events, unusual_meters
    return cache(lambda seed: Programme(**frames([each for make in makers for each in make(seed)])))


@pytest.fixture(params=[1, pytest.param(2, marks=pytest.mark.release)])
def programme(request, by_seed):
    return by_seed(request.param)


@pytest.fixture
def bidder(by_seed):
    """A bid fits and replays every group, at ten times the cost of settling them, so one seed is bid."""
    return by_seed(1)


def settled(programme, group):
    rows = programme.read("event_settlements", groups=[group]).query("is_champion")
    return rows.sort_values("start").set_index("event_id")


def standing(programme, group):
    return programme.read("next_bid_breakdown").query("level == 'tariff_group'").set_index("name").loc[group]


@pytest.mark.parametrize("group", ["listed", "replying"])
def test_a_partial_call_settles_only_those_called(programme, group):
    events = settled(programme, group)
    assert events["meters"].tolist() == [40] * 10 + [10] * 6
    assert events["reduction_kwh"].tail(6).mean() == pytest.approx(9, rel=0.1)


@pytest.mark.parametrize(
    ("group", "meters"),
    {
        **dict.fromkeys(
            ("listed", "replying", "joiners", "new", "cancelled", "overlapping", "both ways"), 40
        ),
        "leavers": 20,
        "dead": 32,
        "shops": 12,
    }.items(),
)
@pytest.mark.release
def test_the_bid_counts_those_who_can_be_called_at_their_true_response(bidder, group, meters):
    found, truth = standing(bidder, group), meters * SHED_KW
    assert found["meters"] == meters
    assert found["mean_kw"] == pytest.approx(truth, rel=0.1)
    assert 0.65 * truth < found["firm_kw"] < truth


def test_members_are_settled_while_they_are_enrolled_and_their_history_follows_them(programme):
    assert set(settled(programme, "joiners")["meters"]) == {20}
    assert settled(programme, "old")["meters"].tolist() == [10] * 3
    after = settled(programme, "new")
    assert after["meters"].tolist() == [30] * 3 + [40] * 13
    assert after["reduction_kwh"].iloc[3:6].mean() == pytest.approx(36, rel=0.08)


@pytest.mark.release
def test_a_group_that_everyone_has_left_is_not_bid(bidder):
    assert "old" not in set(bidder.read("next_bid_breakdown")["name"])


def test_a_cancelled_event_is_not_settled(programme):
    event = f"cancelled {EVENT_DAYS[-1]}"
    assert event not in settled(programme, "cancelled").index
    assert set(programme.read("participation").query("event_id == @event")["reason"]) == {"cancelled"}


def test_shared_hours_count_once(programme):
    events = settled(programme, "overlapping")
    by_day = events.groupby(events["start"].dt.strftime("%Y-%m-%d"))["reduction_kwh"].sum()
    assert by_day[EVENT_DAYS[-2:]].tolist() == pytest.approx([48, 36], rel=0.15)
    assert events.at[f"overlapping {EVENT_DAYS[-2]} later", "hours"] == 1
    assert any(f"count for overlapping {EVENT_DAYS[-1]} alone" in note for note in programme.notes)


def test_a_turn_up_keeps_its_sign(programme):
    assert settled(programme, "both ways")["reduction_kwh"].iloc[::3].mean() == pytest.approx(-36, rel=0.1)


@pytest.mark.release
def test_a_turn_up_is_bid_from_its_own_record(bidder):
    noon = f"{TOMORROW}T12:00", f"{TOMORROW}T15:00"
    offer = bid(bidder, *noon, groups=["both ways"], direction="increase")
    assert offer.expected_kw == pytest.approx(12, rel=0.1)


def test_dead_meters_are_unsettled_but_a_plant_that_stops_for_the_day_is_credited(programme):
    event = settled(programme, "dead").loc["dead 2024-05-21"]
    assert (event["meters"], event["unsettled_meters"]) == (32, 8)
    assert event["reduction_kwh"] == pytest.approx(28.8, rel=0.15)
    assert set(programme.read("settlements", groups=["dead"])["reason"].dropna()) >= {DEAD}
    stopped = settled(programme, "plant").loc[f"plant {EVENT_DAYS[-2]}"]
    assert stopped["reduction_kwh"] == stopped["baseline_kwh"] > 1.5


def test_one_hourly_meter_coarsens_only_itself(programme):
    events = settled(programme, "mixed")
    assert events[["hours", "meters"]].drop_duplicates().to_numpy().tolist() == [[2, 40]]
    assert events["reduction_kwh"].mean() == pytest.approx(39 * 0.6 + 0.3, rel=0.04)
