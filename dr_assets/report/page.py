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

from dr_assets.errors import UserError
from dr_assets.report.blocks import Section, Source
from dr_assets.report.charts.style import data_uri
from dr_assets.report.formats import month_name
from dr_assets.report.sections import (
    accounts,
    aggregator,
    answer,
    comparisons,
    customers,
    demand,
    events,
    household_use,
    industrial,
    papers,
    profiles,
    record,
    responders,
)
from dr_assets.settlement.money import checked_month

_NUMBER = re.compile(r"[-−–+]?[\d.,]*\s?[%*]?|[-−\d.,]+ (±|of|to|\() ?[-−\d.,to )]+")
_SHORT_CELL = 9
# What a bidder needs first comes first.
_SECTIONS = (
    answer,
    events,
    accounts,
    responders,
    record,
    industrial,
    profiles,
    customers,
    demand,
    household_use,
    aggregator,
    comparisons,
    papers,
)


def render(source: Source, warnings: Sequence[str] = (), call: Callable[..., str] = operator.call) -> str:
    """`call` runs the task of drawing each chart, or finds its result."""
    sections = [section for module in _SECTIONS for section in module.sections(source)]
    return _page("Demand-response report", sections, source, warnings, call)


def render_month(source: Source, month: str, warnings: Sequence[str] = ()) -> str:
    """One month's accounts."""
    months = sorted(source.read("monthly_accounts")["month"])
    if checked_month(month) not in months:
        known = f"The accounts run from {months[0]} to {months[-1]}." if months else "Run `dr run` first."
        raise UserError(f"Nothing is settled or committed in {month}. {known}")
    title = f"Accounts for {month_name(month)}"
    return _page(title, accounts.month_sections(source, month), source, warnings, operator.call)


def _page(
    title: str, sections: list[Section], source: Source, warnings: Sequence[str], call: Callable[..., str]
) -> str:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {
        "image": lambda draw: call(partial(_image, draw)),
        "kind": lambda block: type(block).__name__,
        "numeric": _numeric,
        "short": _has_short_cells,
        "with_code": _with_code,
    }
    files = resources.files("dr_assets.report")
    coverage = source.read("coverage")
    span = [coverage["start"].min(), coverage["end"].max() - pd.Timedelta(1, "us")] if len(coverage) else []
    return environment.from_string(files.joinpath("page.html").read_text("utf-8")).render(
        title=title,
        sections=sections,
        style=files.joinpath("page.css").read_text("utf-8"),
        simulated=source.settings.simulated,
        dates=[f"{time.tz_convert(source.settings.timezone):%d %B %Y}" for time in span],
        timezone=source.settings.timezone,
        currency=source.settings.payments.currency,
        warnings=warnings,
    )


def _image(draw: Callable[[], Figure]) -> str:
    return data_uri(draw())


def _with_code(text: str) -> Markup:
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _numeric(rows: pd.DataFrame) -> list[bool]:
    return [all(_NUMBER.fullmatch(str(cell)) for cell in column) for _, column in rows.items()]


def _has_short_cells(rows: pd.DataFrame) -> bool:
    """Whether a phone has room for two of a row's cells side by side."""
    return all(len(str(cell)) <= _SHORT_CELL for cell in rows.iloc[:, 1:].to_numpy().flat)
