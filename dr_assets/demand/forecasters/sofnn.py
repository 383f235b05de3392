"""A self-organising fuzzy neural network: ellipsoidal neurons, each with a linear rule."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

_COVERED = 2.0
"""A neuron covers a point within two widths of its centre, where it fires at exp(-2) = 0.1354."""
_WIDENING = 1.12
_PRUNE_EVERY = 50
_SHARED_VARIANCE = 1e3


@dataclass
class Sofnn:
    """Learns one sample at a time, adding, widening and pruning neurons as it goes."""

    tolerance: float = 0.1
    """An error above this asks for a new neuron."""
    first_width: float = 0.2
    target_rmse: float = 0.01
    """Pruning may raise the training error to this, or else by 2%."""
    same_centre: float = 0.1
    """Along each input, a new neuron shares an existing centre that is this close."""
    most_neurons: int = 6
    ridge: float = 0.3
    """Pulls the neurons' rules toward their common mean, so that a new neuron does not memorise noise."""
    curve: list[float] = field(default_factory=list, repr=False)
    """The number of neurons after each sample."""
    rules: np.ndarray = field(init=False, repr=False)
    covariance: np.ndarray = field(init=False, repr=False)

    def fit(self, inputs: np.ndarray, target: np.ndarray) -> Self:
        self.centres = inputs[:1].copy()
        self.widths = np.full((1, inputs.shape[1]), self.first_width)
        self.pruned = 0
        self.curve = [1]
        self._solve(inputs[:1], target[:1])
        for seen in range(2, len(target) + 1):
            point = inputs[seen - 1]
            so_far = (inputs[:seen], target[:seen])
            row = self._design(point[None])[0]
            error = target[seen - 1] - row @ self.rules
            if self._widen_to_cover(point):
                self._solve(*so_far)
                error = target[seen - 1] - self.predict(point[None])[0]
            else:
                self._update(row, error)
            if abs(error) > self.tolerance and self._add_neuron(point):
                self._solve(*so_far)
            if seen % _PRUNE_EVERY == 0 or seen == len(target):
                self._prune(*so_far)
            self.curve.append(len(self.centres))
        del self.covariance
        return self

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        return self._design(inputs) @ self.rules

    def _design(self, inputs: np.ndarray) -> np.ndarray:
        """Each neuron's normalised firing, times 1 and times each input."""
        distance = (((inputs[:, None] - self.centres) / self.widths) ** 2).sum(axis=2) / 2
        firing = np.exp(distance.min(axis=1, keepdims=True) - distance)
        firing /= firing.sum(axis=1, keepdims=True)
        terms = np.concatenate([np.ones((len(inputs), 1)), inputs], axis=1)
        return (firing[:, :, None] * terms[:, None]).reshape(len(inputs), -1)

    def _update(self, row: np.ndarray, error: float) -> None:
        """One step of recursive least squares."""
        direction = self.covariance @ row
        gain = direction / (1 + row @ direction)
        self.rules = self.rules + gain * error
        self.covariance = self.covariance - gain[:, None] * direction

    def _solve(self, inputs: np.ndarray, target: np.ndarray) -> float:
        """Restart the recursion from the samples so far, as a changed structure requires. Gives the RMSE."""
        design = self._design(inputs)
        count = len(self.centres)
        prior = np.linalg.inv(_SHARED_VARIANCE + np.eye(count) / self.ridge)
        self.covariance = np.linalg.inv(design.T @ design + np.kron(prior, np.eye(inputs.shape[1] + 1)))
        self.rules = self.covariance @ (design.T @ target)
        return float(np.sqrt(((design @ self.rules - target) ** 2).mean()))

    def _widen_to_cover(self, point: np.ndarray) -> bool:
        """If no neuron covers the point, stretch the nearest along its worst inputs until it does."""
        distances = ((point - self.centres) / self.widths) ** 2 / 2
        nearest = distances.sum(axis=1).argmin()
        distance = distances[nearest]
        widened = False
        while distance.sum() > _COVERED:
            worst = distance.argmax()
            widened = True
            self.widths[nearest, worst] *= _WIDENING
            distance[worst] /= _WIDENING**2
        return widened

    def _add_neuron(self, point: np.ndarray) -> bool:
        if len(self.centres) >= self.most_neurons:
            return False
        nearest = np.abs(point - self.centres).argmin(axis=0), np.arange(len(point))
        gap = np.abs(point - self.centres[nearest])
        centre = np.where(gap <= self.same_centre, self.centres[nearest], point)
        if (self.centres == centre).all(axis=1).any():
            return False
        self.widths = np.vstack([self.widths, np.where(gap <= self.same_centre, self.widths[nearest], gap)])
        self.centres = np.vstack([self.centres, centre])
        return True

    def _prune(self, inputs: np.ndarray, target: np.ndarray) -> None:
        """Try the neurons from the least salient (optimal brain surgeon), until one cannot be spared."""
        allowed = max(self.target_rmse, 1.02 * self._solve(inputs, target))
        while (count := len(self.centres)) > 1:
            rules = self.rules.reshape(count, -1)
            blocks = self.covariance.reshape(count, rules.shape[1], count, -1)
            saliency = [rule @ np.linalg.solve(blocks[n, :, n], rule) for n, rule in enumerate(rules)]
            before = (self.centres, self.widths, self.rules, self.covariance)
            keep = np.ones(count, bool)
            keep[np.argmin(saliency)] = False
            self.centres = self.centres[keep]
            self.widths = self.widths[keep]
            if self._solve(inputs, target) > allowed:
                self.centres, self.widths, self.rules, self.covariance = before
                return
            self.pruned += 1
