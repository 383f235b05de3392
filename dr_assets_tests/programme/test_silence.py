"""A site that does not reply is called, by `participation` and so by everything else."""

import numpy as np
import pandas as pd
import pytest

import dr_assets as dr

TIMES = pd.date_range("2024-03-04", "2024-04-06", freq="h", inclusive="left")
SECTORS = {"willing": "industrial", "unwilling": "industrial", "silent": "industrial", "shop": "commercial"}


@pytest.fixture(scope="module")
def programme():
    """Nobody has replied to the event `unasked`. Two plants have replied to `past` and to `coming`."""
    random = np.random.default_rng(0)
    shape = 100 + 80 * TIMES.hour.isin(range(8, 20))
    readings = pd.concat(
        pd.DataFrame({"meter_id": name, "time": TIMES, "kwh": shape + random.normal(0, 2, len(TIMES))})
        for name in SECTORS
    )
    starts = pd.to_datetime(["2024-04-02 17:00", "2024-04-04 17:00", "2024-04-08 17:00"])
    events = {
        "event_id": ["unasked", "past", "coming"],
        "start": starts,
        "end": starts + pd.Timedelta(hours=2),
    }
    replies = [
        (event, name, name == "willing") for event in ("past", "coming") for name in ("willing", "unwilling")
    ]
    return dr.Programme(
        readings,
        customers=pd.DataFrame(
            {"meter_id": list(SECTORS), "tariff_group": "g", "sector": list(SECTORS.values())}
        ),
        events=pd.DataFrame(events).assign(tariff_group="g"),
        declarations=pd.DataFrame(replies, columns=["event_id", "meter_id", "participates"]),
        timezone="UTC",
        settings={"baselines": {"method": "ten_in_ten"}},
    )


def test_only_a_plant_is_silent_and_only_once_another_has_accepted(programme):
    rows = programme.read("participation").query("silent")
    assert rows[["event_id", "meter_id", "called"]].to_numpy().tolist() == [
        ["coming", "silent", True],
        ["past", "silent", True],
    ]


def test_those_who_are_called_are_settled_and_bid(programme):
    called = programme.read("participation").query("called").groupby("event_id")["meter_id"].agg(set)
    assert set(dr.settle(programme).query("event_id == 'past'")["meter_id"]) == called["past"]
    found = dr.bid(programme, event="coming")
    assert found.breakdown["meters"].iloc[0] == len(called["coming"]) == 3
    assert {"sites_declined", "sites_silent"} <= set(found.warning_names)
    expected = dr.forecast_sites(programme, "coming").query("is_champion").set_index("meter_id")["mean_kw"]
    assert expected["silent"] == 0 < expected["willing"]
