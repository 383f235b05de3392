"""DA-RVFL: the ensemble, with two layers in each member that only the target's features pass through.

A member with random weights W and b gives its read-out [x, g(x W + b)] for a source sample x, and

    [x A2 + c2, g((x W + b) A1 + c1)]

for a target sample. A1 has a row and a column for every node, and A2 for every feature. As x W + b spans
only as many directions as there are features, A1 and c1 act only through W A1 and b A1 + c1. Those products
can take any value, so they are what is fitted and kept, in a hundredth of the space.

The layers minimise the source's RMSE + `mmd_weight` x MMD + 0.1 x their squared move from identity. The
paper has no third term. The source never passes through the layers, so without it all weights would have
the same optimum.
"""

from copy import copy
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted, validate_data

from dr_assets.aggregator.rvfl import RVFL, sigmoid, with_bias
from dr_assets.evaluation.metrics import rmse

MMD_WEIGHT = 0.1
_PULL_TO_IDENTITY = 0.1
# Members differ only in their random weights, so a few of them measure the discrepancy for all.
_PROBES = slice(0, 2)
# The descent starts with one of these shares left of the gap between the domains' means and deviations.
_GAPS_LEFT = (1.0, 0.8, 0.6, 0.4, 0.2, 0.1, 0.03, 0.0)
_STEEPEST_SIGMOID = 0.25
# The discrepancy costs the square of the samples. This is the size of the paper's larger data set.
_MOST_SAMPLES = 65


def mmd(source: np.ndarray, target: np.ndarray) -> float:
    """Squared maximum mean discrepancy, averaged over a leading axis.

    The kernel is minus the distance, which has no bandwidth to choose and still pulls on a target far
    from the source, where a Gaussian kernel is flat.
    """
    within = _distances(target, target).mean() + _distances(source, source).mean()
    return float(2 * _distances(target, source).mean() - within)


