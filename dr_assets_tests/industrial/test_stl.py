import numpy as np
import pytest

from dr_assets.industrial.stl import decompose, statsmodels_decompose


def rough_loads(sites, days, slots):
    rng = np.random.default_rng(0)
    pattern = rng.uniform(20, 100, (sites, 1, slots)) * rng.uniform(0.8, 1.2, (sites, days, 1))
    return pattern + 5 * rng.standard_t(2, (sites, days, slots))


@pytest.mark.parametrize(("days", "slots"), [(15, 96), (3, 24), (4, 48), (7, 24), (8, 24), (30, 24)])
def test_components_equal_statsmodels(days, slots):
    # statsmodels takes seconds for one long series.
    kw = rough_loads(1 if slots == 96 else 2, days, slots)
    kw[-1, days // 2 :, : slots // 3] = 0
    # On three days the robust weights magnify rounding, which differs between processors.
    np.testing.assert_allclose(decompose(kw), statsmodels_decompose(kw), rtol=1e-6, atol=1e-6)


def test_a_site_does_not_depend_on_its_neighbours_to_the_last_bit():
    kw = rough_loads(21, 6, 96)
    together = np.array(decompose(kw))
    for sites in (slice(0, 1), slice(5, 20), slice(18, 21)):
        assert np.array_equal(decompose(kw[sites]), together[:, sites])


@pytest.mark.parametrize("level", [0, 40, -40])
def test_a_constant_load_is_all_trend(level):
    trend, daily = decompose(np.full((1, 15, 96), float(level)))
    np.testing.assert_allclose(trend, level, atol=1e-6)
    np.testing.assert_allclose(daily, 0, atol=1e-6)
