"""Every customer's account, month by month."""

import pandas as pd

from dr_assets.programme.programme import Programme
from dr_assets.programme.source import Results
from dr_assets.settlement import ledger, money, notices


def keep_balances(programme: Programme, out: Results) -> None:
    """Write `balances` and `unbilled_changes`, and say what has moved in the closed months."""
    currency = programme.settings.payments.currency
    closings = programme.read("closings")
    ledger.require_currency((ledger.Closing(**row) for row in closings.to_dict("records")), currency)
    closed = set(closings["closed_month"])
    starts = programme.read("events", columns=["start"])["start"]
    changed = []
    irregular = []
    for month in sorted(closed.union(money.months_of(starts, programme.settings.timezone))):
        payments = ledger.payments_in(programme.read, programme.calendar, month)
        entries = programme.read("ledger", where=[("month", "==", month)])
        versions = programme.read("billed_payments", where=[("month", "==", month)])
        billed = ledger.Billed(entries, versions, closed=month in closed)
        if billed.closed:
            account = ledger.account(month, payments, billed, currency)
            out.write("balances", account.balances)
            out.write("unbilled_changes", ledger.moving_money(account.changes))
            changed.append(notices.closed_month_changed(month, account, currency))
        else:
            out.write("balances", ledger.balances_of(month, payments, billed, currency))
            irregular.append(payments.dropna(subset=["reason", "note"], how="all"))
    out.check("closed_months_unchanged", notices.closed_months_changed(list(filter(None, changed))))
    if irregular:
        out.check("enough_baseline_days", notices.out_of_days(pd.concat(irregular)))
        for note in notices.other_fallbacks(pd.concat(irregular)):
            out.note(note)
