import numpy as np

from dr_assets.baselines.matching import match

BUSINESS = np.arange(35) % 7 < 5
HOURS = np.arange(24)
EVENING, NIGHT = 0.2 + (HOURS >= 17), 0.2 + 3 * (HOURS < 6)


def homes(shape, count, seed):
    return shape * np.random.default_rng(seed).gamma(9, 1 / 9, (count, 35, 24))


def test_homes_of_the_groups_kind_take_the_weight_whatever_their_size():
    pool = np.vstack([homes(2 * EVENING, 40, 1), homes(NIGHT, 160, 2)])
    found = match(homes(EVENING, 100, 0).mean(axis=0), pool, BUSINESS)
    assert found.weights[:40].sum() > 0.95 * found.weights.sum()
    assert found.quality["matched_gap_pct"] < 12 < 100 < found.quality["pool_gap_pct"]


def test_the_last_week_judges_the_match_and_does_not_shape_it():
    group, pool = homes(EVENING, 100, 0).mean(axis=0), homes(EVENING, 50, 1)
    before = match(group, pool, BUSINESS)
    pool[:, -7:] *= 2
    after = match(group, pool, BUSINESS)
    np.testing.assert_array_equal(before.weights, after.weights)
    assert after.quality["matched_gap_pct"] > 10 * before.quality["matched_gap_pct"]


def test_dead_and_patchy_meters_get_no_weight_and_too_few_give_no_match():
    group, pool = homes(EVENING, 100, 0).mean(axis=0), homes(EVENING, 12, 1)
    pool[0], pool[1, :20] = 0, np.nan
    assert list(match(group, pool, BUSINESS).weights > 0) == [False] * 2 + [True] * 10
    assert match(group, pool[:11], BUSINESS) is None
