"""Fitting the sequence models: on the pool's curves, and on what homes delivered in measured events."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch.optim.adam import adam

from dr_assets.capacity.architectures import ResponseModel
from dr_assets.capacity.days import Days
from dr_assets.capacity.network import QUANTILES, Network
from dr_assets.capacity.recipes import BATCH, Recipe
from dr_assets.neural import repeatable

_ADAM_DEFAULTS: dict[str, Any] = {
    "beta1": 0.9,
    "beta2": 0.999,
    "eps": 1e-8,
    "weight_decay": 0,
    "amsgrad": False,
    "maximize": False,
}
_LEVELS = torch.tensor(QUANTILES)


def _tensor(values: np.ndarray) -> torch.Tensor:
    return torch.tensor(values, dtype=torch.float32)


def _loss(reduction: torch.Tensor, target: torch.Tensor, typical: float) -> torch.Tensor:
    """Squared error for the mean and pinball loss for the quantiles, in units of a typical miss."""
    miss = (target[..., None] - reduction) / typical
    loss = miss[..., 0] ** 2
    if reduction.shape[-1] > 1:
        loss = loss + torch.maximum(_LEVELS * miss[..., 1:], (_LEVELS - 1) * miss[..., 1:]).sum(dim=-1)
    return loss


def fit_on_pool(
    kind: str,
    days: Days,
    response_kw: np.ndarray,
    validation: np.ndarray,
    recipe: Recipe,
    seed: int,
    start_from: Network | None = None,
) -> tuple[ResponseModel, dict[str, list[float]]]:
    """The model and its loss curves. Given an LSTM to start from, it adds quantiles to make a QR-LSTM."""
    inputs = _tensor(days.inputs())
    baseline = _tensor(days.baseline_kw / days.scale_kw)
    target = _tensor((days.baseline_kw - response_kw) / days.scale_kw)
    with repeatable(seed):
        model = (
            ResponseModel.restore(start_from)
            if start_from
            else ResponseModel(kind, inputs.shape[1], recipe.hidden, recipe.layers)
        )
        if start_from:
            model.add_quantiles()

        def loss(rows: torch.Tensor) -> torch.Tensor:
            return _loss(baseline[rows, :, None] * (1 - model(inputs[rows])), target[rows], 0.03).mean()

        rates = {"quantiles": 3e-2, "": recipe.learning_rate * (0.1 if start_from else 1)}
        return model, _descend(model, loss, validation, rates, recipe)


def fine_tune(
    network: Network,
    days: Days,
    window: np.ndarray,
    measured_kw: np.ndarray,
    weight: np.ndarray,
    updates: int,
    seed: int,
) -> tuple[Network, dict[str, list[float]]]:
    """Fit a QR-LSTM to homes' mean reductions over event windows, in about so many `updates`.

    A home's measured reduction is mostly noise, so the quantiles must widen a great deal while the rest
    of the network moves little.
    """
    inputs = _tensor(days.inputs())
    target = _tensor(measured_kw)
    weights = _tensor(weight / weight.mean())
    steps = int(np.flatnonzero(window.any(axis=0))[-1]) + 1  # later ones cannot change a window's answer
    share = _tensor(days.baseline_kw * window / window.sum(axis=1, keepdims=True))[:, :steps]
    typical = float(np.std(measured_kw)) + 1e-6
    with repeatable(seed):
        model = ResponseModel.restore(network)

        def loss(rows: torch.Tensor) -> torch.Tensor:
            reduction = (share[rows, :, None] * (1 - model(inputs[rows], steps))).sum(dim=1)
            return (_loss(reduction, target[rows], typical) * weights[rows]).mean()

        recipe = Recipe(0, 0, 0, epochs=max(updates // -(-len(days) // BATCH), 2))
        # The pool's homes ignore the weather, so the weights on the inputs have the most to learn.
        # They must get as far in a short schedule as in a long one.
        rates = {"quantiles": 1e-1, "mean": 3e-3, "core.weight_ih": 0.72 / updates, "": 1e-3}
        curves = _descend(model, loss, np.zeros(len(days), bool), rates, recipe)
    return model.export(), curves


class _Adam:
    """torch's own update. Its optimiser classes load its compiler, which takes longer than a small fit."""

    def __init__(self, model: ResponseModel, rates: dict[str, float]) -> None:
        self._states: list[tuple[Any, float, tuple[Any, ...]]] = [
            (
                value,
                next(rate for prefix, rate in rates.items() if name.startswith(prefix)),
                ([torch.zeros_like(value)], [torch.zeros_like(value)], [], [torch.tensor(0.0)]),
            )
            for name, value in model.named_parameters()
        ]

    def step(self, share_of_rate: float) -> None:
        with torch.no_grad():
            for value, rate, state in self._states:
                if value.grad is not None:
                    adam([value], [value.grad], *state, lr=rate * share_of_rate, **_ADAM_DEFAULTS)


def _descend(
    model: ResponseModel,
    loss: Callable[[torch.Tensor], torch.Tensor],
    validation: np.ndarray,
    rates: dict[str, float],
    recipe: Recipe,
) -> dict[str, list[float]]:
    """Adam, with a learning rate for each prefix of the parameters' names; the first that fits counts."""
    checked = torch.tensor(np.flatnonzero(validation))
    fitted = torch.tensor(np.flatnonzero(~validation))
    optimiser = _Adam(model, rates)
    done = 0
    updates = recipe.epochs * -(-len(fitted) // BATCH)
    curves: dict[str, list[float]] = {"training_loss": [], "validation_loss": []}
    best = np.inf
    best_epoch = 0
    best_state = None
    for epoch in range(recipe.epochs):
        model.train()
        total = 0.0
        for rows in fitted[torch.randperm(len(fitted))].split(BATCH):
            model.zero_grad()
            value = loss(rows)
            value.backward()
            torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
            optimiser.step(1 if recipe.patience else 1 - done / updates)
            done += 1
            total += value.item() * len(rows)
        model.eval()
        curves["training_loss"].append(total / len(fitted))
        if len(checked):
            with torch.no_grad():
                curves["validation_loss"].append(loss(checked).item())
        if recipe.patience:
            latest = (curves["validation_loss"] or curves["training_loss"])[-1]
            if latest < 0.99 * best:
                best = latest
                best_epoch = epoch
                best_state = copy.deepcopy(model.state_dict())
            elif epoch - best_epoch >= recipe.patience:
                break
    if best_state:
        model.load_state_dict(best_state)
    return curves


def reduction_kw(model: ResponseModel, days: Days) -> np.ndarray:
    """The mean reduction by day and step."""
    with torch.no_grad(), repeatable(0):
        factors = torch.cat([model(batch)[:, :, 0] for batch in _tensor(days.inputs()).split(512)])
    return days.baseline_kw * (1 - factors.numpy())
