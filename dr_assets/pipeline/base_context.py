"""What a running step is given, whether its tables are stored or in memory."""

import time
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.evaluation.fit import Fit
from dr_assets.pipeline.step import Step
from dr_assets.programme.deadline import Deadline
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import Where
from dr_assets.programme.source import POOLED, Partition, Results, Source
from dr_assets.programme.views import KnownAt
from dr_assets.project.settings import Settings


@dataclass
class Outcome:
    """What a step has to show, besides its tables."""

    charts: dict[str, Callable[[], Any]] = field(default_factory=dict)
    warnings: dict[str, str | None] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    fits: list[Fit] = field(default_factory=list)


class BaseContext(Source, Results):
    """The source of the step's `programme`, and the place for its results."""

    def __init__(self, settings: Settings, place: str, step: Step, partition: Partition | None) -> None:
        self.programme = Programme(self, settings, place)
        self.settings = settings
        self.calendar = self.programme.calendar
        self.partition = partition or Partition(POOLED, POOLED)
        self.group, self.season = self.partition
        self.outcome = Outcome()
        self._step = step
        self._fit_began = time.monotonic()
        self._frames: dict[str, list[pd.DataFrame]] = {table: [] for table in step.writes}

    @abstractmethod
    def peek(
        self, table: str, groups: Sequence[str] | None, columns: Sequence[str] | None, where: Where
    ) -> pd.DataFrame:
        """Read rows that only guide the step's other reads or its notes, and so do not make it stale.

        A table that the step writes is read as its last run left it.
        """

    def as_of(self, deadline: Deadline) -> Source:
        return KnownAt(self, deadline)

    def write(self, table: str, rows: pd.DataFrame) -> None:
        if len(rows):
            self._frames[table].append(with_partition(rows, self.group, self.season))

    def written(self, table: str) -> pd.DataFrame:
        """The rows that `write` has been given so far."""
        frames = self._frames[table]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()

    def score(
        self, scope: str, method: str, values: Mapping[str, float], labels: str | None = None, **columns: str
    ) -> None:
        rows = {
            "metric": list(values),
            "value": [float(value) for value in values.values()],
            "system": self._step.group,
            "scope": scope,
            "method": method,
            "labels": labels or self.programme.labels,
        }
        self.write("metrics", pd.DataFrame(rows | columns))

    def log(self, fit: Fit) -> None:
        if fit.register and fit.register not in self._step.models:
            raise KeyError(f"step {self._step.name} does not declare the model {fit.register}")
        now = time.monotonic()
        self.outcome.fits.append(replace(fit, seconds=now - self._fit_began) if fit.seconds is None else fit)
        self._fit_began = now

    def chart(self, output: str, draw: Callable[[], Any]) -> None:
        """Show a matplotlib figure beside a table or model in the Dagster UI."""
        self.outcome.charts[output] = draw

    def check(self, name: str, problem: str | None) -> None:
        if name not in self._step.checks:
            raise KeyError(f"step {self._step.name} does not declare the check {name}")
        self.outcome.warnings[name] = problem

    def note(self, text: str) -> None:
        self.outcome.notes.append(text)

    def _require(self, name: str) -> None:
        if name not in self._step.inputs:
            raise KeyError(f"step {self._step.name} does not declare that it reads {name}")


def with_partition(rows: pd.DataFrame, group: str, season: str) -> pd.DataFrame:
    """The rows with `tariff_group` and `season`, where they lack them."""
    absent = {
        name: value for name, value in (("tariff_group", group), ("season", season)) if name not in rows
    }
    zeros = np.zeros(len(rows), np.int8)
    columns = {name: pd.Categorical.from_codes(zeros, dtype=_only(value)) for name, value in absent.items()}
    return rows.assign(**columns)


@cache
def _only(value: str) -> pd.CategoricalDtype:
    return pd.CategoricalDtype([value])
