"""Closing a month: adding what is owed to the ledger, and writing the file for billing."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from dr_assets.api.earlier_bills import read_earlier_bills
from dr_assets.errors import UserError
from dr_assets.pipeline.execute import execute
from dr_assets.pipeline.plan import is_up_to_date, refresh, run_lock
from dr_assets.pipeline.project import Project
from dr_assets.pipeline.receipts import Ledger as Receipts
from dr_assets.pipeline.step import Step, with_upstream
from dr_assets.report.spreadsheet import csv_text
from dr_assets.settlement import ledger, money, notices
from dr_assets.settlement.ledger import Closing, MonthAccount
from dr_assets.settlement.payments import assumed_reward
from dr_assets.steps.registry import STEPS, select
from dr_assets.steps.settlement.accounts import sum_months
from dr_assets.steps.settlement.history import keep_balances, keep_settlement_history, read_ledger
from dr_assets.store import closings, history
from dr_assets.store.closings import StoredLedger
from dr_assets.store.tracking_store import check_reachable
from dr_assets.store.warehouse import Partition


@dataclass(frozen=True)
class Closed:
    closing: Closing
    """The closing that was made or, when nothing had changed, the latest."""
    is_new: bool
    bills: pd.DataFrame
    """The rows of the billing file; none when nothing had changed."""
    file: Path | None
    warnings: list[str]


def close_month(
    project: Project, month: str, already_billed: bool | str | Path, say: Callable[[str], None]
) -> Closed:
    month = money.checked_month(month)
    if not project.warehouse.slots("meters"):
        raise UserError(f"{project.folder.root} has no outputs yet. Run `dr run settlement` there.")
    check_reachable()
    if sum(slot.rows for slot in project.warehouse.slots("meters")) <= project.settings.compute.shard_meters:
        # One shard's work is done sooner than worker processes start.
        project.use_compute(scheduler=None, workers=1)
    with run_lock(project, say):
        project.prepare()
        history.require_whole(project.folder)
        stored = StoredLedger.open(project.folder)
        ledger.require_currency(stored.closings, project.settings.payments.currency)
        _require_begun(project, month)
        if already_billed:
            closed = _mark(project, stored, month, None if already_billed is True else Path(already_billed))
        else:
            closed = _bill(project, stored, month, say)
        try:
            _update_tables(project)
        except (OSError, UserError) as error:
            # The closing stands, so the caller must still learn what was billed.
            closed.warnings.append(
                f"The month is closed, but the tables do not show it yet ({error}). Run `dr run settlement`."
            )
    return closed


def _bill(project: Project, stored: StoredLedger, month: str, say: Callable[[str], None]) -> Closed:
    currency = project.settings.payments.currency
    accounts = _current_accounts(project, stored, sorted({month, *stored.closed_months}), say)
    entries = _owed(accounts)
    is_open = month not in stored.closed_months
    if not is_open and entries.empty:
        latest = stored.closings[-1]
        return Closed(latest, False, billing_rows(latest, entries, None), _billing_file(project, latest), [])
    warnings = _doubts(project, stored, month) if is_open else []
    for name, account in accounts.items():
        if name in stored.closed_months and (change := notices.closed_month_changed(name, account, currency)):
            warnings.append(f"{change} That is now billed.")
    closing = _next_closing(project, stored, month, entries, already_billed=False)
    bills = billing_rows(closing, entries, month if is_open else None)
    payments = pd.concat(account.changes for account in accounts.values())
    closings.add(
        project.folder, closing, entries, payments, csv_text(bills, decimals=money.decimals(currency))
    )
    return Closed(closing, True, bills, _billing_file(project, closing), warnings)


def _mark(project: Project, stored: StoredLedger, month: str, file: Path | None) -> Closed:
    """The stored payments are taken as they are: after an upgrade, they are those that were billed."""
    if month in stored.closed_months:
        raise UserError(
            f"{month} is closed already. `dr close --month {month}` bills what has changed since."
        )
    account = _accounts(project, stored, [month])[month]
    if file is None and account.balances.empty:
        raise UserError(f"No payments are stored for {month}. Name a CSV file of what was billed in it.")
    entries = _owed({month: account}) if file is None else read_earlier_bills(file, month, project)
    closing = _next_closing(project, stored, month, entries, already_billed=True)
    closings.add(project.folder, closing, entries, account.changes, None)
    now = _accounts(project, StoredLedger.open(project.folder), [month])[month]
    change = notices.closed_month_changed(month, now, closing.currency)
    warnings = [f"{change} The next `dr close` bills the difference."] if change else []
    if file is None:
        warnings += _revisions(project, month)
    return Closed(closing, True, billing_rows(closing, entries[:0], None), None, warnings)


def _revisions(project: Project, month: str) -> list[str]:
    start, end = ledger.month_bounds(month, project.calendar)
    where = [("start", ">=", start), ("start", "<", end), ("difference", "!=", 0.0)]
    revised = project.warehouse.read("settlement_history", where=where)
    if revised.empty:
        return []
    total = money.money_text(revised["difference"].sum(), project.settings.payments.currency, signed=True)
    return [
        f"{month} had been revised by {total}, last on {revised['revised_at'].max():%Y-%m-%d}. "
        "That now counts as billed too; `settlement_history` has the earlier amounts."
    ]


def _accounts(project: Project, stored: StoredLedger, months: list[str]) -> dict[str, MonthAccount]:
    return {
        month: ledger.account(
            month,
            ledger.payments_in(project.warehouse.read, project.calendar, month),
            stored.billed(month),
            project.settings.payments.currency,
        )
        for month in months
    }


def _current_accounts(
    project: Project, stored: StoredLedger, months: list[str], say: Callable[[str], None]
) -> dict[str, MonthAccount]:
    """The accounts by today's inputs. An amount that has moved since the last run is not billed unseen."""
    accounts = _accounts(project, stored, months)
    if not _is_stale(project):
        return accounts
    say("The inputs or settings have changed since the last run, so the payments are worked out again.")
    before = _owed(accounts)
    _refresh(project, say)
    accounts = _accounts(project, stored, months)
    after = _owed(accounts)
    if before.to_numpy().tolist() != after.to_numpy().tolist():
        currency = project.settings.payments.currency
        raise UserError(
            "Nothing was billed, because the customers' amounts have changed since the last run. In all they "
            f"were {money.money_text(before['amount'].sum(), currency)}, and are now "
            f"{money.money_text(after['amount'].sum(), currency)}. Look at `balances`, then close again."
        )
    return accounts


