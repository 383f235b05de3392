"""A fitted Gaussian process as plain arrays, so that serving it needs no torch."""

from dataclasses import dataclass

import numpy as np

_ROWS_AT_ONCE = 2048


@dataclass(frozen=True)
class Posterior:
    """An RBF process around a constant. Its points are its data if exact, inducing points if sparse."""

    kind: str
    constant: float
    signal_variance: float
    lengthscales: np.ndarray
    noise_weights: np.ndarray
    """A case's noise variance is these times its noise terms."""
    points: np.ndarray
    weights: np.ndarray
    explained: np.ndarray
    """The quadratic form in the kernel values that the data take off the prior variance."""
    losses: tuple[float, ...]

    def predict(self, inputs: np.ndarray, noise_terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mean and standard deviation of an observation, noise included."""
        mean = np.empty(len(inputs))
        variance = np.empty(len(inputs))
        for rows in chunks(len(inputs)):
            kernel = self._kernel(inputs[rows])
            mean[rows] = self.constant + kernel @ self.weights
            variance[rows] = self.signal_variance - ((kernel @ self.explained) * kernel).sum(axis=1)
        return mean, np.sqrt(np.maximum(variance, 0) + noise_terms @ self.noise_weights)

    def own_errors(self, inputs: np.ndarray, noise_terms: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Standardised errors on the training cases; the exact process leaves each one out in turn."""
        if self.kind == "exact":
            return self.weights / np.sqrt(np.diag(self.explained))
        mean, sd = self.predict(inputs, noise_terms)
        return (targets - mean) / sd

    def _kernel(self, inputs: np.ndarray) -> np.ndarray:
        left = inputs / self.lengthscales
        right = self.points / self.lengthscales
        squares = (left**2).sum(axis=1)[:, None] + (right**2).sum(axis=1) - 2 * left @ right.T
        return self.signal_variance * np.exp(-0.5 * np.maximum(squares, 0))


def chunks(count: int) -> list[slice]:
    return [slice(first, first + _ROWS_AT_ONCE) for first in range(0, count, _ROWS_AT_ONCE)]