def mmd_gradient(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The gradient of `mmd` by `target`, for each entry of a leading axis on its own."""
    both = np.concatenate([source, target], axis=-2)
    distances = _distances(target, both)
    pulls = np.divide(2 / target.shape[-2], distances, np.zeros_like(distances), where=distances > 1e-5)
    # The source's samples attract, and the target's own repel.
    pulls[..., : source.shape[-2]] /= source.shape[-2]
    pulls[..., source.shape[-2] :] /= -target.shape[-2]
    return pulls.sum(axis=-1, keepdims=True) * target - pulls @ both


def _distances(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    squares = np.vecdot(rows, rows)[..., None] + np.vecdot(columns, columns)[..., None, :]
    return np.sqrt(np.maximum(squares - 2 * (rows @ columns.mT), 0))


class DARVFL(RVFL):
    """An `RVFL` that `fit(X, y, X_target=...)` adapts to unlabelled samples of another domain.

    `predict` then takes samples of that domain. With `mmd_weight=0` it is the plain `RVFL`, and the greater
    the weight, the closer the domains are brought. `iterations` is the number of steps of descent.

    `layers_` is by member, by feature and then bias, and by direct link and then node. It acts on the
    standardised samples less `centre_` and over `spread_`.
    """

    def __init__(
        self,
        members: int = 200,
        nodes: tuple[int, int] = (400, 600),
        alpha: float | None = None,
        scales: tuple[float, ...] | None = None,
        random_state: int = 0,
        mmd_weight: float = MMD_WEIGHT,
        iterations: int = 2,
    ) -> None:
        super().__init__(members, nodes, alpha, scales, random_state)
        self.mmd_weight = mmd_weight
        self.iterations = iterations

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "log_scale_" in state:
            # Earlier releases stored one scale and shift for each feature.
            self.spread_ = np.ones_like(self.centre_)
            self.layers_ = self._rescaling(np.exp(state["log_scale_"]), self.centre_ + state["shift_"])

    def fit(self, X: Any, y: Any, sample_weight: Any = None, X_target: Any = None) -> "DARVFL":
        if self.mmd_weight < 0:
            raise ValueError(f"mmd_weight is {self.mmd_weight}. Give 0 or more.")
        super().fit(X, y, sample_weight)
        source = self.standardise(X)
        self.source_ = _thinned(source)
        self.source_error_ = rmse(y, self.read_out(source)) / (np.std(y) or 1)
        self.centre_ = np.zeros(source.shape[1])
        self.spread_ = np.ones(source.shape[1])
        self.layers_ = self._rescaling(self.spread_, self.centre_)
        self.mmd_curve_: list[float] = []
        self.loss_curve_: list[float] = []
        if X_target is not None:
            self._align(X_target)
        return self

    def adapted_to(self, X_target: Any) -> "DARVFL":
        """A copy with the same read-outs, and layers for this target."""
        network = copy(self)
        network._align(X_target)
        return network

    def predict(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        inputs = self.standardise(validate_data(self, X, reset=False, dtype=float))
        total = np.full(len(inputs), self.intercept_.sum())
        for block in self._blocks(len(inputs)):
            coefficients = self.coef_[block, :, None].astype(np.float32)
            total += (self.adapted_links(inputs, block) @ coefficients).sum(axis=0)[:, 0]
        return total / self.members

    def adapted_links(self, inputs: np.ndarray, members: slice) -> np.ndarray:
        """As `links`, for standardised samples of the target."""
        return self._activated(self._design(inputs) @ self.layers_[members], members)

    def _design(self, inputs: np.ndarray) -> np.ndarray:
        return with_bias((inputs - self.centre_) / self.spread_).astype(np.float32)

    def _activated(self, outputs: np.ndarray, members: slice) -> np.ndarray:
        """What the read-outs see of the layers' outputs, which are overwritten."""
        width = self.n_features_in_
        direct = outputs[..., :width].copy()
        sigmoid(outputs)
        outputs[..., :width] = direct
        # Every member uses at least the fewest nodes.
        outputs[..., width + self.nodes[0] :] *= self.used_[members, None, self.nodes[0] :]
        return outputs

    def _rescaling(self, scales: np.ndarray, shifts: np.ndarray, members: slice = slice(None)) -> np.ndarray:
        """The layers that do no more than scale and shift each feature."""
        direct = np.vstack([np.diag(scales), shifts]).astype(np.float32)
        weights = self.weights_[members]
        hidden = direct @ weights[:, :-1]
        hidden[:, -1] += weights[:, -1]
        return np.concatenate([np.broadcast_to(direct, (len(hidden), *direct.shape)), hidden], axis=2)

    def _align(self, X_target: Any) -> None:
        target = _thinned(self.standardise(validate_data(self, X_target, reset=False, dtype=float)))
        varies = target.std(axis=0) > 1e-9
        self.centre_ = target.mean(axis=0)
        self.spread_ = np.where(varies, target.std(axis=0), 1)
        design = self._design(target)
        identity = self._rescaling(self.spread_, self.centre_)
        # A move is measured against the output's own size, so a large change of size costs no more to undo.
        moments = design.T @ design / len(design)
        sizes = np.maximum((identity * (moments @ identity)).sum(axis=1, keepdims=True), 1)
        stiffness = _PULL_TO_IDENTITY / (identity.shape[2] * sizes)
        probed = self.links(self.source_, _PROBES).astype(np.float32)

        def losses(layers: np.ndarray) -> tuple[float, float]:
            """The whole loss of the probes, and their MMD."""
            moved = layers[_PROBES] - identity[_PROBES]
            pull = (stiffness[_PROBES] * moved * (moments @ moved)).sum() / len(moved)
            discrepancy = mmd(probed, self._activated(design @ layers[_PROBES], _PROBES))
            return self.source_error_ + self.mmd_weight * discrepancy + float(pull), discrepancy

        def narrowed(gap_left: float, members: slice) -> np.ndarray:
            spread = np.where(varies, self.source_.std(axis=0), 1)
            centre = self.source_.mean(axis=0)
            return self._rescaling(
                gap_left * self.spread_ + (1 - gap_left) * spread,
                gap_left * self.centre_ + (1 - gap_left) * centre,
                members,
            )

        # A distant target saturates the sigmoids, which then give no gradient, so that gap is closed first.
        gap_left = min(_GAPS_LEFT, key=lambda gap: losses(narrowed(gap, _PROBES))[0])
        self.layers_ = narrowed(gap_left, slice(None))
        path = [losses(identity), losses(self.layers_)]
        inverse = len(design) * np.linalg.pinv(design, rtol=1e-3)
        blocks = list(self._blocks(2 * len(design)))
        sources = [self.links(self.source_, block).astype(np.float32) for block in blocks]
        # A bound on the MMD's curvature by each output, which makes a safe length of step.
        steepest = np.where(np.arange(identity.shape[2]) < len(varies), 1, _STEEPEST_SIGMOID)
        curvature = (2 * steepest**2 / max(_distances(probed, probed).mean(), 1)).astype(np.float32)
        for _ in range(self.iterations):
            for block, source in zip(blocks, sources, strict=True):
                gradient = self.mmd_weight * inverse @ self._by_output(block, source, design)
                gradient += 2 * stiffness[block] * (self.layers_[block] - identity[block])
                self.layers_[block] -= gradient / (self.mmd_weight * curvature + 2 * stiffness[block])
            path.append(losses(self.layers_))
        self.loss_curve_ = [loss for loss, _ in path]
        self.mmd_curve_ = [discrepancy for _, discrepancy in path]

    def _by_output(self, members: slice, source: np.ndarray, design: np.ndarray) -> np.ndarray:
        """The gradient of some members' MMD by their layers' outputs."""
        links = self._activated(design @ self.layers_[members], members)
        gradient = mmd_gradient(source, links)
        links -= links**2
        links[..., : self.n_features_in_] = 1
        gradient *= links
        return gradient


def _thinned(samples: np.ndarray) -> np.ndarray:
    """At most `_MOST_SAMPLES`, evenly spaced."""
    return samples[np.linspace(0, len(samples) - 1, min(len(samples), _MOST_SAMPLES)).round().astype(int)]
