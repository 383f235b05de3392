"""An opened project: its settings, calendar and stores."""

from collections.abc import Callable, Collection
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol, TypeVar, cast

import pandas as pd

from dr_assets.meters.calendar import Calendar
from dr_assets.pipeline.progress import Progress
from dr_assets.programme import sectors
from dr_assets.programme.programme import calendar_of
from dr_assets.programme.source import Partition
from dr_assets.project.folder import Folder
from dr_assets.project.settings import Settings, load_settings
from dr_assets.store.catalogue import ensure_catalogue
from dr_assets.store.format import needs_upgrade
from dr_assets.store.tracking import Tracker
from dr_assets.store.warehouse import Warehouse

Answer = TypeVar("Answer")


class Project:
    def __init__(self, path: str | Path) -> None:
        self.folder = Folder.at(path)
        self.settings = load_settings(self.folder.settings_file)
        self.calendar = calendar_of(self.settings)
        self.warehouse = Warehouse(self.folder.warehouse)
        self.tracker = Tracker(self.folder)
        self.progress = Progress()
        self.labels = "simulated" if self.settings.simulated else "measured"
        """The `labels` of outcomes taken from this project's readings."""
        if needs_upgrade(self.folder.warehouse):
            self.prepare()

    def use_compute(self, **changes: str | int | None) -> None:
        """Override `[compute]` for this process."""
        self.settings = self.settings.model_copy(
            update={"compute": self.settings.compute.model_copy(update=changes)}
        )

    def prepare(self) -> None:
        self.warehouse.prepare()
        ensure_catalogue(self.folder.warehouse, self.folder.catalogue)

    def read(self, table: str) -> pd.DataFrame:
        return self.warehouse.read(table)

    def has_rows(self, table: str) -> bool:
        return any(slot.rows for slot in self.warehouse.slots(table))


class Inputs(Protocol):
    """A project, or a programme."""

    settings: Settings
    calendar: Calendar

    def read(self, table: str) -> pd.DataFrame: ...

    def has_rows(self, table: str) -> bool: ...


class Facts:
    """What the inputs hold, for deciding which steps and partitions they support."""

    def __init__(self, project: Inputs) -> None:
        self.settings = project.settings
        self.calendar = project.calendar
        self.folder = project.folder if isinstance(project, Project) else None
        self._project = project
        self._consulted: set[str] = set()
        self._answers: dict[tuple[Any, ...], Any] = {}

    def answer(self, question: Callable[..., Answer], *about: Partition) -> Answer:
        """Of a step's `needs` or `covers`. Many steps ask the same ones."""
        if (question, *about) not in self._answers:
            self._answers[question, *about] = question(self, *about)
        return cast("Answer", self._answers[question, *about])

    def after(self, written: Collection[str]) -> "Facts":
        """The facts once these tables have changed."""
        return self if self._consulted.isdisjoint(written) else Facts(self._project)

    def _read(self, table: str) -> pd.DataFrame:
        self._consulted.add(table)
        return self._project.read(table)

    @cached_property
    def partitions(self) -> list[Partition]:
        rows = self._read("partitions")
        return [Partition(*key) for key in zip(rows["tariff_group"], rows["season"], strict=True)]

    @cached_property
    def meters(self) -> pd.DataFrame:
        return self._read("meters")

    @cached_property
    def events(self) -> pd.DataFrame:
        return self._read("events")

    @cached_property
    def coverage(self) -> pd.DataFrame:
        return self._read("coverage")

    def has_rows(self, table: str) -> bool:
        self._consulted.add(table)
        return self._project.has_rows(table)

    @cached_property
    def has_intervals(self) -> bool:
        """Whether any meter is read hourly or more often."""
        return bool((self.meters["minutes"] <= sectors.LONGEST_INTERVAL_MINUTES).any())

    @cached_property
    def homes(self) -> pd.DataFrame:
        return sectors.homes(self.meters)

    @cached_property
    def sites(self) -> pd.DataFrame:
        return sectors.sites(self.meters)
