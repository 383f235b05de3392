"""The rows that statements are made from, and the CSV of each customer's events."""

from dataclasses import dataclass, fields

import pandas as pd

from dr_assets.project.settings import Settings
from dr_assets.report import statement_text as words
from dr_assets.settlement import money
from dr_assets.settlement.joins import merged
from dr_assets.settlement.ledger import PAYMENT_KEY

_KEY = ["meter_id", "event_id"]
_COLUMNS = [
    *_KEY,
    *("start", "direction", "baseline_kwh", "actual_kwh", "delivered_kwh", "committed_kw", "credited_kwh"),
    *("reward_per_kwh", "capacity_amount", "shortfall_kwh", "penalty_per_kwh", "share", "amount", "currency"),
    *("reason", "earlier_amount", "difference", "revised_at", "month"),
]


@dataclass(frozen=True)
class Records:
    """Some customers' rows of the tables of these names, for one period. `settlements` are the champion's."""

    payments: pd.DataFrame
    settlements: pd.DataFrame
    settlement_intervals: pd.DataFrame
    baseline_days: pd.DataFrame
    adjustment_intervals: pd.DataFrame
    settlement_history: pd.DataFrame
    participation: pd.DataFrame
    """The calls that have no row in `payments` yet."""
    cleaning_counts: pd.DataFrame
    balances: pd.DataFrame
    """Of the months that the statement's balance covers."""
    ledger: pd.DataFrame
    """Of the same months."""

    def of(self, meter: str) -> "Records":
        tables = (getattr(self, field.name) for field in fields(self))
        return Records(*(rows[rows["meter_id"] == meter] for rows in tables))


def with_energy(payments: pd.DataFrame, settlements: pd.DataFrame) -> pd.DataFrame:
    energy = settlements[[*_KEY, "method", "baseline_kwh", "actual_kwh", "note"]]
    return merged(payments, energy, "left", _KEY)


def event_rows(
    payments: pd.DataFrame,
    history: pd.DataFrame,
    unbilled: pd.DataFrame,
    balances: pd.DataFrame,
    settings: Settings,
) -> pd.DataFrame:
    """A row for each customer and event of whole months. A withdrawn call keeps its row.

    `payments` is from `with_energy`; the others are rows of `settlement_history`, `unbilled_changes` and
    `balances`. In a closed month, `earlier_amount` is the payment as it was billed, and a customer's
    `difference`s add up to `balances.owed`. In an open month nothing has been billed, and both are empty.
    """
    latest = history.sort_values("revision").drop_duplicates(_KEY, keep="last")
    gone = [rows.loc[rows["cause"] == "withdrawn", [*_KEY, "start"]] for rows in (unbilled, latest)]
    # An event that was only renamed has its row already.
    withdrawn = merged(
        pd.concat(gone).drop_duplicates(PAYMENT_KEY), payments[PAYMENT_KEY], "left_anti", PAYMENT_KEY
    )
    rows = pd.concat([payments, withdrawn.assign(reason=words.CAUSES["withdrawn"])], ignore_index=True)
    rows["month"] = money.months_of(rows["start"], settings.timezone)
    rows = merged(rows, latest[[*_KEY, "revised_at"]], "left", _KEY)
    rows = merged(rows, unbilled[[*PAYMENT_KEY, "earlier_amount", "cause"]], "left", PAYMENT_KEY)
    rows = _with_differences(rows, balances[balances["closed"]], settings.payments.currency)
    rows = rows.assign(currency=settings.payments.currency).sort_values(["meter_id", "month", "start"])
    return rows[_COLUMNS]


def _with_differences(rows: pd.DataFrame, closed: pd.DataFrame, currency: str) -> pd.DataFrame:
    """Spread what is owed over the events. What their changes leave over goes to the largest of them."""
    account = ["meter_id", "month"]
    # Someone who was billed by other means may have no event at all, and still needs a row.
    unpaid = closed.loc[closed["owed"] != 0, account]
    eventless = merged(unpaid, rows[account].drop_duplicates(), "left_anti", account)
    rows = pd.concat([rows, eventless.assign(reason="billed by other means")], ignore_index=True)
    rows = merged(rows, closed[[*account, "owed"]], "left", account)
    is_closed = rows["month"].isin(closed["month"])
    rows["earlier_amount"] = rows["earlier_amount"].mask(is_closed & rows["cause"].isna(), rows["amount"])
    change = money.round_money(rows["amount"].fillna(0) - rows["earlier_amount"].fillna(0), currency)
    rows = rows.assign(change=change, size=abs(change)).sort_values(["size", "start"])
    left_over = rows["owed"].fillna(0) - rows.groupby(account)["change"].transform("sum")
    is_largest = ~rows.duplicated(account, keep="last")
    rows["difference"] = money.round_money(rows["change"] + left_over * is_largest, currency)
    return rows.assign(difference=rows["difference"].where(is_closed))


def with_local_times(rows: pd.DataFrame, timezone: str) -> pd.DataFrame:
    """`event_rows` as they are written."""
    texts = {
        name: [
            None if pd.isna(at) else at.tz_convert(timezone).isoformat(timespec="seconds")
            for at in rows[name]
        ]
        for name in ("start", "revised_at")
    }
    return rows.assign(**texts).round(6)
