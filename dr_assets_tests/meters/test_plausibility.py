import pandas as pd
import pytest

from dr_assets.meters.plausibility import implausible

START = pd.Timestamp("2024-01-01", tz="UTC")
HOME = {"meter_id": "a", "listed": True, "sector": "residential", "start": START}
HOME |= {"end": START + pd.Timedelta(days=100), "covered_days": 100.0, "kwh": 1000.0, "export_kwh": 0.0}


@pytest.mark.parametrize(
    ("changes", "name", "evidence"),
    [
        ({"kwh": 0.0, "export_kwh": 300.0}, "some_import", "meter a"),
        ({"kwh": 2_400_000.0}, "plausible_size", "1,000 kW"),
        ({"kwh": 1.2}, "plausible_size", "0.5 W"),
        ({"covered_days": 4.0, "kwh": 40.0}, "frequent_readings", "meter a"),
        ({"covered_days": 0.0, "kwh": 0.0}, "frequent_readings", "meter a"),
    ],
)
def test_each_misreading_gets_its_own_warning(changes, name, evidence):
    warnings = {key: text for key, text in implausible(pd.DataFrame([HOME | changes])).items() if text}
    assert list(warnings) == [name]
    assert evidence in warnings[name]


def test_a_home_an_empty_house_and_a_plant_get_none():
    meters = [HOME, HOME | {"meter_id": "b", "kwh": 0.0}, HOME | {"sector": "industrial", "kwh": 1e7}]
    assert not any(implausible(pd.DataFrame(meters)).values())
