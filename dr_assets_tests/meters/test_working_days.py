from datetime import date

import numpy as np
import pytest

from dr_assets.meters.calendar import Calendar


@pytest.mark.parametrize(
    ("code", "worked", "off"),
    [
        ("CN", ["2024-02-04", "2024-10-12", "2011-12-31"], ["2024-02-12", "2024-10-13"]),
        ("IL", ["2024-07-07"], ["2024-07-05", "2024-07-06"]),
        ("SA", ["2024-07-07", "2012-07-07"], ["2024-07-05", "2012-07-05"]),
        ("GB-ENG", ["2024-07-05"], ["2024-07-07", "2024-08-26"]),
        ("NERC", ["2024-10-14", "2021-12-24"], ["2024-07-06", "2024-11-28"]),
        (None, ["2024-12-25"], ["2024-07-06"]),
    ],
)
def test_working_days_follow_the_country(code, worked, off):
    calendar = Calendar("UTC", code)
    assert calendar.is_business(worked).all()
    assert not calendar.is_business(off).any()


def test_nerc_has_six_holidays_and_keeps_one_on_a_sunday_on_the_monday():
    days = np.arange("2022", "2023", dtype="datetime64[D]")
    found = [str(day)[5:] for day in days[Calendar("UTC", "NERC").is_holiday(days)]]
    assert found == ["01-01", "05-30", "07-04", "09-05", "11-24", "12-25", "12-26"]


@pytest.mark.parametrize("code", [None, "US"])
def test_the_users_own_days_overrule_the_country(code):
    calendar = Calendar("UTC", code, None, (date(2024, 7, 5),), (date(2024, 7, 4), date(2024, 7, 6)))
    days = np.arange("2024-07-03", "2024-07-08", dtype="datetime64[D]")
    assert list(calendar.is_business(days)) == [True, True, False, True, False]
    assert list(calendar.is_holiday(days)) == [False, False, True, False, False]
