"""Reading a period's settlements, and writing them as customers' pages and as a CSV of their events."""

import datetime
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from dr_assets.errors import UserError
from dr_assets.pipeline.receipts import Ledger
from dr_assets.project.settings import suggestion
from dr_assets.report import statement
from dr_assets.report.spreadsheet import csv_text
from dr_assets.report.statement_records import Records, event_rows, with_energy, with_local_times
from dr_assets.settlement.joins import merged
from dr_assets.settlement.ledger import month_bounds
from dr_assets.settlement.payments import assumed_reward
from dr_assets.steps.settlement.history import keep_balances, read_ledger
from dr_assets.store import atomic, history
from dr_assets.store.parquet import Where
from dr_assets.store.warehouse import safe_name

_PAGES_AT_ONCE = 200
_CSV_METERS_AT_ONCE = 20_000
_EXPLAINED = {"settlements", "payments"}
_DAY = datetime.timedelta(1)


class Statements:
    """The events that start from one local day to another, both included. None is an open end."""

    def __init__(self, receipts: Ledger, first: datetime.date | None, last: datetime.date | None) -> None:
        project = self._project = receipts.project
        self._read = project.warehouse.read
        calendar = project.calendar
        history.require_whole(project.folder)
        _require_current_terms(receipts)
        dated = ("event_payments", "settlement_history", "unbilled_changes")
        starts = pd.concat(self._read(table, columns=["start"])["start"] for table in dated)
        if starts.empty:
            raise UserError(
                f"{project.folder.root} has no settled events. It needs an `events` file, then `dr run`."
            )
        if not all(receipts.is_fresh(step, None) for step in (read_ledger, keep_balances)):
            raise UserError(
                "The balances are older than the payments or the ledger. Run `dr run settlement`."
            )
        days = calendar.dates(starts)
        self._settled = f"The settled events run from {days.min()} to {days.max()}."
        # Calls that are still pending lie beyond the settled events.
        days = calendar.dates(pd.concat([starts, self._read("events", columns=["start"])["start"]]))
        earliest = days.min().item()
        latest = days.max().item()
        self.first = first or min(earliest, last or earliest)
        self.last = last or max(latest, self.first)
        # Years beyond any event need not be turned into instants.
        low = min(max(self.first, earliest), latest + _DAY)
        high = max(min(self.last, latest) + _DAY, earliest)
        self._period = _between(calendar.instant(low), calendar.instant(high))
        months = [f"{day:%Y-%m}" for day in (low, high - _DAY)]
        self._whole_months = _between(
            month_bounds(months[0], calendar)[0], month_bounds(months[1], calendar)[1]
        )
        self._first_month = self.first.isoformat()[:7]
        self._last_month = self.last.isoformat()[:7]
        self._closed = set(self._read("closings")["closed_month"])

    def called(self) -> list[str]:
        """The meters with a call in the period, even one that was taken back, or with a bill for it."""
        found = [
            self._read("payments", columns=["meter_id"], where=self._period),
            self._read("settlement_history", columns=["meter_id"], where=self._period),
            self._read("participation", columns=["meter_id"], where=[*self._period, ("called", "==", True)]),
            self._read("ledger", columns=["meter_id"], where=self._months()),
        ]
        meters = pd.concat(found)["meter_id"].unique()
        if not len(meters):
            raise UserError(f"No meter was called from {self.first} to {self.last}. {self._settled}")
        return sorted(meters)

    def warnings(self) -> list[str]:
        said = assumed_reward(self._read("events", where=self._period), self._project.settings.bids)
        return [said] if said else []

    def open_months(self) -> list[str]:
        """The period's months that have payments and have not been closed."""
        return sorted(
            set(self._read("balances", columns=["month"], where=self._months())["month"]) - self._closed
        )

    def checked(self, meters: list[str]) -> list[str]:
        known = {
            m
            for table in ("meters", "settlement_history", "balances")
            for m in self._read(table, columns=["meter_id"])["meter_id"]
        }
        for meter in meters:
            if meter not in known:
                hint = suggestion(meter, known) or " The table `meters` lists them."
                raise UserError(f"There is no meter '{meter}'.{hint}")
        return sorted(set(meters))

    def write_pages(self, meters: list[str], out: Path) -> list[Path]:
        period = " to ".join(dict.fromkeys(f"{day.day} {day:%B %Y}" for day in (self.first, self.last)))
        paths = {
            meter: out if out.suffix.lower() == ".html" else out / f"{name}_{self.first}_{self.last}.html"
            for meter, name in _file_names(meters).items()
        }
        now = pd.Timestamp.now("UTC")
        for batch in _batches(meters, _PAGES_AT_ONCE):
            records = self._records(batch)
            for meter in batch:
                page = statement.render(meter, records, self._project.settings, period, now)
                atomic.write_text(paths[meter], page)
        return list(paths.values())

    def write_csv(self, meters: list[str], path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{path.name}.draft")
        try:
            with draft.open("w", encoding="utf-8", newline="") as file:
                for number, batch in enumerate(_batches(meters, _CSV_METERS_AT_ONCE)):
                    file.write(csv_text(self._event_rows(batch), header=not number))
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def _event_rows(self, meters: list[str]) -> pd.DataFrame:
        """What is owed is known by the month, so whole months are worked out and then cut to the period."""
        own = [("meter_id", "in", meters)]
        where = [*own, *self._whole_months]
        payments = self._read("payments", where=where)
        rows = event_rows(
            with_energy(payments, self._of("settlements", meters, payments).query("is_champion")),
            self._read("settlement_history", where=where),
            self._read("unbilled_changes", where=where),
            self._read("balances", where=[*own, *self._months()]),
            self._project.settings,
        )
        start, end = (instant for _, _, instant in self._period)
        inside = rows["start"].between(start, end, "left") | rows["start"].isna()
        return with_local_times(rows[inside], self._project.settings.timezone)

    def _records(self, meters: list[str]) -> Records:
        own = [("meter_id", "in", meters)]
        payments = self._read("payments", where=[*own, *self._period])
        calls = self._read("participation", where=[*own, *self._period, ("called", "==", True)])
        # A call's own start is late when it follows another event, so its payment may lie before the period.
        paid = self._of("payments", meters, calls)[["meter_id", "event_id"]]
        # Until a first month is closed, billing is done by other means and no balance is known.
        account = [("meter_id", "in", meters if self._closed else []), ("month", "<=", self._last_month)]
        return Records(
            payments=payments,
            settlements=self._of("settlements", meters, payments).query("is_champion"),
            settlement_intervals=self._of("settlement_intervals", meters, payments),
            baseline_days=self._of("baseline_days", meters, payments),
            adjustment_intervals=self._of("adjustment_intervals", meters, payments),
            settlement_history=self._read("settlement_history", where=[*own, *self._period]),
            participation=merged(calls, paid, "left_anti", ["meter_id", "event_id"]),
            cleaning_counts=self._read("cleaning_counts", columns=["meter_id", "end"], where=own),
            balances=self._read("balances", where=account),
            ledger=self._read("ledger", where=account),
        )

    def _months(self) -> Where:
        return [("month", ">=", self._first_month), ("month", "<=", self._last_month)]

    def _of(self, table: str, meters: list[str], calls: pd.DataFrame) -> pd.DataFrame:
        where = [("meter_id", "in", meters), ("event_id", "in", calls["event_id"].unique().tolist())]
        return self._read(table, seasons=calls["season"].unique().tolist(), where=where)


def _between(start: pd.Timestamp, end: pd.Timestamp) -> Where:
    return [("start", ">=", start), ("start", "<", end)]


def _require_current_terms(receipts: Ledger) -> None:
    """A page puts today's settings into words, so its figures must have been made with them."""
    for step in (step for step in receipts.steps if _EXPLAINED & set(step.writes)):
        recipe = receipts.recipe(step)
        found = (receipts.load(slot) for slot in receipts.slots(step))
        if any(receipt is None or receipt.recipe != recipe for receipt in found):
            raise UserError(
                "The payments were made with other settings, or by another release. Run `dr run`."
            )


def _file_names(meters: list[str]) -> dict[str, str]:
    """The id itself where every file system tells it from the others, so that no page replaces another's."""
    alike = Counter(meter.lower() for meter in meters)
    return {
        meter: meter
        if re.fullmatch("[A-Za-z0-9][A-Za-z0-9_-]{0,63}", meter) and alike[meter.lower()] == 1
        else safe_name(meter)
        for meter in meters
    }


def _batches(meters: list[str], size: int) -> Iterator[list[str]]:
    return (meters[first : first + size] for first in range(0, len(meters), size))
