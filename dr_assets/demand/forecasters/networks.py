"""The BP network and the GRU. Both keep plain arrays, so applying them needs only NumPy."""

import warnings
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from dr_assets.demand.daily import Days
from dr_assets.demand.forecasters import gru
from dr_assets.demand.forecasters.base import LAGS, Windowed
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
        self.centre = inputs.mean(axis=0)
        self.spread = np.maximum(inputs.std(axis=0), 0.05)
        level = target.mean()
        scale = target.std() or 1.0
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
        self.hidden = network.coefs_[0]
        self.hidden_bias = network.intercepts_[0]
        self.output = scale * network.coefs_[1][:, 0]
        self.bias = level + scale * network.intercepts_[1][0]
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
    centre: np.ndarray = field(init=False, repr=False)
    level: float = field(init=False, repr=False)
    scale: float = field(init=False, repr=False)
    weights: gru.Weights = field(init=False, repr=False)

    def fit(self, inputs: np.ndarray, target: np.ndarray) -> Self:
        Gru.fit_together([self], [(inputs, target)])
        return self

    @staticmethod
    def fit_together(networks: Sequence["Gru"], examples: Sequence[tuple[np.ndarray, np.ndarray]]) -> None:
        """Fit networks of the same settings, each to its own inputs and targets, which are equally many."""
        columns = []
        wanted = []
        for network, (inputs, target) in zip(networks, examples, strict=True):
            network.centre = inputs.mean(axis=0)
            network.level = target.mean()
            network.scale = target.std() or 1.0
            columns.append(network._standardised(inputs))
            wanted.append((target - network.level) / network.scale)
        first = networks[0]
        trainings = gru.train(np.stack(columns), np.stack(wanted), first.units, first.epochs, first.seed)
        for network, training in zip(networks, trainings, strict=True):
            network.weights = training.weights
            network.curve = training.losses

    def _standardised(self, inputs: np.ndarray) -> np.ndarray:
        spread = np.where(np.arange(inputs.shape[-1]) < LAGS, self.scale, 0.5)
        return np.ascontiguousarray(((inputs - self.centre) / spread).mT)

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        """Of rows of inputs, or of several equally long stacks of them, which do not affect each other."""
        return self.level + self.scale * gru.forward(self.weights, self._standardised(inputs))


@dataclass
class WindowedGru(Windowed):
    """A GRU on recent days. Those of several series are trained in one pass."""

    regressor: Gru

    def fit_each(self, series: Sequence[np.ndarray], days: Days) -> list[Self]:
        copies = [deepcopy(self) for _ in series]
        examples = [copy._examples(kwh, days) for copy, kwh in zip(copies, series, strict=True)]
        Gru.fit_together([copy.regressor for copy in copies], examples)
        return copies
