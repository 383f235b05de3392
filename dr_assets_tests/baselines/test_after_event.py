"""The method `learned`, on simulated homes."""

import numpy as np
import pytest

from dr_assets.baselines import habits, preheating
from dr_assets.baselines.learned import LearnedBaseline, Trees
from dr_assets.baselines.training import plan_vintages, training_rows
from dr_assets_tests.baselines.heated_homes import (
    DAYS,
    EVENING,
    EVENT_DAY,
    FIRST,
    event_on,
    history,
    homes,
    learned,
    solar,
    temperatures,
    weather_of,
)
from dr_assets_tests.support import history_of

SEEDS = range(4)


def scene(seed, snap_c=0.0, **options):
    celsius = temperatures(seed, snap_c)
    return homes(seed, celsius, **options), weather_of(celsius)


def first_vintage(known):
    return plan_vintages(known.dates[0], known.dates[28], known.signals.events, known.calendar, 40, 0)[0]


def trees_of(known):
    vintage = first_vintage(known)
    return LearnedBaseline({vintage.serves_from: Trees.fit(training_rows(known, vintage, 1), 0)})


@pytest.fixture(scope="module")
def trees():
    return trees_of(history(*scene(9)))


@pytest.mark.parametrize("seed", SEEDS)
def test_it_reaches_into_cold_that_it_never_saw_and_is_less_sure_there(seed, trees):
    kw, weather = scene(seed, snap_c=18)
    baseline, cold = learned(history(kw, weather, [EVENT_DAY - 1]), trees)
    assert kw[:, EVENING].sum() > 1.5 * kw.reshape(40, DAYS, 24)[:, 40:55, 17:20].mean(axis=1).sum()
    assert baseline.sum() == pytest.approx(kw[:, EVENING].sum(), rel=0.04)
    mild = learned(history(*scene(seed)), trees)[1]
    assert (mild.beyond_c, cold.beyond_c > 8) == (0, True)
    assert cold.residuals.half_width_kw(1.0) > 2 * mild.residuals.half_width_kw(1.0)


