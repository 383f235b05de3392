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

import numpy as np

from dr_assets.demand.forecasters.base import LAGS
from dr_assets.neural import repeatable, sigmoid

Weights = list[np.ndarray]
_GATES = 3
_ADAM = {"lr": 0.08, "beta1": 0.8, "beta2": 0.99, "eps": 1e-8, "weight_decay": 0.0}
"""Each step sees all the cases and there are only some tens of steps, so they are long and forget quickly."""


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


def forward(weights: Weights, columns: np.ndarray) -> np.ndarray:
    """The output for each case."""
    input_weight, state_weight, input_bias, state_bias, read_weight, read_bias = weights
    units = state_weight.shape[1]
    reset_rows = np.s_[..., :units, :]
    update_rows = np.s_[..., units : 2 * units, :]
    candidate_rows = np.s_[..., 2 * units :, :]
    state = np.zeros((*columns.shape[:-2], units, columns.shape[-1]), columns.dtype)
    for day in range(LAGS):
        from_input = input_weight * columns[..., day : day + 1, :] + input_bias[:, None]
        from_state = state_weight @ state + state_bias[:, None]
        reset = sigmoid(from_input[reset_rows] + from_state[reset_rows])
        update = sigmoid(from_input[update_rows] + from_state[update_rows])
        candidate = np.tanh(from_input[candidate_rows] + reset * from_state[candidate_rows])
        state = candidate + update * (state - candidate)
    read = np.concatenate([state, columns[..., LAGS:, :]], axis=-2)
    return np.asarray(read_weight[0] @ read + read_bias[0])


def train(columns: np.ndarray, target: np.ndarray, units: int, epochs: int, seed: int) -> Training:
    """Minimise the mean squared error by Adam. `columns` is by input and case."""
    import torch
    from torch.optim.adam import adam  # the optimiser classes load torch's compiler, which outlasts this fit

    inputs = torch.tensor(columns.T, dtype=torch.float32)
    lags = inputs[:, :LAGS].T[:, :, None].contiguous()
    other_inputs = inputs[:, LAGS:]
    wanted = torch.tensor(target, dtype=torch.float32)
    with repeatable(seed):
        cell = torch.nn.GRU(1, units)
        read_out = torch.nn.Linear(units + other_inputs.shape[1], 1)
        parameters = [*cell.parameters(), *read_out.parameters()]
        best = initial_weights(units, other_inputs.shape[1], seed)
        for parameter, values in zip(parameters, best, strict=True):
            parameter.data = torch.tensor(values, dtype=torch.float32)
        adam_state = {
            "exp_avgs": [torch.zeros_like(parameter) for parameter in parameters],
            "exp_avg_sqs": [torch.zeros_like(parameter) for parameter in parameters],
            "max_exp_avg_sqs": [],
            "state_steps": [torch.tensor(0.0) for _ in parameters],
        }
        losses: list[float] = []
        for _ in range(epochs):
            states, _ = cell(lags)
            output = read_out(torch.cat([states[-1], other_inputs], dim=1))[:, 0]
            loss = torch.nn.functional.mse_loss(output, wanted)
            losses.append(loss.item())
            if losses[-1] <= min(losses):
                best = [parameter.detach().numpy().astype(float) for parameter in parameters]
            gradients = list(torch.autograd.grad(loss, parameters))
            with torch.no_grad():
                adam(parameters, gradients, **adam_state, **_ADAM, amsgrad=False, maximize=False)
    return Training(best, losses)
