import numpy as np
from scipy.interpolate import lagrange

from dr_assets.demand.cleaning import exclusions, interpolate
from dr_assets.project.sections.demand import Demand

NAN = np.nan


def test_a_short_gap_gets_the_cubic_through_its_four_neighbours():
    filled = interpolate(np.array([[9, 3, 5, NAN, NAN, 4, 8, 1]]), 30)[0]
    np.testing.assert_allclose(filled[3:5], lagrange([1, 2, 5, 6], [3, 5, 4, 8])([3, 4]))


def test_a_long_gap_gets_a_line_and_a_too_long_one_or_an_end_nothing():
    kwh = np.array([[NAN, 50, 0, NAN, NAN, NAN, NAN, 10, 70, NAN]])
    np.testing.assert_allclose(interpolate(kwh, 4)[0], [NAN, 50, 0, 2, 4, 6, 8, 10, 70, NAN])
    np.testing.assert_array_equal(interpolate(kwh, 3), kwh)


def test_interpolation_never_goes_negative():
    assert interpolate(np.array([[30, 0.1, NAN, 0.1, 30]]), 30)[0, 2] == 0


def test_each_exclusion_starts_just_past_the_papers_threshold():
    kwh = np.full((10, 306), 5.0)
    kwh[0, 100:130], kwh[1, 100:131] = NAN, NAN
    kwh[2], kwh[3] = 0.5, 0.49
    kwh[4, :100], kwh[5, :101] = 0, 0
    kwh[6, :200], kwh[7, :290] = NAN, NAN
    kwh[8, -30:], kwh[9, -31:] = NAN, NAN
    reasons = exclusions(kwh, Demand())
    assert list(reasons[::2]) == [None] * 5
    assert list(reasons[1::2]) == ["long_gap", "low_use", "many_zeros", "too_new", "left"]
