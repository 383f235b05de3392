"""A reader for each kind of side input. `notes` collects what was assumed."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from dr_assets.project.sections.sources import Source
from dr_assets.readers.attempt import Attempt
from dr_assets.readers.files.documents import Input
from dr_assets.readers.side_inputs.commitments import commitment_rows
from dr_assets.readers.side_inputs.openadr.events import is_json, openadr_rows
from dr_assets.readers.side_inputs.prices import price_rows
from dr_assets.readers.side_inputs.programme import call_rows, customer_rows, declaration_rows, event_rows
from dr_assets.readers.side_inputs.table import SideTable
from dr_assets.readers.side_inputs.weather import weather_rows


def read_customers(
    path: Input, source: Source, timezone: str, notes: list[str] | None = None
) -> pd.DataFrame:
    return read_side_input(
        "customers", path, Attempt(str(path), source, timezone, [] if notes is None else notes)
    )


def read_weather(path: Input, source: Source, timezone: str, notes: list[str] | None = None) -> pd.DataFrame:
    return read_side_input(
        "weather", path, Attempt(str(path), source, timezone, [] if notes is None else notes)
    )


def read_prices(path: Input, source: Source, timezone: str, notes: list[str] | None = None) -> pd.DataFrame:
    return read_side_input(
        "prices", path, Attempt(str(path), source, timezone, [] if notes is None else notes)
    )


def read_events(path: Input, source: Source, timezone: str, notes: list[str] | None = None) -> pd.DataFrame:
    return read_side_input(
        "events", path, Attempt(str(path), source, timezone, [] if notes is None else notes)
    )


def read_calls(path: Input, source: Source, timezone: str, notes: list[str] | None = None) -> pd.DataFrame:
    return read_side_input(
        "calls", path, Attempt(str(path), source, timezone, [] if notes is None else notes)
    )


def read_declarations(
    path: Input, source: Source, timezone: str, notes: list[str] | None = None
) -> pd.DataFrame:
    return read_side_input(
        "declarations", path, Attempt(str(path), source, timezone, [] if notes is None else notes)
    )


def read_commitments(
    path: Input, source: Source, timezone: str, notes: list[str] | None = None
) -> pd.DataFrame:
    return read_side_input(
        "commitments", path, Attempt(str(path), source, timezone, [] if notes is None else notes)
    )


def read_side_input(kind: str, path: Input, attempt: Attempt[Source]) -> pd.DataFrame:
    """The columns of the table of that name, sorted and unique on its key; or `openadr_rows`."""
    if kind == "events" and isinstance(path, Path) and is_json(path, attempt):
        return openadr_rows(path, attempt)
    return _READERS[kind](SideTable(path, attempt, kind))


_READERS: dict[str, Callable[[SideTable], pd.DataFrame]] = {
    "customers": customer_rows,
    "weather": weather_rows,
    "prices": price_rows,
    "events": event_rows,
    "calls": call_rows,
    "declarations": declaration_rows,
    "commitments": commitment_rows,
}
