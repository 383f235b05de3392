"""Support vector regression, and a linear model fitted by particle swarm."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np


@dataclass
class Svr:
    """RBF support vector regression. It keeps only its support vectors, so applying it needs only NumPy."""

    cost: float = 3.0
    margin: float = 0.02
    gamma: float = 0.3
    curve: list[float] = field(default_factory=list, repr=False)

    def fit(self, inputs: np.ndarray, target: np.ndarray) -> Self:
        from sklearn.svm import SVR

        fitted = SVR(C=self.cost, epsilon=self.margin, gamma=self.gamma).fit(inputs, target)
        self.vectors = fitted.support_vectors_
        self.weights = fitted.dual_coef_[0]
        self.bias = fitted.intercept_[0]
        return self

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        distances = (
            (inputs**2).sum(axis=1)[:, None] + (self.vectors**2).sum(axis=1) - 2 * inputs @ self.vectors.T
        )
        return np.exp(-self.gamma * distances) @ self.weights + self.bias


@dataclass
class Swarm:
    """Linear weights that minimise the squared error, searched by a swarm with Clerc's constriction."""

    seed: int = 0
    particles: int = 40
    iterations: int = 300
    curve: list[float] = field(default_factory=list, repr=False)
    """The best mean squared error after each iteration."""

    def fit(self, inputs: np.ndarray, target: np.ndarray) -> Self:
        self.centre = inputs.mean(axis=0)
        self.bias = target.mean()
        centred = inputs - self.centre
        wanted = target - self.bias
        gram = centred.T @ centred / len(target)
        cross = centred.T @ wanted / len(target)

        def errors(weights: np.ndarray) -> np.ndarray:
            return ((weights @ gram - 2 * cross) * weights).sum(axis=1)

        random = np.random.default_rng(self.seed)
        # An input that never varied has no say, or its weight would be left to chance.
        position = random.uniform(-1, 1, (self.particles, len(cross))) * (np.ptp(inputs, axis=0) > 0)
        velocity = np.zeros_like(position)
        best = position.copy()
        lowest = errors(position)
        record = []
        for own, social in 1.496 * random.random((self.iterations, 2, *position.shape)):
            velocity = (
                0.7298 * velocity + own * (best - position) + social * (best[lowest.argmin()] - position)
            )
            position = position + velocity
            now = errors(position)
            better = now < lowest
            best[better] = position[better]
            lowest[better] = now[better]
            record.append(lowest.min())
        self.weights = best[lowest.argmin()]
        self.curve = (np.array(record) + wanted.var()).tolist()
        return self

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        return (inputs - self.centre) @ self.weights + self.bias
