"""The look that all charts share."""

import base64
import io
import warnings
from typing import Any

import matplotlib as mpl
import matplotlib.rcsetup
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#8c6d31", "#555555")
INK = "#1f2933"
WINDOW = "#fdf0d5"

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
    "legend.fontsize": 9,
    "date.converter": "concise",
    # Names from users' files are text, even between dollar signs.
    "text.parse_math": False,
}


def new_figure(rows: int = 1, columns: int = 1, height: float = 3.2, **subplots: Any) -> tuple[Figure, Any]:
    """A figure narrow enough to stay legible on a phone, and its axes."""
    mpl.rcParams.update(_STYLE)
    figure = Figure(figsize=(6.4, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **subplots)


def data_uri(figure: Figure) -> str:
    """The figure as a PNG that can sit inside HTML or Markdown."""
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from font")
        figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
