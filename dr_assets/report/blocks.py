"""What a section of the report is made of. All text is plain: the page escapes it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import pandas as pd
from matplotlib.figure import Figure

from dr_assets.evaluation.checks import FailedCheck
from dr_assets.project.settings import Settings
from dr_assets.report.formats import money
from dr_assets.settlement.money import decimals, round_money


@dataclass(frozen=True)
class Text:
    text: str
    """In a warning, each line is a paragraph."""
    warning: bool = False
    name: str = ""
    """A warning's stable name, which the page holds but does not show."""
    more: tuple[str, ...] = ()
    """Further warnings of the same kind, which are folded away."""


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Chart:
    draw: Callable[[], Figure]
    """A `partial` of data, so that an unchanged chart need not be drawn again."""
    caption: str
    labels: str
    """`measured` or `simulated`."""


@dataclass(frozen=True)
class Grid:
    """A small table whose column names are its headings."""

    title: str
    rows: pd.DataFrame
    caption: str
    labels: str
    folded: bool = False
    """Only its title shows until the reader opens it."""


@dataclass(frozen=True)
class Figures:
    """Headline numbers, as pairs of a value with its unit and what it is."""

    items: list[tuple[str, str]]
    labels: str


Block = Text | Heading | Chart | Grid | Figures


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block] = field(default_factory=list)


@dataclass(frozen=True)
class Source:
    """What a section is built from."""

    read: Callable[..., pd.DataFrame]
    """`read(table, columns=None, where=())`; a table that was never written has no rows."""
    settings: Settings
    labels: str
    """The `labels` of outcomes taken from the project's readings."""
    failed_checks: Sequence[FailedCheck] = ()

    def local(self, times: pd.Series) -> pd.Series:
        return times.dt.tz_convert(self.settings.timezone)

    def period(self, times: pd.Series) -> str:
        """Such as `from 2 April 2024 to 20 August 2024`, or `on 2 April 2024`."""
        local = self.local(times)
        first, last = (f"{time.day} {time:%B %Y}" for time in (local.min(), local.max()))
        return f"on {first}" if first == last else f"from {first} to {last}"

    def in_currency(self, heading: str) -> str:
        """The heading of a column of money."""
        currency = self.settings.payments.currency
        return f"{heading}, {currency}" if currency else heading

    def exact(self, value: float) -> str:
        """An amount to the currency's smallest unit."""
        currency = self.settings.payments.currency
        return money(float(round_money(value, currency)), decimals(currency))

    def money(self, value: float) -> str:
        """A headline amount, with its currency."""
        return f"{self.exact(value)} {self.settings.payments.currency}".strip()
