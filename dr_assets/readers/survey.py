"""Tries files out to learn what they hold and which settings read them."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from dr_assets.errors import UserError
from dr_assets.project.sections.sources import ReadingsSource, Source
from dr_assets.readers.attempt import Attempt, Finding, NoTable, Undecided, counted
from dr_assets.readers.files.documents import documents
from dr_assets.readers.grid import Grid
from dr_assets.readers.readings import batches
from dr_assets.readers.side_inputs.kinds import read_side_input
from dr_assets.readers.side_inputs.table import COLUMNS, match_columns
from dr_assets.readers.vocabulary import NAMES, name_key, roles, words

FILES_TRIED = 20
_PARTS_SEEN = 20


@dataclass
class Survey:
    """Files of one kind and layout. A key of `settings` is dotted where it lies in a table."""

    kind: str
    paths: list[Path]
    settings: dict[str, Finding]
    notes: list[str] = field(default_factory=list)
    summary: str = ""


def source_of(kind: str, settings: dict[str, Any]) -> Source:
    nested: dict[str, Any] = {"path": ""}
    for key, value in settings.items():
        table, _, name = key.partition(".")
        if name:
            nested.setdefault(table, {})[json.loads(name) if name.startswith('"') else name] = value
        else:
            nested[key] = value
    return (ReadingsSource if kind == "readings" else Source).model_validate(nested)


def kinds_in(path: Path, source: Source, timezone: str) -> dict[str, tuple[str, ...]]:
    """The kinds of input in a file, each with a signature that files of one layout share."""
    kinds: dict[str, tuple[str, ...]] = {}
    refusal = None
    for document in islice(documents(path, Attempt(str(path), source, timezone)), _PARTS_SEEN):
        if isinstance(document, NoTable):
            refusal = refusal or document
        elif isinstance(document, Grid):
            kinds.setdefault(_kind(document), (str(document.separator), *map(words, document.header)))
        else:
            kinds.setdefault("readings", (type(document).__name__,))
    if not kinds:
        raise refusal or UserError(f"{path}: the archive is empty. Export it again.")
    return kinds


def _kind(grid: Grid) -> str:
    """A table that lacks one of its kind's columns keeps that kind, so that the refusal names the column."""
    found = {kind: match_columns(grid, kind) for kind in COLUMNS}
    names = {role for columns in found.values() for role in columns}
    keys = set(map(name_key, grid.header))
    has_meters, has_values = "meter_id" in names, any("value" in roles(name) for name in grid.header)
    if "participates" in names:
        return "declarations"
    if keys & NAMES["event_id"] and not (has_meters and has_values):
        return "calls" if has_meters and "start" not in names else "events"
    is_narrow = len(grid.header) < 24
    if "tariff_group" in names and keys & NAMES["meter_id"] - {"id"} and not has_values and is_narrow:
        meters = grid.examples(found["customers"]["meter_id"][0])
        return "customers" if "time" not in names or len(set(meters)) == len(meters) else "readings"
    if {"start", "end", "tariff_group"} <= names and not has_values:
        return "prices" if "price_per_kwh" in names else "events"
    if "price_per_kwh" in names and not (has_meters or has_values):
        return "prices"
    if "temperature_c" in names and not has_values and (is_narrow or not has_meters):
        return "weather"
    if has_meters and "time" not in names and "start" not in names and names & {"tariff_group", "sector"}:
        meters = grid.examples(found["customers"]["meter_id"][0])
        return "customers" if not has_values or len(set(meters)) > 0.5 * len(meters) else "readings"
    return "readings"


def try_out(survey: Survey, timezone: str, decide: Callable[[Undecided], Finding]) -> None:
    """Fill in the survey. `decide` is asked only what none of the files can settle."""
    waiting = sorted(survey.paths, key=lambda path: -path.stat().st_size)[:FILES_TRIED]
    summaries = []
    while waiting:
        doubts = {}
        for path in waiting:
            try:
                summaries.append(_read(survey, path, timezone))
            except Undecided as doubt:
                doubts[path] = doubt
        if len(doubts) == len(waiting):
            first = doubts[waiting[0]]
            if first.key in survey.settings:
                raise first
            survey.settings[first.key] = decide(first)
        waiting = list(doubts)
    survey.summary = _summary(survey, summaries)


def _read(survey: Survey, path: Path, timezone: str) -> dict[str, Any]:
    evident = {
        key: found.value for key, found in survey.settings.items() if (key, found.assumed) != ("stamp", True)
    }
    attempt: Attempt[Any] = Attempt(str(path), source_of(survey.kind, evident), timezone)
    seen: dict[str, Any] = {"rows": 0, "meters": set(), "minutes": set(), "times": []}
    if survey.kind != "readings":
        seen["rows"] = len(read_side_input(survey.kind, path, attempt))
    else:
        for frame in batches(path, attempt):
            seen["rows"] += len(frame)
            seen["meters"] |= set(frame["meter_id"].unique())
            seen["minutes"] |= set(frame["minutes"].unique().tolist())
            seen["times"] += [frame["ts"].min().tz_convert(timezone), frame["ts"].max().tz_convert(timezone)]
    for key, found in attempt.findings.items():
        if key not in evident:
            survey.settings[key] = found
    reasons = tuple(found.reason[:-1] for found in attempt.findings.values())
    survey.notes += [n for n in attempt.notes if n not in survey.notes and not any(r in n for r in reasons)]
    return seen


def _summary(survey: Survey, seen: list[dict[str, Any]]) -> str:
    rows = sum(file["rows"] for file in seen)
    if survey.kind != "readings" or not rows:
        return counted(rows, "row")
    meters, minutes = (set().union(*(file[name] for file in seen)) for name in ("meters", "minutes"))
    times: list[pd.Timestamp] = [time for file in seen for time in file["times"]]
    spacing = dict.fromkeys(
        "register" if m == 0 else "daily" if m > 60 else f"{m}-minute" for m in sorted(minutes)
    )
    share = f", in the {len(seen)} largest files" if len(seen) < len(survey.paths) else ""
    return (
        f"{rows:,} {' and '.join(spacing)} readings of {counted(len(meters), 'meter')}, "
        f"{min(times):%Y-%m-%d} to {max(times):%Y-%m-%d}{share}"
    )
