import pandas as pd

from dr_assets.settlement.intervals import on_common_grid


def test_an_hourly_meter_is_spread_over_the_finer_meters_intervals():
    ts = pd.to_datetime(["16:30", "17:00", "17:30", "17:00"], format="%H:%M", utc=True)
    energy = dict.fromkeys(("baseline_kwh", "actual_kwh", "reduction_kwh"), (1.0, 2, 3, 10))
    rows = pd.DataFrame(
        {"event_id": "e", "sector": "residential", "ts": ts, "minutes": [30, 30, 30, 60], **energy}
    )
    found = on_common_grid(rows)
    assert (list(found["ts"]), list(found["reduction_kwh"])) == (list(ts[:3]), [1, 7, 8])
    assert set(found["minutes"]) == {30}
