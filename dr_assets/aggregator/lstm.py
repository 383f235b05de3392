"""The paper's LSTM, for comparison. An event is a sequence of one step with six inputs."""

from typing import Any

import numpy as np
import torch
from sklearn.base import BaseEstimator, RegressorMixin

from dr_assets.neural import repeatable

_UNITS = 50
_DROPOUT = 0.2
_LEARNING_RATE = 0.001
_BATCH = 30


class LSTM(RegressorMixin, BaseEstimator):
    """Expects standardised inputs and outputs. Training ends once `patience` epochs bring no gain."""

    def __init__(self, most_epochs: int = 300, patience: int = 20, random_state: int = 0) -> None:
        self.most_epochs = most_epochs
        self.patience = patience
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> "LSTM":
        inputs = _tensor(X)
        outputs = _tensor(y)
        with repeatable(self.random_state):
            self.cell_ = torch.nn.LSTMCell(inputs.shape[1], _UNITS)
            self.head_ = torch.nn.Linear(_UNITS, 1)
            parameters = [*self.cell_.parameters(), *self.head_.parameters()]
            optimiser = torch.optim.Adam(parameters, _LEARNING_RATE, fused=True)
            self.loss_curve_: list[float] = []
            while len(self.loss_curve_) < self.most_epochs and not self._converged():
                total = 0.0
                for batch in torch.randperm(len(inputs)).split(_BATCH):
                    optimiser.zero_grad()
                    loss = torch.nn.functional.mse_loss(self._forward(inputs[batch], True), outputs[batch])
                    loss.backward()
                    optimiser.step()
                    total += loss.item() * len(batch)
                self.loss_curve_.append(total / len(inputs))
        return self

    def predict(self, X: Any) -> np.ndarray:
        with torch.no_grad(), repeatable(self.random_state):
            return self._forward(_tensor(X), False).double().numpy()

    def _forward(self, inputs: Any, training: bool) -> Any:
        hidden, _ = self.cell_(inputs)
        return self.head_(torch.nn.functional.dropout(hidden, _DROPOUT, training))[:, 0]

    def _converged(self) -> bool:
        losses = self.loss_curve_
        span = self.patience
        return len(losses) >= 2 * span and sum(losses[-span:]) > sum(losses[-2 * span : -span]) - 0.01 * span


def _tensor(values: Any) -> Any:
    return torch.tensor(np.asarray(values, dtype=np.float32))
