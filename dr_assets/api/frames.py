"""Frames as a programme's inputs. They go through the same readers and the same cleaning as files do."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.api.frame_tables import FrameRows, FrameTables
from dr_assets.api.in_memory import PLACE, Local, warn
from dr_assets.errors import UserError
from dr_assets.meters.cleaning import clean
from dr_assets.meters.daily import daily_totals
from dr_assets.meters.ids import among
from dr_assets.meters.intervals import interval_spells
from dr_assets.meters.outages import flag_outages
from dr_assets.meters.series import DAY, MINUTE
from dr_assets.meters.strays import spans_and_strays, strays_warning, stretches, within_spans
from dr_assets.pipeline.base_context import with_partition
from dr_assets.programme import inputs
from dr_assets.programme.deadline import Deadline
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import Shard, Where, groups_of, resolution, split
from dr_assets.programme.source import Partition, Source
from dr_assets.project.settings import SIDE_INPUTS, Settings, validated
from dr_assets.store.parquet import empty_frame
from dr_assets.store.warehouse import slot_name
from dr_assets.tables import TABLES

CLEANED = ("loads", "daily_loads", "cleaning_counts", "reading_intervals")
TABLES_MADE = (*inputs.SIDE_TABLES, "partitions", *CLEANED)
_CONVENTIONS = ("(see `stamp`).", "(see `timezone`).")
"""That a time is local, and starts its interval, is what `Programme` promises. It needs no warning."""


def settings_for(
    readings: Sequence[pd.DataFrame], side: Mapping[str, pd.DataFrame], given: Mapping[str, Any]
) -> Settings:
    """The keys of dr.toml as settings. A frame takes the place of each input's `path`."""
    sources = {kind: _source(kind, given.get(kind)) for kind in side}
    how = given.get("readings")
    hows = list(how) if isinstance(how, list | tuple) else [how] * len(readings)
    if len(hows) != len(readings):
        raise UserError(
            f"{PLACE}: `readings` has {len(hows)} entries, but there are {len(readings)} frames of readings. "
            "Give one entry for each frame, or one for them all."
        )
    names = ["readings"] if len(readings) == 1 else [f"readings[{n}]" for n in range(len(readings))]
    others = {key: value for key, value in given.items() if key not in SIDE_INPUTS}
    return validated(others | sources | {"readings": list(map(_source, names, hows))}, PLACE)


def _source(name: str, how: Any) -> dict[str, Any]:
    return {**(how if isinstance(how, Mapping) else {}), "path": name}


