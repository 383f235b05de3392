"""The report as one HTML file that needs no network and runs no script."""

import operator
import re
from collections.abc import Callable, Sequence
from functools import partial
from importlib import resources

import jinja2
import pandas as pd
from markupsafe import Markup, escape
from matplotlib.figure import Figure

from dr_assets.report.blocks import Source
from dr_assets.report.charts.style import data_uri
from dr_assets.report.sections import (
    aggregator,
    answer,
    comparisons,
    customers,
    demand,
    events,
    household_use,
    industrial,
    record,
    responders,
)

_NUMBER = re.compile(r"[-−–+]?[\d.,]*\s?%?|[-−\d.,]+ (±|of|\() ?[-−\d.,to )]+")
# What a bidder needs first comes first.
_SECTIONS = (
    answer,
    events,
    responders,
    record,
    industrial,
    customers,
    demand,
    household_use,
    aggregator,
    comparisons,
)


def render(source: Source, warnings: Sequence[str] = (), call: Callable[..., str] = operator.call) -> str:
    """`call` runs the task of drawing each chart, or finds its result."""
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {
        "image": lambda draw: call(partial(_image, draw)),
        "kind": lambda block: type(block).__name__,
        "numeric": _numeric,
        "with_code": _with_code,
    }
    files, coverage = resources.files("dr_assets.report"), source.read("coverage")
    span = [coverage["start"].min(), coverage["end"].max() - pd.Timedelta(1, "us")] if len(coverage) else []
    return environment.from_string(files.joinpath("page.html").read_text("utf-8")).render(
        sections=[section for module in _SECTIONS for section in module.sections(source)],
        style=files.joinpath("page.css").read_text("utf-8"),
        simulated=source.settings.simulated,
        dates=[f"{time.tz_convert(source.settings.timezone):%d %B %Y}" for time in span],
        timezone=source.settings.timezone,
        warnings=warnings,
    )


def _image(draw: Callable[[], Figure]) -> str:
    return data_uri(draw())


def _with_code(text: str) -> Markup:
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _numeric(rows: pd.DataFrame) -> list[bool]:
    return [all(_NUMBER.fullmatch(str(cell)) for cell in column) for _, column in rows.items()]
