"""The digest of what a piece of work rests on, from the warehouse's own records where it can be."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

from dr_assets.pipeline.project import Project
from dr_assets.pipeline.receipts import Query
from dr_assets.programme.pieces import LoadsBetween, RowsOfEvents, ServedModel
from dr_assets.programme.source import Partition
from dr_assets.store.digests import digest_of, event_digests
from dr_assets.store.task_cache import TaskCache
from dr_assets.store.warehouse import fingerprint


class Reader(Protocol):
    """A step's run. What it is asked goes on its receipt."""

    project: Project

    def map(self, task: Callable[..., Any], items: Sequence[Any], **shared: Any) -> Iterator[Any]: ...

    def record(self, query: Query) -> dict[str, Any]: ...

    def model_digest(self, model: str, partition: Partition | None) -> str | None: ...


class PieceInputs:
    def __init__(self, reader: Reader, cache: TaskCache) -> None:
        self._reader = reader
        self._cache = cache
        self._by_event: dict[str, Counter[str]] = {}

    def digest(self, inputs: Any) -> str:
        return digest_of(
            inputs, {LoadsBetween: self._loads, RowsOfEvents: self._rows, ServedModel: self._model}
        )

    def _loads(self, loads: LoadsBetween) -> str:
        seasons = self._reader.project.calendar.seasons_between(loads.start, loads.end)
        query = Query.of_loads(loads.groups, seasons, loads.start, loads.end)
        return str(self._reader.record(query)["files"])

    def _model(self, model: ServedModel) -> str | None:
        return self._reader.model_digest(model.name, Partition(*model.partition) if model.partition else None)

    def _rows(self, rows: RowsOfEvents) -> list[int]:
        by_table = [self._events_in(Query.of(table, rows.groups, rows.seasons)) for table in rows.tables]
        return [sum(digests[event_id] for event_id in set(rows.event_ids)) % 2**64 for digests in by_table]

    def _events_in(self, query: Query) -> Counter[str]:
        """By event, the digest of its rows. A file is read for this only in the first run that meets it."""
        name = fingerprint(vars(query))
        if name not in self._by_event:
            self._reader.record(query)
            slots = self._reader.project.warehouse.slots(query.table, query.groups, query.seasons)
            files = {part.digest: slot.path / part.name for slot in slots for part in slot.parts if part.rows}
            path = self._cache.path(("events", name))
            known = self._cache.load(path) or {}
            new = {digest: file for digest, file in files.items() if digest not in known}
            found = self._reader.map(event_digests, list(new.values()), table=query.table)
            known |= dict(zip(new, found, strict=True))
            self._by_event[name] = Counter()
            for digests in self._cache.save(path, {digest: known[digest] for digest in files}).values():
                self._by_event[name].update(digests)
        return self._by_event[name]
