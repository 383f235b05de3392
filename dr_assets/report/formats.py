"""Numbers as a reader wants them."""

import math

import pandas as pd


def amount(value: float) -> str:
    """About three significant digits, and whole numbers from 100 up."""
    if not math.isfinite(value):
        return "–"
    decimals = (
        0
        if abs(value) >= 100 or value == round(value)
        else 1
        if abs(value) >= 10
        else 2
        if abs(value) >= 0.1
        else 3
    )
    return f"{value:,.{decimals}f}".replace("-", "−")


def kw(value: float) -> str:
    return f"{amount(value)} kW"


def money(value: float, decimals: int = 2) -> str:
    return f"{value:,.{decimals}f}".replace("-", "−") if math.isfinite(value) else "–"


def span(low: float, high: float) -> str:
    return f"{amount(low)} to {amount(high)}" if math.isfinite(low + high) else "–"


def month_name(month: str) -> str:
    """`November 2024` for `2024-11`."""
    return f"{pd.Timestamp(month):%B %Y}"
