import numpy as np
import pandas as pd
import pytest

from dr_assets import UserError
from harness.runs import Run


def test_columns_are_meters_when_the_customers_file_lists_them_all(tmp_path):
    times = pd.date_range("2024-03-01", periods=72, freq="h", name="time")
    kwh = np.random.default_rng(0).gamma(2, 0.3, (72, 2)).round(3)
    pd.DataFrame(kwh, times, ["Bakery", "School"]).to_csv(tmp_path / "readings.csv")
    settings = (
        'timezone = "UTC"\ncustomers = "customers.csv"\n[[readings]]\npath = "readings.csv"\nunit = "kWh"\n'
    )
    (tmp_path / "dr.toml").write_text(settings)
    (tmp_path / "customers.csv").write_text("meter_id,tariff_group\nBakery,g\n")
    with pytest.raises(UserError, match="meter_columns"):
        Run(tmp_path, "meters")
    (tmp_path / "customers.csv").write_text("meter_id,tariff_group\nBakery,g\nSchool,g\n")
    assert Run(tmp_path, "meters").table("meter_quality")["kwh"].tolist() == pytest.approx(kwh.sum(axis=0))


def test_a_home_of_megawatts_is_a_named_warning_in_the_report(tmp_path):
    times = pd.date_range("2024-03-01", periods=72, freq="h")
    kwh = np.random.default_rng(0).gamma(20, 100, 72).round(1)
    pd.DataFrame({"meter_id": "h", "time": times, "kwh": kwh}).to_csv(tmp_path / "readings.csv", index=False)
    (tmp_path / "dr.toml").write_text('timezone = "UTC"\nreadings = "readings.csv"\n')
    assert "plausible_size" in Run(tmp_path).warnings
    assert "plausible_size" in (tmp_path / "report.html").read_text("utf-8")
