"""Billing from frames, and meters that change their interval."""

import pandas as pd
import pytest

import dr_assets as dr
from dr_assets.api.billing import close
from dr_assets_tests.billing.books import APRIL, EVENTS, readings

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SETTINGS = {
    "baselines": {"method": "gb_bl01"},
    "bids": {"reward_per_kwh": 3},
    "payments": {"judged_by": "interval", "currency": "GBP"},
}


def programme(rows):
    days = [(name, "g", f"{day} 17:00", f"{day} 19:00") for name, day in EVENTS.items()]
    events = pd.DataFrame(days, columns=["event_id", "tariff_group", "start", "end"])
    return dr.Programme(rows, events=events, timezone="UTC", settings=SETTINGS)


def test_frames_give_the_first_bill_and_write_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert close(programme(readings()), "2024-04").set_index("meter_id")["amount"].to_dict() == APRIL
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("minutes", "changed", "expected"),
    [
        ((30, 60), "2024-06-01", [3.3, 3.3, 3.3]),
        ((30, 60), "2024-05-01", [3.3, 3.3, 3]),
        ((60, 30), "2024-04-29", [3, 3, 3]),
        ((60, 30), "2024-04-10", [3.3, 3.3, 3.3]),
    ],
)
def test_an_event_is_settled_at_the_interval_that_the_meter_had_then(minutes, changed, expected):
    """Bob first delivers 0.6 and -0.1 kWh. Floored by the half hour that is 0.6, and by the hour 0.5."""
    parts = []
    for length, span in zip(minutes, [("2024-04-08", changed), (changed, "2024-07-20")], strict=True):
        rows = readings(*span, minutes=length).query("meter_id == 'bob'")
        first_hour = rows["time"].str[:13].isin([f"{day}T17" for day in EVENTS.values()]) & (length == 30)
        parts.append(
            rows.assign(
                kwh=rows["kwh"].mask(first_hour, rows["time"].str[14:16].map({"00": -0.1, "30": 0.6}))
            )
        )
    assert dr.pay(programme(parts)).sort_values("start")["amount"].tolist() == pytest.approx(expected)
