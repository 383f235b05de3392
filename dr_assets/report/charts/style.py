"""The look that all charts share."""

import base64
import io
import warnings
from typing import Any

import matplotlib as mpl
import matplotlib.rcsetup
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#8c6d31", "#555555")
INK = "#1f2933"
WINDOW = "#fdf0d5"
WIDTH_INCHES = 4.5
"""A phone shows a chart about 360 pixels wide, so that text of 10 points is 11 pixels high."""
DPI = 170
_ENTRY_INCHES = 0.42
_LETTER_INCHES = 0.082
_ROW_INCHES = 0.19

_STYLE: Any = {
    "axes.prop_cycle": mpl.rcsetup.cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    # An axis shows its numbers whole, with no factor or offset in a corner.
    "axes.formatter.limits": (-6, 12),
    "axes.formatter.useoffset": False,
    "axes.axisbelow": True,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "grid.color": "#e4e7eb",
    "font.size": 10,
    "legend.frameon": False,
    "legend.fontsize": 10,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 1.4,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.3,
    "date.converter": "concise",
    # Names from users' files are text, even between dollar signs.
    "text.parse_math": False,
}


def new_figure(rows: int = 1, columns: int = 1, height: float = 3.2, **subplots: Any) -> tuple[Figure, Any]:
    """A figure narrow enough to stay legible on a phone, and its axes."""
    mpl.rcParams.update(_STYLE)
    figure = Figure(figsize=(WIDTH_INCHES, height), dpi=DPI, layout="constrained")
    return figure, figure.subplots(rows, columns, **subplots)


def add_legend(figure: Figure, *entries: Any, **options: Any) -> None:
    """Below the figure, in as many columns as fit. The figure grows by the rows after the first.

    `entries` are handles and labels; by default, all that the figure has.
    """
    legend = figure.legend(*entries, loc="outside lower center", **options)
    count = len(legend.texts)
    # Measuring the text would cost as much as drawing it, so each entry is sized by its letters.
    inches = [_ENTRY_INCHES + _LETTER_INCHES * len(text.get_text()) for text in legend.texts]
    legend.remove()
    for rows in range(1, count + 1):
        columns = -(-count // rows)
        if sum(column.max() for column in np.array_split(inches, columns)) < WIDTH_INCHES or columns == 1:
            figure.legend(*entries, loc="outside lower center", ncols=columns, **options)
            figure.set_figheight(figure.get_figheight() + _ROW_INCHES * (rows - 1))
            return


def data_uri(figure: Figure) -> str:
    """The figure as a PNG that can sit inside HTML or Markdown."""
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from font")
        # `savefig` would go through the whole figure once more, only to lay it out.
        FigureCanvasAgg(figure).print_png(image, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
