"""Each way in which money once moved in silence."""

import shutil

import pandas as pd
import pytest

from dr_assets import UserError
from dr_assets_tests.billing.books import APRIL, Books, readings

pytestmark = pytest.mark.project


def warning(books):
    return books.last.warnings["closed_months_unchanged"]


def test_readings_that_go_and_return_leave_nothing_owed(books):
    books.edit("readings.csv", lambda rows: rows[rows["time"] < "2024-04-29"])
    assert books.owed() == {"=1+1": -0.6, "ann": -1.24, "bob": -3}
    assert "4.84 GBP too much was paid to 3 customers" in warning(books)
    readings().to_csv(books.folder / "readings.csv", index=False)
    books.edit("events.csv", lambda rows: rows.replace("apr-23", "renamed"))
    assert books.owed() == {}
    assert not books.last.warnings and books.last.table("unbilled_changes").empty
    assert books.dr("statement", "--month", "2024-04", "--csv", books.folder / "out.csv") == 0
    rows = pd.read_csv(books.folder / "out.csv")
    assert rows["difference"].tolist() == [0] * 6
    assert set(rows["meter_id"]) == {"'=1+1", "ann", "bob"}


def test_a_late_meter_is_owed_and_changed_terms_are_named(books):
    late = readings().query("meter_id == 'bob'").assign(meter_id="late")
    late.to_csv(books.folder / "readings-late.csv", index=False)
    books.set("currency", "customer_share = 0.5\ncurrency")
    assert books.owed() == {"=1+1": -0.6, "ann": -1.24, "bob": -3, "late": 3}
    assert "3.00 GBP more is owed to 1 customer and 4.84 GBP too much was paid to 3" in warning(books)
    assert "-4.84 GBP from changed terms, in apr-23, apr-30" in warning(books)


def test_removing_every_event_takes_everything_back(books):
    books.set('events = "events.csv"\ncalls = "calls/*.csv"\n', "")
    assert books.owed() == {meter: -amount for meter, amount in APRIL.items()}
    assert set(books.last.table("settlement_history")["cause"]) == {"withdrawn"}
    assert "Owed by you 6.00 GBP" in books.statement("bob")


def test_a_rule_that_runs_out_of_days_says_so(books):
    books.edit("readings.csv", lambda rows: rows[(rows["meter_id"] != "bob") | (rows["time"] > "2024-04-26")])
    assert books.owed() == {"bob": -6}
    assert "-3.00 GBP from too few baseline days, so that the rule credits nothing, in apr-30" in warning(
        books
    )
    assert "1 call (bob in may-02)" in books.last.warnings["enough_baseline_days"]


def test_a_correction_in_a_new_file_names_its_mend_and_the_mend_works(books):
    (books.folder / "readings_2.csv").write_text(
        "meter_id,time,kwh\nbob,2024-04-30T17:00Z,0.3\nbob,2024-04-30T18:00Z,0.5\n", "utf-8"
    )
    assert books.owed() == {"bob": -3}
    assert "can no longer be settled" in warning(books)
    assert 'set `conflicts = "last_file"` under [cleaning]' in books.last.warnings["no_conflicts"]
    books.set("[bids]", '[cleaning]\nconflicts = "last_file"\n[bids]')
    assert books.owed() == {"bob": 0.6}


def test_nothing_is_paid_on_a_number_that_may_be_cut(books):
    text = readings().query("time < '2024-05-02T19'").sort_values(["time", "meter_id"]).to_csv(index=False)
    assert text.endswith("bob,2024-05-02T18:00Z,0.5\n")
    (books.folder / "readings.csv").write_text(text.removesuffix(".5\n"), "utf-8")
    assert books.owed("2024-05") == {"=1+1": 0.6, "ann": 1.23}
    assert any("may have been cut inside that number" in line for line in books.last.said)


def test_a_statement_gives_its_date_its_reach_pending_calls_and_the_adjustment(tmp_path):
    books = Books.new(tmp_path)
    books.edit("readings.csv", lambda rows: rows[rows["time"] < "2024-05-01T12"])
    books.correct("ann", "2024-04-30T14:00Z", 1.3)
    books.run()
    page = books.statement("ann")
    today = pd.Timestamp.now("UTC")
    for words in (
        f"{today:%b %Y}. Your readings reach Wed 1 May 2024 at 12:00.",
        "not in the total. Thu 2 May 2024, 17:00–19:00",
        # 1.2345 and 1.8345 make 3.069.
        "1.23 Tue 30 Apr 2024 17:00–19:00 0.6115 0.6115 1.83 Rounding",
        "0.01 Total 1.0230 1.0230 3.07",
        "13:00 1.0000 1.0000 14:00 1.0000 1.3000 15:00 1.0000 1.0000 kWh 3.0000 3.3000",
        "you used 0.1000 kWh an hour more",
        "Adjustment for the day 0.2000",
    ):
        assert words in page


def test_an_event_that_loses_its_call_list_stops_the_run_until_everyone_is_meant(books):
    calls = books.folder / "calls" / "may.csv"
    calls.parent.mkdir()
    calls.write_text("event_id,meter_id\nmay-02,ann\n", "utf-8")
    assert books.owed("2024-05") == {"ann": 1.23}
    books.edit("events.csv", lambda rows: rows.replace("may-02", "renamed"))
    with pytest.raises(UserError, match="Event renamed had a call list and now has none"):
        books.run()
    books.edit("events.csv", lambda rows: rows.replace("renamed", "may-02"))
    calls.unlink()
    shutil.rmtree(books.folder / "data")
    with pytest.raises(UserError, match=r"everyone in g would be paid.*call-lists\.csv"):
        books.run()
    books.edit("settlement-history/call-lists.csv", lambda rows: rows[:0])
    assert books.owed("2024-05") == {"=1+1": 0.6, "ann": 1.23, "bob": 3}


def test_an_acceptance_that_moves_a_closed_months_revenue_says_by_how_much_and_why(books):
    """The three homes delivered 1.6115 kWh. At 3 a kWh, 0.5 kW for two hours earns 3.00 and not 4.83."""
    assert books.dr("accept", "--event", "apr-30", "--kw", "0.5") == 0
    said = " ".join(books.run().said)
    assert (
        "2024-04 is closed, but its revenue has moved by -1.83 GBP: -1.83 GBP from changed commitments"
        in said
    )
    assert "revenue has moved" not in " ".join(books.run().said)
