"""Whatever happens to a project, billed plus owed is what a fresh one would pay.

Set DR_BOOKS_SEEDS to try more histories than one.
"""

import os
import random
import shutil
from collections import Counter
from decimal import ROUND_HALF_UP, Decimal

import pandas as pd
import pytest

from dr_assets.api.billing import close
from dr_assets_tests.billing.books import EVENTS, SHED_KW, Books

pytestmark = [pytest.mark.project, pytest.mark.filterwarnings("ignore::UserWarning")]


def correct(books, dice):
    day = dice.choice([*EVENTS.values(), "2024-04-22"])
    hour = dice.choice([14, 17, 18])
    kwh = dice.choice([None, *(round(dice.uniform(0, 1.5), 4) for _ in range(3))])
    books.correct(dice.choice(list(SHED_KW)), f"{day}T{hour}:00Z", kwh or float("nan"))


def rename(books, dice):
    row = dice.randrange(len(EVENTS))
    name = f"event-{dice.randrange(10**6)}"
    books.edit(
        "events.csv", lambda rows: rows.assign(event_id=rows["event_id"].mask(rows.index == row, name))
    )


def cancel_or_reinstate(books, dice):
    books.edit("events.csv", lambda rows: rows.assign(status=dice.choices(["", "cancelled"], k=len(rows))))


def rebuild(books, dice):
    shutil.rmtree(books.folder / "data", ignore_errors=True)


def fresh_pennies(books, folder):
    """By meter and month, from a project that has only the inputs, in arithmetic of its own."""
    shutil.copytree(
        books.folder, folder, ignore=shutil.ignore_patterns("data", "settlement-history", "mlruns")
    )
    sums = Counter()
    for row in Books(folder).run().table("payments").dropna(subset="amount").itertuples():
        sums[row.meter_id, f"{row.start:%Y-%m}"] += Decimal(f"{100 * row.amount:.7f}")
    return {
        key: pennies for key, exact in sums.items() if (pennies := exact.to_integral_value(ROUND_HALF_UP))
    }


def pennies(rows, amounts, by=("meter_id", "month")):
    sums = (100 * amounts).round().groupby([rows[name] for name in by]).sum()
    return sums[sums != 0].astype(int).to_dict()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("DR_BOOKS_SEEDS", "1"))))
def test_billed_plus_owed_is_always_what_a_fresh_project_pays(books, tmp_path, seed):
    dice = random.Random(seed)
    changes = [correct, correct, correct, rename, cancel_or_reinstate, rebuild] * 2
    dice.shuffle(changes)
    for turn in range(3):
        for change in changes[turn::3]:
            change(books, dice)
        earlier = books.history()
        read = books.run().table
        if dice.random() < 0.6:
            close(books.folder, dice.choice(["2024-04", "2024-05"]))
            assert not read("balances").query("closed")["owed"].any()
        assert earlier.items() <= books.history().items()

        balances = read("balances")
        ledger = read("ledger")
        expected = fresh_pennies(books, tmp_path / f"fresh-{turn}")
        assert pennies(balances, balances["billed"] + balances["owed"]) == expected
        assert pennies(balances, balances["billed"]) == pennies(ledger, ledger["amount"])
        filed = pd.concat(map(pd.read_csv, books.folder.glob("settlement-history/closings/*/billing.csv")))
        filed = filed.reset_index(drop=True)
        filed["meter_id"] = filed["meter_id"].str.lstrip("'")
        assert pennies(filed, filed["amount"], ["meter_id"]) == pennies(
            ledger, ledger["amount"], ["meter_id"]
        )

        assert books.dr("statement", "--csv", tmp_path / "events.csv") == 0
        events = pd.read_csv(tmp_path / "events.csv")
        events["meter_id"] = events["meter_id"].str.lstrip("'")
        assert pennies(events, events["difference"]) == pennies(
            balances, balances["owed"] * balances["closed"]
        )
