"""A small GRU's forward pass and gradient in NumPy: torch takes longer to load than all the fits take here.

The six weight arrays are torch's, in its order: from the input, from the state, their two biases, and the
read-out with its bias. The gates are stacked as reset, update, candidate.
"""

import numpy as np

from dr_assets.demand.forecasters.base import LAGS
from dr_assets.neural import sigmoid

Weights = list[np.ndarray]


def initial_weights(units: int, other_inputs: int, seed: int) -> Weights:
    random, width = np.random.default_rng(seed), units + other_inputs
    shapes = (3 * units, 1), (3 * units, units), (3 * units,), (3 * units,), (1, width), (1,)
    return [
        random.uniform(-1, 1, shape) / np.sqrt(units if n < 4 else width) for n, shape in enumerate(shapes)
    ]


def forward(
    weights: Weights, columns: np.ndarray
) -> tuple[np.ndarray, list[tuple[np.ndarray, ...]], np.ndarray]:
    """The output, each day's activations, and what is read out.

    The last two axes of `columns` are the inputs, seven lags first, and the cases.
    """
    from_input, from_state, input_bias, state_bias, head, bias = weights
    n = from_state.shape[1]
    state = np.zeros((*columns.shape[:-2], n, columns.shape[-1]), columns.dtype)
    trace: list[tuple[np.ndarray, ...]] = []
    for day in range(LAGS):
        new = from_input * columns[..., day : day + 1, :] + input_bias[:, None]
        old = from_state @ state + state_bias[:, None]
        gates = sigmoid(new[..., : 2 * n, :] + old[..., : 2 * n, :])
        reset, update, recalled = gates[..., :n, :], gates[..., n:, :], old[..., 2 * n :, :]
        candidate = np.tanh(new[..., 2 * n :, :] + reset * recalled)
        trace.append((state, reset, update, candidate, recalled))
        state = candidate + update * (state - candidate)
    read = np.concatenate([state, columns[..., LAGS:, :]], axis=-2)
    return head[0] @ read + bias[0], trace, read


def loss_and_gradient(weights: Weights, columns: np.ndarray, target: np.ndarray) -> tuple[float, Weights]:
    """The mean squared error, and its gradient by back-propagation through the days."""
    output, trace, read = forward(weights, columns)
    by_output, from_state = 2 * (output - target) / len(target), weights[1]
    gradient, ones = [np.zeros_like(each) for each in weights], np.ones_like(target)
    gradient[4][0], gradient[5][0] = read @ by_output, by_output.sum()
    by_state = weights[4][0, : from_state.shape[1], None] * by_output
    for day in reversed(range(LAGS)):
        state, reset, update, candidate, recalled = trace[day]
        replaced = by_state * (1 - update)
        by_candidate = replaced * (1 - candidate**2)
        by_recalled = by_candidate * reset
        by_gates = [by_recalled * recalled * (1 - reset), replaced * update * (state - candidate)]
        by_new, by_old = (np.concatenate([*by_gates, last]) for last in (by_candidate, by_recalled))
        gradient[0][:, 0] += by_new @ columns[day]
        gradient[1] += by_old @ state.T
        gradient[2] += by_new @ ones
        gradient[3] += by_old @ ones
        by_state = by_state * update + from_state.T @ by_old
    return float(np.mean((output - target) ** 2)), gradient
