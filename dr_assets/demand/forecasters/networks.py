"""The BP network and the GRU. Both keep plain arrays, so applying them needs only NumPy."""

import warnings
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from dr_assets.demand.forecasters.base import LAGS
from dr_assets.neural import repeatable, sigmoid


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
        with repeatable(self.seed):
            self._train(inputs, target)
        return self

    def _train(self, inputs: np.ndarray, target: np.ndarray) -> None:
        import torch

        self.centre, self.level, self.scale = inputs.mean(axis=0), target.mean(), target.std() or 1.0
        rows = torch.tensor(self._standardised(inputs), dtype=torch.float32)
        wanted = torch.tensor((target - self.level) / self.scale, dtype=torch.float32)
        cell, head = torch.nn.GRU(1, self.units), torch.nn.Linear(self.units + inputs.shape[1] - LAGS, 1)
        parameters = [*cell.parameters(), *head.parameters()]
        optimiser = torch.optim.Adam(parameters, lr=0.08, betas=(0.8, 0.99))
        weeks, self.curve = rows[:, :LAGS].T[:, :, None].contiguous(), []
        for _ in range(self.epochs):
            optimiser.zero_grad()
            output = head(torch.cat([cell(weeks)[1][0], rows[:, LAGS:]], dim=1))[:, 0]
            loss = ((output - wanted) ** 2).mean()
            loss.backward()
            self.curve.append(loss.item())
            if self.curve[-1] <= min(self.curve):
                self.weights = [each.detach().numpy().astype(float) for each in parameters]
            optimiser.step()

    def _standardised(self, inputs: np.ndarray) -> np.ndarray:
        spread = np.where(np.arange(inputs.shape[1]) < LAGS, self.scale, 0.5)
        return (inputs - self.centre) / spread

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        from_input, from_state, input_bias, state_bias, head, bias = self.weights
        rows, state, n = self._standardised(inputs), np.zeros((len(inputs), self.units)), self.units
        for day in range(LAGS):
            new, old = rows[:, [day]] * from_input[:, 0] + input_bias, state @ from_state.T + state_bias
            gates = sigmoid(new[:, : 2 * n] + old[:, : 2 * n])
            candidate = np.tanh(new[:, 2 * n :] + gates[:, :n] * old[:, 2 * n :])
            state = candidate + gates[:, n:] * (state - candidate)
        return self.level + self.scale * (np.hstack([state, rows[:, LAGS:]]) @ head[0] + bias[0])
