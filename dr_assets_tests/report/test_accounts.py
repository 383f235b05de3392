"""The month's page, from frames."""

import re

import pandas as pd
import pytest

import dr_assets as dr
from dr_assets.report.blocks import Source
from dr_assets.report.page import render_month

CONED = {"contract": "coned_csrp", "currency": "JPY"}
JUNE = [{"month": "2024-06", "committed_kw": 100}]


def programme(commitments, payments, day=20, **columns):
    """One site, which sheds 80 kW for two hours on 20 June."""
    times = pd.date_range("2024-06-01", "2024-06-22", freq="h", inclusive="left")
    kwh = 200.0 + times.hour - 80 * ((times.day == 20) & times.hour.isin([17, 18]))
    event = {
        "event_id": "e",
        "tariff_group": "g",
        "start": f"2024-06-{day} 17:00",
        "end": f"2024-06-{day} 19:00",
    }
    return dr.Programme(
        pd.DataFrame({"meter_id": "m", "time": times, "kwh": kwh}),
        customers=pd.DataFrame([{"meter_id": "m", "tariff_group": "g", "sector": "industrial"}]),
        events=pd.DataFrame([event | columns]),
        commitments=pd.DataFrame(commitments),
        timezone="UTC",
        holidays="GB-ENG",
        settings={"baselines": {"method": "gb_bl01"}, "bids": {"reward_per_kwh": 0.5}, "payments": payments},
    )


def page_text(own, month="2024-06"):
    page = render_month(Source(own.read, own.settings, own.labels), month).partition("<body>")[2]
    return " ".join(re.sub("<[^>]+>", " ", page).split())


def test_a_shortfall_shows_as_a_loss_with_what_it_cost():
    text = page_text(programme([{"event_id": "e", "committed_kw": 100}], {}, reward_per_kwh=0.5))
    assert "40.00 revenue from the market 80.00 due to customers −40.00 margin: a loss" in text
    assert "Pay forgone Penalty Lost e 100 80 20.00 40.00 60.00" in text
    assert "assumed" not in text


def test_a_months_capacity_has_its_own_line_in_the_currencys_unit():
    text = page_text(programme(JUNE, CONED))
    assert "1,600 JPY revenue" in text
    assert "Contract coned_csrp, the month&#39;s capacity 1,440 0 1,440" in text
    assert "modelled on" in text
    assert "performance factor was 80.0%" in text


def test_a_month_is_paid_for_without_a_settled_event():
    assert "1,800 JPY revenue" in page_text(programme(JUNE, CONED, status="cancelled"))
    waiting = programme(JUNE, CONED, day=27)
    assert "1 event with a commitment is not settled yet" in page_text(waiting)
    with pytest.raises(dr.UserError, match="Nothing is settled or committed in 2024-07"):
        page_text(waiting, "2024-07")


def test_a_commitment_without_its_event_or_group_earns_nothing_and_is_warned_of():
    lost = [{"event_id": "old", "committed_kw": 5}, JUNE[0] | {"tariff_group": "G"}]
    with pytest.warns(UserWarning, match="'old' matches no event.*the group 'G'"):
        assert "160 JPY revenue from the market, assumed" in page_text(programme(lost, CONED))
