"""`dr close` on a project that can be billed on paper."""

import errno
import json
import os
import shutil
from itertools import count
from pathlib import Path

import pandas as pd
import pytest

from dr_assets import UserError, query
from dr_assets.api.billing import close
from dr_assets.pipeline.project import Project
from dr_assets.store.closings import StoredLedger
from dr_assets_tests.billing.books import APRIL

pytestmark = [pytest.mark.project, pytest.mark.filterwarnings("ignore::UserWarning")]


def test_the_billing_file_has_one_rounded_total_a_customer_and_no_formula(closed_april):
    assert (closed_april / "settlement-history/closings/0001_2024-04/billing.csv").read_text("utf-8") == (
        "closing,closed_month,meter_id,month_amount,corrections,amount,currency\n"
        "1,2024-04,'=1+1,1.20,0.00,1.20,GBP\n"
        "1,2024-04,ann,2.47,0.00,2.47,GBP\n"
        "1,2024-04,bob,6.00,0.00,6.00,GBP\n"
    )
    read = Project(closed_april).warehouse.read
    assert read("ledger").set_index("meter_id")["amount"].to_dict() == APRIL
    assert read("balances").query("meter_id == 'ann'").to_numpy().tolist() == [
        ["ann", "2024-04", 2.47, 2.47, 0, True],
        ["ann", "2024-05", 1.23, 0, 1.23, False],
    ]


def test_a_correction_is_billed_once_with_the_next_month_and_every_output_agrees(books, capsys):
    books.correct("bob", "2024-04-30T17:00Z", 0.3)
    assert books.dr("close", "--month", "2024-05") == 2
    assert "they were 4.83 GBP, and are now 5.43 GBP" in capsys.readouterr().err

    page = books.statement("bob", "--month", "2024-04", "--csv", books.folder / "events-out.csv")
    assert "Earned in this period 6.60 GBP Due to you 0.60 GBP" in page
    assert pd.read_csv(books.folder / "events-out.csv")["difference"].tolist() == [0, 0.6]

    capsys.readouterr()
    assert books.dr("close", "--month", "2024-05", "--format", "json") == 0
    printed = capsys.readouterr()
    assert "+0.60 GBP from late or corrected readings, in apr-30" in printed.err
    assert "The readings reach only 2024-05-04 00:00" in printed.err
    rows = {row["meter_id"]: row for row in json.loads(printed.out)}
    assert [rows["bob"][name] for name in ("month_amount", "corrections", "amount")] == [3, 0.6, 3.6]
    filed = pd.read_csv(books.folder / "settlement-history/closings/0002_2024-05/billing.csv")
    entered = query(
        books.folder, "SELECT sum(amount) FROM ledger WHERE closing = 2 GROUP BY meter_id ORDER BY 1"
    )
    assert (
        sorted(filed["amount"]) == sorted(row["amount"] for row in rows.values()) == list(entered.iloc[:, 0])
    )
    page = books.statement("bob", "--month", "2024-05")
    assert "April 2024 6.60 6.60 0.00 May 2024 3.00 3.00 0.00" in page
    assert "Balance 0.00 GBP" in page and "April 2024, correction" in page

    before = books.history()
    assert close(books.folder, "2024-04").empty
    assert books.history() == before


def test_a_month_that_billed_nothing_is_closed_and_one_that_has_not_begun_is_refused(books):
    assert close(books.folder, "2024-03").empty
    assert books.run().table("closings")[["closed_month", "amount"]].to_numpy().tolist() == [
        ["2024-04", 9.67],
        ["2024-03", 0],
    ]
    for month, problem in (("2124-04", "has not begun"), ("2024-4", "is not a month")):
        with pytest.raises(UserError, match=problem):
            close(books.folder, month)


@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_wherever_a_closing_is_cut_short_the_month_is_billed_exactly_once(books, monkeypatch, fault):
    books.run()
    flush = os.fsync
    folder = Project(books.folder).folder
    for failing in count():
        calls = count()

        def flush_until_full(handle, calls=calls, failing=failing):
            if next(calls) >= failing:
                raise fault
            flush(handle)

        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", flush_until_full)
            books.dr("close", "--month", "2024-05")
        if len(StoredLedger.open(folder).closings) == 2:
            break
    assert failing >= 4
    assert close(books.folder, "2024-05").empty
    assert pd.read_csv(folder.history / "closings/0002_2024-05/billing.csv")["amount"].sum() == 4.83
    assert books.owed("2024-05") == {}


