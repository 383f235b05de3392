"""Simulated homes whose planted response differs by zone, followed into calls, impacts and bids."""

import io

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

import dr_assets as dr
from dr_assets.errors import UserError
from dr_assets.report.impacts_workbook import workbook
from dr_assets_tests.cohorts import EVENT_DAYS, TOMORROW, Cohort, frames

SHED_KW = {"north": 0.5, "south": 0.1}
HOMES = 18
DAYS = EVENT_DAYS[-5:]
AIMED = f"g {DAYS[-1]}"
"""The last event calls the north alone."""
WINDOW = (f"{TOMORROW}T17:00", f"{TOMORROW}T20:00")


@pytest.fixture(scope="module")
def programme():
    cohort = Cohort("g", 1)
    cohort.customers["zone"] = ["north"] * HOMES + ["south"] * HOMES + [None] * 4
    homes = cohort.customers.groupby("zone")["meter_id"].agg(list)
    for day in DAYS[:-1]:
        for zone, kw in SHED_KW.items():
            cohort.call(day, who=homes[zone], kw=kw)
    cohort.call(DAYS[-1], who=homes["north"], kw=SHED_KW["north"], zone="north")
    for zone in SHED_KW:
        cohort.call(TOMORROW, suffix=f" {zone}", zone=zone)
    prices = [
        {"event_id": f"g {TOMORROW} {zone}", "zone": zone, "committed_kw": 1, "price_per_kwh": price}
        for zone, price in (("north", 2.0), ("south", 3.0))
    ]
    return dr.Programme(**frames([cohort]), commitments=pd.DataFrame(prices))


def test_an_event_that_is_aimed_at_a_zone_calls_and_pays_nobody_else(programme):
    of_event = [("event_id", "==", AIMED)]
    reasons = programme.read("participation", where=of_event)["reason"]
    assert reasons.value_counts().to_dict() == {"enrolled": HOMES, "other_zone": HOMES + 4}
    assert set(programme.read("payments", where=of_event)["meter_id"]) == {f"g/{n}" for n in range(HOMES)}


def test_each_zones_impact_is_what_was_planted(programme):
    rows = programme.read(
        "load_impact_totals", where=[("period", "==", "event"), ("is_average", "==", False)]
    )
    rows = rows[rows["zone"] != "all"]
    planted = rows["zone"].map(SHED_KW).fillna(0) * rows["meters"] * 3
    assert len(rows) == 3 * len(DAYS) - 2
    # The zones' planted impacts are 27, 5.4 and 0 kWh.
    assert rows["se_kwh"].max() < 1.5
    assert ((rows["impact_kwh"] - planted).abs() < 3 * rows["se_kwh"]).all()


def test_the_zones_add_up_to_the_whole_in_every_hour_and_so_do_the_profiles(programme):
    rows = programme.read("load_impacts").fillna({"event_id": "average"})
    figures = ["reference_kwh", "observed_kwh", "impact_kwh", "meters"]

    def sums(chosen):
        return rows[chosen].groupby(["event_id", "hour_ending"])[figures].sum().to_numpy()

    whole = sums((rows["zone"] == "all") & (rows["profile"] == "all"))
    np.testing.assert_allclose(sums(rows["zone"] != "all"), whole, atol=1e-9)
    np.testing.assert_allclose(sums(rows["profile"] != "all"), whole, atol=1e-9)


def test_the_workbook_keeps_zones_out_of_its_totals(programme):
    def zones_on(sheet, **chosen):
        rows = dr.export_impacts(programme, **chosen).query("period == 'event'")
        header, *cells = load_workbook(io.BytesIO(workbook(rows, "UTC")))[sheet].values
        return [row[header.index("Zone")] for row in cells]

    assert zones_on("Summary") == ["all"] * (len(DAYS) + 1)
    assert set(zones_on("Zones")) == {"north", "south", "No zone"}
    assert zones_on("Summary", zone="south") == ["south"] * len(DAYS)
    with pytest.raises(UserError, match=r"zone 'sout' has no settled event\. Did you mean 'south'"):
        dr.export_impacts(programme, zone="sout")


def test_a_zones_bid_has_its_own_response_event_and_price(programme):
    bid = dr.bid(programme, *WINDOW, zone="south")
    assert bid.expected_kw == pytest.approx(HOMES * SHED_KW["south"], abs=1.5)
    assert bid.reward_per_kwh == 3


def test_a_bid_for_an_event_asks_the_zone_that_it_is_aimed_at(programme):
    bid = dr.bid(programme, event=f"g {TOMORROW} north")
    assert bid.expected_kw == pytest.approx(HOMES * SHED_KW["north"], abs=1.5)
    assert bid.reward_per_kwh == 2
    with pytest.raises(UserError, match="is aimed at north, not at the zone 'south'"):
        dr.bid(programme, event=f"g {TOMORROW} north", zone="south")
    with pytest.raises(UserError, match="There is no zone 'east'"):
        dr.bid(programme, *WINDOW, zone="east")
