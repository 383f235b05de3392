"""A reader for each kind of side input. `notes` collects what was assumed."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from dr_assets.project.sections.sources import Source
from dr_assets.readers.attempt import Attempt
from dr_assets.readers.columns.fields import Assignment
from dr_assets.readers.files.documents import Input
from dr_assets.readers.grid import Grid
from dr_assets.readers.side_inputs import feed_forms, forms
from dr_assets.readers.side_inputs.archives import every_member
from dr_assets.readers.side_inputs.commitments import commitment_rows
from dr_assets.readers.side_inputs.customers import customer_rows
from dr_assets.readers.side_inputs.events import event_rows
from dr_assets.readers.side_inputs.openadr.events import is_json, openadr_rows
from dr_assets.readers.side_inputs.prices import price_rows
from dr_assets.readers.side_inputs.replies import call_rows, declaration_rows
from dr_assets.readers.side_inputs.table import Form, SideTable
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
    """The columns of the table of that name, sorted and unique on its key; or `openadr_rows`.

    Where the file names the `currency` of its prices, that is one more column.
    """
    if kind == "events" and isinstance(path, Path) and is_json(path, attempt):
        return openadr_rows(path, attempt)
    if kind in ("weather", "prices") and isinstance(path, Path):
        return every_member(path, attempt, lambda member: read_side_input(kind, member, attempt))
    table = SideTable(path, attempt, FORMS[kind])
    rows = _READERS[FORMS[kind]](table)
    return rows.assign(currency=table.currency) if table.currency else rows


def named_fields(grid: Grid, kind: str) -> dict[str, list[int]]:
    """The columns whose names are those of a kind's fields."""
    found = Assignment(
        grid, FORMS[kind].fields, among=range(min(len(grid.header), 60)), by_name_alone=True
    ).found
    return {name: [column.index for column in columns] for name, columns in found.items()}


_READERS: dict[Form, Callable[[SideTable], pd.DataFrame]] = {
    forms.CUSTOMERS: customer_rows,
    feed_forms.WEATHER: weather_rows,
    feed_forms.PRICES: price_rows,
    forms.EVENTS: event_rows,
    forms.CALLS: call_rows,
    forms.DECLARATIONS: declaration_rows,
    forms.COMMITMENTS: commitment_rows,
}
FORMS = {form.kind: form for form in _READERS}
