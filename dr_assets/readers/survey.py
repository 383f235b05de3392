"""Tries files out to learn what they hold and which settings read them."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from dr_assets.errors import UserError
from dr_assets.plurals import counted
from dr_assets.project.sections.sources import SEVERAL_FILES, ReadingsSource, Source
from dr_assets.readers.attempt import Attempt, Finding, NoTable, Undecided
from dr_assets.readers.cells.numbers import is_number
from dr_assets.readers.columns.channels import label_of
from dr_assets.readers.columns.fields import Assignment
from dr_assets.readers.files.documents import documents
from dr_assets.readers.formats.green_button import WITH_CUSTOMER, shared_usage_point
from dr_assets.readers.formats.price_exports import holds_only_prices, market_export
from dr_assets.readers.glance import Glance
from dr_assets.readers.grid import Grid
from dr_assets.readers.readings import batches
from dr_assets.readers.side_inputs.glance import at_a_glance
from dr_assets.readers.side_inputs.kinds import FORMS, named_fields, read_side_input
from dr_assets.readers.side_inputs.openadr.events import is_openadr
from dr_assets.readers.side_inputs.recognition import list_kind
from dr_assets.readers.vocabulary import NAMES, name_key, roles, unit_in, words

FILES_TRIED = 20
OPENADR = ("OpenADR",)
"""The signature of OpenADR events."""
_PARTS_SEEN = 20
_ENERGY = re.compile(r"usage|consum|energ|power|demand|load|verbr|conso|leistung|电|负荷")


@dataclass
class Survey:
    """Files of one kind and layout. A key of `settings` is dotted where it lies in a table."""

    kind: str
    paths: list[Path]
    settings: dict[str, Finding]
    signature: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    notes: list[str] = field(default_factory=list)
    roles: dict[str, str] = field(default_factory=dict)
    summary: str = ""
    figures: list[str] = field(default_factory=list)
    groups: set[str] = field(default_factory=set)
    meters: set[str] = field(default_factory=set)
    rows: dict[Path, pd.DataFrame] = field(default_factory=dict)
    """What each file of a side input holds."""


@dataclass(frozen=True)
class Content:
    """What a table seems to be. Files of one layout share a `signature`.

    `numeric` lists the columns that may hold readings. `is_certain` is false for a table
    taken for readings only because it is nothing else.
    """

    kind: str
    signature: tuple[str, ...]
    numeric: tuple[str, ...] = ()
    is_certain: bool = True


def source_of(kind: str, settings: dict[str, Any]) -> Source:
    nested: dict[str, Any] = {"path": ""}
    for key, value in settings.items():
        table, _, name = key.partition(".")
        if name:
            nested.setdefault(table, {})[json.loads(name) if name.startswith('"') else name] = value
        else:
            nested[key] = value
    sections: dict[str, type[Source]] = {"readings": ReadingsSource, **SEVERAL_FILES}
    return sections.get(kind, Source).model_validate(nested)


def contents(path: Path, source: Source, timezone: str) -> list[Content]:
    """The kinds of input in a file."""
    if is_openadr(path, Attempt(str(path), source, timezone)):
        return [Content("events", OPENADR)]
    kinds: dict[str, Content] = {}
    refusal = None
    for document in islice(documents(path, Attempt(str(path), source, timezone)), _PARTS_SEEN):
        if isinstance(document, NoTable):
            refusal = refusal or document
            continue
        content = (
            _content(document)
            if isinstance(document, Grid)
            else Content("readings", (type(document).__name__,))
        )
        kinds.setdefault(content.kind, content)
    if not kinds:
        raise refusal or UserError(f"{path}: the archive is empty. Export it again.")
    return list(kinds.values())


def _content(grid: Grid) -> Content:
    filled = [c for c in range(min(len(grid.header), 40)) if any(map(is_number, grid.examples(c)[:1]))]
    labels = [label_of(grid.header[column]) for column in filled if roles(grid.header[column]) <= {"value"}]
    numeric = tuple(label.name for label in labels if label.name and not label.is_other_quantity)
    has_units = any(unit_in(cell) for row in (*grid.titles, *grid.sample[:1]) for cell in row)
    is_named = any(x.unit or x.direction or roles(x.name) for x in labels if not x.is_other_quantity)
    is_numbered = 2 * sum(any(map(str.isdigit, name)) for name in numeric) > max(len(numeric), 2)
    is_certain = (
        has_units or is_named or is_numbered or any(roles(name) == {"meter_id"} for name in grid.header)
    )
    kind = _kind(grid, bool(numeric))
    return Content(
        kind, (str(grid.separator), *map(words, grid.header)), numeric, is_certain or kind != "readings"
    )


def _kind(grid: Grid, has_numbers: bool) -> str:
    """A table that lacks one of its kind's columns keeps that kind, so that the refusal names the column."""
    if not market_export(grid) and (kind := list_kind(grid)):
        return kind
    if holds_only_prices(grid):
        return "prices"
    found = {kind: named_fields(grid, kind) for kind in FORMS}
    names = {role for columns in found.values() for role in columns}
    keys = set(map(name_key, grid.header))
    taken = {column for role in found["events"].values() for column in role}
    values = [
        name for column, name in enumerate(grid.header) if "value" in roles(name) and column not in taken
    ]
    has_meters = "meter_id" in names
    is_dated = bool(keys & (NAMES["time"] | NAMES["start"]))
    is_narrow = len(grid.header) < 24
    meters = grid.examples(found["customers"]["meter_id"][0]) if has_meters else []
    if "tariff_group" in names and keys & NAMES["meter_id"] - {"id"} and not values and is_narrow:
        is_series = keys & NAMES["time"] and has_numbers and len(set(meters)) < len(meters)
        return "readings" if is_series else "customers"
    if {"start", "end", "tariff_group"} <= names and not values:
        return "prices" if "price_per_kwh" in names else "events"
    if "price_per_kwh" in names and not (has_meters or values):
        return "prices"
    if "temperature_c" in Assignment(grid, FORMS["weather"].fields).found and (is_narrow or not has_meters):
        own = [name for name in values if not label_of(name).is_other_quantity]
        is_energy = any(has_meters or unit_in(name) or _ENERGY.search(words(name)) for name in own)
        if not is_energy and not (has_numbers and keys & NAMES["meter_id"] - {"id", "site"}):
            return "weather"
    if has_meters and not is_dated and names & {"tariff_group", "sector"}:
        return "customers" if not values or len(set(meters)) > 0.5 * len(meters) else "readings"
    return "readings"


