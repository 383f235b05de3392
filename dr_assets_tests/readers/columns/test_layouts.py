from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

from dr_assets.errors import UserError
from dr_assets.project.sections.sources import ReadingsSource
from dr_assets.readers import read_readings
from dr_assets_tests.readers.samples import read, rows, series_text, write

HALF_HOURS = [f"2024-01-15 {clock}" for clock in ("00:00", "00:30", "01:00")]


def clock_times(minutes, first=0):
    return [f"{m // 60:02}:{m % 60:02}" for m in range(first, 1440 + first, minutes)]


def day_row_text(slots, date="2024-01-15", values=None, header="meter_id,date"):
    values = [1 + slot % 5 for slot in range(len(slots))] if values is None else values
    return f"{header},{','.join(slots)}\n007,{date},{','.join(map(str, values))}\n"


def test_a_long_file_gives_the_promised_columns(tmp_path):
    path = write(
        tmp_path,
        'meter_id,time,kwh\n="007",2024-07-01 00:00,0\n007,2024-07-01 00:30,-1.5\n007,2024-07-01 01:00,\n',
    )
    (frame,) = read_readings(path, ReadingsSource(path=""), "Europe/London", [])
    assert frame.dtypes.astype(str).to_dict() == {
        "meter_id": "category",
        "channel": "category",
        "export": "bool",
        "ts": "datetime64[us, UTC]",
        "minutes": "int16",
        "kwh": "float64",
        "estimated": "bool",
        "cumulative": "bool",
    }
    assert rows(frame, "meter_id", "channel", "ts", "minutes", "kwh") == [
        ("007", "import", "06-30 23:00", 30, 0),
        ("007", "import", "06-30 23:30", 30, -1.5),
    ]


@pytest.mark.parametrize(
    ("header", "kwh"),
    [
        ("kWh", 4),
        ("Usage K Wh", 4),
        ("load [W]", 0.002),
        ("power_kw", 2),
        ("Wh", 0.004),
        ("MWh", 4000),
        ("kilowatt hours", 4),
        ("电量（kW·h）", 4),
        ("用电量(度)", 4),
        ("MW", 2000),
    ],
)
def test_the_unit_comes_from_the_header(tmp_path, header, kwh):
    path = write(tmp_path, series_text(HALF_HOURS, [4, 4, 4], f"time,{header}"))
    assert list(read(path)["kwh"]) == [kwh] * 3


def test_a_missing_unit_is_asked_for(tmp_path):
    path = write(tmp_path, series_text(HALF_HOURS, header="time,value"))
    with pytest.raises(UserError, match=r'site\.csv: .*`unit = "kWh"`'):
        read(path)
    assert rows(read(path, unit="kW", meter_id="a"), "meter_id", "kwh") == [("a", 0.5), ("a", 1), ("a", 1.5)]


@pytest.mark.parametrize(
    "slots",
    [
        clock_times(60),
        clock_times(30),
        clock_times(15, first=15),
        [*clock_times(15, first=15)[:-1], "00:00"],
        [f"hh_{slot}" for slot in range(48)],
        [f"P{slot}" for slot in range(1, 97)],
        [f"T{text.replace(':', '')}" for text in clock_times(30, first=30)],
        [f"{a}-{b}" for a, b in zip(clock_times(30), clock_times(30, first=30), strict=True)],
        [f"{(hour - 1) % 12 + 1} {'AM' if hour < 12 else 'PM'}" for hour in range(24)],
    ],
    ids=lambda slots: slots[-1],
)
def test_a_row_per_day_fills_that_day(tmp_path, slots):
    frame = read(write(tmp_path, day_row_text(slots)), unit="kWh")
    minutes = 1440 // len(slots)
    assert list(frame["ts"]) == list(
        pd.date_range("2024-01-15", periods=len(slots), freq=f"{minutes}min", tz="UTC")
    )
    assert list(frame["kwh"]) == [1 + slot % 5 for slot in range(len(slots))]
    assert set(frame["minutes"]) == {minutes}


def test_end_stamps_put_the_first_column_in_the_day_before(tmp_path):
    frame = read(write(tmp_path, day_row_text(clock_times(30))), unit="kWh", stamp="end")
    assert rows(frame, "ts", "kwh")[:2] == [("01-14 23:30", 1), ("01-15 00:00", 2)]


def test_chinese_headers_in_gb18030(tmp_path):
    slots = [f"{text}(kW)" for text in clock_times(15, first=15)]
    text = day_row_text(slots, "2024年1月15日", [8] * 96, "用户编号,数据日期").replace("007", "甲厂")
    frame = read(write(tmp_path, text, encoding="gb18030"), "UTC", timezone="Asia/Shanghai")
    assert rows(frame, "meter_id", "ts", "kwh")[0] == ("甲厂", "01-14 16:00", 2)
    assert len(frame) == 96


