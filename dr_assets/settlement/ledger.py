"""What is owed: earned less billed, for each customer and month. No other arithmetic gives a difference."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from dr_assets.baselines.rules import AT_THE_READING
from dr_assets.errors import UserError
from dr_assets.meters.calendar import Calendar
from dr_assets.settlement import money
from dr_assets.settlement.joins import merged
from dr_assets.settlement.revisions import differs
from dr_assets.tables.declare import EVENT_ID, METER_ID, Table, boolean, instant, integer, number
from dr_assets.tables.ledger import MONTH

# The files of a closing are the only copy, so every release must read these two declarations.
_CLOSING = integer("closing", "The closing's number.")
ENTRIES = Table(
    "ledger.parquet",
    "What one closing billed.",
    ("month", "meter_id"),
    (MONTH, METER_ID, _CLOSING, number("amount", "Rounded to the smallest unit of the currency.")),
)
PAYMENT_VERSIONS = Table(
    "payments.parquet",
    "The payments that were new or had changed at one closing. They tell the cause of a later change.",
    ("month", "meter_id", "start"),
    (
        MONTH,
        METER_ID,
        instant("start", "The event's start."),
        EVENT_ID,
        _CLOSING,
        boolean("called", "False if the call had been taken back."),
        number("actual_kwh", "The reading.", nullable=True),
        number("reduction_kwh", "The reduction.", nullable=True),
        number("amount", "The payment.", nullable=True),
    ),
)
# Of two events that start together only one calls a meter, so this names a payment even after a renaming.
PAYMENT_KEY = ["meter_id", "start"]


class Closing(NamedTuple):
    """A row of `closings`."""

    closing: int
    closed_month: str
    closed_at: pd.Timestamp
    amount: float
    currency: str
    already_billed: bool


class Billed(NamedTuple):
    """One month's rows of `ENTRIES` and `PAYMENT_VERSIONS`, from all closings."""

    entries: pd.DataFrame
    payments: pd.DataFrame
    closed: bool


class MonthAccount(NamedTuple):
    balances: pd.DataFrame
    """Rows of `balances`."""
    changes: pd.DataFrame
    """The payments that are not as they were billed, each with its `cause` and `earlier_amount`."""


def month_bounds(month: str, calendar: Calendar) -> tuple[pd.Timestamp, pd.Timestamp]:
    first = np.datetime64(month, "M")
    start = calendar.instant(first.astype("datetime64[D]"))
    end = calendar.instant((first + 1).astype("datetime64[D]"))
    return start, end


def payments_in(read: Callable[..., pd.DataFrame], calendar: Calendar, month: str) -> pd.DataFrame:
    """A month's `payments`, each with its settlement's `actual_kwh`, `reduction_kwh` and `note`."""
    start, end = month_bounds(month, calendar)
    seasons = calendar.seasons_between(start, end)
    key = ["meter_id", "event_id"]
    paid = read(
        "payments",
        seasons=seasons,
        columns=[*key, "start", "amount", "reason"],
        where=[("start", ">=", start), ("start", "<", end)],
    )
    settled = read(
        "settlements",
        seasons=seasons,
        columns=[*key, "actual_kwh", "reduction_kwh", "note"],
        where=[("event_id", "in", sorted(paid["event_id"].unique())), ("is_champion", "==", True)],
    )
    return merged(paid, settled, "left", key)


def account(month: str, payments: pd.DataFrame, billed: Billed, currency: str) -> MonthAccount:
    """One month's account, from `payments_in` and the ledger."""
    changes = _changes(payments, billed.payments).assign(month=month)
    return MonthAccount(balances_of(month, payments, billed, currency), changes)


def balances_of(month: str, payments: pd.DataFrame, billed: Billed, currency: str) -> pd.DataFrame:
    """For each customer, earned = round(Σ payments), billed = Σ entries, and owed = earned - billed."""
    sums = pd.DataFrame(
        {
            "earned": payments.groupby("meter_id")["amount"].sum(),
            "billed": billed.entries.groupby("meter_id")["amount"].sum(),
        }
    ).fillna(0.0)
    balances = pd.DataFrame({"meter_id": sums.index, "month": month, "closed": billed.closed})
    balances["earned"] = money.round_money(sums["earned"], currency)
    balances["billed"] = money.round_money(sums["billed"], currency)
    balances["owed"] = money.round_money(balances["earned"] - balances["billed"], currency)
    return balances


def _changes(payments: pd.DataFrame, versions: pd.DataFrame) -> pd.DataFrame:
    latest = versions.sort_values("closing").drop_duplicates(PAYMENT_KEY, keep="last")
    earlier = latest.loc[
        latest["called"], [*PAYMENT_KEY, "event_id", "actual_kwh", "reduction_kwh", "amount"]
    ]
    both = merged(payments, earlier, "outer", PAYMENT_KEY, suffixes=("", "_was"), indicator=True)
    causes = {
        "withdrawn": both["_merge"] == "right_only",
        "added": both["_merge"] == "left_only",
        "unsettled": both["amount"].isna(),
        "readings": differs(both["actual_kwh"], both["actual_kwh_was"]),
        "too_few_days": both["note"] == AT_THE_READING,
        "baseline": differs(both["reduction_kwh"], both["reduction_kwh_was"]),
    }
    rows = both.assign(
        cause=np.select([np.asarray(holds, bool) for holds in causes.values()], list(causes), "terms"),
        called=~causes["withdrawn"],
        event_id=both["event_id"].fillna(both["event_id_was"]),
        earlier_amount=both["amount_was"],
    )
    return rows[(both["_merge"] != "both") | differs(both["amount"], both["amount_was"])]


def moving_money(changes: pd.DataFrame) -> pd.DataFrame:
    """The changes that alter what is earned: an unsettled call that comes or goes does not."""
    return changes[differs(changes["amount"].fillna(0), changes["earlier_amount"].fillna(0))]


def totals(entries: pd.DataFrame, new_month: str | None, currency: str) -> pd.DataFrame:
    """One row for each customer in a closing's entries: `month_amount` + `corrections` = `amount`.

    `new_month` is the month that is billed for the first time, if any. The rest are corrections.
    """
    is_new = entries["month"] == new_month
    parts = pd.DataFrame(
        {
            "meter_id": entries["meter_id"],
            "month_amount": entries["amount"].where(is_new, 0.0),
            "corrections": entries["amount"].mask(is_new, 0.0),
            "amount": entries["amount"],
        }
    )
    sums = parts.groupby("meter_id").sum()
    return sums.assign(**{name: money.round_money(sums[name], currency) for name in sums}).reset_index()


def require_currency(closings: Iterable[Closing], currency: str) -> None:
    """Amounts in two currencies cannot be subtracted. One may be named late, if its unit is the same."""
    for closing in closings:
        renamed = closing.currency.strip().upper() not in ("", currency.strip().upper())
        if renamed or money.decimals(closing.currency) != money.decimals(currency):
            raise UserError(
                f"dr.toml: `payments.currency` is '{currency}', but {closing.closed_month} was billed in "
                f"'{closing.currency}'. Set it back; a project keeps its books in one currency."
            )
