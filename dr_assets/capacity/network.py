"""A fitted LSTM as plain arrays, so that serving it and opening a stored one need no torch."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.capacity.days import Days

QUANTILES = (0.05, 0.5, 0.95)
OUTPUTS = ("mean_kw", "q05_kw", "q50_kw", "q95_kw")
# softplus(UNCHANGED) is 1, so an output of zero leaves the load as it was.
UNCHANGED = float(np.log(np.e - 1))
OUTPUT_GAIN = 0.25
_BATCH = 512


def _softplus(values: np.ndarray) -> np.ndarray:
    return np.logaddexp(0, values)


@dataclass(frozen=True)
class Network:
    """Baseline, price and profile in; the reduction's mean and, in a QR-LSTM, three quantiles out."""

    weights: dict[str, np.ndarray]

    def reduction_kw(self, days: Days, steps: int | None = None) -> np.ndarray:
        """By day, step and output; `steps` stops early. Load stays between zero and the home's maximum."""
        batches = [
            self._load_factors(days[at : at + _BATCH].inputs(), steps)
            for at in range(0, len(days) or 1, _BATCH)
        ]
        baseline = days.baseline_kw[:, :steps, None]
        highest = np.maximum(days.max_kw[:, None, None], baseline)
        return baseline - np.minimum(baseline * np.concatenate(batches), highest)

    def predict(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The reduction for rows like those of `sample_pool`."""
        reduction = self.reduction_kw(Days.from_rows(rows))
        return pd.DataFrame(reduction.reshape(len(rows), -1), rows.index, list(OUTPUTS[: reduction.shape[2]]))

    def _load_factors(self, inputs: np.ndarray, steps: int | None) -> np.ndarray:
        w = self.weights
        outlook = np.tanh(inputs[:, :, 1] @ w["outlook.weight"].T + w["outlook.bias"])
        # A network stored before the weather was an input takes only the leading ones.
        inputs = inputs[:, :steps, : w["core.weight_ih_l0"].shape[1] - outlook.shape[1]].transpose(1, 0, 2)
        state = np.concatenate([inputs, np.broadcast_to(outlook, (len(inputs), *outlook.shape))], axis=2)
        for layer in range(sum(name.startswith("core.weight_hh") for name in w)):
            state = _lstm_layer(
                state,
                w[f"core.weight_ih_l{layer}"].T,
                w[f"core.weight_hh_l{layer}"].T,
                w[f"core.bias_ih_l{layer}"] + w[f"core.bias_hh_l{layer}"],
            )
        state = state.transpose(1, 0, 2)
        raw = OUTPUT_GAIN * (state @ w["mean.weight"].T + w["mean.bias"])
        if "quantiles.weight" in w:
            shift, above, below = np.split(state @ w["quantiles.weight"].T + w["quantiles.bias"], 3, axis=2)
            median = raw + OUTPUT_GAIN * shift
            raw = np.concatenate([raw, median + _softplus(above), median, median - _softplus(below)], axis=2)
        return _softplus(raw + UNCHANGED)


def _lstm_layer(
    inputs: np.ndarray, driven: np.ndarray, recurrent: np.ndarray, bias: np.ndarray
) -> np.ndarray:
    """The hidden state by step, day and unit, from inputs in the same order."""
    units = len(recurrent)
    steps, days, _ = inputs.shape
    # A sigmoid is a scaled tanh, so one call serves all four gates.
    halves = np.repeat(np.array([0.5, 0.5, 1, 0.5], np.float32), units)[:, None]
    weights = halves * np.concatenate([driven, recurrent, bias[None]]).T
    given = np.zeros((weights.shape[1], days), np.float32)
    cell = np.zeros((units, days), np.float32)
    given[-1] = 1
    states = np.empty((steps, units, days), np.float32)
    for step in range(steps):
        given[: len(driven)] = inputs[step].T
        admit, forget, candidate, emit = np.tanh(weights @ given).reshape(4, units, days)
        cell = 0.5 * ((1 + forget) * cell + (1 + admit) * candidate)
        given[len(driven) : -1] = states[step] = 0.5 * (1 + emit) * np.tanh(cell)
    return states.transpose(0, 2, 1)