def _owed(accounts: dict[str, MonthAccount]) -> pd.DataFrame:
    balances = pd.concat([account.balances for account in accounts.values()], ignore_index=True)
    owed = balances.loc[balances["owed"] != 0, ["month", "meter_id", "owed"]]
    return owed.rename(columns={"owed": "amount"}).sort_values(["month", "meter_id"])


def _next_closing(
    project: Project, stored: StoredLedger, month: str, entries: pd.DataFrame, already_billed: bool
) -> Closing:
    currency = project.settings.payments.currency
    return Closing(
        closing=len(stored.closings) + 1,
        closed_month=month,
        closed_at=pd.Timestamp.now("UTC").floor("us"),
        amount=float(money.round_money(entries["amount"].sum(), currency)),
        currency=currency,
        already_billed=already_billed,
    )


def billing_rows(closing: Closing, entries: pd.DataFrame, new_month: str | None) -> pd.DataFrame:
    bills = ledger.totals(entries, new_month, closing.currency).assign(currency=closing.currency)
    bills.insert(0, "closing", closing.closing)
    bills.insert(1, "closed_month", closing.closed_month)
    return bills


def _billing_file(project: Project, closing: Closing) -> Path | None:
    return None if closing.already_billed else closings.billing_file(project.folder, closing)


def _require_begun(project: Project, month: str) -> None:
    start, _ = ledger.month_bounds(month, project.calendar)
    if start > pd.Timestamp.now("UTC") and not (project.warehouse.read("coverage")["end"] > start).any():
        raise UserError(f"{month} has not begun, and a closing cannot be undone. Check the month.")


def _doubts(project: Project, stored: StoredLedger, month: str) -> list[str]:
    """What the month's first bill leaves out."""
    read = project.warehouse.read
    payments = ledger.payments_in(read, project.calendar, month)
    doubts = [*filter(None, [notices.out_of_days(payments)]), *notices.other_fallbacks(payments)]
    events = read("events")
    paid = events[events["event_id"].isin(payments["event_id"])]
    doubts += filter(None, [assumed_reward(paid, project.settings.bids)])
    if payments.empty:
        doubts.append(f"Nobody has a payment in {month}.")
    reach = read("coverage")["end"].max()
    if reach < ledger.month_bounds(month, project.calendar)[1]:
        doubts.append(
            f"The readings reach only {reach.tz_convert(project.settings.timezone):%Y-%m-%d %H:%M}. "
            f"What is earned in {month} after that is billed by a later closing."
        )
    earlier = read("balances", columns=["month"], where=[("month", "<", month), ("owed", "!=", 0.0)])
    if still_open := sorted(set(earlier["month"]) - stored.closed_months):
        doubts.append(
            f"Earlier months are still open, and are not in this bill: {', '.join(still_open)}. Close each, "
            "with --already-billed if it was billed by other means."
        )
    return doubts


def _is_stale(project: Project) -> bool:
    """Whether the payments, or the journal of them, are older than the inputs."""
    return not is_up_to_date(Receipts(project, STEPS), with_upstream([keep_settlement_history], STEPS))


def _update_tables(project: Project) -> None:
    history.remember(project.folder)
    if _is_stale(project):
        # Further months may yet be marked as billed at the stored payments, so those must stay.
        steps = [read_ledger, keep_balances]
        # A project of an earlier format has no revenue to sum until it is run.
        if not project.warehouse.read("monthly_accounts").empty:
            steps.append(sum_months)
        for step in steps:
            execute(Receipts(project, STEPS), step, None)
    else:
        _refresh(project, lambda _: None)


def _refresh(project: Project, say: Callable[[str], None]) -> None:
    """Run what is stale in the settlement group. Dagster is slow to load, and catches up at its next run."""
    receipts = Receipts(project, STEPS)

    def materialise(step: Step, partitions: list[Partition | None]) -> None:
        for partition in partitions:
            outcome = execute(receipts, step, partition)
            for remark in [*outcome.notes, *filter(None, outcome.warnings.values())]:
                say(f"  {remark}")

    refresh(receipts, select(["settlement"]), materialise, say)
