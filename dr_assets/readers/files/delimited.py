"""CSV and its relatives. pyarrow reads regular stretches; the csv module reads the untidy ones."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from dr_assets.readers.attempt import Attempt, quoted, setting
from dr_assets.readers.files import decoding
from dr_assets.readers.files.decoding import Text
from dr_assets.readers.files.header import Head, find_head
from dr_assets.readers.grid import SAMPLE_ROWS, Block, Grid, Row, blocks_of_rows

SEPARATORS = (",", ";", "\t", "|")
_HEAD_BYTES = 2**17
_NUMBER_BEGUN = re.compile(r"[+-]?[\d.,]+")


def first_lines(text: Text) -> str:
    pieces = b""
    for _, piece in text.pieces(_HEAD_BYTES):
        pieces += piece
        if len(pieces) >= _HEAD_BYTES // 2 and pieces.count(b"\n") >= 10:
            break
    return pieces.decode()


def rows_of(piece: str, first_line: int, separator: str, attempt: Attempt | None) -> Iterator[Row]:
    """Rows with their lines. Without an attempt to refuse, broken quoting is read as well as it can be."""
    lines = io.StringIO(piece)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")
    line = first_line
    try:
        for cells in reader:
            spanned = first_line + reader.line_num - line
            # A quote that is never closed swallows the rows after it.
            if (
                attempt
                and spanned > 1
                and any("\n" in c and c.count(separator) >= max(len(cells) - 1, 1) for c in cells)
            ):
                raise csv.Error
            yield line, cells
            line += spanned
    except csv.Error:
        if attempt:
            raise attempt.error(
                "a quote is not closed, or a field is far too long. Correct it.", line
            ) from None


def delimited_grid(text: Text, start: str) -> Grid:
    attempt = text.attempt
    if not start.strip():
        raise attempt.no_table("it is empty. Export it again, or remove it.")
    told = re.match(r'"?sep=(.)"?\n', start)
    separator = attempt.source.separator or (told[1] if told and told[1].isascii() else None)
    heads: dict[str, Head] = {}
    for mark in [separator] if separator else [mark for mark in SEPARATORS if mark in start]:
        if head := find_head(list(islice(rows_of(start, 1, mark, None), SAMPLE_ROWS)), attempt):
            heads[mark] = head
    if not heads:
        raise attempt.no_table(
            "no header row with two or more column names was found. Add one, such as `meter_id,time,kwh`; "
            "dates belong in a column, not in the header. Is the separator unusual? "
            f"{setting('separator', ' ')}"
        )
    mark = max(heads, key=lambda mark: heads[mark].score)
    head = heads[mark]
    cut_lines: set[int] = set()

    def blocks() -> Iterator[Block]:
        # A block of a very wide table must still hold many rows.
        for line, piece in text.pieces(min(max(decoding.PIECE_BYTES, 2048 * len(head.names) - 2**20), 2**25)):
            if line <= head.last_line:
                skip = head.last_line + 1 - line + _extra_header_lines(start, head, mark)
                parts = piece.split(b"\n", skip)
                line = line + skip
                piece = parts[skip] if len(parts) > skip else b""
            if not piece.strip(f"{mark} \t\n".encode()):
                continue
            if text.unended == line + piece.count(b"\n") - 1 and (number := _cut_number(piece, head, mark)):
                cut_lines.add(text.unended)
                attempt.note(
                    f"The file stops at {quoted(number)} on line {text.unended:,} with no line end, so it "
                    "may have been cut inside that number. Copy it again or, if it is whole, end the line."
                )
            if block := _regular_block(piece, line, mark, len(head.names)):
                yield block
            else:
                rows = rows_of(piece.decode(), line, mark, attempt)
                yield from blocks_of_rows(rows, len(head.names), attempt)

    grid = Grid(
        attempt, text.member.stem, head.names, head.sample, blocks, head.titles, mark, lambda: text.guess
    )
    grid.cut_lines = cut_lines
    return grid


def _cut_number(piece: bytes, head: Head, separator: str) -> str | None:
    """The number that ends the piece, unless it is as long as any in its column and so must be whole."""
    last_line = piece.decode().splitlines()[-1]
    cells = next((cells for _, cells in rows_of(last_line, 1, separator, None)), [])
    if not cells or len(cells) > len(head.names) or not _NUMBER_BEGUN.fullmatch(cells[-1]):
        return None
    # A closing quote shows that the number had ended.
    if not last_line.endswith(cells[-1]):
        return None
    others = [row[len(cells) - 1].strip() for row in head.sample]
    longest = max((_length(cell) for cell in others if _NUMBER_BEGUN.fullmatch(cell)), default=(0, 0))
    return cells[-1] if _length(cells[-1]) < longest else None


def _length(number: str) -> tuple[int, int]:
    """The decimal places of a fraction, or else the digits of a whole number."""
    whole, *fraction = re.split("[.,]", number.lstrip("+-"))
    return (len(fraction[-1]), 0) if fraction else (0, len(whole))


def _extra_header_lines(start: str, head: Head, separator: str) -> int:
    """The line breaks inside the header's own cells."""
    cells = next(cells for line, cells in rows_of(start, 1, separator, None) if line == head.last_line)
    return sum(cell.count("\n") for cell in cells)


def _regular_block(piece: bytes, line: int, separator: str, width: int) -> Block | None:
    """The piece as a block, if it has one full row on each line."""
    if b'"' in piece and f'{separator} "'.encode() in piece:
        return None
    piece = piece.rstrip(b"\n") + b"\n" if piece.endswith(b"\n\n") else piece
    names = [str(column) for column in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(piece),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(piece) + 1),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    ends = np.flatnonzero(np.frombuffer(piece, np.uint8) == ord("\n"))
    lines = line + np.flatnonzero(np.diff(ends, prepend=-1) > 1)
    return (
        Block([column.chunk(0) for column in table.combine_chunks().columns], lines)
        if len(lines) == len(table)
        else None
    )
