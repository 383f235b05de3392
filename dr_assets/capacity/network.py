"""A fitted LSTM as plain arrays, so that serving it and opening a stored one need no torch."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.capacity.days import Days
from dr_assets.neural import sigmoid

QUANTILES = (0.05, 0.5, 0.95)
OUTPUTS = ("mean_kw", "q05_kw", "q50_kw", "q95_kw")
# softplus(UNCHANGED) is 1, so an output of zero leaves the load as it was.
UNCHANGED = float(np.log(np.e - 1))
OUTPUT_GAIN = 0.25
_BATCH = 1024


def _softplus(values: np.ndarray) -> np.ndarray:
    return np.logaddexp(0, values)


@dataclass(frozen=True)
class Network:
    """Baseline, price and profile in; the reduction's mean and, in a QR-LSTM, three quantiles out."""

    weights: dict[str, np.ndarray]

    def reduction_kw(self, days: Days) -> np.ndarray:
        """By day, step and output. The load stays between zero and the home's observed maximum."""
        batches = [
            self._load_factors(days[at : at + _BATCH].inputs()) for at in range(0, len(days) or 1, _BATCH)
        ]
        baseline = days.baseline_kw[:, :, None]
        highest = np.maximum(days.max_kw[:, None, None], baseline)
        return baseline - np.minimum(baseline * np.concatenate(batches), highest)

    def predict(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The reduction for rows like those of `sample_pool`."""
        reduction = self.reduction_kw(Days.from_rows(rows))
        return pd.DataFrame(reduction.reshape(len(rows), -1), rows.index, list(OUTPUTS[: reduction.shape[2]]))

    def _load_factors(self, inputs: np.ndarray) -> np.ndarray:
        w = self.weights
        outlook = np.tanh(inputs[:, :, 1] @ w["outlook.weight"].T + w["outlook.bias"])
        state = np.concatenate([inputs, np.repeat(outlook[:, None], inputs.shape[1], axis=1)], axis=2)
        for layer in range(sum(name.startswith("core.weight_hh") for name in w)):
            driven = (
                state @ w[f"core.weight_ih_l{layer}"].T
                + w[f"core.bias_ih_l{layer}"]
                + w[f"core.bias_hh_l{layer}"]
            )
            recurrent = w[f"core.weight_hh_l{layer}"].T
            hidden = cell = np.zeros((len(inputs), len(recurrent)), np.float32)
            state = np.empty((*inputs.shape[:2], len(recurrent)), np.float32)
            for step in range(inputs.shape[1]):
                admit, forget, candidate, emit = np.split(driven[:, step] + hidden @ recurrent, 4, axis=1)
                cell = sigmoid(forget) * cell + sigmoid(admit) * np.tanh(candidate)
                hidden = state[:, step] = sigmoid(emit) * np.tanh(cell)
        raw = OUTPUT_GAIN * (state @ w["mean.weight"].T + w["mean.bias"])
        if "quantiles.weight" in w:
            shift, above, below = np.split(state @ w["quantiles.weight"].T + w["quantiles.bias"], 3, axis=2)
            median = raw + OUTPUT_GAIN * shift
            raw = np.concatenate([raw, median + _softplus(above), median, median - _softplus(below)], axis=2)
        return _softplus(raw + UNCHANGED)