class Frames(Local):
    """The inputs' tables and the cleaned loads. Readings are cleaned when they are first asked for."""

    def __init__(
        self, readings: pd.DataFrame, side: inputs.Tables, settings: Settings, notes: list[str]
    ) -> None:
        """`readings` and `side` are as the readers give them."""
        ts = pd.DatetimeIndex(readings["ts"]).asi8
        spans, strays = spans_and_strays(stretches(readings["meter_id"], ts, ts, 1))
        if len(strays):
            warn(f"readings: {strays_warning(strays, settings.timezone)}", notes)
            readings = within_spans(readings, spans)
        self._readings = readings
        self._side = side
        self._notes = notes
        self._programme = Programme(self, settings, PLACE)
        self._tables = FrameTables()
        self._cleaned = False
        with _about_frames():
            tables = inputs.as_tables(self._programme, side, spans, lambda text: warn(_reworded(text), notes))
        if unlisted := (~tables["customers"]["listed"]).sum():
            warn(f"The readings of {unlisted:,} meters that are not among the customers are left out.", notes)
        self._partitions = [
            partition
            for partition, members in inputs.possible_partitions(tables, self._programme.calendar)
            if (self._near(partition.season) & among(readings["meter_id"], members["meter_id"])).any()
        ]
        tables["partitions"] = pd.DataFrame(self._partitions, columns=["tariff_group", "season"]).assign(
            fingerprint=""
        )
        tables["prices"] = inputs.with_tariffs(
            self._programme, tables["prices"], tables["partitions"]["season"]
        )
        for name, rows in tables.items():
            self._tables.put(name, "inputs", None, [rows])

    @classmethod
    def read_all(
        cls,
        readings: Sequence[pd.DataFrame],
        side: Mapping[str, pd.DataFrame],
        settings: Settings,
        notes: list[str],
    ) -> "Frames":
        from dr_assets import readers
        from dr_assets.readers.readings import joined

        batches = []
        for rank, (frame, source) in enumerate(zip(readings, settings.readings, strict=True)):
            with _reading(source.path, notes) as said:
                named = readers.NamedFrame(source.path, frame)
                batches += [
                    rows.assign(file=rank)
                    for rows in readers.read_readings(named, source, settings.timezone, said)
                ]
        if not batches:
            raise UserError("readings: no readings were found. Give a row for each meter and interval.")
        rows = joined(batches)
        rows["file"] = pd.Categorical.from_codes(rows["file"], [source.path for source in settings.readings])
        tables = {kind: empty_frame(TABLES[kind]) for kind in SIDE_INPUTS}
        for kind, frame in side.items():
            (how,) = settings.sources(kind)
            with _reading(kind, notes) as said:
                read = getattr(readers, f"read_{kind}")
                tables[kind] = read(readers.NamedFrame(kind, frame), how, settings.timezone, said).assign(
                    file=kind
                )
        return cls(rows, tables, settings, notes)

    def read(
        self,
        table: str,
        groups: Sequence[str] | None = None,
        seasons: Sequence[str] | None = None,
        columns: Sequence[str] | None = None,
        where: Where = (),
    ) -> pd.DataFrame:
        if table in CLEANED:
            self._clean()
        return self._tables.read(table, groups, seasons, columns, where)

    def shards(
        self, meters: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp, tables: Sequence[str] = ("loads",)
    ) -> list[Shard]:
        self._clean()
        groups = sorted(groups_of(meters))
        seasons = self._programme.calendar.seasons_between(start, end)
        rows = FrameRows({table: self._tables.parts(table, groups, seasons) for table in tables})
        runs = split(meters, self._programme.settings.compute.shard_meters)
        return [Shard(members, start, end, resolution(meters), rows) for members in runs]

    def champion(self, model: str, partition: Partition | None = None) -> Any:
        return None

    def as_of(self, deadline: Deadline) -> Source:
        """The raw readings are cut, so that not even the cleaning can see past the deadline."""
        ends = (
            pd.DatetimeIndex(self._readings["ts"]).asi8
            + self._readings["minutes"].to_numpy(np.int64) * MINUTE
        )
        readings = self._readings[ends <= deadline.readings_end.value // 1000]
        if readings.empty:
            raise UserError(f"No reading had arrived by {deadline.time}. Choose a later deadline or window.")
        weather = self._side["weather"]
        side = self._side | {"weather": weather[~(weather["issued"] > deadline.time)]}
        return Frames(readings, side, self._programme.settings, self._notes)

    @cached_property
    def _utc_days(self) -> np.ndarray:
        return pd.DatetimeIndex(self._readings["ts"]).asi8 // DAY

    def _near(self, season: str) -> np.ndarray:
        """The readings that can shape a season's loads. A gap in a register may close any time later."""
        days = inputs.season_days(self._programme.calendar, season)
        inside = (self._utc_days >= days.start) & (self._utc_days < days.stop)
        return np.asarray(inside | self._readings["cumulative"].to_numpy())

    def _clean(self) -> None:
        if self._cleaned:
            return
        calendar = self._programme.calendar
        settings = self._programme.settings
        for partition in self._partitions:
            start, end = calendar.season_bounds(partition.season)
            begun = [("listed", "==", True), ("first_reading", "<", end)]
            members = self.read("customers", [partition.group], where=begun)
            near = self._readings[self._near(partition.season)]
            parts: dict[str, list[pd.DataFrame]] = {table: [] for table in CLEANED}
            for run in split(members, settings.compute.shard_meters, finest_minutes=15):
                cleaned = clean(near[among(near["meter_id"], run["meter_id"])], settings.cleaning, start, end)
                loads = flag_outages(cleaned.loads, settings.outages, run, calendar)
                made = (loads, daily_totals(loads, calendar), cleaned.counts, interval_spells(loads))
                for table, rows in zip(CLEANED, made, strict=True):
                    parts[table].append(with_partition(rows, *partition))
            for table, frames in parts.items():
                self._tables.put(table, slot_name("cleaned_loads", partition), partition, frames)
        self._cleaned = True


@contextmanager
def _reading(name: str, notes: list[str]) -> Iterator[list[str]]:
    """Gives a reader a list for what it assumes or passes over, and warns of each."""
    said: list[str] = []
    with _about_frames(name):
        yield said
    for text in said:
        note = f"{name}: {_reworded(text, name)}"
        if text.endswith(_CONVENTIONS):
            notes.append(note)
        else:
            warn(note, notes)


@contextmanager
def _about_frames(name: str | None = None) -> Iterator[None]:
    try:
        yield
    except UserError as error:
        raise UserError(_reworded(str(error), name)) from None


def _reworded(text: str, name: str | None = None) -> str:
    """The readers speak of a file's lines and of dr.toml. A frame has rows and `settings`."""
    if name:
        text = text.replace(
            "beside this file's `path` in dr.toml", f'in `settings["{name.partition("[")[0]}"]`'
        )
    return re.sub(r"\bline (?=\d)", "row ", text).replace("dr.toml", f"`{PLACE}`")
