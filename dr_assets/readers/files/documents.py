"""Tells what each part of a file is: a table, NEM12 or XML."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dr_assets.readers.attempt import Attempt, NoTable
from dr_assets.readers.files.containers import Member, members
from dr_assets.readers.files.decoding import Text
from dr_assets.readers.files.delimited import delimited_grid, first_lines
from dr_assets.readers.files.epw import EPW, epw_grid
from dr_assets.readers.files.typed import NamedFrame, frame_grid, parquet_grids, workbook_grids
from dr_assets.readers.files.weather_services import json_grid, noaa_grid
from dr_assets.readers.grid import Grid

_NEM = re.compile(
    r'^"?(?:100"?([,;\t]) ?"?NEM1[23]|200"?([,;\t]).*\n+"?300"?\2 ?"?\d{8}\b)', re.MULTILINE | re.I
)


@dataclass(frozen=True)
class Nem12:
    text: Text
    separator: str


@dataclass(frozen=True)
class Markup:
    text: Text


Input = Path | NamedFrame | Member
Document = Grid | Nem12 | Markup


def documents(path: Input, attempt: Attempt[Any]) -> Iterator[Document | NoTable]:
    """Each part of the file, or why it is none of them."""
    if isinstance(path, NamedFrame):
        yield noaa_grid(frame_grid(path, attempt))
        return
    for member in [path] if isinstance(path, Member) else members(path, attempt):
        try:
            yield from _documents(member)
        except NoTable as refusal:
            yield refusal


def _documents(member: Member) -> Iterator[Document]:
    if member.kind == "unsupported":
        raise member.attempt.no_table(
            f"it is {member.description}. Save it as CSV, .xlsx or Parquet, plain or in gzip or zip."
        )
    if member.kind == "parquet":
        yield from map(noaa_grid, parquet_grids(member))
    elif member.kind == "workbook":
        yield from map(noaa_grid, workbook_grids(member))
    elif (opening := (text := Text(member)).opening()).startswith(b"<"):
        yield Markup(text)
    elif re.match(rb'(\[\s*)?\{\s*"', opening):
        yield json_grid(text)
    else:
        start = first_lines(text)
        if nem := _NEM.search(start[:20_000]):
            yield Nem12(text, nem[1] or nem[2])
        elif epw := EPW.match(start):
            yield epw_grid(text, epw[1])
        else:
            yield noaa_grid(delimited_grid(text, start))
