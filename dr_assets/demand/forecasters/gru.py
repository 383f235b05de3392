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
    weights: Weights, rows: np.ndarray
) -> tuple[np.ndarray, list[tuple[np.ndarray, ...]], np.ndarray]:
    """The output for rows of seven lags and other inputs, each day's activations, and what is read out."""
    from_input, from_state, input_bias, state_bias, head, bias = weights
    n = from_state.shape[1]
    state, trace = np.zeros((len(rows), n), rows.dtype), []
    for day in range(LAGS):
        new, old = rows[:, [day]] * from_input[:, 0] + input_bias, state @ from_state.T + state_bias
        gates = sigmoid(new[:, : 2 * n] + old[:, : 2 * n])
        candidate = np.tanh(new[:, 2 * n :] + gates[:, :n] * old[:, 2 * n :])
        trace.append((state, gates[:, :n], gates[:, n:], candidate, old[:, 2 * n :]))
        state = candidate + gates[:, n:] * (state - candidate)
    read = np.hstack([state, rows[:, LAGS:]])
    return read @ head[0] + bias[0], trace, read


def loss_and_gradient(weights: Weights, rows: np.ndarray, target: np.ndarray) -> tuple[float, Weights]:
    """The mean squared error, and its gradient by back-propagation through the days."""
    output, trace, read = forward(weights, rows)
    by_output, from_state = 2 * (output - target) / len(target), weights[1]
    gradient = [np.zeros_like(each) for each in weights]
    gradient[4][0], gradient[5][0] = by_output @ read, by_output.sum()
    by_state = by_output[:, None] * weights[4][0, : from_state.shape[1]]
    for day in reversed(range(LAGS)):
        state, reset, update, candidate, recalled = trace[day]
        by_candidate = by_state * (1 - update) * (1 - candidate**2)
        by_gates = [
            by_candidate * recalled * reset * (1 - reset),
            by_state * (state - candidate) * update * (1 - update),
        ]
        by_new, by_old = np.hstack([*by_gates, by_candidate]), np.hstack([*by_gates, by_candidate * reset])
        gradient[0][:, 0] += rows[:, day] @ by_new
        gradient[1] += by_old.T @ state
        gradient[2] += by_new.sum(axis=0)
        gradient[3] += by_old.sum(axis=0)
        by_state = by_state * update + by_old @ from_state
    return float(np.mean((output - target) ** 2)), gradient