def test_the_draft_of_a_killed_closing_counts_for_nothing(books):
    closings = books.folder / "settlement-history" / "closings"
    shutil.copytree(closings / "0001_2024-04", closings / ".draft")
    assert close(books.folder, "2024-05")["amount"].tolist() == [0.6, 1.23, 3]


def _lose_folder(history):
    shutil.rmtree(history)


def _lose_closing(history):
    shutil.rmtree(history / "closings")


def _cut_journal(history):
    next(history.glob("*.parquet")).write_bytes(b"PAR1")


def _edit_ledger(history):
    file = history / "closings/0001_2024-04/ledger.parquet"
    file.write_bytes(file.read_bytes().replace(b"bob", b"eve"))


@pytest.mark.parametrize("damage", [_lose_folder, _lose_closing, _cut_journal, _edit_ledger])
def test_nothing_is_billed_from_a_history_that_is_not_whole(books, damage, capsys):
    damage(books.folder / "settlement-history")
    assert books.dr("close", "--month", "2024-04") == 2
    assert "Restore it from a backup" in capsys.readouterr().err
    with pytest.raises(UserError, match="Restore it from a backup"):
        books.run()
    assert len(Project(books.folder).warehouse.read("ledger")) == 3


def test_a_lost_closing_shows_without_the_warehouse_too(books):
    close(books.folder, "2024-05")
    shutil.rmtree(books.folder / "data")
    shutil.rmtree(books.folder / "settlement-history/closings/0001_2024-04")
    with pytest.raises(UserError, match="lacks closing 0001"):
        books.run()


def test_the_currency_cannot_change_under_the_ledger(books):
    books.set("GBP", "JPY")
    with pytest.raises(UserError, match="2024-04 was billed in 'GBP'"):
        close(books.folder, "2024-05")


def test_a_month_is_marked_as_billed_at_the_amounts_of_a_file(books, capsys):
    file = books.folder / "billed.txt"
    for rows, problem in (("bobby,2024-05,1", "no meter 'bobby'"), ("bob,2024-05,£3", "line 2: '£3' is not")):
        file.write_text(f"meter_id,month,amount\n{rows}\n", "utf-8")
        with pytest.raises(UserError, match=problem):
            close(books.folder, "2024-05", already_billed=file)
    file.write_text("meter_id,month,amount\nbob,2024-04,6\nbob,2024-05,2.5\n'=1+1,2024-05,0.6\n", "utf-8")
    assert books.dr("close", "--month", "2024-05", "--already-billed", file) == 0
    assert books.owed("2024-05") == {"ann": 1.23, "bob": 0.5}
    assert "+1.73 GBP from bills that were made by other means" in capsys.readouterr().err
    assert not list(books.folder.glob("settlement-history/closings/0002*/billing.csv"))


def test_a_project_of_format_2_keeps_its_history_and_has_no_month_closed(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "store" / "format_2.zip", tmp_path)
    history = tmp_path / "settlement-history"
    journal = {path: path.read_bytes() for path in history.iterdir()}
    read = Project(tmp_path).warehouse.read
    assert read("closings").empty and read("ledger").empty

    history.rename(tmp_path / "elsewhere")
    with pytest.raises(UserError, match="settlement-history is missing"):
        close(tmp_path, "2024-03", already_billed=True)
    (tmp_path / "elsewhere").rename(history)

    paid = read("payments")
    march = paid[paid["start"].dt.month == 3].groupby("meter_id")["amount"].sum().round(2)
    assert close(tmp_path, "2024-03", already_billed=True).empty
    assert read("ledger").set_index("meter_id")["amount"].to_dict() == march[march != 0].to_dict() != {}
    assert read("payments").equals(paid)
    assert journal == {path: path.read_bytes() for path in journal}
    assert read("monthly_accounts").empty
