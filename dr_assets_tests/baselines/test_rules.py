"""Cases worked on paper. Unless a test says otherwise, load on day d of the month is d kW all day."""

import numpy as np
import pandas as pd
import pytest

from dr_assets.baselines.estimates import Span, estimate
from dr_assets.baselines.scoreboard import trial_spans
from dr_assets.meters.calendar import Calendar
from dr_assets.project.sections.baselines import Baselines
from dr_assets.settlement.meters import NO_HISTORY, NO_READINGS, settle
from dr_assets_tests.support import history_of

US = Calendar("UTC", "US")
# May 2024 begins on a Wednesday, and Monday the 27th is Memorial Day.
MAY = np.repeat(np.arange(1.0, 32), 24)
EVENT = ("2024-05-29 17:00", "2024-05-29 19:00")


def hour(day, at):
    return (day - 1) * 24 + at


def found(kw, event=EVENT, others=(), calendar=US, start="2024-05-01", **rules):
    history = history_of(kw, start, calendar=calendar, events=[*others, event])
    span = Span(*history.signals.events.iloc[-1][["start", "end"]])
    return estimate(history, [span], Baselines(**rules))[span]


def settled(kw, declared=None, **rules):
    each = found(kw, **rules)
    meters = pd.Index([f"m{n}" for n in range(len(each.actual))])
    return settle(meters, each, 60, "ten_in_ten", Baselines(**rules), declared).query("is_champion")


def test_ten_in_ten_skips_weekends_holidays_and_event_days():
    baseline = found(MAY, others=[("2024-05-22 08:00", "2024-05-22 09:00")]).baselines["ten_in_ten"]
    np.testing.assert_allclose(baseline, np.mean([28, 24, 23, 21, 20, 17, 16, 15, 14, 13]))


def test_a_holiday_event_averages_four_non_business_days():
    baseline = found(MAY, ("2024-05-27 17:00", "2024-05-27 18:00")).baselines["ten_in_ten"]
    np.testing.assert_allclose(baseline, np.mean([26, 25, 19, 18]))


def test_high_and_middle_x_of_y():
    baselines = found(MAY, middle_x_of_y=(4, 6)).baselines
    np.testing.assert_allclose(baselines["high_x_of_y"], np.mean([28, 24, 23, 22]))
    np.testing.assert_allclose(baselines["middle_x_of_y"], np.mean([24, 23, 22, 21]))


def test_days_can_be_ranked_by_their_whole_use():
    kw = MAY.copy()
    kw[hour(21, 3)] = 1000
    np.testing.assert_allclose(
        found(kw, rank_days_by="day").baselines["high_x_of_y"], np.mean([21, 28, 24, 23])
    )


def test_a_day_with_a_gap_is_replaced_for_that_meter_alone():
    kw = np.array([MAY, MAY])
    kw[1, hour(28, 18)] = np.nan
    np.testing.assert_allclose(found(kw, business_days=2).baselines["ten_in_ten"][:, 0], [26, 23.5])


@pytest.mark.parametrize(
    ("before", "ratio", "inflated"), [(11, 1.1, False), (30, 1.2, True), (1, 0.8, False)]
)
def test_the_day_of_ratio_reads_the_second_to_fourth_hours_and_is_capped(before, ratio, inflated):
    kw = np.full(len(MAY), 10.0)
    kw[hour(29, 13) : hour(29, 16)], kw[[hour(29, 12), hour(29, 16)]] = before, 500
    each = found(kw)
    np.testing.assert_allclose(each.baselines["ten_in_ten_adjusted"], 10 * ratio)
    assert each.inflated[0] == inflated


def test_back_to_back_events_take_the_ratio_from_before_the_first():
    kw = np.full(len(MAY), 10.0)
    kw[hour(29, 10) : hour(29, 13)], kw[hour(29, 14) : hour(29, 19)] = 11, 0
    each = found(kw, others=[("2024-05-29 14:00", "2024-05-29 17:00")])
    np.testing.assert_allclose(each.baselines["ten_in_ten_adjusted"], 11)


def test_an_event_across_midnight_follows_each_baseline_day_into_the_next():
    each = found(MAY, ("2024-05-23 23:00", "2024-05-24 01:00"), business_days=2)
    np.testing.assert_allclose(each.baselines["ten_in_ten"], [[21.5, 22.5]])
    np.testing.assert_allclose(each.actual, [[23, 24]])


