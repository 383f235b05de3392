"""The sequence models in torch. All give the load as a multiple of the baseline, which cannot be negative."""

import torch
from torch import nn
from torch.nn.functional import softplus

from dr_assets.capacity.days import INPUTS
from dr_assets.capacity.network import OUTPUT_GAIN, UNCHANGED, Network

_OUTLOOK = 8


class ResponseModel(nn.Module):
    def __init__(self, kind: str, steps: int, hidden: int, layers: int = 1) -> None:
        super().__init__()
        # A one-way network cannot see the evening's price from the morning, so every step is told the day's.
        self.outlook = nn.Linear(steps, _OUTLOOK)
        if kind == "cnn":
            self.core = _Convolutions(INPUTS + _OUTLOOK)
            hidden = 64
        else:
            self.core = {"lstm": nn.LSTM, "gru": nn.GRU}[kind](
                INPUTS + _OUTLOOK, hidden, layers, batch_first=True
            )
        self.mean = nn.Linear(hidden, 1)
        self.quantiles: nn.Linear | None = None

    def add_quantiles(self) -> None:
        """Start as a narrow band around the mean."""
        self.quantiles = nn.Linear(self.mean.in_features, 3)
        nn.init.zeros_(self.quantiles.weight)
        self.quantiles.bias.data = torch.tensor([0.0, -4.0, -4.0])

    def forward(self, inputs: torch.Tensor, steps: int | None = None) -> torch.Tensor:
        """By day, step and output; `steps` stops early."""
        outlook = torch.tanh(self.outlook(inputs[:, :, 1]))
        inputs = inputs[:, :steps]
        state, _ = self.core(torch.cat([inputs, outlook[:, None].expand(-1, inputs.shape[1], -1)], dim=2))
        raw = OUTPUT_GAIN * self.mean(state)
        if self.quantiles is not None:
            shift, above, below = self.quantiles(state).split(1, dim=2)
            # The quantiles are steps of positive size from the median, so they cannot cross. They build on
            # the mean without pulling at it.
            median = raw.detach() + OUTPUT_GAIN * shift
            raw = torch.cat([raw, median + softplus(above), median, median - softplus(below)], dim=2)
        return softplus(raw + UNCHANGED)

    def export(self) -> Network:
        return Network({name: value.detach().numpy().copy() for name, value in self.state_dict().items()})

    @classmethod
    def restore(cls, network: Network) -> "ResponseModel":
        weights = network.weights
        layers = sum(name.startswith("core.weight_hh") for name in weights)
        model = cls("lstm", weights["outlook.weight"].shape[1], weights["mean.weight"].shape[1], layers)
        if "quantiles.weight" in weights:
            model.add_quantiles()
        model.load_state_dict({name: torch.tensor(value) for name, value in weights.items()})
        return model


class _Convolutions(nn.Module):
    """The paper's 1D-CNN, with its two dense layers applied at every step."""

    def __init__(self, inputs: int) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        for before, after, kernel in ((inputs, 64, 5), (64, 128, 5), (128, 128, 3)):
            layers += [
                nn.Conv1d(before, after, kernel, padding="same"),
                nn.BatchNorm1d(after),
                nn.ReLU(),
                nn.Dropout(0.2),
            ]
        self.layers = nn.Sequential(
            *layers, nn.Conv1d(128, 128, 1), nn.ReLU(), nn.Conv1d(128, 64, 1), nn.ReLU()
        )

    def forward(self, inputs: torch.Tensor) -> tuple[torch.Tensor, None]:
        return self.layers(inputs.transpose(1, 2)).transpose(1, 2), None
