"""DA-RVFL: the ensemble, with a layer that only the target's features pass through."""

from typing import Any

import numpy as np
from scipy.optimize import minimize
from sklearn.utils.validation import check_is_fitted, validate_data

from dr_assets.aggregator.rvfl import RVFL
from dr_assets.evaluation.metrics import rmse

# Members differ only in their random weights, so a few of them measure the discrepancy for all.
_PROBES = slice(0, 4)
_WIDEST_LOG_SCALE = 4.0


def mmd(source: np.ndarray, target: np.ndarray) -> tuple[float, np.ndarray]:
    """Squared maximum mean discrepancy and its gradient by `target`, averaged over a leading axis.

    The kernel is minus the distance, which has no bandwidth to choose and still pulls on a target far
    from the source, where a Gaussian kernel is flat.
    """
    across = _distances(target, source)
    within = _distances(target, target)
    value = 2 * across.mean() - within.mean() - _distances(source, source).mean()

    def pull(distances: np.ndarray, others: np.ndarray) -> np.ndarray:
        inverse = np.divide(2 / distances.size, distances, np.zeros_like(distances), where=distances > 1e-5)
        return inverse.sum(axis=-1, keepdims=True) * target - inverse @ others

    return float(value), pull(across, source) - pull(within, target)


def _distances(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    squares = (rows**2).sum(axis=-1)[..., None] + (columns**2).sum(axis=-1)[..., None, :]
    return np.sqrt(np.maximum(squares - 2 * rows @ columns.mT, 0))


class DARVFL(RVFL):
    """An `RVFL` that `fit(X, y, X_target=...)` adapts to unlabelled samples of another domain.

    `predict` then takes samples of that domain. Each feature gets a scale and a shift, ahead of both the
    hidden layer and the direct link. They start at identity and minimise the source's RMSE plus
    `mmd_weight` times the MMD between what the read-outs see of the two domains.
    """

    def __init__(
        self,
        members: int = 200,
        nodes: tuple[int, int] = (400, 600),
        alpha: float | None = None,
        scales: tuple[float, ...] | None = None,
        random_state: int = 0,
        mmd_weight: float = 0.1,
        iterations: int = 20,
    ) -> None:
        super().__init__(members, nodes, alpha, scales, random_state)
        self.mmd_weight = mmd_weight
        self.iterations = iterations

    def fit(self, X: Any, y: Any, sample_weight: Any = None, X_target: Any = None) -> "DARVFL":
        super().fit(X, y, sample_weight)
        source = self.standardise(X)
        self.centre_, self.log_scale_, self.shift_ = np.zeros((3, source.shape[1]))
        self.mmd_curve_: list[float] = []
        self.loss_curve_: list[float] = []
        if X_target is not None:
            self._align(source, self.standardise(validate_data(self, X_target, reset=False, dtype=float)))
            error = rmse(y, self.read_out(source)) / (np.std(y) or 1)
            self.loss_curve_ = [error + self.mmd_weight * value for value in self.mmd_curve_]
        return self

    def predict(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        return self.read_out(self.adapt(self.standardise(validate_data(self, X, reset=False, dtype=float))))

    def adapt(self, inputs: np.ndarray) -> np.ndarray:
        return self.centre_ + (inputs - self.centre_) * np.exp(self.log_scale_) + self.shift_

    def discrepancy(self, source: np.ndarray, target: np.ndarray) -> tuple[float, np.ndarray]:
        """The MMD between standardised samples, and its gradient by the layer's log scales and shifts."""
        width = target.shape[1]
        links = self.links(self.adapt(target), _PROBES)
        value, by_link = mmd(self.links(source, _PROBES), links)
        hidden = links[..., width:]
        by_node = by_link[..., width:] * hidden * (1 - hidden)
        by_input = (by_link[..., :width] + by_node @ self.weights_[_PROBES, :width].mT).sum(axis=0)
        by_log_scale = (by_input * (target - self.centre_)).sum(axis=0) * np.exp(self.log_scale_)
        return value, np.append(by_log_scale, by_input.sum(axis=0))

    def _align(self, source: np.ndarray, target: np.ndarray) -> None:
        # Scaling about the target's own mean, and shifting in units of its distance from the source,
        # keeps the parameters apart and of one size: the search then needs few steps.
        self.centre_ = target.mean(axis=0)
        width = len(self.centre_)
        units = np.append(np.ones(width), np.maximum(np.abs(self.centre_), 1))

        def loss(parameters: np.ndarray) -> tuple[float, np.ndarray]:
            # The source's RMSE is left out: the source never passes through this layer.
            self.log_scale_, self.shift_ = np.split(parameters * units, 2)
            value, gradient = self.discrepancy(source, target)
            self.mmd_curve_.append(min([value, *self.mmd_curve_[-1:]]))
            return self.mmd_weight * value, self.mmd_weight * gradient * units

        best = minimize(
            loss,
            np.zeros(2 * width),
            jac=True,
            method="L-BFGS-B",
            bounds=[(-_WIDEST_LOG_SCALE, _WIDEST_LOG_SCALE)] * width + [(None, None)] * width,
            options={"maxiter": self.iterations, "ftol": 1e-4},
        )
        self.log_scale_, self.shift_ = np.split(best.x * units, 2)
