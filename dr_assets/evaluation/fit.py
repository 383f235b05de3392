"""What a method reports of a model that it has fitted."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

TRAINING_VIEW = "training"


class TrainingSize(NamedTuple):
    examples: int
    unit: str
    """What an example is, in the plural: "homes", "site-events"."""

    def __str__(self) -> str:
        return f"{self.examples:,} {self.unit}"


@dataclass(frozen=True)
class Fit:
    """One fitted model. With `register`, it becomes the champion version of that registered model."""

    method: str
    model: Any = None
    params: Mapping[str, Any] = field(default_factory=dict)
    metrics: Mapping[str, float] = field(default_factory=dict)
    curves: Mapping[str, Sequence[float]] = field(default_factory=dict)
    tags: Mapping[str, str] = field(default_factory=dict)
    register: str | None = None
    example: Any = None
    """A frame that `model.predict` accepts. It is stored with the model and gives it its signature."""
    seconds: float | None = None
    """How long the fit took. By default, the time since the step began or logged its previous fit."""
    size: TrainingSize | None = None
    score: str | None = None
    """The one of `metrics` that says best how good it is."""
    variant: str = ""
    """Tells apart the fits of one method in one step."""
    view: str = TRAINING_VIEW
    """Fits that belong on one chart share it. The default is for the served model and its rivals."""

    @property
    def score_value(self) -> float | None:
        value = self.metrics.get(self.score or "", math.nan)
        return value if math.isfinite(value) else None


def timed(
    fit: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs
) -> tuple[Result, float]:
    """What the call returns, and the seconds that it took."""
    began = time.perf_counter()
    return fit(*args, **kwargs), time.perf_counter() - began


class Stopwatch:
    """Adds up the seconds of methods that are fitted in turns."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)

    @contextmanager
    def timing(self, method: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self.seconds[method] += time.perf_counter() - began
