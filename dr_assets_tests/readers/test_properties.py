"""Readings made up in UTC must come back whatever the layout, row order, batch size or split."""

import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from dr_assets.errors import UserError
from dr_assets.project.sections.sources import ReadingsSource
from dr_assets.readers import limits, read_readings
from dr_assets.readers.files import decoding
from dr_assets_tests.readers.files.test_resaved import PLAIN
from dr_assets_tests.readers.formats.test_standards import FEED, NEM12
from dr_assets_tests.readers.samples import read, write

seeded = settings(max_examples=25, derandomize=True, deadline=None, database=None)
COLUMNS = ["meter_id", "ts", "minutes", "kwh"]
CLOCK_CHANGES = [
    ("Europe/London", "2024-03-30"),
    ("Europe/London", "2024-10-26"),
    ("America/New_York", "2024-11-02"),
    ("Australia/Lord_Howe", "2024-04-06"),
    ("Asia/Kolkata", "2024-02-28"),
]


@st.composite
def truths(draw):
    """A zone and three days of readings from meters of different resolutions, a tenth of them missing."""
    zone, day = draw(st.sampled_from(CLOCK_CHANGES))
    rng, meters = np.random.default_rng(draw(st.integers(0, 2**16))), []
    steps = [15, 30] if "Howe" in zone else [15, 30, 60]
    for number, minutes in enumerate(draw(st.lists(st.sampled_from(steps), min_size=1, max_size=3))):
        ts = pd.date_range(day, periods=3 * 1440 // minutes, freq=f"{minutes}min", tz=zone, unit="us")
        kwh = np.where(rng.random(len(ts)) < 0.1, np.nan, rng.integers(-100, 2000, len(ts)) / 8)
        meters.append(pd.DataFrame({"meter_id": f"0{number}", "ts": ts, "minutes": minutes, "kwh": kwh}))
    return zone, pd.concat(meters, ignore_index=True), rng


def assert_reads_as(truth, zone, texts, **source):
    with tempfile.TemporaryDirectory() as folder:
        found = pd.concat(read(write(Path(folder), text), zone, **source) for text in texts)
    expected = truth.dropna().assign(ts=truth["ts"].dt.tz_convert("UTC")).astype({"minutes": "int16"})
    in_order = [frame[COLUMNS].sort_values(COLUMNS, ignore_index=True) for frame in (found, expected)]
    pd.testing.assert_frame_equal(*in_order)


@seeded
@given(truths(), st.sampled_from(["Wh", "kWh", "kW"]), st.sampled_from(["start", "end"]), st.booleans())
def test_zoneless_stamps_and_units_conserve_energy(made, unit, stamp, newest_first):
    zone, truth, _ = made
    stamps = truth["ts"] + pd.to_timedelta(truth["minutes"] * (stamp == "end"), unit="min")
    factor = {"Wh": 1000, "kWh": 1, "kW": 60 / truth["minutes"]}[unit]
    table = pd.DataFrame(
        {
            "Meter": truth["meter_id"],
            "Time": stamps.dt.strftime("%d/%m/%Y %H:%M"),
            unit: truth["kwh"] * factor,
        }
    )
    text = table[:: -1 if newest_first else 1].to_csv(index=False, sep=";", decimal=",")
    assert_reads_as(truth, zone, [text], stamp=stamp)


@seeded
@given(truths(), st.integers(20, 400))
def test_row_order_and_batch_size_change_nothing(made, batch):
    zone, truth, rng = made
    text = truth.sample(frac=1, random_state=rng).drop(columns="minutes").to_csv(index=False)
    with patch.object(limits, "BATCH_READINGS", batch), patch.object(decoding, "PIECE_BYTES", 4000):
        assert_reads_as(truth, zone, [text])
        with tempfile.TemporaryDirectory() as folder:
            batches = read_readings(write(Path(folder), text), ReadingsSource(path=""), zone, [])
            assert max(map(len, batches)) <= batch


@seeded
@given(truths())
def test_a_file_a_day_changes_nothing(made):
    zone, truth, _ = made
    days = truth["ts"].dt.date.rank(method="dense").clip(upper=3)
    table = truth.assign(ts=truth["ts"].dt.tz_localize(None)).drop(columns="minutes")
    assert_reads_as(truth, zone, [day.to_csv(index=False) for _, day in table.groupby(days)])


@seeded
@given(truths())
def test_a_column_per_meter_reads_as_the_long_layout(made):
    zone, truth, _ = made
    table = truth.pivot(index="ts", columns="meter_id", values="kwh")
    assert_reads_as(truth, zone, [table.to_csv()], unit="kWh")


@seeded
@given(truths(), st.integers(100, 1000))
def test_a_row_per_day_reads_as_the_long_layout(made, batch):
    zone, truth, rng = made
    truth = truth[truth["minutes"] == truth["minutes"].min()]
    standard = truth["ts"].dt.tz_convert("UTC")
    table = truth.assign(date=standard.dt.date, slot=standard.dt.strftime("%H:%M"))
    table = table.pivot(index=["meter_id", "date"], columns="slot", values="kwh").sample(
        frac=1, random_state=rng
    )
    with patch.object(limits, "BATCH_READINGS", batch), patch.object(decoding, "PIECE_BYTES", 500):
        assert_reads_as(truth, zone, [table.to_csv()], unit="kWh", timezone="UTC")


@settings(seeded, max_examples=300)
@given(st.sampled_from([PLAIN, NEM12, FEED]), st.data())
def test_damage_is_read_or_refused_but_never_a_crash(text, data):
    content = bytearray(text.encode())
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(content)))
        content[at : at + data.draw(st.integers(0, 12))] = data.draw(
            st.binary(max_size=3) | st.text('0123456789,;"\n-:./ e', max_size=4).map(str.encode)
        )
    with tempfile.TemporaryDirectory() as folder:
        try:
            frames = list(
                read_readings(write(Path(folder), bytes(content)), ReadingsSource(path=""), "UTC", [])
            )
        except UserError as error:
            assert "site.csv" in str(error)
        else:
            assert all(np.isfinite(frame["kwh"]).all() for frame in frames)
