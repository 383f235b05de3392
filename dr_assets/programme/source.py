"""Where a programme's tables come from, and where a method's results go.

A stored project and frames in memory both meet these two protocols, so a method cannot tell them apart.
"""

import operator
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from dr_assets.evaluation.fit import Fit
from dr_assets.meters.ids import among
from dr_assets.programme.pieces import Pieces
from dr_assets.programme.shard import Shard, Where

if TYPE_CHECKING:
    from dr_assets.programme.deadline import Deadline

POOLED = "all"
"""The `tariff_group` and `season` of rows that are about all of them."""
CHAMPION = ("is_champion", "==", True)
"""The condition that keeps only the rows of the method that is served."""
_TESTS: dict[str, Callable[[pd.Series, Any], pd.Series]] = {
    "==": operator.eq,
    "!=": lambda values, other: (values != other) & values.notna(),
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "in": among,
}


class Partition(NamedTuple):
    group: str
    season: str


class Source(Protocol):
    def read(
        self,
        table: str,
        groups: Sequence[str] | None = None,
        seasons: Sequence[str] | None = None,
        columns: Sequence[str] | None = None,
        where: Where = (),
    ) -> pd.DataFrame:
        """A table's rows. In `where`, compare a DATE column with a timestamp that has no zone."""

    def shards(
        self, meters: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp, tables: Sequence[str] = ("loads",)
    ) -> list[Shard]:
        """Rows of `meters`, split into shards that can read `tables` over a span of time."""

    def champion(self, model: str, partition: Partition | None = None) -> Any:
        """The fitted model of that name which is served; None if there was nothing to fit."""

    def map(self, task: Callable[..., Any], items: Sequence[Any], **shared: Any) -> Iterator[Any]:
        """Yield `task(item, **shared)` for each item, in order. `task` is a module-level function."""

    def map_cached(self, tasks: Sequence[Callable[[], Any]]) -> list[Any]:
        """The results of some `partial`s of data. One that was worked out before may be reused."""

    def as_of(self, deadline: "Deadline") -> "Source":
        """The same source without what arrived after a deadline."""


class Results(Protocol):
    def write(self, table: str, rows: pd.DataFrame) -> None:
        """Add rows to a table. `tariff_group` and `season` default to the partition's, or to `all`."""

    def map_write(
        self, task: Callable[..., Mapping[str, Any]], items: Sequence[Any], **shared: Any
    ) -> list[Any]:
        """Like `Source.map`, for a task that returns frames by table name, which are written at once.

        Entries under any other name are returned.
        """

    def pieces(self, work: str, names: Collection[str], inputs_of: Callable[[str], Any]) -> Pieces:
        """The named pieces of some `work`. `inputs_of` gives all that one of them rests on."""

    def score(
        self, scope: str, method: str, values: Mapping[str, float], labels: str | None = None, **columns: str
    ) -> None:
        """Add a method's scores to `metrics`."""

    def log(self, fit: Fit) -> None:
        """Keep a fit. One that names a model in `register` is served under that name."""

    def check(self, name: str, problem: str | None) -> None:
        """Pass a check, or fail it with a warning."""

    def note(self, text: str) -> None:
        """Tell the user something."""


def select(
    rows: pd.DataFrame,
    groups: Sequence[str] | None = None,
    seasons: Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
    where: Where = (),
) -> pd.DataFrame:
    """`Source.read` for a table that is in memory. As in SQL, a null meets no condition."""
    scope = [
        (name, "in", values)
        for name, values in (("tariff_group", groups), ("season", seasons))
        if values is not None and name in rows
    ]
    kept = np.ones(len(rows), bool)
    for name, test, value in [*scope, *where]:
        kept &= _TESTS[test](rows[name], value).to_numpy(bool)
    chosen = rows[list(columns)] if columns else rows
    return (chosen if kept.all() else chosen[kept]).reset_index(drop=True)
