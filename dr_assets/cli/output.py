"""Rows as an aligned table, CSV or JSON."""

import csv
import datetime
import decimal
import json
import math
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from dr_assets.report.spreadsheet import inert

FORMATS = ("table", "csv", "json")


def write_rows(names: Sequence[str], rows: Iterable[Sequence[Any]], form: str, out: TextIO) -> None:
    {"table": _write_table, "csv": _write_csv, "json": _write_json}[form](names, rows, out)


def _write_table(names: Sequence[str], rows: Iterable[Sequence[Any]], out: TextIO) -> None:
    values = list(rows)
    cells = [list(names), *([_shown(value) for value in row] for row in values)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    numeric = [
        any(isinstance(row[i], int | float | decimal.Decimal) for row in values) for i in range(len(names))
    ]
    cells.insert(1, ["-" * width for width in widths])
    for row in cells:
        padded = (
            cell.rjust(w) if right else cell.ljust(w)
            for cell, w, right in zip(row, widths, numeric, strict=True)
        )
        print("  ".join(padded).rstrip(), file=out)


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1 else str(round(value, 4))
    return "" if value is None else printable(str(value))


def printable(text: str) -> str:
    """Text from a file must not steer the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def _write_csv(names: Sequence[str], rows: Iterable[Sequence[Any]], out: TextIO) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(_cell, names))
    writer.writerows(map(_cell, row) for row in rows)


def _cell(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else inert(value)


def _write_json(names: Sequence[str], rows: Iterable[Sequence[Any]], out: TextIO) -> None:
    out.write("[")
    for number, row in enumerate(rows):
        out.write(("," if number else "") + "\n  " + to_json(dict(zip(names, row, strict=True))))
    out.write("\n]\n")


def to_json(value: Any, indent: int | None = None) -> str:
    return json.dumps(_plain(value), ensure_ascii=False, default=str, indent=indent)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float | decimal.Decimal):
        return float(value) if math.isfinite(value) else None
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else value
