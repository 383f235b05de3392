"""The report as one HTML file that needs no network and runs no script."""

import re
from collections.abc import Sequence
from importlib import resources

import jinja2
import pandas as pd

from dr_assets.report.blocks import Source
from dr_assets.report.charts.style import data_uri
from dr_assets.report.sections import aggregator, answer, capacity, comparisons, customers, demand, industrial

_NUMBER = re.compile(r"[-−–+±]?[\d.,]*\s?%?")


def render(source: Source, warnings: Sequence[str] = ()) -> str:
    modules = (answer, customers, capacity, industrial, aggregator, demand, comparisons)
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {
        "data_uri": data_uri,
        "kind": lambda block: type(block).__name__,
        "numeric": _numeric,
    }
    files, coverage = resources.files("dr_assets.report"), source.read("coverage")
    span = [coverage["start"].min(), coverage["end"].max() - pd.Timedelta(1, "us")] if len(coverage) else []
    return environment.from_string(files.joinpath("page.html").read_text("utf-8")).render(
        sections=[section for module in modules for section in module.sections(source)],
        style=files.joinpath("page.css").read_text("utf-8"),
        simulated=source.settings.simulated,
        dates=[f"{time.tz_convert(source.settings.timezone):%d %B %Y}" for time in span],
        timezone=source.settings.timezone,
        warnings=warnings,
    )


def _numeric(rows: pd.DataFrame) -> list[bool]:
    return [all(_NUMBER.fullmatch(str(cell)) for cell in column) for _, column in rows.items()]
