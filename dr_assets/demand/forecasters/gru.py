"""A small GRU with a linear read-out. torch trains it, and NumPy applies it, so a forecast loads no torch.

With x a day's input and h the state, each of the seven days does

    reset     = sigmoid(W_r x + b_r + U_r h + c_r)
    update    = sigmoid(W_u x + b_u + U_u h + c_u)
    candidate = tanh(W_n x + b_n + reset * (U_n h + c_n))
    h         = (1 - update) * candidate + update * h

The output is linear in the last state and the other inputs. The six weight arrays are torch's, in its order:
W, U, b, c, and the read-out with its bias. The first four stack their gates as reset, update, candidate.

The last two axes of `columns` are the inputs, seven lags first, and the cases.
"""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from dr_assets.demand.forecasters.base import LAGS
from dr_assets.neural import repeatable, sigmoid

Weights = list[np.ndarray]
_GATES = 3
_ADAM = {"lr": 0.08, "beta1": 0.8, "beta2": 0.99, "eps": 1e-8, "weight_decay": 0.0}
"""Each step sees all the cases and there are only some tens of steps, so they are long and forget quickly."""
_NUMPY = SimpleNamespace(
    sigmoid=sigmoid, tanh=np.tanh, zeros_like=np.zeros_like, concatenate=np.concatenate, chunk=np.split
)
"""NumPy's functions under torch's names."""


@dataclass(frozen=True)
class Training:
    weights: Weights
    """Those of the epoch with the lowest loss."""
    losses: list[float]
    """The mean squared error before each epoch's step."""


def initial_weights(units: int, other_inputs: int, seed: int) -> Weights:
    """Uniform within ±1 / √width, as torch draws them."""
    random = np.random.default_rng(seed)
    stacked = _GATES * units
    read_width = units + other_inputs
    cell_shapes = [(stacked, 1), (stacked, units), (stacked,), (stacked,)]
    cell = [random.uniform(-1, 1, shape) / np.sqrt(units) for shape in cell_shapes]
    read_out = [random.uniform(-1, 1, shape) / np.sqrt(read_width) for shape in [(1, read_width), (1,)]]
    return cell + read_out


def forward(weights: list[Any], columns: Any, library: Any = _NUMPY) -> Any:
    """The output for each case, from arrays or, given torch as the `library`, from tensors.

    The weights may have a leading axis, with one network for each stack of `columns`.
    """
    input_weight, state_weight, input_bias, state_bias, read_weight, read_bias = weights
    units = state_weight.shape[-1]
    state = library.zeros_like(columns[..., [0] * units, :])
    for day in range(LAGS):
        from_input = input_weight * columns[..., day : day + 1, :] + input_bias[..., None]
        from_state = state_weight @ state + state_bias[..., None]
        reset_in, update_in, candidate_in = library.chunk(from_input, _GATES, -2)
        reset_held, update_held, candidate_held = library.chunk(from_state, _GATES, -2)
        reset = library.sigmoid(reset_in + reset_held)
        update = library.sigmoid(update_in + update_held)
        candidate = library.tanh(candidate_in + reset * candidate_held)
        state = candidate + update * (state - candidate)
    read = library.concatenate([state, columns[..., LAGS:, :]], axis=-2)
    return (read_weight @ read)[..., 0, :] + read_bias


def train(columns: np.ndarray, targets: np.ndarray, units: int, epochs: int, seed: int) -> list[Training]:
    """One network for each series, minimising its mean squared error by Adam.

    `columns` is by series, input and case, and `targets` by series and case. The networks share nothing.
    They take their steps together because calling torch costs far more than one small network's arithmetic.
    """
    import torch
    from torch.optim.adam import adam  # the optimiser classes load torch's compiler, which outlasts this fit

    inputs = torch.tensor(columns, dtype=torch.float32)
    wanted = torch.tensor(targets, dtype=torch.float32)
    start = initial_weights(units, columns.shape[1] - LAGS, seed)
    best = [np.stack([values] * len(columns)) for values in start]
    parameters = [torch.tensor(values, dtype=torch.float32, requires_grad=True) for values in best]
    adam_state = {
        "exp_avgs": [torch.zeros_like(parameter) for parameter in parameters],
        "exp_avg_sqs": [torch.zeros_like(parameter) for parameter in parameters],
        "max_exp_avg_sqs": [],
        "state_steps": [torch.tensor(0.0) for _ in parameters],
    }
    losses = np.full((len(columns), epochs), np.inf)
    with repeatable(seed):
        for epoch in range(epochs):
            loss = ((forward(parameters, inputs, torch) - wanted) ** 2).mean(dim=1)
            losses[:, epoch] = loss.detach().numpy()
            improved = losses[:, epoch] <= losses.min(axis=1)
            for kept, parameter in zip(best, parameters, strict=True):
                kept[improved] = parameter.detach().numpy()[improved]
            gradients = list(torch.autograd.grad(loss.sum(), parameters))
            with torch.no_grad():
                adam(parameters, gradients, **adam_state, **_ADAM, amsgrad=False, maximize=False)
    return [Training([kept[series] for kept in best], own.tolist()) for series, own in enumerate(losses)]
