"""How `dr run --study` ends: each paper's comparison, beside the figures that the paper reports."""

import textwrap
from collections.abc import Sequence

import pandas as pd

from dr_assets.pipeline.project import Project
from dr_assets.report.paper_tables import compare
from dr_assets.report.papers import PAPERS

_TEXT_WIDTH = 100
_HEADING_WIDTH = 9


def paper_lines(folder: str, groups: Sequence[str] = ()) -> list[str]:
    """The tables of the papers that these asset groups follow, or of all."""
    metrics = Project(folder).warehouse.read("metrics")
    lines = []
    for paper in PAPERS:
        if not groups or paper.system in groups:
            comparison = compare(paper, metrics)
            lines += ["", paper.title, *_aligned(comparison.rows)]
            lines += textwrap.wrap(comparison.caption, _TEXT_WIDTH)
    return lines


def _aligned(rows: pd.DataFrame) -> list[str]:
    """Names to the left and figures to the right, under headings that wrap so that a terminal holds them."""
    headings = []
    for heading in rows:
        measure, _, whose = heading.rpartition(": ")
        # A percent sign stays on the line of the word before it.
        parts = textwrap.wrap(measure.replace(" %", "_%"), _HEADING_WIDTH, break_long_words=False)
        headings.append([*(part.replace("_%", " %") for part in parts), whose])
    depth = max(map(len, headings))
    columns = []
    for heading, (name, cells) in zip(headings, rows.items(), strict=True):
        width = max(map(len, [*heading, *cells]))
        column = [*[""] * (depth - len(heading)), *heading, "-" * width, *cells]
        columns.append([cell.ljust(width) if name == "Method" else cell.rjust(width) for cell in column])
    return ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
