"""Billing a month."""

from pathlib import Path

import pandas as pd

from dr_assets.api.closing import billing_rows, close_month
from dr_assets.api.in_memory import warn
from dr_assets.api.programme import Programme, checked
from dr_assets.api.stored import Stored
from dr_assets.errors import UserError
from dr_assets.pipeline.project import Project
from dr_assets.settlement import money
from dr_assets.settlement.ledger import Closing


def close(
    programme: Programme | str | Path, month: str, *, already_billed: bool | str | Path = False
) -> pd.DataFrame:
    """Bill a month, and whatever has changed in the months closed before, as `dr close` does.

    For each customer and month, amount = round(earned) - billed so far, in the currency's smallest unit.
    In a project this is added to the ledger, and cannot be undone. A programme of frames has no ledger:
    it gives the month's first bill, and remembers nothing.

    Parameters
    ----------
    programme : Programme, str or Path
        A programme, or a project's folder after `dr run`.
    month : str
        Such as `2024-11`. Closing a month again bills only the changes.
    already_billed : bool, str or Path
        Record the month as billed by other means, and bill nothing. True takes the stored payments to be what
        was billed. The path of a CSV file with `meter_id` and `amount` gives the amounts instead.

    Returns
    -------
    pandas.DataFrame
        The rows of the billing file, one for each customer: `closing`, `closed_month`, `meter_id`, `currency`
        and `amount`, which is the sum of `month_amount` and `corrections`. What the command would warn of is
        raised as a `UserWarning`.

    References
    ----------
    docs/billing.md gives the rules, with an example.

    Examples
    --------
    >>> month = f"{dr.pay(programme)['start'].min():%Y-%m}"
    >>> bills = dr.close(programme, month)
    >>> bool(bills["meter_id"].is_unique and (bills["amount"] == bills["amount"].round(2)).all())
    True
    """
    if isinstance(programme, str | Path):
        project = Project(programme)
        notes: list[str] = []
    elif isinstance(programme, Programme) and isinstance(programme.source, Stored):
        project = Project(programme.source.project.folder.root)
        notes = programme.notes
    else:
        return _first_bill(
            checked(programme, "payments", "Billing"), money.checked_month(month), already_billed
        )
    closed = close_month(project, month, already_billed, notes.append)
    for warning in closed.warnings:
        warn(warning, notes)
    return closed.bills


def _first_bill(programme: Programme, month: str, already_billed: bool | str | Path) -> pd.DataFrame:
    if already_billed:
        raise UserError(
            "A programme in memory has no ledger to mark. Use `Programme.open` on a project's folder."
        )
    earned = programme.read("balances", where=[("month", "==", month), ("earned", "!=", 0.0)])
    entries = earned.rename(columns={"earned": "amount"})
    currency = programme.settings.payments.currency
    closing = Closing(
        1, month, pd.Timestamp.now("UTC"), entries["amount"].sum(), currency, already_billed=False
    )
    return billing_rows(closing, entries, month)
