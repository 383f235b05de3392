"""A receipt records what a step read and wrote. The step is fresh while all of that still holds."""

import json
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from dr_assets.evaluation.checks import FailedCheck
from dr_assets.meters.series import DAY
from dr_assets.pipeline.project import Facts, Project
from dr_assets.pipeline.step import Step, with_upstream
from dr_assets.store import atomic
from dr_assets.store.champions import Champion
from dr_assets.store.digests import rows_digest
from dr_assets.store.parquet import ParquetFile, Where
from dr_assets.store.parsed_files import ParsedFiles
from dr_assets.store.warehouse import Partition, Warehouse, fingerprint, safe_name, slot_name

ALWAYS_RELEVANT = {
    "timezone",
    "holidays",
    "extra_holidays",
    "extra_working_days",
    "hemisphere",
    "control_group",
    "simulated",
    "seed",
}
_ADDED_BY_COMMANDS = {"commitments", "calls"}
"""`dr accept` and `dr plan` name these files in dr.toml, which is no reason to refit. The retraining
policy watches past calls."""


@dataclass(frozen=True)
class Query:
    """One read of a table, in a form that JSON can hold and a later run can repeat."""

    table: str
    groups: Sequence[str] | None = None
    seasons: Sequence[str] | None = None
    columns: Sequence[str] | None = None
    where: Sequence[Sequence[Any]] = ()
    days: Sequence[int] | None = None
    """For loads, the first and last UTC day read."""

    @classmethod
    def of(cls, table: str, groups: Any, seasons: Any, columns: Any = None, where: Where = ()) -> "Query":
        groups, seasons, columns = (
            None if each is None else list(each) for each in (groups, seasons, columns)
        )
        return cls(
            table, groups, seasons, columns, [[name, test, _encode(value)] for name, test, value in where]
        )

    @classmethod
    def of_loads(
        cls, groups: Sequence[str], seasons: Sequence[str], start: pd.Timestamp, end: pd.Timestamp
    ) -> "Query":
        return cls(
            "loads", groups, seasons, days=[start.value // 1000 // DAY, (end.value // 1000 - 1) // DAY]
        )

    def touches(self, part: ParquetFile) -> bool:
        """Whether a file of loads spans any of the `days`."""
        assert self.days
        spanned = part.day_range
        return spanned.start <= self.days[1] and spanned.stop > self.days[0]

    def rows(self, warehouse: Warehouse) -> pd.DataFrame:
        where = [(name, test, _decode(value)) for name, test, value in self.where]
        return warehouse.read(self.table, self.groups, self.seasons, self.columns, where)

    def files_digest(self, warehouse: Warehouse) -> str:
        slots = warehouse.slots(self.table, self.groups, self.seasons)
        if self.days is None:
            return fingerprint([slot.digest for slot in slots])
        days = [str(day) for day in range(self.days[0], self.days[1] + 1)]
        return str(
            sum(part.days.get(day, 0) for slot in slots for part in slot.parts for day in days) % 2**64
        )


def _encode(value: Any) -> Any:
    return {"timestamp": value.isoformat()} if isinstance(value, pd.Timestamp) else value


def _decode(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    stamp = pd.Timestamp(value["timestamp"])
    return stamp.tz_convert("UTC") if stamp.tz else stamp.date()


@dataclass
class Receipt:
    recipe: str
    queries: list[dict[str, Any]] = field(default_factory=list)
    """Each holds a `query`, the digest of its `files` and, where it was read whole, of its `rows`."""
    models_read: dict[str, str | None] = field(default_factory=dict)
    tables_written: dict[str, str] = field(default_factory=dict)
    models_written: list[str] = field(default_factory=list)
    checks: dict[str, str | None] = field(default_factory=dict)
    """Each of the step's checks, with its warning if it failed."""
    warnings_read: str | None = None
    """A digest of the other steps' warnings, if the step read them."""
    versions_written: dict[str, str] = field(default_factory=dict)
    """The `Champion.identity` of each model written. An earlier release recorded none."""

    @property
    def input_fingerprint(self) -> str:
        return fingerprint([self.recipe, self.queries, self.models_read])


def registered_name(model: str, partition: Partition | None) -> str:
    return model if partition is None else f"{model}-{safe_name(partition.group)}-{partition.season}"


def _writer(slot: str) -> str:
    return slot.partition("--")[0]


class Ledger:
    """The receipts of one project."""

    def __init__(self, project: Project, steps: list[Step]) -> None:
        self.project = project
        self.steps = steps
        self._folder = project.folder.warehouse / "_receipts"
        self._parsed = ParsedFiles[Receipt]()
        self._answers: dict[str, str] = {}

    def recipe(self, step: Step) -> str:
        """Everything that shapes a step's outputs apart from the rows that it reads."""
        # A learning step ignores changes to its rows, so it must itself notice what would cause them.
        sources = with_upstream([step], self.steps) if step.learns_from else [step]
        sections = ALWAYS_RELEVANT.union(*(source.settings for source in sources))
        if step.learns_from:
            sections -= _ADDED_BY_COMMANDS
        return fingerprint(
            {
                "versions": {source.name: source.version for source in sources},
                "settings": self.project.settings.model_dump(mode="json", include=sections),
                "watched": step.watches(self.project),
                "training": Query("training").files_digest(self.project.warehouse)
                if step.learns_from
                else None,
                "registry": self.project.tracker.identity if step.models else None,
            }
        )

    def load(self, slot: str) -> Receipt | None:
        return self._parsed.get(self._path(slot), lambda fields: Receipt(**fields))

    def save(self, slot: str, receipt: Receipt) -> None:
        atomic.write_text(self._path(slot), json.dumps(asdict(receipt)))

    def discard(self, slot: str) -> None:
        self._path(slot).unlink(missing_ok=True)
        self.project.warehouse.remove(slot)

    def slots(self, step: Step) -> set[str]:
        """Every slot in which the step has left something."""
        names = set(self._receipted())
        names = names.union(*(self.project.warehouse.slot_names(table) for table in step.writes))
        return {name for name in names if _writer(name) == step.name}

    def superseded(self, table: str) -> list[str]:
        """The table's slots that were written by a step that no longer writes it."""
        writers = {step.name for step in self.steps if table in step.writes}
        return [name for name in self.project.warehouse.slot_names(table) if _writer(name) not in writers]

    def drop_superseded(self, step: Step) -> None:
        """Until this step takes over its tables, an earlier release's rows stand in for its own."""
        for table in step.writes:
            for slot in self.superseded(table):
                self.project.warehouse.remove(slot, [table])

    def retired(self) -> list[str]:
        """The slots with a receipt from a step that no longer exists."""
        names = {step.name for step in self.steps}
        return [slot for slot in self._receipted() if _writer(slot) not in names]

    def model_digest(self, model: str, partition: Partition | None) -> str | None:
        """Stands for the version of a model that is served; None if its step fitted none."""
        writer = next((step for step in self.steps if model in step.models), None)
        receipt = self.load(slot_name(writer.name, partition)) if writer else None
        if receipt is None:
            earlier = (
                self.load(slot) for slot in self.retired() if slot == slot_name(_writer(slot), partition)
            )
            receipt = next((each for each in earlier if each and model in each.models_written), None)
        if receipt is None or model not in receipt.models_written:
            return None
        served = self.project.tracker.served(registered_name(model, partition))
        return served.fingerprint if served else "lost"

    def models(self, step: Step, partition: Partition | None) -> dict[str, str | None]:
        """The registered names of the models that the step last fitted, each with that version's identity."""
        receipt = self.load(slot_name(step.name, partition)) if step.models else None
        if receipt is None:
            return {}
        return {
            registered_name(model, partition): receipt.versions_written.get(model)
            for model in receipt.models_written
        }

    def champions(self, steps: list[Step]) -> dict[str, Champion | None]:
        """The served version of each model that these steps fitted; None if it was deleted."""
        return {name: self.project.tracker.served(name) for name in self._newest_fits(steps)}

    def moved_champions(self, steps: list[Step]) -> dict[str, Champion | None]:
        """These steps' models whose alias has left their newest fit: rolled back, or (None) deleted."""
        moved = {}
        for name, newest in self._newest_fits(steps).items():
            served = self.project.tracker.served(name)
            if not served or (
                served.identity != newest if newest else served.version < served.latest_version
            ):
                moved[name] = served
        return moved

    def _newest_fits(self, steps: list[Step]) -> dict[str, str | None]:
        partitions = Facts(self.project).partitions
        return {
            name: newest
            for step in steps
            for partition in (partitions if step.partitioned else [None])
            for name, newest in self.models(step, partition).items()
        }

    def failed_checks(self, step: Step) -> list[FailedCheck]:
        """Those of the step's last run on each partition, each sentence once."""
        found = (
            FailedCheck(name, sentence, step.group)
            for slot in (self._receipted() if step.checks else ())
            if _writer(slot) == step.name and (receipt := self.load(slot))
            for name, sentence in receipt.checks.items()
            if sentence
        )
        return list(dict.fromkeys(found))

    def warnings(self, before: Step | None = None) -> list[FailedCheck]:
        """The failed checks of all steps, or of those before one, in running order."""
        steps = self.steps[: self.steps.index(before)] if before else self.steps
        return list(dict.fromkeys(failed for step in steps for failed in self.failed_checks(step)))

    def is_stored(self, step: Step, partition: Partition | None) -> bool:
        """Whether the tables are still as the step left them."""
        name = slot_name(step.name, partition)
        receipt = self.load(name)
        for table in step.writes:
            slot = self.project.warehouse.slot(table, name)
            if receipt is None or slot is None or slot.digest != receipt.tables_written.get(table):
                return False
            if not all(file.exists() for file in slot.files):
                return False
        return receipt is not None

    def is_fresh(self, step: Step, partition: Partition | None) -> bool:
        receipt = self.load(slot_name(step.name, partition))
        if receipt is None or receipt.recipe != self.recipe(step):
            return False
        if set(step.checks) != set(receipt.checks):
            return False
        if receipt.warnings_read and receipt.warnings_read != fingerprint(self.warnings(before=step)):
            return False
        if not self.is_stored(step, partition):
            return False
        if not all(self.project.tracker.served(model) for model in self.models(step, partition)):
            return False
        for key, digest in receipt.models_read.items():
            model, owner = json.loads(key)
            if self.model_digest(model, Partition(*owner) if owner else None) != digest:
                return False
        return all(self._still_holds(read) for read in receipt.queries)

    def _still_holds(self, read: dict[str, Any]) -> bool:
        query = Query(**read["query"])
        warehouse = self.project.warehouse
        if (files := query.files_digest(warehouse)) == read["files"]:
            return True
        if "rows" not in read:
            return False
        # Many partitions ask the same question of the same files.
        asked = fingerprint([read["query"], files])
        if asked not in self._answers:
            self._answers[asked] = rows_digest(query.rows(warehouse))
        return bool(self._answers[asked] == read["rows"])

    def _receipted(self) -> list[str]:
        names = os.listdir(self._folder) if self._folder.exists() else []  # noqa: PTH208 (many times quicker)
        return sorted(name.removesuffix(".json") for name in names if name.endswith(".json"))

    def _path(self, slot: str) -> Path:
        return self._folder / f"{slot}.json"
