"""Fitting the Gaussian process with GPyTorch. Importing this module imports torch."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import gpytorch
import numpy as np
import torch

from dr_assets.industrial.gp import Posterior, chunks
from dr_assets.neural import repeatable

# The first optimiser loads torch's compiler. Made here, it does not count towards the first fit's time.
torch.optim.SGD([torch.zeros(1)])

_TUNING_CASES = 400
_TUNING_ITERATIONS = 25
_INDUCING_POINTS = 96
_BATCH = 512
_SPARSE_ITERATIONS = 120
# Keeps the matrices invertible when labels repeat exactly.
_LEAST_NOISE_WEIGHT = 1e-5


def fit_exact(
    inputs: np.ndarray, noise_terms: np.ndarray, targets: np.ndarray, seed: int, plain: bool = False
) -> Posterior:
    """Tune by marginal likelihood on a sample, then condition on every case.

    Inputs are standardised. The `plain` process is the paper's: see `_Prior`.
    """
    x, terms, y = (torch.tensor(values, dtype=torch.float64) for values in (inputs, noise_terms, targets))
    sample = np.random.default_rng(seed).permutation(len(y))[:_TUNING_CASES]
    with _repeatable_cholesky(seed):
        prior = _Prior(x.shape[1], terms.shape[1], plain).double()
        losses = []
        optimiser = torch.optim.LBFGS(
            prior.parameters(),
            max_iter=_TUNING_ITERATIONS,
            tolerance_change=1e-4,
            line_search_fn="strong_wolfe",
        )

        def loss() -> Any:
            optimiser.zero_grad()
            evidence = prior.observed(x[sample], terms[sample]).log_prob(y[sample])
            value = (prior.penalty() - evidence) / len(sample)
            value.backward()
            losses.append(value.item())
            return value

        optimiser.step(loss)
        with torch.no_grad():
            observed = prior.observed(x, terms)
            precision = torch.cholesky_inverse(observed.scale_tril)
            return prior.posterior("exact", x, precision @ (y - observed.mean), precision, losses)


def fit_sparse(
    inputs: np.ndarray, noise_terms: np.ndarray, targets: np.ndarray, seed: int, plain: bool = False
) -> Posterior:
    """Stochastic variational inference on inducing points; memory grows only linearly with the cases."""
    x, terms, y = (torch.tensor(values, dtype=torch.float64) for values in (inputs, noise_terms, targets))
    rng = np.random.default_rng(seed)
    with _repeatable_cholesky(seed):
        prior = _Prior(x.shape[1], terms.shape[1], plain)
        losses = []
        model = _Variational(prior, x[rng.permutation(len(y))[:_INDUCING_POINTS]]).double()
        natural = gpytorch.optim.NGD(model.variational_parameters(), num_data=len(y), lr=0.3)
        adam = torch.optim.Adam(model.hyperparameters(), lr=0.08)
        for _ in range(_SPARSE_ITERATIONS):
            rows = rng.choice(len(y), min(_BATCH, len(y)), replace=False)
            natural.zero_grad()
            adam.zero_grad()
            latent = model(x[rows])
            noise = prior.noise(terms[rows])
            misfit = ((y[rows] - latent.mean) ** 2 + latent.variance) / noise + torch.log(2 * math.pi * noise)
            value = misfit.mean() / 2 + (model.variational_strategy.kl_divergence() + prior.penalty()) / len(
                y
            )
            value.backward()
            natural.step()
            adam.step()
            losses.append(value.item())
        with torch.no_grad():
            points = model.variational_strategy.inducing_points.detach()
            return prior.posterior("sparse", points, *_condition(prior, points, x, terms, y), losses)


def _condition(prior: "_Prior", points: Any, x: Any, terms: Any, y: Any) -> tuple[Any, Any]:
    """The best variational distribution given every case, which minibatches only approach."""
    identity = torch.eye(len(points), dtype=torch.float64)
    covariance = prior.kernel(points).to_dense() + 1e-6 * prior.kernel.outputscale * identity
    whiten = torch.linalg.solve_triangular(torch.linalg.cholesky(covariance), identity, upper=False)
    precision = identity.clone()
    evidence = torch.zeros(len(points), dtype=torch.float64)
    for rows in chunks(len(y)):
        basis = whiten @ prior.kernel(points, x[rows]).to_dense()
        weighted = basis / prior.noise(terms[rows])
        precision += weighted @ basis.T
        evidence += weighted @ (y[rows] - prior.mean.constant)
    remaining = torch.linalg.inv(precision)
    return whiten.T @ remaining @ evidence, whiten.T @ (identity - remaining) @ whiten


class _Prior(gpytorch.Module):
    """A constant, an RBF kernel with a lengthscale for each input, and noise that differs by case.

    The `plain` one has a single lengthscale. It has no rule of thumb to start from, so its signal is larger,
    and its hyperparameters are all but free.
    """

    def __init__(self, inputs: int, noise_terms: int, plain: bool) -> None:
        super().__init__()
        self._looseness = 5 if plain else 1
        self.mean = gpytorch.means.ConstantMean()
        logarithmic = {"transform": torch.exp, "inv_transform": torch.log}
        shape = gpytorch.kernels.RBFKernel(
            ard_num_dims=None if plain else inputs,
            lengthscale_constraint=gpytorch.constraints.GreaterThan(0.1, **logarithmic),
        )
        self.kernel = gpytorch.kernels.ScaleKernel(
            shape, outputscale_constraint=gpytorch.constraints.GreaterThan(1e-6, **logarithmic)
        )
        shape.lengthscale = 1.5 * inputs**0.5
        self.kernel.outputscale = 0.05 if plain else 0.005
        noise = [0.01 if plain else 0.001] + [0.05] * (noise_terms - 1)
        self.log_noise = torch.nn.Parameter(torch.tensor(noise).log())
        self._start = self._logarithms().detach()

    def forward(self, x: Any) -> Any:
        return gpytorch.distributions.MultivariateNormal(self.mean(x), self.kernel(x))

    def noise_weights(self) -> Any:
        return self.log_noise.exp() + _LEAST_NOISE_WEIGHT

    def noise(self, terms: Any) -> Any:
        return terms @ self.noise_weights()

    def observed(self, x: Any, terms: Any) -> Any:
        covariance = self.kernel(x).to_dense() + torch.diag(self.noise(terms))
        return gpytorch.distributions.MultivariateNormal(self.mean(x), covariance, validate_args=False)

    def penalty(self) -> Any:
        """Log-normal priors around the starting values. Looser ones let the kernel memorise a few sites."""
        return (((self._logarithms() - self._start) / self._looseness) ** 2).sum() / 2

    def posterior(
        self, kind: str, points: Any, weights: Any, explained: Any, losses: list[float]
    ) -> Posterior:
        return Posterior(
            kind,
            self.mean.constant.item(),
            self.kernel.outputscale.item(),
            np.resize(self.kernel.base_kernel.lengthscale.numpy(), points.shape[1]),
            self.noise_weights().numpy(),
            points.numpy(),
            weights.numpy(),
            explained.numpy(),
            tuple(losses),
        )

    def _logarithms(self) -> Any:
        """The hyperparameters, in standard deviations of their priors."""
        kernel = self.kernel
        parts = kernel.base_kernel.raw_lengthscale / 0.5, kernel.raw_outputscale / 0.7, self.log_noise / 1.5
        return torch.cat([part.flatten() for part in parts])


class _Variational(gpytorch.models.ApproximateGP):
    def __init__(self, prior: _Prior, points: Any) -> None:
        belief = gpytorch.variational.NaturalVariationalDistribution(len(points))
        super().__init__(gpytorch.variational.VariationalStrategy(self, points, belief))
        self.prior = prior

    def forward(self, x: Any) -> Any:
        return self.prior(x)


@contextmanager
def _repeatable_cholesky(seed: int) -> Iterator[None]:
    with repeatable(seed), gpytorch.settings.fast_computations(False, False, False):
        yield
