import numpy as np
import pandas as pd
import pytest

from dr_assets import Programme


def test_homes_not_enrolled_reveal_a_cut_that_a_cold_day_hides():
    """Everyone uses 30% more on the event's day, and those called then shed a fifth."""
    random, times = np.random.default_rng(0), pd.date_range("2024-04-15", "2024-05-30", freq="h")[:-1]
    kinds = np.repeat(["called", "left", "other"], [12, 6, 6])
    kw = np.where(kinds == "called", 1, 2)[:, None] * random.normal(1, 0.03, (len(kinds), len(times)))
    event = (times >= "2024-05-28 17:00") & (times < "2024-05-28 19:00")
    kw[:, event] *= np.where(kinds == "called", 1.3 * 0.8, 1.3)[:, None]
    ids = [f"{kind}-{number}" for number, kind in enumerate(kinds)]
    readings = {"meter_id": np.repeat(ids, len(times)), "time": np.tile(times, len(ids)), "kwh": kw.ravel()}
    customers = {
        "meter_id": ids,
        "tariff_group": np.where(kinds == "other", "flat", "g"),
        "left_on": np.where(kinds == "left", "2024-01-01", ""),
    }
    events = {"event_id": ["e"], "tariff_group": "g", "start": "2024-05-28 17:00", "end": "2024-05-28 19:00"}
    programme = Programme(
        pd.DataFrame(readings).round({"kwh": 3}),
        customers=pd.DataFrame(customers),
        events=pd.DataFrame(events),
        timezone="UTC",
        settings={"baselines": {"method": "control_scaled"}, "compute": {"shard_meters": 5}},
    )
    assert set(programme.read("comparison_homes")["meter_id"]) == set(ids[12:])
    assert programme.read("event_payments")["delivered_kwh"].item() == pytest.approx(
        12 * 2 * 1.3 * 0.2, rel=0.1
    )
    assert not any("[comparison_follows_group]" in note for note in programme.notes)
