"""An opened project: its settings, calendar and stores."""

from collections.abc import Callable, Collection
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import pandas as pd

from dr_assets.meters.calendar import Calendar
from dr_assets.pipeline.progress import Progress
from dr_assets.project.folder import Folder
from dr_assets.project.settings import load_settings
from dr_assets.store.catalogue import ensure_catalogue
from dr_assets.store.format import needs_upgrade
from dr_assets.store.tracking import Tracker
from dr_assets.store.warehouse import Partition, Warehouse
from dr_assets.tables.meters import SITE_SECTORS

Answer = TypeVar("Answer")


class Project:
    def __init__(self, path: str | Path) -> None:
        self.folder = Folder.at(path)
        self.settings = load_settings(self.folder.settings_file)
        self.calendar = Calendar(
            self.settings.timezone,
            self.settings.holidays,
            self.settings.hemisphere,
            self.settings.extra_holidays,
            self.settings.extra_working_days,
        )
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


class Facts:
    """What the inputs hold, for deciding which steps and partitions they support."""

    def __init__(self, project: Project) -> None:
        self.settings = project.settings
        self.calendar = project.calendar
        self._project, self._consulted = project, set[str]()
        self._interval_meters: dict[tuple[str, str | None], pd.DataFrame] = {}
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
        return self._project.warehouse.read(table)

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
        return any(slot.rows for slot in self._project.warehouse.slots(table))

    def interval_meters(self, sector: str, group: str | None = None) -> pd.DataFrame:
        if (sector, group) not in self._interval_meters:
            meters = interval_meters(self.meters, sector) if group is None else self.interval_meters(sector)
            self._interval_meters[sector, group] = (
                meters if group is None else meters[meters["tariff_group"] == group]
            )
        return self._interval_meters[sector, group].copy(deep=False)


def interval_meters(meters: pd.DataFrame, sector: str) -> pd.DataFrame:
    """The rows of `meters` that the intraday models use. `industrial` takes in commercial sites."""
    sectors = SITE_SECTORS if sector == "industrial" else [sector]
    return meters[meters["included"] & (meters["minutes"] <= 60) & meters["sector"].isin(sectors)]