def try_out(survey: Survey, timezone: str, decide: Callable[[Undecided], dict[str, Finding]]) -> None:
    """Fill in the survey. `decide` is asked only what none of the files can settle."""
    tried = sorted(survey.paths, key=lambda path: -path.stat().st_size)[:FILES_TRIED]
    waiting = tried
    read = dict[Path, tuple[Attempt[Any], Glance]]()
    while waiting:
        doubts = {}
        before = _naming(survey)
        for path in waiting:
            try:
                read[path] = _read(survey, path, timezone)
            except Undecided as doubt:
                doubts[path] = doubt
        if len(doubts) == len(waiting):
            answer = decide(doubts[waiting[0]])
            if all(survey.settings.get(key) == found for key, found in answer.items()):
                raise doubts[waiting[0]]
            survey.settings |= answer
        if clash := shared_usage_point({path.name: attempt.notes for path, (attempt, _) in read.items()}):
            survey.settings["meter_id"] = Finding(WITH_CUSTOMER, clash)
        waiting = list(doubts) if _naming(survey) == before else tried
    total = Glance(timezone)
    for attempt, glance in read.values():
        reasons = [
            found.reason[:-1]
            for found in (*attempt.findings.values(), *survey.settings.values())
            if found.reason
        ]
        survey.notes += [
            n for n in attempt.notes if n not in survey.notes and not any(r in n for r in reasons)
        ]
        survey.roles |= attempt.roles
        total.join(glance)
    share = f", in the {len(tried)} largest files" if len(tried) < len(survey.paths) else ""
    survey.summary = (total.extent() if total.meters else counted(total.rows, "row")) + share
    if survey.rows:
        survey.figures = at_a_glance(survey.kind, pd.concat(survey.rows.values()), timezone)
    if total.meters:
        survey.figures = total.lines("unit" in survey.settings and survey.settings["unit"].assumed)


def _naming(survey: Survey) -> list[Any]:
    """The settings that outdate what was read without them."""
    stamp = survey.settings.get("stamp")
    return [
        survey.settings.get("meter_id"),
        survey.settings.get("columns.meter_id"),
        bool(stamp and stamp.value == "end"),
    ]


def _read(survey: Survey, path: Path, timezone: str) -> tuple[Attempt[Any], Glance]:
    evident = {
        key: found.value for key, found in survey.settings.items() if (key, found.assumed) != ("stamp", True)
    }
    attempt: Attempt[Any] = Attempt(str(path), source_of(survey.kind, evident), timezone)
    glance = Glance(timezone)
    if survey.kind != "readings":
        rows = read_side_input(survey.kind, path, attempt)
        glance.rows = len(rows)
        survey.rows[path] = rows
        survey.groups |= set(rows["tariff_group"].dropna()) if "tariff_group" in rows else set()
        survey.groups |= {name for targets in rows.get("targets", ()) for _, name in targets}
        survey.meters = set(rows.get("meter_id", ()))
    else:
        for frame in batches(path, attempt):
            glance.add(frame)
    for key, found in attempt.findings.items():
        # A lone file may as well go by its own name, as it always has.
        is_needless = (
            key == "columns.meter_id" and len(survey.paths) == 1 and attempt.roles[found.value] != "meter"
        )
        if key not in evident and not is_needless:
            survey.settings[key] = found
    return attempt, glance