@pytest.mark.parametrize(("date", "periods"), [("2024-03-31", 46), ("2024-10-27", 50), ("2024-06-01", 48)])
def test_settlement_periods_count_from_local_midnight(tmp_path, date, periods):
    values = [1 + period % 3 for period in range(periods)]
    wide = day_row_text([str(p) for p in range(1, 51)], date, values + [""] * (50 - periods))
    long = "mpan,date,period,kwh\n" + "".join(f"007,{date},{p},{v}\n" for p, v in enumerate(values, 1))
    expected = pd.date_range(date, periods=periods, freq="30min", tz="Europe/London")
    for text in (wide, long):
        frame = read(write(tmp_path, text), unit="kWh")
        assert list(frame["ts"]) == list(expected)
        assert list(frame["kwh"]) == values


def test_a_row_per_day_on_the_short_day(tmp_path):
    slots = clock_times(60)
    hour_blank, stops_early = [1, "", *[2] * 22], [1, *[2] * 22]
    for values in (hour_blank, stops_early):
        frame = read(write(tmp_path, day_row_text(slots, "2024-03-31", values)), unit="kWh")
        assert list(frame["ts"]) == list(pd.date_range("2024-03-31", periods=23, freq="h", tz="UTC"))
    with pytest.raises(UserError, match=r'line 2: .*`timezone = "UTC"`'):
        read(write(tmp_path, day_row_text(slots, "2024-03-31")), unit="kWh")


def test_an_hourly_meter_in_a_half_hourly_table(tmp_path):
    frame = read(write(tmp_path, day_row_text(clock_times(30), values=[3, ""] * 24)), unit="kW")
    assert set(rows(frame, "minutes", "kwh")) == {(60, 3)}


def test_a_column_per_meter(tmp_path):
    text = """Time;01;Mill (kW);Total
2024-01-15 00:00;1,5;4;5,5
2024-01-15 00:30;2,5;;2,5
2024-01-15 01:00;;6;6"""
    frame = read(write(tmp_path, text.replace("(kW)", "")), unit="kWh")
    assert rows(frame, "meter_id", "minutes", "kwh") == [
        ("01", 30, 1.5),
        ("01", 30, 2.5),
        ("Mill", 60, 4),
        ("Mill", 60, 6),
    ]
    frame = read(write(tmp_path, text.replace("01;M", "01 (kWh);M")))
    assert frame.groupby("meter_id")["kwh"].sum().to_dict() == {"01": 4, "Mill": 10}


def test_meters_numbered_like_hours_are_still_meters(tmp_path):
    header = "time," + ",".join(map(str, range(1, 25)))
    frame = read(write(tmp_path, series_text(HALF_HOURS, [",".join("1" * 24)] * 3, header)), unit="kWh")
    assert frame["meter_id"].nunique() == 24


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("kwh,export_kwh,kvarh", {"import": 1, "export": 2}),
        ("Import T1 kWh,Import T2 kWh,Export kWh", {"import": 1, "import 2": 2, "export": 3}),
        ("Peak kWh,Off-peak kWh,Total kWh", {"import peak": 1, "import offpeak": 2}),
        ("Power kW,Energy kWh,Cost", {"import": 2}),
        ("Import kWh,Solar generation kWh,Net kWh", {"import": 1}),
        ("E1 (kWh),B1 (kWh),Q1 (kVArh)", {"import": 1, "export": 2}),
    ],
)
def test_value_columns_become_channels(tmp_path, header, expected):
    frame = read(write(tmp_path, series_text(HALF_HOURS, ["1,2,3"] * 3, f"time,{header}")))
    assert frame.groupby("channel")["kwh"].mean().to_dict() == expected
    assert list(frame["export"]) == list(frame["channel"] == "export")
    assert set(frame["meter_id"]) == {"site"}


def test_rival_value_columns_are_not_guessed(tmp_path):
    path = write(tmp_path, series_text(HALF_HOURS, ["a,1,2"] * 3, "time,meter_id,raw_kwh,fixed_kwh"))
    with pytest.raises(UserError, match=r"columns\.value"):
        read(path)
    assert set(read(path, columns={"value": "Fixed_kWh"})["kwh"]) == {2}
    assert read(path, channels={"raw_kwh": "import", "fixed_kwh": "export"}).groupby("export")[
        "kwh"
    ].sum().tolist() == [3, 6]


def test_channel_unit_and_status_columns(tmp_path):
    text = """Van datum;Van tijdstip;Tot datum;Tot tijdstip;EAN;Register;Volume;Eenheid;Validatiestatus
22-10-2021;23:45:00;23-10-2021;00:00:00;="01";Afname Dag;0,25;kWh;Geschat
22-10-2021;23:45:00;23-10-2021;00:00:00;="01";Injectie Dag;;kWh;Geen verbruik
22-10-2021;23:45:00;23-10-2021;00:00:00;="01";Afname Nacht;;kWh;Geen gegevens
22-10-2021;23:45:00;23-10-2021;00:00:00;="01";Capacitief;9;kVArh;Gevalideerd
23-10-2021;00:00:00;23-10-2021;00:15:00;="01";Afname Nacht;500;Wh;Gevalideerd
"""
    assert rows(
        read(write(tmp_path, text), "Europe/Brussels"), "channel", "ts", "minutes", "kwh", "estimated"
    ) == [
        ("export day", "10-22 21:45", 15, 0, False),
        ("import day", "10-22 21:45", 15, 0.25, True),
        ("import night", "10-22 22:00", 15, 0.5, False),
    ]


