"""A table of any file type, as a header and blocks of cells that remember their lines."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dr_assets.plurals import counted
from dr_assets.readers import limits
from dr_assets.readers.attempt import Attempt, listed, quoted
from dr_assets.readers.vocabulary import TOTAL, words

Row = tuple[int, list[str]]
SAMPLE_ROWS = 300

# A spreadsheet's fractions are passed on as 1.5e0, which no decimal mark can make ambiguous.
TYPED_FRACTION = re.compile(r"-?\d+\.\d+e0")
_PLAIN = re.compile(r"[\w-]*", re.ASCII)
_ROUNDED_ID = re.compile(r"\d([.,]\d+)?[eE]\+\d+")
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\ufeff]")


def clean(cell: str) -> str:
    """A name or id without what spreadsheets and editors add to it."""
    if _PLAIN.fullmatch(cell):
        return cell
    text = " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFC", cell)).split())
    if formula := re.fullmatch(r'="(.*)"|\'(\d+| ?[=+@-].*)', text):
        return (formula[1] or formula[2] or "").strip()
    return text[:-2] if TYPED_FRACTION.fullmatch(text) else text


def id_problem(meter: str) -> str | None:
    if _ROUNDED_ID.fullmatch(meter):
        return f"holds {quoted(meter)}, an id that a spreadsheet has rounded. Export it again as text."
    return None if meter else "is empty. Fill it in, or delete the row."


def note_lookalikes(attempt: Attempt[Any], labels: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for label in labels:
        twin = seen.setdefault(unicodedata.normalize("NFKC", label).casefold().rstrip(".").lstrip("0"), label)
        if twin != label:
            attempt.note(f"{quoted(twin)} and {quoted(label)} look alike but are kept apart.")
            return


def distinct_text(cells: pa.Array) -> tuple[np.ndarray, pa.Array]:
    """Each cell's code, and the distinct cells as text. A null is empty text."""
    encoded = pc.dictionary_encode(cells, null_encoding="encode")
    return encoded.indices.to_numpy(), encoded.dictionary.cast(pa.string()).fill_null("")


@dataclass(frozen=True)
class Block:
    columns: list[pa.Array]
    lines: np.ndarray

    def __len__(self) -> int:
        return len(self.lines)

    def cell(self, row: int, column: int) -> str:
        return self.columns[column][row : row + 1].cast(pa.string())[0].as_py() or ""

    def keep(self, wanted: np.ndarray) -> "Block":
        if wanted.all():
            return self
        mask = pa.array(wanted)
        return Block([column.filter(mask) for column in self.columns], self.lines[wanted])


@dataclass
class Grid:
    attempt: Attempt[Any]
    stem: str
    header: list[str]
    sample: list[list[str]]
    blocks: Callable[[], Iterator[Block]]
    titles: list[list[str]] = field(default_factory=list)
    separator: str | None = None
    guessed_encoding: Callable[[], str | None] = lambda: None
    one_of_many_sheets: bool = False
    cut_lines: set[int] = field(default_factory=set)
    """The last line, if the file may have been cut inside its final number. `blocks` finds that out."""

    def examples(self, column: int) -> list[str]:
        return [cell for row in self.sample if (cell := row[column].strip())]

    def column_named(self, name: str, key: str) -> int:
        """The column that a setting names."""
        for spelling in (clean, words):
            for column, header in enumerate(self.header):
                if spelling(header) == spelling(name):
                    return column
        raise self.attempt.no_table(
            f"`{key}` in dr.toml names the column {quoted(name)}, but the columns are "
            f"{listed(self.header)}. Correct it."
        )

    def labels(self, block: Block, column: int) -> tuple[np.ndarray, list[str]]:
        """Each row's code, and the cleaned text of each code."""
        codes, texts = distinct_text(block.columns[column])
        labels = [clean(text) for text in texts.to_pylist()]
        for code, label in enumerate(labels):
            if len(label) > limits.LABEL_CHARACTERS or not label.isascii():
                self.check_label(label, lambda code=code: int(block.lines[np.argmax(codes == code)]))  # type: ignore[misc]
        return codes, labels

    def check_label(self, label: str, line: Callable[[], int | None] = lambda: None) -> None:
        if len(label) > limits.LABEL_CHARACTERS:
            problem = (
                f"{quoted(label)} is over the limit of {limits.LABEL_CHARACTERS} characters. Shorten it."
            )
            raise self.attempt.error(problem, line())
        if not label.isascii() and (guess := self.guessed_encoding()):
            doubt = f"the text is not UTF-8, and its encoding is uncertain: {guess} gives {quoted(label)}."
            raise self.attempt.undecided(doubt, "encoding", guess, line=line())

    def without_furniture(self, block: Block, suspects: np.ndarray, remarks: bool = True) -> Block:
        """The block less those suspect rows that are blank, totals, repeated headers or remarks."""
        keep = np.ones(len(block), bool)
        rows = np.flatnonzero(suspects)
        names = [words(name) for name in self.header]
        for first in range(0, len(rows), 1000):
            part = rows[first : first + 1000]
            texts = [
                column.take(part).cast(pa.string()).fill_null("").to_pylist() for column in block.columns
            ]
            for row, cells in zip(part, zip(*texts, strict=True), strict=True):
                filled = [cell for cell in map(clean, cells) if cell]
                is_header = all(
                    n.startswith(words(c)) and (bool(c) == bool(n) or n == "its end")
                    for c, n in zip(cells, names, strict=True)
                )
                is_remark = len(filled) == 1 and (
                    filled[0].startswith(("#", "`"))
                    or (remarks and not filled[0][0].isdigit() and " " in filled[0])
                )
                is_total = any(TOTAL.match(words(cell)) for cell in filled[:3])
                if filled and not (is_header or is_remark or is_total):
                    return block.keep(keep)  # The caller refuses this row, so the rest do not matter.
                keep[row] = False
                if filled:
                    self.attempt.note("Passed over rows of totals, remarks or repeated headers.")
        return block.keep(keep)


def grid_of_rows(attempt: Attempt[Any], stem: str, header: list[str], rows: list[Row]) -> Grid:
    sample = [cells for _, cells in rows[:SAMPLE_ROWS]]
    return Grid(attempt, stem, header, sample, lambda: blocks_of_rows(rows, len(header), attempt))


def blocks_of_rows(rows: Iterable[Row], width: int, attempt: Attempt[Any]) -> Iterator[Block]:
    """Blocks from rows of any length: blank ones are dropped and short ones padded."""
    held: list[list[str]] = []
    lines: list[int] = []

    def block() -> Block:
        columns = [
            pa.array([cell or None for cell in column], pa.string()) for column in zip(*held, strict=True)
        ]
        return Block(columns, np.array(lines, np.int64))

    for line, cells in rows:
        if not "".join(cells).strip():
            continue
        if len(cells) > width and "".join(cells[width:]).strip():
            raise attempt.error(
                f"the row has {counted(len(cells), 'field')} but the header has {width}. Put quotes around "
                "values that contain the separator, such as numbers with a decimal comma.",
                line,
            )
        held.append(cells if len(cells) == width else (cells + [""] * width)[:width])
        lines.append(line)
        if len(held) * width >= 500_000:
            yield block()
            held = []
            lines = []
    if held:
        yield block()
