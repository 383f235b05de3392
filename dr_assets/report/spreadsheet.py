"""Text that is safe to open in a spreadsheet."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def inert(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value


def revived(text: str) -> str:
    """The text that `inert` was given."""
    return text[1:] if inert(text[1:]) == text else text


def csv_text(rows: "pd.DataFrame", header: bool = True, decimals: int | None = None) -> str:
    """Rows as CSV with every text made inert. `decimals` gives all fractions that many places."""
    texts = {name: rows[name].map(inert) for name in rows if rows[name].dtype.kind not in "biufM"}
    float_format = None if decimals is None else f"%.{decimals}f"
    return str(
        rows.assign(**texts).to_csv(
            index=False, header=header, lineterminator="\n", float_format=float_format
        )
    )
