from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

from dr_assets.errors import UserError
from dr_assets.readers.attempt import Undecided
from dr_assets.readers.files import decoding
from dr_assets_tests.readers.samples import read, write
from harness.exports import HOURS, ZONE, Home

HOME = Home(3)
LOAD, OTHER, DRAWN, SENT, DAY = HOME.load, HOME.other, HOME.drawn, HOME.sent, HOME.by_day
MILD = (12 + 6 * np.sin(np.arange(72) / 24 * 2 * np.pi)).round(1)


def flows(tmp_path, columns, **settings):
    path = write(tmp_path, pd.DataFrame({"time": HOURS, **columns}).to_csv(index=False))
    frame = read(path, ZONE, **{"unit": "kWh"} | settings)
    assert frame["meter_id"].nunique() == 1
    return [frame["kwh"][frame["export"] == export].sum() for export in (False, True)]


@pytest.mark.parametrize(
    ("columns", "drawn", "sent"),
    [
        ({"kWh": LOAD, "Zo": MILD}, LOAD, 0),
        ({"Ga": LOAD, "Zo": MILD - 20 + 9 * DAY}, LOAD, 0),
        ({"kWh": LOAD, "Zo": LOAD * 0.3, "Ru": np.arange(72), "Ki": 4}, LOAD, 0),
        ({"Ga": LOAD * DAY, "Zo": LOAD * ~DAY}, LOAD, 0),
        ({"Ga": DRAWN, "Zo": SENT}, DRAWN, SENT),
        ({"Ga": DRAWN, "Export": SENT, "Zo": DRAWN - SENT}, DRAWN, SENT),
        ({"Power 1": DRAWN, "Power 2": 0, "Returned 1": 0, "Returned 2": 0}, DRAWN, 0),
        ({"Import T1 kWh": LOAD, "Import T2 kWh": OTHER, "L1 max W": OTHER * 900}, LOAD + OTHER, 0),
        ({"Usage": LOAD, "Controlled load": OTHER}, LOAD + OTHER, 0),
        ({"On Peak": LOAD, "Off Peak": OTHER, "Super Off Peak": HOME.third}, LOAD + OTHER + HOME.third, 0),
        ({"Consumption": LOAD, "Solar production": HOME.made}, LOAD, 0),
        ({"+A/17": DRAWN, "-A/17": SENT}, DRAWN, SENT),
    ],
    ids=lambda value: ",".join(value) if isinstance(value, dict) else "",
)
def test_names_and_values_give_each_column_its_role(tmp_path, columns, drawn, sent):
    assert flows(tmp_path, columns) == pytest.approx([np.sum(drawn), np.sum(sent)])


@pytest.mark.parametrize(
    "columns",
    [
        {"Bakery": LOAD, "School": OTHER},
        {"kWh": LOAD, "Zo": OTHER},
        {"kWh": HOME.made},
        {"Ga": LOAD * (HOURS.hour < 8), "Zo": LOAD * (HOURS.hour >= 8) * (HOURS.hour < 18)},
        {"4711": LOAD, "4712": OTHER, "Zo": MILD},
        {"Consumption": LOAD, "Production": HOME.made, "Export": SENT},
    ],
    ids=",".join,
)
def test_what_the_evidence_leaves_open_is_asked(tmp_path, columns):
    with pytest.raises(Undecided) as doubt:
        flows(tmp_path, columns)
    assert len(doubt.value.ways) > 1


def test_a_column_that_wakes_late_in_the_file_is_asked_about(tmp_path):
    columns = {"kWh": LOAD, "Zo": OTHER * (np.arange(72) > 60)}
    with patch.object(decoding, "PIECE_BYTES", 500), pytest.raises(Undecided, match="column 'Zo'"):
        flows(tmp_path, columns)


def test_signs_tell_channel_settings_apart(tmp_path):
    found = flows(tmp_path, {"X+": LOAD, "X-": OTHER}, channels={"X+": "import", "X-": "export"})
    assert found == pytest.approx([LOAD.sum(), OTHER.sum()])


def test_a_row_without_a_stamp_must_hold_the_total(tmp_path):
    text = pd.DataFrame({"time": HOURS, "kWh": LOAD}).to_csv(index=False)
    with pytest.raises(UserError, match=r"line 74: .*is empty"):
        read(write(tmp_path, f"{text},0.5\n"))