@pytest.mark.parametrize(("day", "hours"), [("2024-10-27", [0, 1, 1, 2]), ("2024-03-31", [0, 2])])
def test_an_event_over_a_clock_change_has_its_true_length(day, hours):
    calendar, first = Calendar("Europe/London"), str(np.datetime64(day) - 25)
    clock = calendar.clock_minutes(pd.date_range(calendar.instant(first), periods=27 * 24, freq="h")) // 60
    each = found(100.0 + clock, (f"{day} 00:00", f"{day} 03:00"), calendar=calendar, start=first)
    np.testing.assert_allclose(each.baselines["ten_in_ten"] - 100, [hours])
    np.testing.assert_allclose(each.actual - 100, [hours])


def test_baseline_days_before_a_clock_change_are_matched_by_the_local_clock():
    calendar = Calendar("Europe/London")
    clock = (
        calendar.clock_minutes(pd.date_range(calendar.instant("2024-03-10"), periods=30 * 24, freq="h")) // 60
    )
    each = found(clock, ("2024-04-03 17:00", "2024-04-03 19:00"), calendar=calendar, start="2024-03-10")
    np.testing.assert_allclose(each.baselines["ten_in_ten"], [[17, 18]])


def test_shutdowns_and_exporters_settle_and_the_unknown_is_never_zero():
    kw = np.full((4, len(MAY)), 4.0)
    kw[0, hour(29, 17) : hour(29, 19)] = 0
    kw[1], kw[1, hour(29, 17) : hour(29, 19)] = -2, -3
    kw[2, hour(29, 18)] = np.nan
    kw[3, : hour(23, 0)] = np.nan
    rows = settled(kw)
    np.testing.assert_array_equal(rows["reduction_kwh"], [8, 2, np.nan, np.nan])
    assert list(rows["reason"].fillna("")) == ["", "", NO_READINGS, NO_HISTORY]


def test_a_valid_response_is_lower_in_mean_and_peak_and_delivers_half_of_its_word():
    kw = np.full((4, len(MAY)), 100.0)
    kw[:, hour(29, 17) : hour(29, 19)] = [[70, 70], [71, 71], [10, 101], [0, 0]]
    declared = pd.DataFrame(
        {"meter_id": ["m0", "m1", "m2", "m3"], "participates": [True, True, True, False], "declared_kw": 60.0}
    )
    assert list(settled(kw, declared)["valid_response"]) == [True, False, False, False]
    assert list(settled(kw, declared, valid_needs_lower_peak=False)["valid_response"]) == [
        True,
        False,
        True,
        False,
    ]


def test_the_control_group_scales_the_baseline():
    history = history_of(np.full(len(MAY), 10.0), "2024-05-01", events=[EVENT])
    span = Span(*history.signals.events.iloc[0][["start", "end"]])
    each = estimate(history, [span], Baselines(), control_misses={span: 0.15})[span]
    np.testing.assert_allclose(each.baselines["control_scaled"], 11.5)


def test_the_regression_follows_a_planted_temperature_response_that_the_average_misses():
    daily = np.r_[np.random.default_rng(0).uniform(12, 30, 28), 32, 20, 20]
    times = pd.date_range("2024-05-01", periods=len(MAY), freq="h", tz="UTC")
    weather = pd.DataFrame({"time": times, "temperature_c": daily.repeat(24)})
    history = history_of(
        1 + 0.2 * np.maximum(daily - 20, 0).repeat(24), "2024-05-01", events=[EVENT], weather=weather
    )
    span = Span(*history.signals.events.iloc[0][["start", "end"]])
    baselines = estimate(history, [span], Baselines())[span].baselines
    assert baselines["regression"].mean() == pytest.approx(3.4, abs=0.3)
    assert baselines["ten_in_ten"].mean() < 2.2


def test_trial_days_are_earlier_event_free_and_of_the_same_type_first():
    history = history_of(
        MAY, "2024-05-01", calendar=US, events=[("2024-05-22 08:00", "2024-05-22 09:00"), EVENT]
    )
    spans = trial_spans(history, Span(*history.signals.events.iloc[1][["start", "end"]]), 45).values()
    assert [span.start.day for span in spans] == [28, 24, 23, 21, 20, 17, 16, 15, 14, 13]
    assert {(span.start.hour, span.end.hour) for span in spans} == {(17, 19)}