def test_registers_are_passed_on_raw_through_a_rollover(tmp_path):
    stamps = pd.date_range("2024-01-15", periods=48, freq="30min")
    values = np.round((99_990 + np.cumsum(0.2 + np.arange(48) % 3 / 10)) % 100_000, 1)
    frame = read(write(tmp_path, series_text(stamps, values)))
    assert frame["cumulative"].all()
    assert set(frame["minutes"]) == {0}
    assert list(frame["kwh"]) == list(values)


@pytest.mark.parametrize("values", [np.arange(192) / 1000 + 0.5, np.arange(192) % 96 + 100])
def test_a_ramp_or_a_sawtooth_is_no_register(tmp_path, values):
    stamps = pd.date_range("2024-01-15", periods=192, freq="15min")
    assert not read(write(tmp_path, series_text(stamps, values)))["cumulative"].any()


def test_wandering_values_are_refused_as_a_register(tmp_path):
    stamps = pd.date_range("2024-01-15", periods=48, freq="30min")
    with pytest.raises(UserError, match="`cumulative`"):
        read(write(tmp_path, series_text(stamps, np.arange(48) % 2)), cumulative=True)


def test_a_multiplier_is_applied_only_when_asked(tmp_path):
    path = write(tmp_path, series_text(HALF_HOURS, ["2,40"] * 3, "time,kwh,倍率"))
    with pytest.raises(UserError, match=r"columns\.multiplier"):
        read(path)
    assert set(read(path, columns={"multiplier": "倍率"})["kwh"]) == {80}
    assert set(read(path, columns={"multiplier": ""})["kwh"]) == {2}


def test_an_unknown_id_column_cannot_merge_meters(tmp_path):
    stamps = list(pd.date_range("2024-01-15", periods=12, freq="h")) * 2
    path = write(tmp_path, series_text(stamps, ["x,1"] * 12 + ["y,2"] * 12, "time,dwelling,kwh"))
    with pytest.raises(UserError, match=r"columns\.meter_id"):
        read(path)
    assert set(read(path, columns={"meter_id": "dwelling"})["meter_id"]) == {"x", "y"}


def test_a_row_counter_is_no_meter_id(tmp_path):
    stamps = pd.date_range("2024-01-15", periods=12, freq="h")
    frame = read(write(tmp_path, series_text(stamps, [f"{n},1" for n in range(12)], "time,id,kwh")))
    assert set(frame["meter_id"]) == {"site"}


def test_an_id_rounded_by_a_spreadsheet_is_refused(tmp_path):
    with pytest.raises(UserError, match=r"line 2: .*rounded"):
        read(write(tmp_path, series_text(HALF_HOURS, ["5.41449E+17,1"] * 3, "time,ean,kwh")))


def test_a_workbook_keeps_times_zeros_and_fractions(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Loads")
    sheet.append(["Load report", None, "Unit: kWh"])
    sheet.append(["Meter", "Date", *(time(hour) for hour in range(1, 24)), timedelta(days=1)])
    sheet.append([7, datetime(2024, 1, 15), *[1.234] * 23, "2,5"])
    sheet["A3"].number_format = "0000"
    book.save(tmp_path / "book.xlsx")
    found = rows(read(tmp_path / "book.xlsx"), "meter_id", "ts", "kwh")
    assert (found[0], found[-1]) == (("0007", "01-15 00:00", 1.234), ("0007", "01-15 23:00", 2.5))


def test_sheets_without_ids_are_not_merged_unasked(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as writer:
        for name in "ab":
            pd.DataFrame({"time": HALF_HOURS, "kwh": ord(name)}).to_excel(
                writer, sheet_name=name, index=False
            )
    with pytest.raises(UserError, match="`sheet`"):
        read(tmp_path / "book.xlsx")
    assert set(read(tmp_path / "book.xlsx", sheet="b")["kwh"]) == {98}


@pytest.mark.parametrize("zone", ["Asia/Seoul", "+09:00", "UTC"])
def test_parquet_keeps_zones_and_float32_values(tmp_path, zone):
    stamps = pd.date_range("2024-01-15", periods=2, freq="15min", tz="UTC").tz_convert(zone)
    table = pd.DataFrame({"meter_id": pd.Categorical([12, 12]), "kwh": np.float32([0.1, 0.2])}, index=stamps)
    table.to_parquet(tmp_path / "a.parquet")
    assert rows(read(tmp_path / "a.parquet"), "meter_id", "ts", "kwh") == [
        ("12", "01-15 00:00", 0.1),
        ("12", "01-15 00:15", 0.2),
    ]