def test_it_reads_neither_the_event_nor_the_hour_before_nor_later_weather(trees):
    kw, weather = scene(0)
    before = learned(history(kw, weather), trees)[0]
    kw[:, EVENING.start - 1 :] *= 7
    weather.loc[EVENING.stop :, "temperature_c"] = 40
    np.testing.assert_allclose(learned(history(kw, weather), trees)[0], before, atol=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_marking_earlier_days_as_events_or_dropping_them_barely_moves_it(seed, trees):
    kw, weather = scene(seed)
    days = [
        *sorted(np.random.default_rng(seed).choice(50, 6, replace=False)),
        *range(EVENT_DAY - 3, EVENT_DAY),
    ]
    shed, dropped = (kw.reshape(40, DAYS, 24).copy() for _ in range(2))
    shed[:, days, 17:20], dropped[:, days] = 0, np.nan
    whole = learned(history(kw, weather), trees)[0]
    for known in (
        history(shed.reshape(kw.shape), weather, days),
        history(dropped.reshape(kw.shape), weather),
    ):
        baseline = learned(known, trees)[0]
        assert baseline.sum() == pytest.approx(whole.sum(), rel=0.02)
        np.testing.assert_allclose(baseline.sum(axis=1), whole.sum(axis=1), rtol=0.08)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_steady_solar_curve_moves_no_reduction(seed, trees):
    kw, weather = scene(seed)
    random = np.random.default_rng(seed)
    kw[random.random(kw.shape) < 0.002] = np.nan
    sunny = kw - solar(random.uniform(0, 12, (40, 1)))
    assert (sunny[:, EVENING] < 0).any()
    plain, net = (
        learned(history(each, weather, [55, 56]), trees)[0] - each[:, EVENING] for each in (kw, sunny)
    )
    np.testing.assert_allclose(net.sum(axis=1), plain.sum(axis=1), atol=0.01)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_feature_of_the_trees_is_ever_missing(seed):
    kw, weather = scene(seed, count=12)
    random = np.random.default_rng(seed)
    kw[random.random(kw.shape) < random.random((12, 1)) ** 3] = np.nan
    kw[0], kw[1], kw[2, : 50 * 24] = np.nan, 0, np.nan
    known = history(
        kw, weather[: random.integers(len(weather))], sorted(random.choice(57, 25, replace=False))
    )
    for first, end in ((0, 2), (17, 20), (22, 27)):
        features = habits.examples(known, np.arange(DAYS), first, end).features
        assert features.shape == (12, DAYS, len(habits.NAMES))
        assert np.isfinite(features).all()


def test_a_vintage_learns_only_from_before_its_date():
    kw, weather = scene(0)
    changed = kw.copy()
    changed[:, 21 * 24 :] = 0
    one, other = history(kw, weather), history(changed, weather)
    np.testing.assert_array_equal(*(training_rows(each, first_vintage(one), 1) for each in (one, other)))


def test_a_homes_own_day_shows_in_its_baseline():
    random = np.random.default_rng(0)
    days = random.lognormal(0, 0.4, (40, DAYS)).repeat(24, axis=1)
    kw = random.uniform(0.2, 2, (40, 1)) * days * random.gamma(20, 1 / 20, days.shape)
    known = history(kw, None)
    actual, habit = kw[:, EVENING].mean(axis=1), kw.mean(axis=1)
    error = np.abs(learned(known, trees_of(known))[0].mean(axis=1) - actual).sum()
    assert error < 0.6 * np.abs(habit - actual).sum()


def test_the_control_group_shows_what_no_weather_file_does():
    kw, weather = scene(0, count=240)
    kw *= np.random.default_rng(0).lognormal(0, 0.04, DAYS * 8).repeat(3)
    kw[:, EVENT_DAY * 24 + 16 :] *= 1.3
    control = history_of(kw[40:].mean(axis=0), FIRST, weather=weather)
    alone, helped = (learned(history(kw[:40], weather), control=each)[0].sum() for each in (None, control))
    assert alone < 0.85 * kw[:40, EVENING].sum()
    assert helped == pytest.approx(kw[:40, EVENING].sum(), rel=0.05)


def test_a_new_home_takes_its_response_to_cold_from_its_peers():
    kw, weather = scene(1, snap_c=15)
    true = kw[:10, EVENING].sum()
    kw[:10, : 48 * 24] = kw[:10, 55 * 24 : EVENING.start] = kw[10, : 54 * 24] = np.nan
    baseline = learned(history(kw, weather))[0]
    assert baseline[:10].sum() == pytest.approx(true, rel=0.08)
    assert np.isnan(baseline[10]).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_load_that_moves_ahead_of_an_event_is_seen_until_its_hours_are_left_out(seed):
    kw, weather = scene(seed)

    def direction(hours):
        return preheating.shift_direction(
            [learned(history(kw, weather), clear_hours=hours)[1].pre_event_shift.z_score]
        )

    assert direction(1) == 0
    kw[:, EVENING.start - 3 : EVENING.start] += 0.3
    assert [direction(hours) for hours in (1, 2, 3)] == [1, 1, 0]
    kw[:, EVENING.start - 3 : EVENING.start] -= 0.6
    assert direction(1) == -1


def test_the_interval_holds_the_truth_about_nine_times_in_ten():
    held = []
    for seed in range(60):
        kw, weather = scene(seed, snap_c=seed % 3 * 3, count=10)
        baseline, group = learned(history(kw, weather))
        held.append(abs((baseline - kw[:, EVENING]).mean()) < group.residuals.half_width_kw(1.0))
    assert 0.8 <= np.mean(held) <= 0.99


@pytest.mark.parametrize("day", [0, 1, 4])
def test_an_event_in_the_first_days_has_no_baseline(day):
    kw, weather = scene(0, count=3)
    baseline, group = learned(history_of(kw, FIRST, events=[event_on(day, 0, 3)], weather=weather))
    assert np.isnan(baseline).all()
    assert np.isnan(group.residuals.half_width_kw(1.0))
