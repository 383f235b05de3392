import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist
from scipy.special import expit
from sklearn.base import clone
from sklearn.linear_model import Ridge

from dr_assets.aggregator.adaptation import DARVFL, mmd
from dr_assets.aggregator.lstm import LSTM
from dr_assets.aggregator.rvfl import RVFL
from dr_assets.evaluation.metrics import rmse


def samples(count, seed):
    inputs = np.random.default_rng(seed).normal(size=(count, 3))
    return inputs, 3 * inputs[:, 0] + np.sin(inputs[:, 1])


def member_features(network, member, training, inputs, weights=None):
    mean = np.average(training, axis=0, weights=weights)
    scaled = (inputs - mean) / np.sqrt(np.average((training - mean) ** 2, axis=0, weights=weights))
    layer = network.weights_[member][:, network.used_[member]]
    return np.hstack([scaled, expit(scaled @ layer[:-1] + layer[-1])])


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(("count", "nodes"), [(6, (400, 600)), (40, (5, 10))])
def test_the_read_out_is_scikit_learns_ridge(count, nodes, weighted):
    (inputs, outputs), (new, _) = samples(count, 0), samples(9, 1)
    weights = np.linspace(0.2, 3, count) if weighted else None
    network = RVFL(3, nodes).fit(inputs, outputs, weights)
    forecasts = []
    for member in range(3):
        seen, unseen = (member_features(network, member, inputs, rows, weights) for rows in (inputs, new))
        ridge = Ridge(network.alpha_).fit(seen, outputs, weights)
        assert network.coef_[member, : seen.shape[1]] == pytest.approx(ridge.coef_, abs=1e-8)
        forecasts.append(ridge.predict(unseen))
    assert network.predict(new) == pytest.approx(np.mean(forecasts, axis=0), abs=1e-8)


def test_the_default_is_the_papers_ensemble():
    sizes = DARVFL().fit(*samples(5, 0)).used_.sum(axis=1)
    assert len(sizes) == 200
    assert 400 <= sizes.min() < 420 and 580 < sizes.max() <= 600


def test_noise_is_shrunk_harder_than_signal():
    inputs, outputs = samples(60, 0)
    noise = np.random.default_rng(5).normal(size=60)
    assert RVFL(3).fit(inputs, noise).alpha_ > 100 * RVFL(3).fit(inputs, outputs).alpha_


def test_a_feature_that_never_varied_is_ignored():
    inputs, outputs = samples(8, 0)
    inputs[:, 2] = 0.3
    network = RVFL(3).fit(inputs, outputs)
    assert network.predict(inputs + np.array([0, 0, 50])) == pytest.approx(network.predict(inputs))


def test_mmd_is_the_energy_distance():
    source, target = samples(7, 0)[0], samples(11, 1)[0] + 1
    expected = 2 * cdist(source, target).mean() - cdist(source, source).mean() - cdist(target, target).mean()
    assert mmd(source, target)[0] == pytest.approx(expected)


def test_the_layers_gradient_matches_finite_differences():
    (inputs, outputs), target = samples(7, 0), 2 * samples(11, 1)[0] + 1
    network = DARVFL(4, (20, 30)).fit(inputs, outputs)

    def discrepancy(parameters):
        network.log_scale_, network.shift_ = np.split(parameters, 2)
        return network.discrepancy(inputs, target)

    point = np.linspace(-0.3, 0.3, 6)
    assert discrepancy(point)[1] == pytest.approx(
        approx_fprime(point, lambda p: discrepancy(p)[0], 1e-4), abs=1e-3
    )


def test_adaptation_lowers_mmd_and_undoes_a_change_of_units():
    (inputs, outputs), (new, truth) = samples(60, 0), samples(60, 1)
    target = new * [3, 1, 1] + [20, 0, 0]
    adapted = DARVFL(6).fit(inputs, outputs, X_target=target)
    # The last member took no part in the adaptation.
    source, raw = adapted.standardise(inputs), adapted.standardise(target)
    before, after = (
        mmd(adapted.links(source, slice(5, 6)), adapted.links(rows, slice(5, 6)))[0]
        for rows in (raw, adapted.adapt(raw))
    )
    assert after < before / 10
    assert adapted.loss_curve_[-1] < adapted.loss_curve_[0]
    assert (
        rmse(truth, adapted.predict(target)) < rmse(truth, RVFL(6).fit(inputs, outputs).predict(target)) / 5
    )


def test_adaptation_erases_a_real_shift():
    (inputs, outputs), (new, truth) = samples(60, 0), samples(60, 1)
    target, truth = new + np.array([1, 0, 0]), truth + 3
    assert np.mean(truth - DARVFL(4).fit(inputs, outputs, X_target=target).predict(target)) > 2
    assert abs(np.mean(truth - RVFL(4).fit(inputs, outputs).predict(target))) < 0.5


def test_without_a_target_the_layer_stays_at_identity():
    inputs, outputs = samples(10, 0)
    plain = RVFL(3, random_state=4).fit(inputs, outputs).predict(inputs + 1)
    assert clone(DARVFL(3, random_state=4)).fit(inputs, outputs).predict(inputs + 1) == pytest.approx(plain)


def test_the_lstm_learns_and_repeats_itself():
    (inputs, outputs), (new, truth) = samples(60, 0), samples(60, 1)
    first, second = (LSTM().fit(inputs, outputs / 3).predict(new) for _ in range(2))
    assert rmse(truth / 3, first) < 0.35
    assert (first == second).all()
