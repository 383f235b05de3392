import pickle
from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist
from scipy.special import expit
from sklearn.base import clone
from sklearn.linear_model import Ridge

from dr_assets.aggregator.adaptation import DARVFL, mmd, mmd_gradient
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
    assert mmd(source, target) == pytest.approx(expected)


def test_the_gradient_of_mmd_matches_finite_differences():
    source, target = samples(7, 0)[0], 2 * samples(11, 1)[0] + 1
    expected = approx_fprime(target.ravel(), lambda flat: mmd(source, flat.reshape(-1, 3)), 1e-4)
    assert mmd_gradient(source, target).ravel() == pytest.approx(expected, abs=1e-4)


def test_the_layers_are_the_papers_matrices():
    """Each member is rebuilt with a square matrix after its random layer, and another on its direct link."""
    (inputs, outputs), target = samples(12, 0), samples(20, 1)[0] @ [[2, 1, 0], [0, 1, 1], [0, 0, 1]] + 1
    network = DARVFL(3, (20, 30)).fit(inputs, outputs, X_target=target)
    standard = network.standardise(target)
    forecasts = []
    for member, layer in enumerate(network.layers_):
        weights, bias = network.weights_[member, :-1], network.weights_[member, -1]
        slopes = layer[:-1] / network.spread_[:, None]
        shifts = layer[-1] - network.centre_ @ slopes
        first = np.eye(30) + np.linalg.pinv(weights) @ (slopes[:, 3:] - weights)
        second = slopes[:, :3]
        hidden = expit((standard @ weights + bias) @ first + shifts[3:] - bias @ first)
        links = np.hstack([standard @ second + shifts[:3], hidden * network.used_[member]])
        forecasts.append(links @ network.coef_[member] + network.intercept_[member])
        # Features are mixed, and the hidden layer does not merely follow the direct link.
        assert np.abs(second - np.diag(np.diag(second))).max() > 0.02
        assert np.abs(slopes[:, 3:] - second @ weights).max() > 0.02
    assert network.predict(target) == pytest.approx(np.mean(forecasts, axis=0), abs=1e-4)


def test_the_weight_on_mmd_sets_how_far_the_target_is_moved():
    (inputs, outputs), target = samples(30, 0), samples(30, 1)[0] + [2, 0, 0]
    networks = [DARVFL(3, mmd_weight=w).fit(inputs, outputs, X_target=target) for w in (0, 0.01, 0.1, 1)]
    plain = RVFL(3).fit(inputs, outputs).predict(target)
    moved = [rmse(plain, network.predict(target)) for network in networks]
    assert moved[0] < 1e-4
    assert all(more > less + 0.2 for less, more in pairwise(moved))
    assert all(after.mmd_curve_[-1] < before.mmd_curve_[-1] for before, after in pairwise(networks))
    assert all(later < earlier for earlier, later in pairwise(networks[2].loss_curve_))
    with pytest.raises(ValueError, match="0 or more"):
        DARVFL(3, mmd_weight=-1).fit(inputs, outputs)


def test_a_network_stored_with_one_scale_a_feature_forecasts_as_it_did():
    inputs, outputs = samples(10, 0)
    plain = RVFL(3).fit(inputs, outputs)
    stored = DARVFL(3)
    vars(stored).update(vars(plain), centre_=np.ones(3), log_scale_=np.full(3, -1.0), shift_=np.full(3, 0.5))
    expected = plain.read_out(1 + (plain.standardise(inputs) - 1) / np.e + 0.5)
    assert pickle.loads(pickle.dumps(stored)).predict(inputs) == pytest.approx(expected, abs=1e-4)


def test_adaptation_lowers_mmd_and_undoes_a_change_of_units():
    (inputs, outputs), (new, truth) = samples(60, 0), samples(60, 1)
    target = new * [3, 1, 1] + [20, 0, 0]
    adapted = DARVFL(6).fit(inputs, outputs, X_target=target)
    # The last member took no part in measuring the discrepancy.
    last, raw = slice(5, 6), adapted.standardise(target)
    source = adapted.links(adapted.standardise(inputs), last)
    before, after = (mmd(source, links(raw, last)) for links in (adapted.links, adapted.adapted_links))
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
    assert clone(DARVFL(3, random_state=4)).fit(inputs, outputs).predict(inputs + 1) == pytest.approx(
        plain, abs=1e-4
    )


def test_the_lstm_learns_and_repeats_itself():
    (inputs, outputs), (new, truth) = samples(60, 0), samples(60, 1)
    first, second = (LSTM().fit(inputs, outputs / 3).predict(new) for _ in range(2))
    assert rmse(truth / 3, first) < 0.35
    assert (first == second).all()
