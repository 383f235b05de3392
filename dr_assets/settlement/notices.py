"""What a run says when money has moved, or has been withheld, without anyone asking."""

import numpy as np
import pandas as pd

from dr_assets.baselines.rules import AT_THE_READING
from dr_assets.plurals import counted
from dr_assets.settlement.ledger import MonthAccount, moving_money
from dr_assets.settlement.money import decimals, money_text, round_money

CHECKS = {
    "closed_months_unchanged": "What each customer earned in the closed months is what they were billed.",
    "enough_baseline_days": "In the open months, no rule ran out of days and credited nothing.",
}
_CAUSES = {
    "withdrawn": "calls that were cancelled or removed, or whose readings are gone",
    "added": "calls or meters that were not there",
    "unsettled": "payments that can no longer be settled (see `payments.reason`)",
    "readings": "late or corrected readings",
    "too_few_days": "too few baseline days, so that the rule credits nothing",
    "baseline": "revised baselines",
    "terms": "changed terms",
}
_EVENTS_NAMED = 3


def closed_month_changed(month: str, account: MonthAccount, currency: str) -> str | None:
    """By how much a closed month differs from what was billed, and why. None if it does not."""
    owed = account.balances.set_index("meter_id")["owed"]
    if not owed.any():
        return None
    sides = [
        f"{money_text(abs(side.sum()), currency)} {words} {counted(len(side), 'customer')}"
        for side, words in ((owed[owed > 0], "more is owed to"), (owed[owed < 0], "too much was paid to"))
        if len(side)
    ]
    changes = moving_money(account.changes)
    moved = round_money(changes["amount"].fillna(0) - changes["earlier_amount"].fillna(0), currency)
    changes = changes.assign(moved=moved)
    # A remainder of no more than a unit for each change is rounding. Any other was billed by other means.
    by_meter = changes.groupby("meter_id")["moved"]
    rest = owed.sub(by_meter.sum(), fill_value=0).round(decimals(currency))
    is_rounding = rest.abs() <= by_meter.size().reindex(rest.index, fill_value=0) / 10 ** decimals(currency)
    is_first = ~changes.duplicated("meter_id")
    changes["moved"] += rest.where(is_rounding, 0).reindex(changes["meter_id"]).to_numpy() * is_first
    rest = rest[~is_rounding]
    causes = [
        f"{money_text(rows['moved'].sum(), currency, signed=True)} from {_CAUSES[cause]}, in {_events(rows)}"
        for cause, rows in changes.groupby("cause")
    ]
    if rest.any():
        causes.append(
            f"{money_text(rest.sum(), currency, signed=True)} from bills that were made by other means"
        )
    return f"{month} is closed, but {' and '.join(sides)}: {'; '.join(causes)}."


def closed_months_changed(sentences: list[str]) -> str | None:
    advice = "`unbilled_changes` has each payment. The next `dr close` bills the difference."
    return " ".join([*sentences, advice]) if sentences else None


def revenue_changes(earlier: pd.DataFrame, now: pd.DataFrame, currency: str) -> list[str]:
    """For each month of `earlier` whose revenue has moved: by how much, and why, from `market_revenue`."""
    key = ["month", "event_id"]
    both = pd.merge(
        earlier.fillna({"event_id": "its capacity"}),
        now[now["month"].isin(earlier["month"])]
        .astype({"event_id": "str"})
        .fillna({"event_id": "its capacity"}),
        "outer",
        key,
        suffixes=("_before", ""),
    )

    def differs(column: str) -> np.ndarray:
        return ~np.isclose(both[column], both[f"{column}_before"], equal_nan=True)

    both["moved"] = both["revenue"].fillna(0) - both["revenue_before"].fillna(0)
    both["cause"] = np.select(
        [both["start"].isna(), both["start_before"].isna(), differs("committed_kw"), differs("delivered_kw")],
        ["withdrawn events", "added events", "changed commitments", "revised deliveries"],
        "changed prices, terms or performance",
    )
    both["start"] = both["start"].fillna(both["start_before"])
    said = []
    for month, rows in both[round_money(both["moved"], currency) != 0].groupby("month"):
        total = float(round_money(rows["moved"].sum(), currency))
        causes = [
            f"{money_text(own['moved'].sum(), currency, signed=True)} from {cause}, in {_events(own)}"
            for cause, own in rows.groupby("cause")
        ]
        if total:
            said.append(
                f"{month} is closed, but its revenue has moved by "
                f"{money_text(total, currency, signed=True)}: {'; '.join(causes)}."
            )
    return said


def out_of_days(payments: pd.DataFrame) -> str | None:
    """For rows of `ledger.payments_in`: the payments of nothing that a rule's fallback made."""
    rows = payments[(payments["note"] == AT_THE_READING) & payments["reason"].isna()]
    if rows.empty:
        return None
    return (
        f"The rule had too few baseline days for {_calls(rows)}. It then takes the reading as the baseline, "
        "and credits nothing. If there are readings of earlier days, add them; `baseline_days` says why "
        "each day was skipped."
    )


def other_fallbacks(payments: pd.DataFrame) -> list[str]:
    """For the same rows: the payments that are unsettled, or that another fallback of a rule shaped."""
    settled = payments[payments["reason"].isna() & (payments["note"] != AT_THE_READING)]
    return [
        *(f"Unsettled and unpaid: {_calls(rows)}: {why}." for why, rows in payments.groupby("reason")),
        *(f"Settled by a fallback: {_calls(rows)}: {why}." for why, rows in settled.groupby("note")),
    ]


def _calls(rows: pd.DataFrame) -> str:
    latest = rows.sort_values(["start", "meter_id"]).iloc[-1]
    such_as = "such as " if len(rows) > 1 else ""
    return f"{counted(len(rows), 'call')} ({such_as}{latest['meter_id']} in {latest['event_id']})"


def _events(rows: pd.DataFrame) -> str:
    names = list(rows.sort_values("start")["event_id"].unique())
    more = len(names) - _EVENTS_NAMED
    return ", ".join(names[:_EVENTS_NAMED]) + (f" and {more:,} more" if more > 0 else "")
