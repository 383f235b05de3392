"""The sizes and schedules of the sequence models."""

from dataclasses import dataclass, replace

from dr_assets.project.sections.households import Capacity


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
BATCH = 128
TUNING_UPDATES = 36
"""Enough to widen the quantiles to a home's noise. The conformal step then sets their coverage."""
PAPER_TUNING_UPDATES = 72
"""The paper's method takes the level from the tuned network too."""
_SHORT_UPDATES = 190
"""At the paper's sizes an update takes a fifth of a second, so its four networks take under three minutes."""
_SHORT_LEARNING_RATE = 5e-3


def as_published(settings: Capacity) -> Recipe:
    return replace(PAPER, epochs=settings.study_epochs or PAPER.epochs)


def for_study(settings: Capacity, samples: int) -> Recipe:
    """The paper's sizes, for this many training days. Its schedule is kept only if `study_epochs` is set."""
    if settings.study_epochs:
        return as_published(settings)
    epochs = max(_SHORT_UPDATES // -(-samples // BATCH), 1)
    return replace(PAPER, learning_rate=_SHORT_LEARNING_RATE, epochs=epochs, patience=None)


def everyday(samples: int) -> Recipe:
    """A small pool needs more passes for the same number of updates, and a tiny one has little to teach."""
    epochs = min(EVERYDAY.epochs * 3500 // samples, samples // 20)
    return replace(EVERYDAY, epochs=min(max(epochs, 4), 40))
