"""The sizes and schedules of the sequence models."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Recipe:
    hidden: int
    layers: int
    learning_rate: float
    epochs: int
    patience: int | None = None
    """Stop after this many epochs without a gain on validation homes. Without it, the rate anneals."""


EVERYDAY = Recipe(hidden=32, layers=1, learning_rate=1e-2, epochs=12)
PAPER = Recipe(hidden=128, layers=2, learning_rate=1e-3, epochs=500, patience=4)
