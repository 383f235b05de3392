import numpy as np
import pytest

from dr_assets.settlement.hold_out_estimate import (
    Z_95,
    Comparison,
    balance_p_value,
    combine,
    from_hold_out,
)


def column(values):
    return np.asarray(values, float)[:, None]


def test_the_standard_error_of_900_called_and_100_held_out():
    differences = np.random.default_rng(0).normal(size=100)
    differences = (differences - differences.mean()) / differences.std(ddof=1)
    found = from_hold_out(column([2.0] * 100), 2.3 + differences, column([2.0] * 900))
    assert found.kw == pytest.approx(2.3)
    assert found.standard_error_kw == pytest.approx(0.105, abs=5e-4)


@pytest.mark.parametrize(("factor", "added_kw", "reduction_kw"), [(1.1, 0, 0.7), (1, 0.16, 0.66)])
def test_the_hold_out_shows_whether_the_day_scaled_load_or_added_to_it(factor, added_kw, reduction_kw):
    """The called homes' habit is 2 kW and they use 1.5; the others' is 1.6 and they use 1.76."""
    habit_kw = np.linspace(1, 2.2, 7)
    found = from_hold_out(column(habit_kw), factor * habit_kw + added_kw, column([1.5, 2.5]))
    assert found.kw - 1.5 == pytest.approx(reduction_kw)


@pytest.mark.parametrize("held_out", [6, 40])
def test_the_interval_holds_the_truth_nine_times_in_ten(held_out):
    random = np.random.default_rng(held_out)
    held = []
    for _ in range(600):
        size_kw = random.lognormal(0, 0.4, held_out + 100)
        habits_kw = size_kw[:, None] + random.normal(0, 0.1, (len(size_kw), 2))
        actual_kw = 1.3 * size_kw + random.normal(0, 0.4, len(size_kw))
        found = from_hold_out(habits_kw[:held_out], actual_kw[:held_out], habits_kw[held_out:])
        held.append(abs(found.kw - actual_kw[held_out:].mean()) < Z_95 * found.sd_kw)
    assert 0.86 < np.mean(held) < 0.95


def test_balance_agrees_with_drawing_again():
    random = np.random.default_rng(1)
    habit_kw = random.lognormal(0, 0.4, 200)
    habit_kw[:40] *= 1.1
    draws = random.permuted(np.tile(habit_kw, (4000, 1)), axis=1)
    gap_kw = abs(habit_kw[:40].mean() - habit_kw[40:].mean())
    share = np.mean(abs(draws[:, :40].mean(axis=1) - draws[:, 40:].mean(axis=1)) >= gap_kw)
    assert balance_p_value(habit_kw[:40], habit_kw[40:]) == pytest.approx(share, abs=0.02)


def test_a_model_that_keeps_its_word_is_weighed_by_its_precision():
    found = combine(Comparison(0.1, 0.2, 0.1), [Comparison(0.0, 0.02, 0.1)] * 20)
    # The earlier events rule out a shared error, which leaves 70% of the variance: 0.007 / (0.007 + 0.04).
    assert 0.02 < found.weight < 0.15
    assert found.sd_kw < 0.1


def test_a_model_that_is_sure_and_wrong_loses_its_say():
    found = combine(Comparison(1.0, 0.05, 0.05))
    assert found.correction_kw == pytest.approx(1.0, abs=0.02)
    assert found.sd_kw == pytest.approx(0.05, rel=0.1)


def test_a_model_without_an_interval_has_no_say():
    found = combine(Comparison(0.3, 0.2, np.nan))
    assert (found.correction_kw, found.sd_kw) == (0.3, 0.2)
