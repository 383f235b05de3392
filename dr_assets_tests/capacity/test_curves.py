"""The shape of the response, on curves whose truth is planted."""

import numpy as np
import pytest
from scipy import stats

from dr_assets.capacity.curves import AFTER, BEFORE, DURING, CurveRecord, Intervals, PastCurve

LEVEL_KW = 100.0
LOAD_KW = 400.0


def intervals(hours=3, clock_hour=17, rebound=0.0, meters=50):
    """Half hours from two hours before to three after. The prior is flat, but for a `rebound` in one hour."""
    begins = np.arange(-2, hours + 3, 0.5)
    prior = ((begins >= 0) & (begins < hours)) - rebound * ((begins >= hours) & (begins < hours + 1))
    load_kw = np.full(len(begins), LOAD_KW * meters / 50)
    return Intervals(hours, clock_hour, meters, begins, np.full(len(begins), 0.5), prior, load_kw)


def heating(own):
    """Pre-heating for an hour, a response that halves through the window, and a rebound that dies away."""
    fading = np.linspace(4 / 3, 2 / 3, round(2 * own.hours))
    return np.concatenate([[0, 0, -0.5, -0.5], fading, -0.8 * 0.5 ** np.arange(6)])


def measured(own, relative, random, noise_kw=8.0, persistence=0.0):
    lags = np.abs(np.subtract.outer(own.begins, own.begins))
    kw = LEVEL_KW * relative + noise_kw * random.multivariate_normal(0 * relative, persistence**lags)
    return PastCurve(own, kw, kw[own.phases == DURING].mean(), noise_kw)


def whole(record, own):
    return np.concatenate([record.shape(own, phase, LEVEL_KW).relative for phase in (BEFORE, DURING, AFTER)])


def test_without_events_the_curve_is_the_priors_and_its_scatter_is_unknown():
    own = intervals(rebound=0.4)
    assert whole(CurveRecord(), own) == pytest.approx(own.prior)
    assert CurveRecord().shape(own, DURING, LEVEL_KW).covariance_kw2 is None


def test_events_move_the_prior_to_the_planted_preheating_fading_and_rebound():
    random = np.random.default_rng(0)
    own = intervals()
    record = CurveRecord([measured(own, heating(own), random) for _ in range(12)])
    assert whole(record, own) == pytest.approx(heating(own), abs=0.07)
    assert record.shape(own, DURING, LEVEL_KW).relative.mean() == pytest.approx(1)


def test_noisy_events_leave_a_right_prior_nearly_alone_and_many_unlearn_a_wrong_one():
    random = np.random.default_rng(1)
    own = intervals(rebound=0.4)
    curves = [measured(own, own.prior, random, noise_kw=100) for _ in range(10)]
    plain_mean = np.mean([each.measured_kw for each in curves], axis=0) / LEVEL_KW
    assert (
        np.abs(whole(CurveRecord(curves), own) - own.prior).mean()
        < 0.5 * np.abs(plain_mean - own.prior).mean()
    )
    none = intervals().prior
    record = CurveRecord([measured(own, none, random) for _ in range(10)])
    assert whole(record, own) == pytest.approx(none, abs=0.05)


def test_two_events_with_a_failed_baseline_do_not_hide_the_rebound():
    random = np.random.default_rng(5)
    own = intervals()
    too_high = heating(own) + 1.5
    record = CurveRecord([measured(own, truth, random) for truth in [too_high] * 2 + [heating(own)] * 8])
    outside = own.phases != DURING
    assert whole(record, own)[outside] == pytest.approx(heating(own)[outside], abs=0.1)


def test_mornings_and_evenings_keep_their_own_shapes():
    random = np.random.default_rng(2)
    truths = {6: heating(intervals()), 17: intervals().prior}
    record = CurveRecord([measured(intervals(3, at), truths[at], random) for at in (6, 17) * 8])
    for at, truth in truths.items():
        assert whole(record, intervals(3, at)) == pytest.approx(truth, abs=0.1)


@pytest.mark.parametrize("persistence", [0.0, 0.7])
@pytest.mark.parametrize("noise_kw", [3.0, 40.0])
def test_the_scatter_is_measured_so_that_its_interval_covers_as_it_claims(noise_kw, persistence):
    random = np.random.default_rng(3)
    own = intervals()
    covered = []
    for _ in range(6):
        curves = [measured(own, heating(own), random, noise_kw, persistence) for _ in range(45)]
        shape = CurveRecord(curves[:15]).shape(own, DURING, LEVEL_KW)
        reach_kw = stats.t.ppf(0.95, shape.degrees) * np.sqrt(shape.covariance_kw2.diagonal())
        misses = [c.measured_kw[own.phases == DURING] - c.mean_kw * shape.relative for c in curves[15:]]
        covered.append(np.abs(misses) < reach_kw)
    assert np.mean(covered) == pytest.approx(0.91, abs=0.05)


def test_a_quarter_of_the_meters_have_half_the_scatter():
    random = np.random.default_rng(4)
    record = CurveRecord([measured(intervals(), intervals().prior, random) for _ in range(20)])
    everyone = record.shape(intervals(), DURING, LEVEL_KW).covariance_kw2
    few = record.shape(intervals(meters=12.5), DURING, LEVEL_KW / 4).covariance_kw2
    assert np.sqrt(few.trace() / everyone.trace()) == pytest.approx(0.5, abs=0.03)
