"""An ensemble of random vector functional-link networks with a closed-form read-out."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

ALPHAS = np.logspace(-2, 4, 13)
_PRIOR_ALPHA = 10.0
_PRIOR_LOG_SPREAD = 1.5
# Members go through the hidden layer in blocks of about this many activations, which stay in the cache.
_BLOCK = 200_000


def sigmoid(values: np.ndarray) -> np.ndarray:
    """In place. Most of a fit's time is spent here, and `exp` takes under half as long as `tanh`."""
    np.negative(values, out=values)
    with np.errstate(over="ignore"):
        np.exp(values, out=values)
    values += 1
    return np.reciprocal(values, out=values)


def with_bias(inputs: np.ndarray) -> np.ndarray:
    return np.column_stack([inputs, np.ones(len(inputs))])


class RVFL(RegressorMixin, BaseEstimator):
    """Each member feeds its inputs and a random sigmoid layer of them to a ridge regression.

    `nodes` bounds a member's hidden layer. With `alpha=None` the ridge strength is estimated from the
    samples. Inputs are centred and divided by `scales`, by default their deviations. The read-outs are
    solved in the dual, all in one batch, so this is for tens or hundreds of samples.
    """

    def __init__(
        self,
        members: int = 200,
        nodes: tuple[int, int] = (400, 600),
        alpha: float | None = None,
        scales: tuple[float, ...] | None = None,
        random_state: int = 0,
    ) -> None:
        self.members = members
        self.nodes = nodes
        self.alpha = alpha
        self.scales = scales
        self.random_state = random_state

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "RVFL":
        X, y = validate_data(self, X, y, y_numeric=True, dtype=float)
        weight = np.ones(len(X)) if sample_weight is None else np.asarray(sample_weight, dtype=float)
        self.varies_ = np.ptp(X[weight > 0], axis=0) > 1e-9 * np.abs(X).max(axis=0)
        self.mean_ = np.average(X, axis=0, weights=weight)
        deviation = np.sqrt(np.average((X - self.mean_) ** 2, axis=0, weights=weight))
        self.scale_ = np.array(self.scales or np.where(self.varies_, deviation, 1))
        self._draw_hidden_layers(X.shape[1])
        inputs = self.standardise(X)

        share = weight / weight.sum()
        root = np.sqrt(weight)
        level = np.average(y, weights=weight)
        links = np.empty((self.members, len(X), X.shape[1] + self.nodes[1]))
        means = np.empty_like(links[:, 0])
        for block in self._blocks(len(X)):
            own = self.links(inputs, block)
            means[block] = share @ own
            own -= means[block, None]
            np.multiply(own, root[:, None], out=links[block])
        self.alpha_, duals = self._solve(links @ links.mT, root * (y - level))
        self.coef_ = (duals[:, None] @ links)[:, 0]
        self.intercept_ = level - np.vecdot(means, self.coef_)
        return self

    def predict(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        return self.read_out(self.standardise(validate_data(self, X, reset=False, dtype=float)))

    def standardise(self, X: Any) -> np.ndarray:
        """A feature that never varied in training says nothing, so it is held at zero."""
        return (np.asarray(X, dtype=float) - self.mean_) / self.scale_ * self.varies_

    def links(self, inputs: np.ndarray, members: slice) -> np.ndarray:
        """What the read-outs see, by member and sample: the inputs, then the nodes; unused nodes are 0."""
        hidden = self._hidden(inputs, members)
        hidden *= self.used_[members, None]
        return np.concatenate([np.broadcast_to(inputs, (len(hidden), *inputs.shape)), hidden], axis=2)

    def read_out(self, inputs: np.ndarray) -> np.ndarray:
        width = inputs.shape[1]
        total = self.intercept_.sum() + inputs @ self.coef_[:, :width].sum(axis=0)
        for block in self._blocks(len(inputs)):
            total += (self._hidden(inputs, block) @ self.coef_[block, width:, None]).sum(axis=0)[:, 0]
        return total / self.members

    def _draw_hidden_layers(self, width: int) -> None:
        random = np.random.default_rng(self.random_state)
        fewest, most = self.nodes
        self.used_ = np.arange(most) < random.integers(fewest, most + 1, (self.members, 1))
        # The last row of each member's weights is its bias.
        self.weights_ = 2 * random.random((self.members, width + 1, most), np.float32) - 1

    def _hidden(self, inputs: np.ndarray, members: slice) -> np.ndarray:
        return sigmoid(with_bias(inputs) @ self.weights_[members])

    def _blocks(self, samples: int) -> Iterator[slice]:
        size = max(_BLOCK // (samples * self.nodes[1]), 1)
        return (slice(first, first + size) for first in range(0, self.members, size))

    def _solve(self, grams: np.ndarray, y: np.ndarray) -> tuple[float, np.ndarray]:
        values, vectors = np.linalg.eigh(grams)
        values = np.maximum(values, 0)
        rotated = y @ vectors
        alpha = self.alpha or _likely_alpha(values, rotated)
        return alpha, (vectors @ (rotated / (values + alpha))[..., None])[..., 0]


def _likely_alpha(values: np.ndarray, rotated: np.ndarray) -> float:
    """The posterior mean of log alpha, from the marginal likelihood with the noise integrated out.

    Cross-validation on five samples jumps between the grid's two ends; this stays near the prior until
    the samples say otherwise.
    """
    inflation = 1 + values / ALPHAS[:, None, None]
    misfit = np.log((rotated**2 / inflation).sum(axis=2) + 1e-300)
    evidence = -((values.shape[1] - 1) * misfit + np.log(inflation).sum(axis=2)).mean(axis=1) / 2
    posterior = evidence - (np.log(ALPHAS / _PRIOR_ALPHA) / _PRIOR_LOG_SPREAD) ** 2 / 2
    return float(np.exp(np.average(np.log(ALPHAS), weights=np.exp(posterior - posterior.max()))))
