"""Reading a file of what was billed before the ledger knew of it."""

import csv
import datetime
import re
from pathlib import Path

import pandas as pd

from dr_assets.errors import UserError
from dr_assets.pipeline.project import Project
from dr_assets.project.settings import suggestion
from dr_assets.report.spreadsheet import revived
from dr_assets.settlement.money import round_money

_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e-\d+)?")


def read_earlier_bills(file: Path, month: str, project: Project) -> pd.DataFrame:
    """`month`, `meter_id` and `amount`, summed by meter from a CSV file such as `dr statement --csv` writes.

    Where the file has a `month` or a `start`, the rows of other months are passed over. The ledger cannot be
    corrected, so anything doubtful is refused.
    """
    known = {
        meter
        for table in ("customers", "settlement_history")
        for meter in project.warehouse.read(table, columns=["meter_id"])["meter_id"]
    }
    sums: dict[str, float] = {}
    for line, row in _rows(file):
        place = f"{file}, line {line}"
        if not row["amount"] or _month(row, place) not in (None, month):
            continue
        meter = revived(row["meter_id"])
        if meter not in known:
            raise UserError(
                f"{place}: there is no meter '{meter}'.{suggestion(meter, known)} Correct the row."
            )
        if not _PLAIN_NUMBER.fullmatch(row["amount"]):
            raise UserError(f"{place}: '{row['amount']}' is not an amount such as 1204.50. Correct it.")
        sums[meter] = sums.get(meter, 0.0) + float(row["amount"])
    if not sums:
        raise UserError(f"{file} has no amount for {month}. Name the file of that month's bills.")
    amounts = round_money(list(sums.values()), project.settings.payments.currency)
    entries = pd.DataFrame({"month": month, "meter_id": list(sums), "amount": amounts})
    return entries[entries["amount"] != 0]


def _rows(file: Path) -> list[tuple[int, dict[str, str]]]:
    rows = []
    try:
        with file.open(encoding="utf-8-sig", newline="") as stream:
            reader = csv.reader(stream)
            header = [name.strip().lower() for name in next(reader, [])]
            if not {"meter_id", "amount"} <= set(header):
                raise UserError(f"{file}, line 1: it needs the columns `meter_id,amount`, parted by commas.")
            for cells in filter(any, reader):
                if len(cells) != len(header):
                    raise UserError(
                        f"{file}, line {reader.line_num}: it has {len(cells)} cells, but the header has "
                        f"{len(header)}. Write amounts as 1204.50."
                    )
                rows.append((reader.line_num, dict(zip(header, map(str.strip, cells), strict=True))))
    except (FileNotFoundError, IsADirectoryError):
        raise UserError(f"{file} is not a file. Name a CSV file with `meter_id` and `amount`.") from None
    except (UnicodeError, csv.Error):
        raise UserError(f"{file} is not CSV in UTF-8. Save it as that.") from None
    return rows


def _month(row: dict[str, str], place: str) -> str | None:
    if "month" not in row and "start" not in row:
        return None
    text = f"{row['month']}-01" if "month" in row else row["start"]
    try:
        return f"{datetime.datetime.fromisoformat(text):%Y-%m}"
    except ValueError:
        raise UserError(f"{place}: write `month` as 2024-11, or `start` as 2024-11-28T17:00.") from None
