"""The warehouse: a folder for each table, and in it a slot of Parquet files for each writer and partition."""

import hashlib
import json
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from dr_assets.programme.source import Partition
from dr_assets.store import atomic
from dr_assets.store.format import check_format, columns_file, record_format
from dr_assets.store.grids import drop_other_grids
from dr_assets.store.parquet import ParquetFile, Where, add_columns, has_columns, read_parts, write_part
from dr_assets.store.parsed_files import ParsedFiles
from dr_assets.store.swaps import no_swaps, swapping
from dr_assets.tables import TABLES
from dr_assets.tables.declare import Table

_MANIFEST = "_manifest.json"


@dataclass(frozen=True)
class Slot:
    path: Path
    partition: Partition | None
    parts: tuple[ParquetFile, ...]

    @property
    def rows(self) -> int:
        return sum(part.rows for part in self.parts)

    @cached_property
    def digest(self) -> str:
        return fingerprint([part.digest for part in self.parts])

    @property
    def files(self) -> list[Path]:
        return [self.path / part.name for part in self.parts]


def fingerprint(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:32]


def safe_name(text: str) -> str:
    """A name that any file system and MLflow accept, and that no other text shares."""
    return f"{re.sub('[^A-Za-z0-9]+', '_', text)[:24]}_{fingerprint(text)[:8]}"


def slot_name(writer: str, partition: Partition | None) -> str:
    return writer if partition is None else f"{writer}--{safe_name(partition.group)}--{partition.season}"


def _named_by_content(folder: Path, parts: list[ParquetFile]) -> list[ParquetFile]:
    """Rename a drafted slot's files after its digest, for the sake of clients that take no lock.

    DuckDB opens a file more than once, and misreads it if the name has passed to other content. This way a
    query either reads on undisturbed, as the slot came out the same, or finds all its names gone.
    """
    digest = Slot(folder, None, tuple(parts)).digest[:16]
    named = [replace(part, name=f"part-{number:05d}-{digest}.parquet") for number, part in enumerate(parts)]
    for part, renamed in zip(parts, named, strict=True):
        (folder / part.name).replace(folder / renamed.name)
    return named


