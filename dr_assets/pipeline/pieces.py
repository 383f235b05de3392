"""`Pieces` in a stored project: the results lie in the slot's cache, and the rows stay in its files.

The cache names each file by its content. So whatever stops a run, a piece counts as kept only if the slot
holds the very files that were written for it.
"""

import shutil
import uuid
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from dr_assets.programme.pieces import Pieces
from dr_assets.store.parquet import ParquetFile, read_parts
from dr_assets.store.task_cache import TaskCache
from dr_assets.tables import TABLES


class Output(NamedTuple):
    """The files that one task wrote for some pieces, by table, and whatever else it returned."""

    pieces: Collection[str]
    parts: dict[str, ParquetFile]
    extra: dict[str, Any]


class Writer(Protocol):
    """A step's run, which drafts the slot's next files."""

    parts: dict[str, list[ParquetFile]]
    draft: Path

    def map_write(self, task: Callable[..., Any], items: Sequence[Any], **shared: Any) -> list[Any]: ...

    def outputs(self, task: Callable[..., Any], items: Sequence[Any], **shared: Any) -> Iterator[Output]: ...

    def stored_file(self, table: str, digest: str) -> Path | None: ...


class _File(NamedTuple):
    table: str
    part: ParquetFile
    pieces: frozenset[str]


@dataclass(frozen=True)
class _Record:
    """What a run leaves for the next."""

    digests: dict[str, str] = field(default_factory=dict)
    """By piece, of its inputs."""
    results: dict[str, Any] = field(default_factory=dict)
    files: list[_File] = field(default_factory=list)


class StoredPieces(Pieces):
    def __init__(self, writer: Writer, cache: TaskCache, work: str, digests: dict[str, str]) -> None:
        """`digests` are of each piece's inputs."""
        super().__init__(digests, writer.map_write)
        self._writer = writer
        self._cache = cache
        self._path = cache.path(("pieces", work))
        self._digests = digests
        last = cache.load(self._path) or _Record()
        lost = (file.pieces for file in last.files if not writer.stored_file(file.table, file.part.digest))
        unchanged = {name for name in last.results if last.digests[name] == digests.get(name)}
        self._kept = unchanged.difference(*lost)
        self._stored_files = last.files
        self._files: list[_File] = []
        self.results = {name: result for name, result in last.results.items() if name in self._kept}

    def map_write(
        self,
        names: Collection[str],
        task: Callable[..., Mapping[str, Any]],
        items: Sequence[Any],
        **shared: Any,
    ) -> list[Any]:
        outputs = self._writer.outputs(task, items, **shared)
        return [self._add(output._replace(pieces=names)).extra for output in outputs]

    def map_write_each(
        self, task: Callable[..., Iterator[Mapping[str, Any]]], items: Sequence[Any], **shared: Any
    ) -> None:
        """For a task that yields the frames of one `piece` after another, each with its `result`.

        It may redo a piece that was kept. Frames that name no piece are for this run alone.
        """
        for output in self._writer.outputs(task, items, **shared):
            for name in self._add(output).pieces:
                self.results[name] = output.extra["result"]

    def finish(self) -> None:
        """Bring the kept pieces' rows into the draft, and leave a record for the next run."""
        mixed = []
        for file in self._stored_files:
            path = self._writer.stored_file(file.table, file.part.digest)
            if path and file.pieces <= self._kept:
                self._link(file, path)
            elif path and (events := file.pieces & self._kept):
                mixed.append((file.table, path, sorted(events)))
        for (*_, events_kept), output in zip(mixed, self._writer.outputs(_rows_of, mixed), strict=True):
            self._add(output._replace(pieces=events_kept))
        self._cache.save(self._path, _Record(self._digests, self.results, self._files))

    def _add(self, output: Output) -> Output:
        pieces = frozenset(output.pieces)
        self._files += [_File(table, part, pieces) for table, part in output.parts.items() if pieces]
        self._kept -= pieces
        return output

    def _link(self, file: _File, stored: Path) -> None:
        part = replace(file.part, name=f"kept-{uuid.uuid4().hex}.parquet")
        path = self._writer.draft / file.table / part.name
        path.parent.mkdir(exist_ok=True)
        try:
            path.hardlink_to(stored)
        except OSError:  # a file system without links
            shutil.copyfile(stored, path)
        self._writer.parts[file.table].append(part)
        self._files.append(file)


def _rows_of(item: tuple[str, Path, list[str]]) -> dict[str, Any]:
    table, path, event_ids = item
    return {table: read_parts(TABLES[table], [path], where=[("event_id", "in", event_ids)])}
