"""Work in pieces, such as events, so that a run redoes only those whose own inputs have changed.

A method names its pieces and says what each rests on: frames, arrays, plain values, and the stand-ins below
for what is too large to read for the purpose. A stored project keeps the result of each piece, and the rows
that were written for it, for as long as all of that stays the same. A programme in memory keeps nothing.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

MapWrite = Callable[..., list[Any]]


@dataclass(frozen=True)
class LoadsBetween:
    """Stands for the usable readings of some tariff groups over a span."""

    groups: Sequence[str]
    start: pd.Timestamp
    end: pd.Timestamp


@dataclass(frozen=True)
class RowsOfEvents:
    """Stands for some events' rows in tables that have an `event_id`."""

    tables: Sequence[str]
    event_ids: Collection[str]
    groups: Sequence[str] | None = None
    seasons: Sequence[str] | None = None


@dataclass(frozen=True)
class ServedModel:
    """Stands for the version of a model that is served. `partition` is a tariff group and a season."""

    name: str
    partition: tuple[str, str] | None = None


class Pieces:
    """The pieces of one method's work. As it stands, it keeps nothing from one run to the next."""

    def __init__(self, names: Collection[str], map_write: MapWrite) -> None:
        self.results: dict[str, Any] = {}
        """By piece. It begins with those that were kept, and the method adds the others."""
        self._names = list(names)
        self._map_write = map_write

    @property
    def pending(self) -> list[str]:
        """The pieces that have no result yet, in the order in which they were named."""
        return [name for name in self._names if name not in self.results]

    def map_write(
        self,
        names: Collection[str],
        task: Callable[..., Mapping[str, Any]],
        items: Sequence[Any],
        **shared: Any,
    ) -> list[Any]:
        """`Results.map_write` for the rows of these pieces. If there are several, they are events."""
        return self._map_write(task, items, **shared)


def begun_before(events: pd.DataFrame, time: pd.Timestamp) -> list[str]:
    """The ids of those rows of `events` that start before a time."""
    return events.loc[events["start"] < time, "event_id"].tolist()
