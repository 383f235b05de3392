import pandas as pd
import pytest

from dr_assets import Programme, demo

pytestmark = pytest.mark.slow

CONTROL, CALLED = "Flat", "ToU steep"


def one_tariff_and_its_control():
    frames = demo.frames(homes_per_group=20, sites=2)
    del frames["declarations"]
    for name in ("customers", "events", "prices"):
        frames[name] = frames[name][frames[name]["tariff_group"].isin([CONTROL, CALLED])]
    for name in ("readings", "calls"):
        frames[name] = frames[name][frames[name]["meter_id"].isin(frames["customers"]["meter_id"])]
    settings = frames["settings"]
    settings["tariffs"] = [each for each in settings["tariffs"] if each["tariff_group"] in (CONTROL, CALLED)]
    settings["capacity"] = {"pool_days": 50}
    del settings["baselines"]
    return frames


@pytest.mark.release
def test_changing_the_future_changes_no_earlier_forecast_from_the_readings_up():
    """Profiles, price effects, pool, networks, fine-tuning and tracking are all fitted again."""
    frames = one_tariff_and_its_control()
    plain = Programme(**frames)
    starts = plain.read("capacity_backtest")["start"].drop_duplicates().sort_values()
    cutoff = starts.iloc[len(starts) // 2]

    readings = frames["readings"].copy()
    groups = readings["meter_id"].map(frames["customers"].set_index("meter_id")["tariff_group"])
    readings.loc[readings["time"] >= cutoff.floor("D"), "kwh"] *= groups.map({CONTROL: 1.8, CALLED: 2.1})
    changed = Programme(**frames | {"readings": readings})

    for table, time in (("capacity_backtest", "start"), ("capacity_forecasts", "ts")):
        before, after = (
            each.read(table, where=[(time, "<=", cutoff)]).filter(regex="^q|champ")
            for each in (plain, changed)
        )
        assert len(before)
        pd.testing.assert_frame_equal(before, after)
    assert not plain.read("price_effects").equals(changed.read("price_effects"))
