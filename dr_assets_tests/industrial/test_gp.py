import numpy as np
import pytest
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from dr_assets.evaluation.metrics import wape_pct
from dr_assets.industrial import gp_fit
from dr_assets.industrial.gp_fit import fit_exact, fit_sparse


def sample(count, seed):
    """A smooth function of two of three inputs, with noise of 0.05 in half the cases and 0.2 in the rest."""
    rng = np.random.default_rng(seed)
    inputs, loud = rng.normal(size=(count, 3)), rng.random(count) < 0.5
    targets = 1 + 0.5 * np.sin(inputs[:, 0]) + 0.2 * inputs[:, 1] + rng.normal(0, np.where(loud, 0.2, 0.05))
    return inputs, np.column_stack([np.ones(count), loud]), targets


def by_cholesky(fit, train, test):
    def kernel(left, right):
        squares = cdist(left / fit.lengthscales, right / fit.lengthscales, "sqeuclidean")
        return fit.signal_variance * np.exp(-squares / 2)

    inputs, terms, targets = train
    factor, across = (
        cho_factor(kernel(inputs, inputs) + np.diag(terms @ fit.noise_weights)),
        kernel(inputs, test[0]),
    )
    mean = fit.constant + across.T @ cho_solve(factor, targets - fit.constant)
    variance = fit.signal_variance - (across * cho_solve(factor, across)).sum(axis=0)
    return mean, np.sqrt(variance + test[1] @ fit.noise_weights)


@pytest.fixture(scope="module")
def exact():
    return fit_exact(*sample(900, 0), seed=0)


def test_the_exact_process_equals_a_direct_cholesky_calculation(exact):
    test = sample(100, 1)
    np.testing.assert_allclose(exact.predict(*test[:2]), by_cholesky(exact, sample(900, 0), test), rtol=1e-7)


def test_its_own_errors_equal_leaving_a_case_out(exact):
    train = sample(900, 0)
    mean, sd = by_cholesky(exact, [part[1:] for part in train], [part[:1] for part in train])
    assert exact.own_errors(*train)[0] == pytest.approx(((train[2][0] - mean) / sd).item())


def test_it_finds_the_planted_noise_and_the_idle_input(exact):
    quiet, extra = exact.noise_weights
    assert [quiet**0.5, (quiet + extra) ** 0.5] == pytest.approx([0.05, 0.2], rel=0.15)
    assert exact.lengthscales[2] > 3 * exact.lengthscales[0]


def test_the_sparse_process_is_as_good(exact):
    inputs, terms, targets = sample(2000, 1)
    sparse_mean, sparse_sd = fit_sparse(*sample(900, 0), seed=0).predict(inputs, terms)
    mean, sd = exact.predict(inputs, terms)
    assert wape_pct(targets, sparse_mean) < 1.1 * wape_pct(targets, mean)
    assert np.mean(sparse_sd / sd) == pytest.approx(1, abs=0.15)


def test_the_sparse_process_is_repeatable(monkeypatch):
    monkeypatch.setattr(gp_fit, "_SPARSE_ITERATIONS", 4)
    first, second = (fit_sparse(*sample(900, 0), seed=0).predict(*sample(50, 1)[:2]) for _ in range(2))
    assert np.array_equal(first, second)
