import numpy as np
import pandas as pd
import pytest

from dr_assets.industrial.features import INTERRUPTIBLE, interruptible, window_features
from dr_assets.industrial.habits import Habits
from harness.factories import MONDAY, UTC, history, staircase

STAIRS = {0: 100, 6: 400, 9: 1000, 12: 650, 14: 1000, 18: 400, 22: 100}
EVENT_DAY = MONDAY + 21


def noisy(levels=STAIRS, sites=1, slots=96, noise=0.05, days=28):
    rng = np.random.default_rng(1)
    return staircase(levels, slots) * (1 + rng.normal(0, noise, (sites, days, slots)))


def features(kw, first_hour, last_hour):
    window = UTC.instants([EVENT_DAY] * 2, [first_hour * 60, last_hour * 60])
    return window_features(history(kw).habits(EVENT_DAY, True), UTC, *window).iloc[0]


@pytest.mark.parametrize("slots", [96, 48, 24])
def test_planted_steps_are_recovered_within_five_percent(slots):
    rng = np.random.default_rng(2)
    kw = noisy(sites=16, slots=slots) + rng.normal(0, 10, (16, 28, slots))
    kw[rng.random(kw.shape) < 0.005] *= 3
    kw[rng.random(kw.shape) < 0.01] = np.nan
    steps = history(kw).habits(EVENT_DAY, True).steps()
    assert steps["meter_id"].nunique() == 16
    for _, own in steps.groupby("meter_id"):
        np.testing.assert_allclose(own["step_kw"], [100, 400, 650, 1000], rtol=0.05)
        np.testing.assert_allclose(own["height_kw"], [0, 300, 550, 900], rtol=0.05)


def test_a_short_dip_is_no_step_and_a_plateau_runs_through_midnight():
    kw = noisy({0: 100, 0.5: 500, 12: 250, 12.5: 500, 23.25: 100}, noise=0.01)
    steps = history(kw).habits(EVENT_DAY, True).steps()
    np.testing.assert_allclose(steps["step_kw"], [100, 500], rtol=0.03)
    assert steps["hours"].iloc[0] == 1.25


def test_the_interruptible_vector_is_the_drop_to_each_lower_step():
    row = features(noisy(), 10, 12)
    np.testing.assert_allclose(row[list(INTERRUPTIBLE)].astype(float), [350, 600, 900, 900], rtol=0.05)
    assert row["baseline_kw"] == pytest.approx(1000, rel=0.02)
    assert features(noisy(), 1, 3)[list(INTERRUPTIBLE)].tolist() == [0, 0, 0, 0]


def test_a_long_vector_keeps_its_smallest_and_deepest_drop():
    assert interruptible(80, np.arange(10.0, 100, 10)).tolist() == [10, 30, 50, 70]


def test_the_scale_factor_follows_a_planted_growth():
    kw = np.full((1, 28, 96), 500.0) + noisy(noise=0.01)
    working = np.flatnonzero(UTC.is_business(MONDAY + np.arange(21)))
    kw[0, working] += (20 * np.arange(15))[:, None]
    level = 500 + staircase(STAIRS).mean()
    assert features(kw, 10, 12)["scale_factor"] == pytest.approx((level + 260) / (level + 140), abs=0.01)


def test_event_days_weekends_and_the_future_are_not_read():
    kw, called = noisy(), MONDAY + 16
    events = pd.DataFrame({"start": [UTC.instant(called, 23 * 60)], "end": [UTC.instant(called + 1, 60)]})
    spoiled = kw.copy()
    spoiled[0, [5, 6, 12, 13, 16, 17, 19, 20]] = spoiled[0, 21:] = 9999
    before, after = (history(each, events).habits(EVENT_DAY, True) for each in (kw, spoiled))
    assert before.days.tolist() == [13]
    pd.testing.assert_frame_equal(before.rows(), after.rows())


def test_a_site_with_two_days_is_unknown_and_habits_survive_storage():
    kw = noisy(sites=3)
    kw[1, :17], kw[2, :10] = np.nan, np.nan
    habits = history(kw).habits(EVENT_DAY, True)
    assert habits.days.tolist() == [15, 0, 7]
    window = UTC.instant(EVENT_DAY, 600), UTC.instant(EVENT_DAY, 720)
    restored = Habits.from_rows(habits.rows(), habits.meters)
    pd.testing.assert_frame_equal(
        window_features(restored, UTC, *window), window_features(habits, UTC, *window)
    )
