"""Reads columns of numbers, whichever decimal and thousands marks they use."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dr_assets.readers.attempt import quoted
from dr_assets.readers.grid import Block, Grid, distinct_text

_MISSING = re.compile(r"|-+|—|–|\?|\.|n\.?/?a\.?|nan|null|none|nil|m|missing|\\n|#[a-z/0]+[!?]?|#+|无|空")
_GROUPED = {
    ".": re.compile(r"[+-]?(\d+|[1-9]\d{0,2}(,\d{3})+|[1-9]\d?(,\d\d)+,\d{3}|(?=\.\d))(\.\d*)?(e[+-]?\d+)?"),
    ",": re.compile(r"[+-]?(\d+|[1-9]\d{0,2}(\.\d{3})+|(?=,\d))(,\d*)?(e[+-]?\d+)?"),
}
_EXPONENT = re.compile(r"[+-]?\d+(\.\d+)?e[+-]?\d+")
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"


def tidy(text: str) -> str:
    """A number's text without spacing, currency signs and other ways to write a minus."""
    text = unicodedata.normalize("NFKC", text).lower().replace("−", "-").strip("\0 \t\"'=$£€¥")
    text = re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", text)
    negative = re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-", text)
    return f"-{negative[1] or negative[2]}" if negative else text


def value_of(text: str, decimal: str) -> float | None:
    """The number in tidy text; NaN if it says that there is none, and None if it is something else."""
    if _MISSING.fullmatch(text):
        return np.nan
    if _EXPONENT.fullmatch(text):
        return float(text)
    if not _GROUPED[decimal].fullmatch(text):
        return None
    return float(text.replace("," if decimal == "." else ".", "").replace(",", "."))


def is_number(text: str) -> bool:
    """Whether a cell could stand in a column of numbers."""
    text = tidy(text)
    return any(value_of(text, decimal) is not None for decimal in _GROUPED)


def rough_numbers(cells: pa.Array) -> np.ndarray:
    """Numbers good enough to judge a column by, whatever their decimal mark. Other text is NaN."""
    codes, texts = distinct_text(cells)
    try:
        values = _floats(
            pc.replace_substring(pc.if_else(pc.equal(texts, ""), None, texts), ",", ".").cast(pa.float64())
        )
    except pa.ArrowInvalid:
        tidied = [tidy(text) for text in texts.to_pylist()]
        read = [np.array([value_of(text, mark) for text in tidied], float) for mark in _GROUPED]
        values = min(read, key=lambda values: np.isnan(values).sum())
    return np.where(np.abs(values) < 1e30, values, np.nan)[codes]


class NumberReader:
    """Reads all the numbers of one table, so that they share one decimal mark."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.attempt = grid.attempt
        self.decimal: str | None = grid.attempt.source.decimal

    def read(self, block: Block, columns: Sequence[int]) -> np.ndarray:
        """Rows by columns, NaN where a value is missing."""
        arrays = [block.columns[column] for column in columns]
        if all(pa.types.is_floating(a.type) or pa.types.is_integer(a.type) for a in arrays):
            # Through text, so that a float32 0.1 stays 0.1.
            exact = [a.cast(pa.string()) if pa.types.is_float32(a.type) else a for a in arrays]
            flat = _floats(pa.concat_arrays([a.cast(pa.float64(), safe=False) for a in exact]))
        else:
            flat = self._parse(pa.concat_arrays([a.cast(pa.string()) for a in arrays]), block, columns)
        if (endless := (flat > 1e15) | (flat < -1e15)).any():
            raise self._refusal(int(endless.argmax()), block, columns, "is too large to be real")
        return flat.reshape(len(arrays), -1).T

    def _parse(self, cells: pa.Array, block: Block, columns: Sequence[int]) -> np.ndarray:
        self.decimal = self.decimal or self._infer(cells, block)
        try:
            if self.decimal != ",":
                return _floats(cells.cast(pa.float64()))
            if not pc.any(pc.match_substring(cells, ".")).as_py():
                return _floats(pc.replace_substring(cells, ",", ".").cast(pa.float64()))
        except pa.ArrowInvalid:
            pass
        codes, texts = distinct_text(cells)
        mark = re.escape(self.decimal or ".")
        is_plain = pc.match_substring_regex(texts, rf"^-?\d+({mark}\d+)?$")
        values = _floats(pc.replace_substring(pc.if_else(is_plain, texts, None), ",", ".").cast(pa.float64()))
        odd = np.flatnonzero(np.isnan(values))
        for code, text in zip(odd, texts.take(odd).to_pylist(), strict=True):
            value = value_of(tidy(text), self.decimal or ".")
            if value is None:
                problem = f"does not fit the decimal mark '{self.decimal}' (`decimal` in dr.toml)"
                raise self._refusal(
                    int(np.argmax(codes == code)),
                    block,
                    columns,
                    problem if is_number(text) else "is not a number",
                )
            if np.isnan(value) and text.strip():
                self.attempt.note(f"{quoted(text.strip())} is read as a missing value.")
            values[code] = value
        return values[codes]

    def _infer(self, cells: pa.Array, block: Block) -> str | None:
        """The mark shown by numbers that can be read in one way only; None while no number has a mark."""
        either = None
        for part in (cells[:5000], cells):
            marked = part.filter(pc.match_substring_regex(part, r"[.,]\d"))
            clear = marked.filter(pc.invert(pc.match_substring_regex(marked, _EITHER)))
            votes = dict.fromkeys(_GROUPED, 0)
            for text in map(tidy, clear[:200].to_pylist()):
                fits = [mark for mark in _GROUPED if value_of(text, mark) is not None]
                if len(fits) == 1:
                    votes[fits[0]] += 1
            if votes[","] > votes["."]:
                self.attempt.found("decimal", ",", "Numbers have a decimal comma.")
                return ","
            if votes["."]:
                return "."
            texts = (tidy(text) for text in marked[:5000].to_pylist())
            either = next((text for text in texts if re.match(_EITHER, text)), None)
        if either is None:
            return None
        # Only where commas may be decimal marks can 1.234 stand beside 987 and mean 1234.
        beside_hundreds = pc.any(pc.match_substring_regex(cells, r"^\d{3}$")).as_py()
        if "." in either and not (self.grid.separator in (";", "\t") and beside_hundreds):
            if self.grid.separator == ";":
                self.attempt.note(f"The point in {quoted(either)} is read as a decimal mark.")
            return "."
        likely = "," if self.grid.separator == ";" else "."
        doubt = f"the mark in {quoted(either)} could be for decimals or for thousands."
        at = max(pc.index(cells, either).as_py(), 0) % len(block)
        raise self.attempt.undecided(
            doubt, "decimal", likely, *{".", ","} - {likely}, line=int(block.lines[at])
        )

    def _refusal(self, cell: int, block: Block, columns: Sequence[int], problem: str) -> Exception:
        column = columns[cell // len(block)]
        row = cell % len(block)
        return self.attempt.error(
            f"{quoted(block.cell(row, column))} in column {quoted(self.grid.header[column])} {problem}. "
            "Correct it or leave the cell empty.",
            int(block.lines[row]),
        )


def _floats(array: pa.Array) -> np.ndarray:
    return array.to_numpy(zero_copy_only=False, writable=True)
