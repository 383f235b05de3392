"""The BP network and the GRU. Both keep plain arrays, so applying them needs only NumPy."""

import warnings
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from dr_assets.demand.forecasters import gru
from dr_assets.demand.forecasters.base import LAGS
from dr_assets.neural import sigmoid


@dataclass
class Backpropagation:
    """One layer of sigmoid nodes and a linear output, trained by L-BFGS on back-propagated gradients."""

    seed: int = 0
    nodes: int = 8
    iterations: int = 60
    curve: list[float] = field(default_factory=list, repr=False)

    def fit(self, inputs: np.ndarray, target: np.ndarray) -> Self:
        from sklearn.neural_network import MLPRegressor

        # Standardised values converge in a fraction of the iterations.
        self.centre, self.spread = inputs.mean(axis=0), np.maximum(inputs.std(axis=0), 0.05)
        level, scale = target.mean(), target.std() or 1.0
        network = MLPRegressor(
            hidden_layer_sizes=(self.nodes,),
            activation="logistic",
            solver="lbfgs",
            alpha=0.1,
            max_iter=self.iterations,
            random_state=self.seed,
        )
        with warnings.catch_warnings(action="ignore"):
            network.fit((inputs - self.centre) / self.spread, (target - level) / scale)
        self.hidden, self.hidden_bias = network.coefs_[0], network.intercepts_[0]
        self.output, self.bias = scale * network.coefs_[1][:, 0], level + scale * network.intercepts_[1][0]
        return self

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        # Unlike BLAS, einsum gives a row the same last bit whichever rows stand beside it.
        summed = np.einsum("ni,ih->nh", (inputs - self.centre) / self.spread, self.hidden) + self.hidden_bias
        return np.einsum("nh,h->n", sigmoid(summed), self.output) + self.bias


@dataclass
class Gru:
    """A GRU reads the first seven inputs in order; its last state and the other inputs give the output."""

    seed: int = 0
    units: int = 8
    epochs: int = 40
    curve: list[float] = field(default_factory=list, repr=False)
    """The training loss by epoch."""

    def fit(self, inputs: np.ndarray, target: np.ndarray) -> Self:
        self.centre, self.level, self.scale = inputs.mean(axis=0), target.mean(), target.std() or 1.0
        columns = self._standardised(inputs).astype(np.float32)
        wanted = ((target - self.level) / self.scale).astype(np.float32)
        weights = [
            each.astype(np.float32)
            for each in gru.initial_weights(self.units, inputs.shape[1] - LAGS, self.seed)
        ]
        means, squares, self.curve = [0 * each for each in weights], [0 * each for each in weights], []
        for epoch in range(1, self.epochs + 1):
            loss, gradient = gru.loss_and_gradient(weights, columns, wanted)
            self.curve.append(loss)
            if loss <= min(self.curve):
                self.weights = [each.astype(float) for each in weights]
            # Adam.
            for weight, mean, square, slope in zip(weights, means, squares, gradient, strict=True):
                mean += 0.2 * (slope - mean)
                square += 0.01 * (slope**2 - square)
                weight -= 0.08 * mean / (1 - 0.8**epoch) / (np.sqrt(square / (1 - 0.99**epoch)) + 1e-8)
        return self

    def _standardised(self, inputs: np.ndarray) -> np.ndarray:
        spread = np.where(np.arange(inputs.shape[-1]) < LAGS, self.scale, 0.5)
        return np.ascontiguousarray(((inputs - self.centre) / spread).mT)

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        """Of rows of inputs, or of several equally long stacks of them, which do not affect each other."""
        return self.level + self.scale * gru.forward(self.weights, self._standardised(inputs))[0]
