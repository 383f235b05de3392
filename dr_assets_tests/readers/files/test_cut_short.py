"""A file that stops inside its last number."""

import pandas as pd
import pytest

from dr_assets.project.sections.sources import ReadingsSource
from dr_assets.readers import read_readings


@pytest.mark.parametrize(
    ("others", "ending", "doubted"),
    [
        ("12.425", "12.4", True),
        ("12.425", "12.", True),
        ("12.425", "1", True),
        ("1240", "124", True),
        ("12.425", "2.431", False),
        ("12.425", "12.4\n", False),
        ("12.425", "12.4\r", False),
        ("12.425", '"12.4"', False),
    ],
)
def test_a_short_last_number_without_a_line_end_is_an_estimate(tmp_path, others, ending, doubted):
    lines = [f"m1,2024-04-01T{hour:02d}:00Z,{others}\n" for hour in range(23)]
    path = tmp_path / "readings.csv"
    path.write_bytes(f"meter_id,time,kwh\n{''.join(lines)}m1,2024-04-01T23:00Z,{ending}".encode())
    notes = []
    rows = pd.concat(read_readings(path, ReadingsSource(path=path.name), "UTC", notes))
    assert rows["estimated"].tolist() == [False] * 23 + [doubted]
    assert any("on line 25 with no line end" in note for note in notes) == doubted
