"""Sources that show another source in a different way."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from dr_assets.programme.deadline import Deadline, next_whole_day_end
from dr_assets.programme.shard import Shard, Where
from dr_assets.programme.source import Partition, Source, select
from dr_assets.tables import TABLES

# Events, prices, call lists, replies and enrolments are announced ahead and carry no time of arrival.
_ANNOUNCED = {"events", "cancelled_events", "calls", "participation", "declarations", "commitments"}
# A row of these was made at its own event's deadline, and is known from then on, but for its outcome.
_FORECASTS = {
    "capacity_backtest",
    "home_backtest",
    "home_baselines",
    "industrial_features",
    "industrial_potential",
    "prior_curves",
}
_OUTCOME = "measured_kw"
# These sum up a group's latest days, so they are known only if no day has followed the deadline's.
_LATEST_DAYS = {"industrial_days", "industrial_steps", "industrial_decomposition"}


class View:
    """Passes every request on. A subclass changes some."""

    def __init__(self, source: Source) -> None:
        self._source = source

    def read(
        self,
        table: str,
        groups: Sequence[str] | None = None,
        seasons: Sequence[str] | None = None,
        columns: Sequence[str] | None = None,
        where: Where = (),
    ) -> pd.DataFrame:
        return self._source.read(table, groups, seasons, columns, where)

    def shards(
        self, meters: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp, tables: Sequence[str] = ("loads",)
    ) -> list[Shard]:
        return self._source.shards(meters, start, end, tables)

    def champion(self, model: str, partition: Partition | None = None) -> Any:
        return self._source.champion(model, partition)

    def map(self, task: Callable[..., Any], items: Sequence[Any], **shared: Any) -> Iterator[Any]:
        return self._source.map(task, items, **shared)

    def map_cached(self, tasks: Sequence[Callable[[], Any]]) -> list[Any]:
        return self._source.map_cached(tasks)

    def as_of(self, deadline: Deadline) -> Source:
        return KnownAt(self, deadline)


class KnownAt(View):
    """Hides what arrived after a deadline: readings, weather forecasts, and the outcomes of events.

    It adds conditions to each read and loads nothing itself, so a narrow read stays narrow.
    """

    def __init__(self, source: Source, deadline: Deadline) -> None:
        super().__init__(source)
        self._deadline = deadline

    def read(
        self,
        table: str,
        groups: Sequence[str] | None = None,
        seasons: Sequence[str] | None = None,
        columns: Sequence[str] | None = None,
        where: Where = (),
    ) -> pd.DataFrame:
        if table == "coverage":
            return select(self._coverage(groups), None, None, columns, where)
        if table == "weather":
            rows = self._source.read(table, where=where)
            return select(rows[~(rows["issued"] > self._deadline.time)], columns=columns)
        arrived = self._arrived(table, groups, columns)
        return self._source.read(table, groups, seasons, columns, [*where, *arrived])

    def shards(
        self, meters: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp, tables: Sequence[str] = ("loads",)
    ) -> list[Shard]:
        read_until = min(end, self._deadline.readings_end)
        known = {table: self._arrived(table) for table in tables}
        return [
            replace(
                shard,
                end=end,
                readings_end=min(read_until, shard.readings_end or read_until),
                known={table: [*shard.known.get(table, ()), *known[table]] for table in tables},
            )
            for shard in self._source.shards(meters, start, read_until, tables)
        ]

    def _arrived(
        self, table: str, groups: Sequence[str] | None = None, columns: Sequence[str] | None = None
    ) -> Where:
        """The conditions that a table's rows meet if these columns of theirs were known."""
        deadline = self._deadline
        declared = TABLES[table].names
        if table == "loads":
            return [("ts", "<", deadline.readings_end)]
        if table == "daily_loads":
            return [("date", "<", pd.Timestamp(deadline.first_unread_day))]
        if table == "meters":
            return [("start", "<", deadline.readings_end)]
        if table == "partitions":
            # A season's key begins with its first month.
            return [("season", "<", str((deadline.first_unread_day - 1).astype("datetime64[M]") + 1))]
        if table in _LATEST_DAYS:
            return self._among("tariff_group", "coverage", groups, ("end", "<", next_whole_day_end(deadline)))
        if "event_id" not in declared or table in _ANNOUNCED:
            return []
        condition = ("end", "<=", deadline.readings_end)
        if table in _FORECASTS and _OUTCOME not in (columns or declared):
            condition = ("start", "<", deadline.day_end)
        return [condition] if "end" in declared else self._among("event_id", "events", groups, condition)

    def _among(
        self, column: str, table: str, groups: Sequence[str] | None, condition: tuple[str, str, Any]
    ) -> Where:
        """In SQL: column IN (SELECT column FROM table WHERE condition)."""
        rows = self._source.read(table, groups, columns=[column], where=[condition])
        return [(column, "in", sorted(set(rows[column])))]

    def _coverage(self, groups: Sequence[str] | None) -> pd.DataFrame:
        """In two reads, so that neither answer changes when readings after the deadline arrive."""
        readings_end = self._deadline.readings_end
        begun = [("start", "<", readings_end)]
        rows = self._source.read("coverage", groups, columns=["tariff_group", "start"], where=begun)
        behind = self._source.read("coverage", groups, where=[("end", "<", readings_end)])
        return rows.merge(behind, "left").fillna({"end": readings_end})


