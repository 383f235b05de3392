"""Reading a period's settlements, and writing them as customers' pages and as a file for billing."""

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
from dr_assets.store import atomic
from dr_assets.store.parquet import Where
from dr_assets.store.warehouse import safe_name

_PAGES_AT_ONCE, _BILLS_AT_ONCE = 200, 20_000
_EXPLAINED = {"settlements", "payments"}


class Statements:
    """The events that start from one local day to another, both included. None is an open end."""

    def __init__(self, ledger: Ledger, first: datetime.date | None, last: datetime.date | None) -> None:
        project = self._project = ledger.project
        self._read, calendar = project.warehouse.read, project.calendar
        _require_current_terms(ledger)
        starts = (
            self._read("event_payments", columns=["start"])["start"]
            if project.warehouse.slots("payments")
            else []
        )
        if not len(starts):
            raise UserError(
                f"{project.folder.root} has no settled events. It needs an `events` file, then `dr run`."
            )
        changed = self._read("settlement_history", columns=["start"])["start"]
        days = calendar.dates(pd.concat([starts, changed]))
        earliest, latest = days.min().item(), days.max().item()
        self._settled = f"The settled events run from {earliest} to {latest}."
        self.first = first or min(earliest, last or earliest)
        self.last = last or max(latest, self.first)
        # Years beyond any reading need not be turned into instants.
        low, high = max(self.first, earliest), min(self.last, latest) + datetime.timedelta(1)
        low, high = min(low, latest + datetime.timedelta(1)), max(high, earliest)
        self._period: Where = [("start", ">=", calendar.instant(low)), ("start", "<", calendar.instant(high))]

    def called(self) -> list[str]:
        """The meters with a payment in the period, or with one that was taken back."""
        tables = ("payments", "settlement_history")
        found = pd.concat(self._read(table, columns=["meter_id"], where=self._period) for table in tables)
        if found.empty:
            raise UserError(f"No meter was called from {self.first} to {self.last}. {self._settled}")
        return sorted(found["meter_id"].unique())

    def checked(self, meters: list[str]) -> list[str]:
        known = {
            m
            for table in ("meters", "settlement_history")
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
        for batch in _batches(meters, _PAGES_AT_ONCE):
            payments, settlements, history = self._money(batch)
            workings = (
                self._of(table, batch, payments) for table in ("settlement_intervals", "baseline_days")
            )
            records = statement.Records(payments, settlements, next(workings), next(workings), history)
            for meter in batch:
                atomic.write_text(
                    paths[meter], statement.render(meter, records, self._project.settings, period)
                )
        return list(paths.values())

    def write_billing(self, meters: list[str], path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{path.name}.draft")
        try:
            with draft.open("w", encoding="utf-8", newline="") as file:
                for number, batch in enumerate(_batches(meters, _BILLS_AT_ONCE)):
                    rows = statement.billing_rows(*self._money(batch), self._project.settings)
                    rows.to_csv(file, header=not number, index=False)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def _money(self, meters: list[str]) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        where = [("meter_id", "in", meters), *self._period]
        payments = self._read("payments", where=where)
        settlements = self._of("settlements", meters, payments).query("is_champion")
        return payments, settlements, self._read("settlement_history", where=where)

    def _of(self, table: str, meters: list[str], payments: pd.DataFrame) -> pd.DataFrame:
        where = [("meter_id", "in", meters), ("event_id", "in", payments["event_id"].unique().tolist())]
        return self._read(table, seasons=payments["season"].unique().tolist(), where=where)


def _require_current_terms(ledger: Ledger) -> None:
    """A page puts today's settings into words, so its figures must have been made with them."""
    for step in (step for step in ledger.steps if _EXPLAINED & set(step.writes)):
        receipts, recipe = (ledger.load(slot) for slot in ledger.slots(step)), ledger.recipe(step)
        if any(receipt is None or receipt.recipe != recipe for receipt in receipts):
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
