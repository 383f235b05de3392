"""A project small enough to settle on paper: every meter uses 10 kW, but for the hours listed."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

from dr_assets import UserError
from dr_assets.cli.main import main
from harness.runs import Run

CHANGES = {
    ("home-a", "2024-05-28 17:00"): 6,
    ("home-a", "2024-05-28 18:00"): 11,
    ("home-b", "2024-05-28 17:00"): 12,
    ("plant", "2024-05-28 17:00"): 2,
    ("plant", "2024-05-28 18:00"): 8,
    ("home-a", "2024-05-30 12:00"): 13,
    ("home-b", "2024-05-30 12:00"): np.nan,
    ("plant", "2024-05-30 12:00"): 14,
}
EVENTS = """event_id,tariff_group,start,end,direction,reward_per_kwh,bid_kw
down,g,2024-05-28 17:00,2024-05-28 19:00,decrease,,6
up,g,2024-05-30 12:00,2024-05-30 13:00,increase,1,
"""
SETTINGS = """timezone = "UTC"
readings = "readings.csv"
customers = "customers.csv"
events = "events.csv"
declarations = "declarations.csv"
[baselines]
method = "gb_bl01"
[bids]
reward_per_kwh = 2
penalty_per_kwh = 3
[compute]
workers = 1
[payments]
judged_by = "interval"
tolerance = [0.8, 1.2]
beyond_share = 0.5
capacity_per_kw = 4
customer_share = 0.5
currency = "GBP"
"""


def write_readings(folder, changes):
    times = pd.date_range("2024-04-20", "2024-06-01", freq="h", inclusive="left").strftime("%Y-%m-%d %H:%M")
    index = pd.MultiIndex.from_product([["home-a", "home-b", "plant"], times], names=["meter_id", "time"])
    kwh = pd.Series(10.0, index, name="kwh")
    for key, value in changes.items():
        kwh[key] = value
    kwh.dropna().to_csv(folder / "readings.csv")


@pytest.fixture(scope="module")
def paid(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paid")
    write_readings(folder, CHANGES)
    files = {
        "dr.toml": SETTINGS,
        "events.csv": EVENTS,
        "customers.csv": "meter_id,tariff_group,sector\nhome-a,g,residential\nhome-b,g,residential\n"
        "plant,g,industrial\n",
        "declarations.csv": "event_id,meter_id,participates,declared_kw\ndown,plant,yes,5\n",
    }
    for name, text in files.items():
        (folder / name).write_text(text, "utf-8")
    return Run(folder, "settlement")


@pytest.fixture
def folder(paid, tmp_path):
    return shutil.copytree(paid.project.folder.root, tmp_path / "copy")


def by_key(rows):
    return rows.set_index(["event_id", "meter_id"]).sort_index()


def test_payments_match_the_case_on_paper(paid):
    # The plant delivers 8 and 2 kWh against 5: 6 + 2 / 2 and 2 are credited, and it is 2 short of 4.
    plant = 0.5 * (9 * 2 + 4 * (5 + 2.5) / 2 - 2 * 3)
    rows = by_key(paid.table("payments"))
    np.testing.assert_allclose(rows["credited_kwh"], [4, 0, 9, 3, np.nan, 4])
    np.testing.assert_allclose(rows["amount"], [4, 0, plant, 1.5, np.nan, 2])
    np.testing.assert_allclose(rows["noise_amount"], [1, 2, 0, 0, np.nan, 0])


def test_the_market_judges_the_groups_sum_against_its_bid(paid):
    # 10 and 1 kWh against 6: 7.2 + 2.8 / 2 and 1 are credited, and it is 3.8 short of 4.8.
    rows = paid.table("event_payments")
    np.testing.assert_allclose(rows["revenue"], [9.6 * 2 + 4 * (6 + 1.25) / 2 - 3.8 * 3, 7])
    assert rows[["delivered_kwh", "paid_to_customers", "unsettled_meters"]].to_numpy().tolist() == [
        [11, 17.5, 0],
        [7, 3.5, 1],
    ]


def test_intervals_and_days_add_up_to_the_settlements(paid):
    settled, key = by_key(paid.table("settlements").query("is_champion")), ["event_id", "meter_id"]
    for name in ("baseline_kwh", "actual_kwh", "reduction_kwh"):
        summed = paid.table("settlement_intervals").groupby(key)[name].sum(min_count=1)
        np.testing.assert_allclose(summed, settled[name])
    days = paid.table("baseline_days")
    summed = days.assign(kwh=days["weight"] * days["kwh"]).groupby(key)["kwh"].sum()
    np.testing.assert_allclose(summed, settled["baseline_kwh"])
    own = days.query("event_id == 'up' and meter_id == 'plant'")
    assert {verdict: list(rows["date"].dt.day) for verdict, rows in own.groupby("verdict")} == {
        "used": [15, 16, 17, 20, 21, 22, 23, 24, 27, 29],
        "other_day_type": [18, 19, 25, 26],
        "event_day": [28],
    }
    assert settled.loc[("up", "plant"), "valid_response"]


def test_steady_loads_are_admitted_alone_and_as_a_group(paid):
    rows = paid.table("eligibility")
    assert sorted(rows["meter_id"].fillna("")) == ["", "home-a", "home-b", "plant"]
    assert rows["eligible"].all() and not rows["rrmse_pct"].any()


def test_a_change_keeps_the_earlier_figure_through_a_rebuild(paid, folder):
    assert paid.table("settlement_history").empty
    shutil.rmtree(folder / "data")
    write_readings(folder, CHANGES | {("home-b", "2024-05-30 12:00"): 12, ("home-a", "2024-05-28 17:00"): 7})
    first = by_key(Run(folder, "settlement").table("settlement_history"))
    np.testing.assert_allclose(
        first[["earlier_reduction_kwh", "reduction_kwh", "earlier_amount", "difference"]],
        [[3, 2, 4, -1], [np.nan, -2, np.nan, 1]],
    )
    assert (first["earlier_at"] < first["revised_at"]).all() and set(first["cause"]) == {"readings"}

    (folder / "events.csv").write_text(EVENTS.rpartition("up,")[0], "utf-8")
    history = Run(folder, "settlement").table("settlement_history")
    assert history.query("cause == 'withdrawn'")["difference"].tolist() == [-1.5, -1, -2]
    pd.testing.assert_frame_equal(by_key(history.query("cause == 'readings'")), first)
    assert main(["statement", "-C", str(folder), "--all", "--csv", str(folder / "bill.csv")]) == 0
    assert pd.read_csv(folder / "bill.csv")["reason"].tolist().count("the call was withdrawn") == 3


def test_a_statement_shows_one_customers_sums_and_nobody_elses(folder):
    assert main(["statement", "-C", str(folder), "plant", "home-b", "--month", "2024-05"]) == 0
    home, plant = (
        " ".join(re.sub("<[^>]+>", " ", page.read_text("utf-8")).split())
        for page in sorted((folder / "statements").iterdir())
    )
    for line in ("Due to you 15.50 GBP", "9.0000 kWh credited × 2 18.00", "2.0000 kWh short × 3 −6.00"):
        assert line in plant
    assert "Not settled: readings are missing" in home
    assert "home-" not in plant and "plant" not in home and "home-a" not in home


def test_a_statement_is_refused_for_a_stranger_or_after_the_terms_change(folder, capsys):
    assert main(["statement", "-C", str(folder), "plants"]) == 2
    assert "Did you mean 'plant'?" in capsys.readouterr().err
    (folder / "dr.toml").write_text(SETTINGS.replace("share = 0.5", "share = 0.6"), "utf-8")
    assert main(["statement", "-C", str(folder), "plant"]) == 2
    assert "Run `dr run`" in capsys.readouterr().err


def test_a_rule_for_a_misspelt_group_is_refused(folder):
    entry = '[[baselines.groups]]\ntariff_group = "gg"\nmethod = "pjm_3_day_types"\n'
    (folder / "dr.toml").write_text(SETTINGS + entry, "utf-8")
    with pytest.raises(UserError, match="Did you mean 'g'"):
        Run(folder, "settlement")
