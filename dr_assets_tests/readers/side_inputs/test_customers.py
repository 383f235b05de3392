import pytest

from dr_assets.errors import UserError


def spells(found):
    days = found[["enrolled_on", "left_on"]].apply(lambda dates: dates.dt.strftime("%m-%d")).fillna("")
    return days.to_numpy().tolist()


@pytest.mark.parametrize(
    "first",
    ["a,g,residential,", "a,g,,", "a,g,residential,-", "Hyyti,g,residential,", "a,g (old),residential,"],
)
def test_a_first_row_with_blank_cells_is_a_customer(side, first):
    found = side(
        "customers", f"meter_id,tariff_group,sector,enrolled_on\n{first}\nz,g,residential,2024-09-02"
    )
    assert found["line"].tolist() == [2, 3]


def test_open_ends(side):
    ends = [
        "9999-12-31",
        "31.12.9999",
        "12/31/2999 00:00",
        "4712-12-31",
        "1900-01-01",
        "NULL",
        "infinity",
        "",
    ]
    lines = [f"m{number},g,2024-03-14,{end}" for number, end in enumerate(ends)]
    assert (
        spells(side("customers", "\n".join(["meter,tariff,valid_from,valid_to", *lines])))
        == [["03-14", ""]] * 8
    )
    with pytest.raises(UserError, match=r"line 2: '2204-06-15'"):
        side("customers", "meter,tariff,valid_to\na,g,2204-06-15")


def test_the_last_second_of_a_day_and_a_local_midnight_in_utc(side):
    text = "meter_id,tariff_group,start,end\na,g,2024-04-14 22:00:00+00:00,2024-06-30 23:59:59"
    assert spells(side("customers", text, zone="Europe/Berlin")) == [["04-15", "07-01"]]


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("status", ["Enrolled", "Unenrolled"], ["", "03-14"]),
        ("Active", ["Y", "N"], ["", "03-14"]),
        ("enrolled", ["true", "false"], ["", "03-14"]),
        ("Opted out", ["", "TRUE"], ["", "03-14"]),
        ("Account status,Program status", ["Active,Active", "Active,Pending"], ["", "03-14"]),
        ("status,Unenrollment date", ["Active,", "Inactive,2024-06-20"], ["", "06-20"]),
        ("status,Status date", ["Active,2024-03-15", "Opted out,2024-06-20"], ["", "06-20"]),
        ("status,End date", ["Active,2024-10-31", "Terminated,2024-10-31"], ["10-31", "03-14"]),
    ],
)
def test_a_status_ends_the_spell(side, header, cells, expected):
    lines = [f"m{number},g,2024-03-14,{cell}" for number, cell in enumerate(cells)]
    found = side("customers", "\n".join([f"Meter Number,Program,Enrollment Date,{header}", *lines]))
    assert [left for _, left in spells(found)] == expected


def test_a_former_tariff_beside_the_present_one_is_passed_over(side):
    found = side("customers", "meter_id,tariff,status\na,old,Inactive\na,new,Active")
    assert found["tariff_group"].tolist() == ["new"]
    assert found["left_on"].isna().all()


@pytest.mark.parametrize("header", ["sector", "Customer Class", "Segment"])
def test_sector_codes(side, header):
    codes = ["RES", "Small Commercial", "IND", "Substation", "feeder", ""]
    lines = [f"m{number},g,{code}" for number, code in enumerate(codes)]
    found = side("customers", "\n".join([f"meter_id,tariff_group,{header}", *lines]))
    assert found["sector"].tolist() == [
        "residential",
        "commercial",
        "industrial",
        "network",
        "network",
        "residential",
    ]