class WithTable(View):
    """Shows these rows in place of one table's."""

    def __init__(self, source: Source, table: str, rows: pd.DataFrame) -> None:
        super().__init__(source)
        self._table = table
        self._rows = rows

    def read(
        self,
        table: str,
        groups: Sequence[str] | None = None,
        seasons: Sequence[str] | None = None,
        columns: Sequence[str] | None = None,
        where: Where = (),
    ) -> pd.DataFrame:
        if table == self._table:
            return select(self._rows, groups, seasons, columns, where)
        return self._source.read(table, groups, seasons, columns, where)


class WithWeather(View):
    """Adds rows of `weather` that are assumed, and hides the file's own within some spans of time."""

    def __init__(
        self, source: Source, rows: pd.DataFrame, spans: Sequence[tuple[pd.Timestamp, pd.Timestamp]]
    ) -> None:
        super().__init__(source)
        self._rows = rows
        self._spans = spans

    def read(
        self,
        table: str,
        groups: Sequence[str] | None = None,
        seasons: Sequence[str] | None = None,
        columns: Sequence[str] | None = None,
        where: Where = (),
    ) -> pd.DataFrame:
        if table == "industrial_features":
            # A planned event's stored features hold the file's weather, so they must be worked out again.
            where = [*where, ("start", "<", min(start for start, _ in self._spans))]
        if table != "weather":
            return self._source.read(table, groups, seasons, columns, where)
        own = self._source.read(table, where=where)
        for start, end in self._spans:
            own = own[~own["time"].between(start, end, "left")]
        assumed = self._rows.assign(issued=pd.Series(dtype=own["issued"].dtype))
        assumed = select(assumed.astype({"station": own["station"].dtype}), where=where)
        rows = pd.concat([own, assumed]).sort_values("time", kind="stable", ignore_index=True)
        return select(rows, columns=columns)


class Remembering(View):
    """Reads some small tables whole and once, for a method that asks them many questions."""

    def __init__(self, source: Source, tables: Collection[str]) -> None:
        super().__init__(source)
        self._tables = tables
        self._rows: dict[str, pd.DataFrame] = {}
        self._models: dict[tuple[str, Partition | None], Any] = {}

    def read(
        self,
        table: str,
        groups: Sequence[str] | None = None,
        seasons: Sequence[str] | None = None,
        columns: Sequence[str] | None = None,
        where: Where = (),
    ) -> pd.DataFrame:
        if table not in self._tables:
            return self._source.read(table, groups, seasons, columns, where)
        if table not in self._rows:
            self._rows[table] = self._source.read(table)
        return select(self._rows[table], groups, seasons, columns, where)

    def champion(self, model: str, partition: Partition | None = None) -> Any:
        if (model, partition) not in self._models:
            self._models[model, partition] = self._source.champion(model, partition)
        return self._models[model, partition]
