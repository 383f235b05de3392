"""A winter bid for real homes, made in June."""

import tomllib

import pandas as pd
import pytest

import dr_assets
from dr_assets_tests.support import real_data

pytestmark = [pytest.mark.realdata, pytest.mark.filterwarnings("ignore::UserWarning")]


def test_quebecs_january_morning_is_bid_on_januarys_weather():
    folder = real_data("quebec")
    settings = tomllib.loads((folder / "dr.toml").read_text("utf-8"))
    programme = dr_assets.Programme(
        pd.read_csv(folder / "readings.csv.gz"),
        events=pd.read_csv(folder / "events.csv"),
        weather=pd.read_csv(folder / "weather.csv"),
        timezone=settings["timezone"],
        holidays=settings["holidays"],
        # A bid for one group needs no replay of past bids, which would take longer than all the rest.
        settings={"readings": {"unit": "kWh"}, "capacity": {"warmup_events": 100}},
    )
    bid = dr_assets.bid(programme, "2024-01-17T06:00", "2024-01-17T10:00")
    assert 500 <= bid.expected_kw <= 1100
    assert "this time of year" in bid.assumptions[-1]
