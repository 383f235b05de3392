"""Column names as utilities' portals use them, with made-up values."""

import pytest

from dr_assets.errors import UserError
from dr_assets_tests.readers.columns.test_layouts import clock_times
from dr_assets_tests.readers.samples import read, rows, write


def table(header, *patterns):
    """Each pattern once for each of four half hours; `{0}` is its start and `{1}` its end."""
    times = clock_times(30)
    return "\n".join([header, *(p.format(times[n], times[n + 1]) for n in range(4) for p in patterns)])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            table(
                "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
                "01,9,2,Active Import Interval (kW),15-01-2024 {1}",
                "01,9,1,Active Export Interval (kW),15-01-2024 {1}",
            ),
            {False: 4, True: 2},
        ),
        (
            table(
                "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,KIND",
                "'01,01/15/2024,01/16/2024 07:00:00, {0}, {1},1,Consumption",
                "'01,01/15/2024,01/16/2024 07:00:00, {0}, {1},3,Surplus Generation",
            ),
            {False: 4, True: 12},
        ),
        (
            table(
                "Name,A Person\nAccount Number,01\n\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST",
                "Electric usage,2024-01-15,{0},{1},1,kWh,$0.10",
            ),
            {False: 4},
        ),
        (table("meter,time,site name,meter_kwh", "01,2024-01-15 {0},Export House,1"), {False: 4}),
        (table("meter,time,consumption,kwh_out", "01,2024-01-15 {0},1,2"), {False: 4, True: 8}),
    ],
    ids=["unit in the label", "direction in a column", "id above", "export in a name", "one unit"],
)
def test_portal_exports(tmp_path, text, expected):
    frame = read(write(tmp_path, text))
    assert frame.groupby("export")["kwh"].sum().to_dict() == expected
    assert rows(frame, "meter_id", "ts", "minutes")[0] == ("01", "01-15 00:00", 30)


def test_naming_the_export_column_keeps_the_import(tmp_path):
    path = write(tmp_path, table("time,kwh,Roof,NSM", "2024-01-15 {0},1,2,900"))
    frame = read(path, channels={"Roof": "export"})
    assert frame.groupby("export")["kwh"].sum().to_dict() == {False: 4, True: 8}


@pytest.mark.parametrize(
    "text",
    [
        table("meter,time,circuit,kwh", "01,2024-01-15 {0},a,1", "01,2024-01-15 {0},b,2"),
        "\n".join(
            [f"meter,date,circuit,{','.join(clock_times(60))}"]
            + [f"01,2024-01-1{day},{circuit}{f',{circuit}' * 24}" for day in range(4) for circuit in (1, 2)]
        ),
    ],
    ids=["long", "row per day"],
)
def test_rows_told_apart_by_an_unread_column_are_not_averaged(tmp_path, text):
    path = write(tmp_path, text)
    with pytest.raises(UserError, match=r"line 3: .*columns\.channel"):
        read(path, unit="kWh")
    assert read(path, unit="kWh", columns={"channel": "circuit"})["channel"].nunique() == 2
    assert read(path, unit="kWh", columns={"channel": ""})["channel"].nunique() == 1


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("meter,2024-01-01,2024-01-02,2024-01-03\nA,1,2,3", "Transpose"),
        ("date,kwh\n2024-01-01,9000\n2024-01-02,9008\n2024-01-03,9015", "`cumulative"),
        (f"meter,date,{','.join(f'v{n}' for n in range(47))}\na,2024-01-15{',1' * 47}", "missing columns"),
        (
            f"meter,date,{','.join(f'{p}{n}' for p in 'ie' for n in range(24))}\na,2024-01-15{',1' * 48}",
            "sets",
        ),
    ],
    ids=["dates across", "short register", "47 columns", "two sets"],
)
def test_other_shapes_are_refused(tmp_path, text, problem):
    with pytest.raises(UserError, match=problem):
        read(write(tmp_path, text), unit="kWh")
