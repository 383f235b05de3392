"""One column of any input, as its name and its cells show it."""

import re
from collections.abc import Callable
from functools import cached_property

from dr_assets.readers import vocabulary as known
from dr_assets.readers.cells.date_text import is_no_date
from dr_assets.readers.cells.money import is_unit_word, price_unit
from dr_assets.readers.cells.numbers import is_number
from dr_assets.readers.columns.time_columns import time_kind
from dr_assets.readers.grid import Block, Grid, clean, distinct_text
from dr_assets.readers.vocabulary import name_key, words

# A column with more distinct cells than this holds ids, numbers or prose, and its first ones show which.
_MOST_CELLS = 3000
_FEW = 50
_NOTHING = re.compile(r"(?i)|-+|n/?a|null|none|nan|nat")


class Column:
    """Its cells are those of `block`, or without one those of the grid's sample."""

    def __init__(self, grid: Grid, index: int, block: Block | None = None) -> None:
        self.index = index
        self.header = grid.header[index]
        self.label = self.header or f"column {index + 1}"
        self._grid = grid
        self._block = block

    @cached_property
    def plain(self) -> str:
        """The name's words, also where capitals part them."""
        return words(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", self.header))

    @cached_property
    def key(self) -> str:
        """The name without its case, spacing, unit and currency."""
        header = re.sub(r"(?<=[a-z])Per(?=[kKM]W)", " per ", self.header)
        if not price_unit(header).is_money:
            return name_key(header)
        bare = words(known.UNIT_PATTERN.sub(" ", known.QUALIFIERS.sub(" ", header)))
        return "".join(word for word in bare.split() if not is_unit_word(word))

    @cached_property
    def _distinct(self) -> list[str]:
        if self._block is None:
            texts = [row[self.index] for row in self._grid.sample]
        else:
            texts = distinct_text(self._block.columns[self.index])[1][:_MOST_CELLS].to_pylist()
        return list(dict.fromkeys("" if is_blank(cell) else cell for cell in map(clean, texts)))

    @cached_property
    def cells(self) -> list[str]:
        """The distinct cells that say something."""
        return [cell for cell in self._distinct if cell]

    @property
    def rows(self) -> int:
        return len(self._grid.sample if self._block is None else self._block)

    @property
    def has_blanks(self) -> bool:
        return "" in self._distinct

    @property
    def varies(self) -> bool:
        """Whether it tells some rows from others."""
        return len(self._distinct) > 1

    @cached_property
    def holds(self) -> str:
        """`nothing`, `flags`, `stamp`, `date`, `clock`, `numbers` or `text`."""
        if not self.cells:
            return "nothing"
        if self.all(lambda cell: flag_in(cell) is not None):
            return "flags"
        dated = [cell for cell in self.cells[: 6 * _FEW] if not is_no_date(cell, ends=True)]
        if kind := time_kind(self.header, dated):
            return kind
        few = self.cells[:_FEW]
        return "numbers" if 2 * sum(map(_is_amount, few)) > len(few) else "text"

    @property
    def holds_times(self) -> bool:
        return self.holds in ("stamp", "date", "clock")

    @property
    def has_fractions(self) -> bool:
        few = self.cells[:_FEW]
        return 2 * sum(bool(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*(e0)?", cell)) for cell in few) > len(few)

    @property
    def counts_rows(self) -> bool:
        if len(self.cells) < max(min(self.rows, _MOST_CELLS), 2) or known.roles(self.header):
            return False
        return any(self.cells == [str(first + n) for n in range(len(self.cells))] for first in (0, 1))

    def all(self, test: Callable[[str], object]) -> bool:
        return bool(self.cells) and all(map(test, self.cells))

    def any(self, test: Callable[[str], object]) -> bool:
        return any(map(test, self.cells))

    def says(self, pattern: re.Pattern[str]) -> bool:
        return bool(pattern.search(self.plain))


def is_blank(cell: str) -> bool:
    """Whether a cell is empty, or is what databases and people write for empty."""
    return bool(_NOTHING.fullmatch(cell))


def flag_in(cell: str) -> bool | None:
    """True for yes, false for no, and None for anything else."""
    word = words(cell.removesuffix(".0")) if len(cell) < 8 and cell != "-1" else ""
    return True if word in known.YES else False if word in known.NO else None


def _is_amount(cell: str) -> bool:
    """A number, with or without its unit."""
    number, unit = split_amount(cell)
    stated = price_unit(unit)
    return is_number(number) and bool(not unit or stated.is_money or stated.per or stated.is_other)


def split_amount(cell: str) -> tuple[str, str]:
    """The number in a cell such as `£850/MWh`, and the rest. A cell without a digit is returned whole."""
    found = re.fullmatch(r"([-+−(]?)(\D*?)([-+−]?[.,]?\d(?:[\d.,'’ ]*\d)?(?:[eE][-+]?\d+)?[-).]?)(\D*)", cell)
    return (found[1] + found[3], f"{found[2]} {found[4]}".strip()) if found else (cell, "")