class Warehouse:
    def __init__(self, root: Path) -> None:
        check_format(root)
        self.root = root
        self._manifests = ParsedFiles[Slot]()

    def prepare(self) -> None:
        """Tidy up after a run that was killed, and give every table its declared columns.

        This is also the migration from earlier formats. It can be cut short anywhere and run again.
        """
        # First, so that an earlier release refuses a warehouse that is only partly upgraded.
        record_format(self.root)
        with self.lock("prepare"):
            for draft in (self.root / "_drafts").glob("*"):
                try:
                    with self.lock(draft.name.rpartition(".")[0]).acquire(timeout=0):
                        self._clear_draft(draft)
                except Timeout:
                    continue  # its run is alive
            if changed := [table for table in TABLES.values() if not columns_file(self.root, table).exists()]:
                with self.draft("columns") as draft:
                    for table in changed:
                        self._declare(table, draft)

    def lock(self, name: str, reentrant: bool = False) -> FileLock:
        (self.root / "_locks").mkdir(parents=True, exist_ok=True)
        return FileLock(self.root / "_locks" / f"{name}.lock", is_singleton=reentrant)

    @contextmanager
    def draft(self, slot: str) -> Iterator[Path]:
        """A private folder in which to write a slot's files. One writer at a time holds a slot."""
        with self.lock(slot):
            path = self.root / "_drafts" / f"{slot}.{uuid.uuid4().hex[:12]}"
            path.mkdir(parents=True)
            try:
                yield path
            finally:
                self._clear_draft(path)

    def commit(
        self, draft: Path, slot: str, partition: Partition | None, parts: dict[str, list[ParquetFile]]
    ) -> None:
        """Swap in each table's drafted folder. All writing comes first, so a full disk changes nothing."""
        for table, files in parts.items():
            named = _named_by_content(draft / table, files)
            manifest = {"partition": partition, "parts": [asdict(part) for part in named]}
            atomic.write_text(draft / table / _MANIFEST, json.dumps(manifest))
            # A worker that died mid-write may have left a file that no manifest lists.
            for stray in set((draft / table).iterdir()) - {draft / table / part.name for part in named}:
                if stray.name != _MANIFEST:
                    stray.unlink()
        with swapping(self.root):
            for table in parts:
                parking = draft / "_parked" / table / slot
                atomic.replace_folder(draft / table, self.root / table / slot, parking)
        if "loads" in parts:
            drop_other_grids(self.grids_folder(slot), [part.digest for part in parts["loads"]])

    def remove(self, slot: str, tables: Iterable[str] = TABLES) -> None:
        with self.draft(slot) as draft, swapping(self.root):
            for table in tables:
                if (self.root / table / slot).exists():
                    (self.root / table / slot).rename(draft / table)
            shutil.rmtree(self.cache_folder(slot), ignore_errors=True)
            shutil.rmtree(self.grids_folder(slot), ignore_errors=True)

    def cache_folder(self, slot: str) -> Path:
        return self.root / "_cache" / slot

    def grids_folder(self, slot: str) -> Path:
        return self.root / "_cache" / "_grids" / slot

    def slot(self, table: str, name: str) -> Slot | None:
        def parse(manifest: dict[str, Any]) -> Slot:
            partition = Partition(*manifest["partition"]) if manifest["partition"] else None
            parts = tuple(ParquetFile(**part) for part in manifest["parts"])
            return Slot(self.root / table / name, partition, parts)

        return self._manifests.get(f"{self.root}/{table}/{name}/{_MANIFEST}", parse)

    def slot_names(self, table: str) -> list[str]:
        try:
            names = os.listdir(f"{self.root}/{table}")  # noqa: PTH208 (many times quicker)
        except FileNotFoundError:
            return []
        return sorted(name for name in names if name[0] not in "_.")

    def slots(
        self, table: str, groups: Sequence[str] | None = None, seasons: Sequence[str] | None = None
    ) -> list[Slot]:
        """The slots that may hold rows of these groups and seasons."""
        return [
            slot
            for slot in (self.slot(table, name) for name in self.slot_names(table))
            if slot is not None
            and (slot.partition is None or groups is None or slot.partition.group in groups)
            and (slot.partition is None or seasons is None or slot.partition.season in seasons)
        ]

    def read(
        self,
        table: str,
        groups: Sequence[str] | None = None,
        seasons: Sequence[str] | None = None,
        columns: Sequence[str] | None = None,
        where: Where = (),
    ) -> pd.DataFrame:
        declared = TABLES[table]
        scope = [
            (name, "in", list(values))
            for name, values in (("tariff_group", groups), ("season", seasons))
            if values is not None and name in declared.names
        ]
        with no_swaps(self.root):
            files = [file for slot in self.slots(table, groups, seasons) if slot.rows for file in slot.files]
            return read_parts(declared, files, columns, [*scope, *where])

    def _declare(self, table: Table, draft: Path) -> None:
        """The empty file that names the columns comes last, as the sign that all stored rows have them."""
        for slot in self.slot_names(table.name):
            self._widen(table, slot)
        columns = columns_file(self.root, table)
        write_part(table, pd.DataFrame(), draft / table.name / columns.name)
        columns.parent.parent.mkdir(exist_ok=True)
        atomic.replace_folder(draft / table.name, columns.parent, draft / "old")

    def _widen(self, table: Table, name: str) -> None:
        """The slot's digest changes with its columns, so the step that wrote it becomes stale."""
        with self.draft(name) as draft:
            slot = self.slot(table.name, name)
            if slot is None or all(has_columns(table, file) for file in slot.files if file.exists()):
                return
            parts = [
                replace(part, digest=add_columns(table, file, draft / table.name / part.name))
                for part, file in zip(slot.parts, slot.files, strict=True)
                if file.exists()
            ]
            self.commit(draft, name, slot.partition, {table.name: parts})

    def _clear_draft(self, draft: Path) -> None:
        for parked in draft.glob("_parked/*/*"):
            home = self.root / parked.parent.name / parked.name
            if not home.exists():
                parked.rename(home)
        shutil.rmtree(draft, ignore_errors=True)
