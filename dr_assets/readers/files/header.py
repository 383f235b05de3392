"""Finds the header among a file's first rows."""

import re
from dataclasses import dataclass
from functools import cache
from typing import Any

from dr_assets.readers import limits
from dr_assets.readers.attempt import Attempt
from dr_assets.readers.cells.date_text import is_written_date, parse_time
from dr_assets.readers.cells.money import price_unit
from dr_assets.readers.cells.numbers import is_number
from dr_assets.readers.grid import Row, clean
from dr_assets.readers.vocabulary import NAMES, UNIT_PATTERN, name_key, roles, words

_HEADER_WITHIN = 60
_OTHER_UNIT = re.compile(r"[(\[].*[)\]]|°[CF]|-|.*(?<![a-z])[dm]*yy(?:yy)?[dmh]*(?![a-z]).*", re.IGNORECASE)


@dataclass(frozen=True)
class Head:
    names: list[str]
    last_line: int
    titles: list[list[str]]
    sample: list[list[str]]
    score: tuple[int, ...]


def check_width(width: int, attempt: Attempt[Any]) -> None:
    if width > limits.COLUMNS:
        raise attempt.error(f"it has {width:,} columns, over the limit of {limits.COLUMNS:,}. Split it.")


def find_head(rows: list[Row], attempt: Attempt[Any]) -> Head | None:
    """The row that names most columns we know, and is about as wide as the rows below it."""
    rows = [row for row in rows if "".join(row[1]).strip()]
    check_width(max((len(cells) for _, cells in rows), default=0), attempt)
    named = {words(name) for name in attempt.source.columns.values()} - {""}
    widths = [sum(bool(cell.strip()) for cell in cells) for _, cells in rows]
    scores: dict[int, tuple[int, int, int]] = {}
    is_data = cache(lambda at: _is_data(rows[at][1]))
    for at, (_, cells) in enumerate(rows[:_HEADER_WITHIN]):
        if scores and at >= 3 and all(map(is_data, range(at - 3, at))):
            break  # A header further down opens a second section.
        # The two ends of a very wide row tell enough.
        cells = [cell for cell in (cells if len(cells) <= 40 else cells[:30] + cells[-10:]) if cell.strip()]
        if len(cells) < 2 or any(map(is_written_date, cells)):
            continue
        below = sorted(widths[at + 1 :] or [0])
        is_wide = 2 * widths[at] > below[len(below) // 2]
        scores[at] = (int(is_wide), _familiarity(cells) + 3 * len(named & set(map(words, cells))), widths[at])
    if not scores:
        return None
    best = max(score[:2] for score in scores.values())
    equals = [at for at, score in scores.items() if score[:2] == best]
    at = max(equals[:2] if best[1] == 0 else equals, key=lambda at: scores[at][2])
    line = rows[at][0]
    names = [clean(cell) for cell in rows[at][1]]
    body = rows[at + 1 :]
    if body and _is_units_row(body[0][1], body[1][1] if len(body) > 1 else []):
        line, units = body.pop(0)
        units = [clean(unit).strip("()[]") for unit in units] + [""] * len(names)
        names = [
            f"{name} ({unit})" if name and unit else name or unit
            for name, unit in zip(names, units, strict=False)
        ]
    sample = [(cells + [""] * len(names))[: len(names)] for _, cells in body]
    fitting = sum(len(cells) == len(names) for _, cells in body)
    has_data = any(map(is_data, range(at + 1, min(len(rows), _HEADER_WITHIN + 3))))
    return Head(
        names,
        line,
        [cells for _, cells in rows[:at]],
        sample,
        (has_data, *best, fitting, len(names)),
    )


def _is_data(cells: list[str]) -> bool:
    """Whether a row holds a date and a number."""
    cells = [cell.strip() for cell in cells[:12]]
    has_number = any(cell[-1:].isdigit() and is_number(cell) for cell in cells)
    return has_number and any(cell[:1].isdigit() and is_written_date(cell[:19]) for cell in cells)


def _familiarity(cells: list[str]) -> int:
    """Points for each kind of column named, more for exact names, and most for a stamp beside a value."""
    kinds = {min(found) for cell in cells if len(cell) < 80 and (found := roles(cell))}
    exact = {kind for kind in kinds if NAMES.get(kind, frozenset()) & set(map(name_key, cells))}
    return len(kinds) + len(exact) + 5 * ({"time", "value"} <= kinds and bool(exact))


def _is_units_row(cells: list[str], following: list[str]) -> bool:
    """Whether a row says what the cells below it are in. A first row of data with blank cells does not."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    if all(map(_is_unit, filled)):
        return True
    if any(re.search(r"\d", cell) and (is_number(cell) or is_written_date(cell)) for cell in filled):
        return False
    above = [(cell.strip(), below) for cell, below in zip(cells[:40], following, strict=False)]
    over_figures = [(cell, below) for cell, below in above if cell and _is_figure(below)]
    over_date = any(is_written_date(below) and not re.search(r"\d", cell) for cell, below in above)
    if over_date and any(_is_unit(cell) and cell != "-" for cell, _ in over_figures):
        return True
    is_all_over_figures = len(over_figures) == sum(bool(cell) for cell, _ in above)
    return is_all_over_figures and (not cells[0].strip() or (over_date and len(filled) < len(cells)))


def _is_unit(cell: str) -> bool:
    stated = price_unit(cell)
    is_price = stated.is_money and stated.per is not None and not re.search(r"\d", cell)
    return bool(UNIT_PATTERN.fullmatch(cell) or _OTHER_UNIT.fullmatch(cell) or is_price)


def _is_figure(cell: str) -> bool:
    return bool(re.search(r"\d", cell)) and (
        is_number(cell) or is_written_date(cell) or bool(parse_time(cell))
    )
