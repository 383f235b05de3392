"""Accounts by zone, worked on paper. Sites with steady loads shed 80, 30 and 10 kW for two hours."""

import re

import pandas as pd
import pytest

import dr_assets as dr
from dr_assets.errors import UserError
from dr_assets.project.settings import Settings
from dr_assets.report.page import render_month
from dr_assets.settlement.by_zone import ZoneRecords
from dr_assets.settlement.commitments import Commitments
from dr_assets.settlement.revenue import market_revenue
from dr_assets_tests.support import report_source

START = pd.Timestamp("2024-06-20 17:00", tz="UTC")
EVENT = {"event_id": "e", "tariff_group": "g", "start": START, "end": START + pd.Timedelta(hours=2)}
SHED_KW = {"north": 80.0, "south": 30.0, None: 10.0}


def settle(commitments, shed_kw=SHED_KW, aimed=None, zoned=True, **payments):
    """The reward is 0.5 and the penalty 1 a kWh. A zone that `shed_kw` lacks was not called."""
    events = pd.DataFrame([EVENT]).assign(direction="decrease", reward_per_kwh=0.5, bid_kw=None, zones=aimed)
    key = {"event_id": "e", "tariff_group": "g"}
    called = pd.DataFrame({**key, "zone": list(shed_kw), "reduction_kwh": list(shed_kw.values())})
    hours = pd.DataFrame({"ts": pd.date_range(START, periods=2, freq="h"), "minutes": 60})
    intervals = called.merge(hours, "cross")
    costs = called[[*key, "zone"]].assign(meters=1, paid_to_customers=called["reduction_kwh"])
    records = ZoneRecords(pd.DataFrame({"tariff_group": "g", "zone": list(SHED_KW)}), intervals, costs)
    return market_revenue(
        events,
        intervals.groupby([*key, "ts", "minutes"], as_index=False)["reduction_kwh"].sum(),
        costs.groupby(list(key), as_index=False)[["meters", "paid_to_customers"]].sum(),
        Commitments(pd.DataFrame(commitments)),
        START + pd.Timedelta(days=30),
        Settings(timezone="UTC", readings="-", payments=payments),
        records if zoned else None,
    )


def by_zone(found):
    revenue = found.zone_accounts.fillna({"zone": "none"}).groupby("zone")["revenue"].sum()
    assert revenue.sum() == pytest.approx(found.market_revenue["revenue"].sum())
    return pytest.approx(revenue.to_dict())


def kw(power, zone=None, **columns):
    return {"committed_kw": power, "zone": zone, **(columns or {"event_id": "e"})}


def test_one_zones_excess_does_not_make_up_for_anothers_shortfall():
    found = settle([kw(50, "north"), kw(50, "south")])
    # South: 60 kWh x 0.5, less 40 kWh x 1. The site without a zone has no commitment.
    assert by_zone(found) == {"north": 50, "south": -10, "none": 10}
    (event,) = found.market_revenue.itertuples()
    assert (event.committed_kw, event.delivered_kw, event.assumed_revenue) == (100, 120, 10)
    (group,) = found.event_payments.itertuples()
    assert (group.revenue, group.paid_to_customers, group.commitment) == (50, 120, "partial")


def test_the_portfolios_commitment_has_the_customers_that_no_zones_has():
    # The rest deliver 40 of 60 kW: 40 less a penalty of 40.
    assert by_zone(settle([kw(50, "north"), kw(60)])) == {"north": 50, "south": 0, "none": 0}


@pytest.mark.parametrize("commitments", [[], [kw(90)], [kw(200, month="2024-06")]])
def test_zones_that_no_commitment_names_change_no_revenue(commitments):
    shed_kw = SHED_KW | {"south": -30.0}
    zoned, plain = (settle(commitments, shed_kw, zoned=zoned) for zoned in (True, False))
    pd.testing.assert_frame_equal(zoned.market_revenue, plain.market_revenue)
    pd.testing.assert_frame_equal(zoned.event_payments, plain.event_payments)
    total = plain.market_revenue["revenue"].sum()
    assert by_zone(zoned) == {"north": total * 8 / 9, "south": 0, "none": total / 9}


def test_a_zone_in_which_nobody_was_called_has_delivered_nothing():
    assert by_zone(settle([kw(20, "south")], {"north": 80.0})) == {"north": 80, "south": -40}


@pytest.mark.parametrize("others", [[], [kw(100)]])
def test_a_zones_month_is_judged_on_that_zone_even_if_the_event_is_the_portfolios(others):
    months = [kw(100, "north", month="2024-06"), kw(60, "south", month="2024-06")]
    rows = settle(months + others, contract="coned_csrp").zone_accounts
    capacity = rows[rows["event_id"].isna()].set_index("zone")["revenue"]
    assert capacity.to_dict() == pytest.approx({"north": 18 * 100 * 0.8, "south": 18 * 60 * 0.5})


def test_an_event_that_is_aimed_elsewhere_does_not_judge_a_zones_month():
    months = [kw(100, "north", month="2024-06"), kw(60, "south", month="2024-06")]
    found = settle(months, {"north": 80.0}, aimed="north", contract="coned_csrp")
    assert by_zone(found) == {"north": 18 * 80 + 160, "south": 18 * 60}


def test_a_day_is_netted_within_each_zone():
    found = settle([kw(50, "north"), kw(50, "south")], contract="sichuan")
    # North credits 55 + 12.5 kWh an hour. South is 15 kWh an hour short of 90%, at 1.1 times the price.
    assert by_zone(found) == {"north": 67.5, "south": 30 - 16.5, "none": 10}


def sites(commitments, **event):
    times = pd.date_range("2024-06-01", "2024-06-22", freq="h", inclusive="left", tz="UTC")
    during = (times >= EVENT["start"]) & (times < EVENT["end"])
    loads = {f"site {zone}": 200.0 + times.hour - shed * during for zone, shed in SHED_KW.items()}
    customers = {"meter_id": list(loads), "tariff_group": "g", "sector": "industrial", "zone": list(SHED_KW)}
    return dr.Programme(
        pd.DataFrame(loads, times).rename_axis("time").reset_index().melt("time", None, "meter_id", "kwh"),
        customers=pd.DataFrame(customers),
        events=pd.DataFrame([EVENT | event]),
        commitments=pd.DataFrame(commitments),
        timezone="UTC",
        settings={"baselines": {"method": "gb_bl01"}},
    )


def test_the_months_page_gives_each_zones_margin_and_they_add_up():
    programme = sites([kw(50, "north"), kw(50, "south")])
    text = " ".join(re.sub("<[^>]+>", " ", render_month(report_source(programme), "2024-06")).split())
    rows = "north 50.00 80.00 −30.00 south −10.00 30.00 −40.00 No zone 10.00* 10.00 0.00* Total 50.00* 120.00"
    assert f"Zone Revenue To customers Margin {rows}" in text


def test_a_commitment_for_a_zone_that_its_event_does_not_reach_is_warned_of():
    programme = sites([kw(50, "south")], zone="north")
    assert programme.read("zone_accounts")["zone"].tolist() == ["north"]
    assert any("in the zone 'south'" in note and "earns nothing" in note for note in programme.notes)


def test_an_unknown_zone_is_refused():
    with pytest.raises(UserError, match=r"commitments, row 1: no customer lies in .*'nort'. Did you mean"):
        sites([kw(50, "nort")])
    with pytest.raises(UserError, match="events, row 1: no customer lies in the zone 'east'"):
        sites([kw(50)], zone="north;east")
