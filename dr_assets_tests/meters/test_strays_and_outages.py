from datetime import date

import numpy as np
import pandas as pd
import pytest

import dr_assets as dr
from dr_assets.errors import UserError
from dr_assets.meters.strays import spans_and_strays, stretches
from dr_assets.readers import limits
from harness.runs import Run, write_project

WINTER = pd.date_range("2024-01-08", periods=20 * 24, freq="h", tz="UTC")


def strays_of(**times):
    meters = np.repeat(list(times), [len(own) for own in times.values()])
    micros = np.concatenate([own.as_unit("us").asi8 for own in times.values()])
    order = np.random.default_rng(0).permutation(len(micros))
    strays = spans_and_strays(stretches(meters[order], micros[order], micros[order], 1))[1]
    return strays.groupby("meter_id")["readings"].sum().to_dict()


def with_more(start, hours):
    return WINTER.append(pd.date_range(start, periods=hours, freq="h", tz="UTC"))


@pytest.mark.parametrize(
    ("start", "hours", "is_stray"),
    [
        ("2042-01-10", 1, True),
        ("2014-01-10", 1, True),
        ("2024-02-05", 1, True),  # A wrong month
        ("2023-01-10", 24, True),  # A whole row of a table with a row per day
        ("2024-01-29", 1, False),  # A short gap
        ("2024-02-05", 24, False),  # The meter is back
        ("2025-01-10", 72, False),
    ],
)
def test_what_is_a_stray(start, hours, is_stray):
    assert strays_of(a=with_more(start, hours), b=WINTER) == ({"a": hours} if is_stray else {})


def test_a_new_seasons_first_day_is_no_stray_but_a_meter_with_one_far_reading_is():
    season = with_more("2024-06-01", 24)
    lone = pd.DatetimeIndex(["2042-01-10"], tz="UTC")
    assert strays_of(a=season, b=season, c=season, d=lone) == {"d": 1}


@pytest.fixture(scope="module")
def frames():
    """Homes that use 1 kW, but nothing in the north's outage. One year is mistyped each way."""
    readings = pd.concat(pd.DataFrame({"meter_id": meter, "time": WINTER, "kwh": 1.0}) for meter in "ns")
    readings = readings.reset_index(drop=True)
    readings.loc[(readings["meter_id"] == "n") & (readings["time"].dt.day == 23), "kwh"] = 0
    readings.loc[5, "time"] += pd.DateOffset(years=18)
    readings.loc[500, "time"] -= pd.DateOffset(years=10)
    event = {"event_id": "e", "tariff_group": "g", "start": "2024-01-25 17:00", "end": "2024-01-25 19:00"}
    return {
        "readings": readings,
        "customers": pd.DataFrame({"meter_id": ["n", "s"], "tariff_group": "g", "zone": ["north", "south"]}),
        "events": pd.DataFrame([event]),
        "timezone": "UTC",
        "settings": {"outages": [date(2024, 1, 9), {"days": [date(2024, 1, 23)], "zones": ["north"]}]},
    }


def check_tables(read):
    assert read("coverage")[["start", "end"]].to_numpy().tolist() == [[WINTER[0], WINTER[-1] + WINTER.freq]]
    struck = read("loads").query("flag == 'outage'")
    days = struck.groupby(["meter_id", struck["ts"].dt.day], observed=True).size().to_dict()
    assert days == {("n", 9): 24, ("n", 23): 24, ("s", 9): 24}
    assert read("daily_loads")["kwh"].isna().sum() == 3


def test_frames_set_strays_aside_and_keep_outages_out_of_baselines(frames):
    with pytest.warns(UserWarning, match="meter n at 2042-01-08 05:00; meter s at 2014-01-08 20:00"):
        programme = dr.Programme(**frames)
    check_tables(programme.read)
    (shard,) = programme.shards(programme.read("meters"), WINTER[0], WINTER[-1] + WINTER.freq)
    by_day = shard.panel().kw.reshape(2, 20, 24)
    assert np.argwhere(np.isnan(by_day).all(axis=2)).tolist() == [[0, 1], [0, 15], [1, 1]]
    with pytest.raises(UserError, match=r"outages\[1\].*Did you mean 'north'"):
        dr.Programme(**frames | {"settings": {"outages": {"days": ["2024-01-23"], "zones": ["nort"]}}})


def test_a_project_does_the_same_and_warns(frames, tmp_path):
    settings = frames["settings"] | {"baselines": {"method": "gb_bl01"}}
    run = Run(write_project(tmp_path, frames | {"settings": settings}), "meters")
    check_tables(run.table)
    assert "readings.parquet: Set aside 2 readings" in run.warnings["no_strays"]
    assert "Christmas" in run.warnings["holidays_known"]
    assert run.table("training")["last_day"].astype(str).tolist() == ["2024-01-27"]
    stored = dr.Programme.open(tmp_path)
    (shard,) = stored.shards(stored.read("meters"), WINTER[0], WINTER[-1] + WINTER.freq)
    assert np.nanmin(shard.panel().kw) == 1


def test_a_file_past_the_limit_is_refused_before_it_is_read(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + limits.GB)
    (tmp_path / "dr.toml").write_text('timezone = "UTC"\nreadings = "huge.csv"\n')
    with pytest.raises(UserError, match=r"huge\.csv: it is over the limit of 64 GB"):
        Run(tmp_path, "meters")
    (tmp_path / "huge.csv").unlink()
