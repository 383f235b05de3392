import pandas as pd
import pytest

from dr_assets.errors import UserError
from dr_assets_tests.readers.samples import read, rows, series_text, write


def starts(tmp_path, stamps, values=None, **settings):
    return rows(read(write(tmp_path, series_text(stamps, values)), **settings), "ts", "kwh")


@pytest.mark.parametrize(
    "text",
    [
        "2024-07-15T14:30:00", "2024-07-15T13:30:00.000Z", "2024-07-15 15:30+02", "2024-07-15T08:30-0500",
        "15/07/2024 14:30", "7/15/2024 2:30:00 PM", "15.07.2024 14:30", "15/07/24 14:30", "2024/7/15 14:30",
        "15-Jul-24 14:30", '"Monday, July 15th, 2024 2:30 pm"', "Mon Jul 15 14:30:00 2024",
        "14:30 15/07/2024",
        "2024年7月15日 下午2:30", "202407151430", "20240715T133000Z", "1721050200", "1721050200000",
        "45488.6041666667", "2024-07-15 14:30 BST", "2024-07-15 13:30 UTC", "2024-07-15 14:29:58",
    ],
)  # fmt: skip
def test_spellings_of_one_instant(tmp_path, text):
    assert starts(tmp_path, [text], minutes=30) == [("07-15 13:30", 1)]


@pytest.mark.parametrize(
    "text", ["2024-02-30 10:00", "2024-07-15 25:00", "2024-07-15 14:30 EST", "soon", "", "0024-07-15"]
)
def test_a_bad_stamp_is_refused_with_its_line(tmp_path, text):
    with pytest.raises(UserError, match=r"site\.csv, line 4: "):
        starts(tmp_path, ["2024-07-15 10:00", "2024-07-15 10:30", text])


def test_date_order_needs_evidence(tmp_path):
    one_day = ["03/04/2024 22:00", "03/04/2024 23:00"]
    with pytest.raises(UserError, match=r"line 2: .*`date_order"):
        starts(tmp_path, one_day)
    assert starts(tmp_path, one_day, date_order="mdy")[0] == ("03-04 22:00", 1)
    assert starts(tmp_path, [*one_day, "04/04/2024 00:00"])[0] == ("04-03 21:00", 1)
    assert starts(tmp_path, [*one_day, "03/05/2024 00:00"])[0] == ("03-04 22:00", 1)
    with pytest.raises(UserError, match="not a date when read"):
        starts(tmp_path, ["13/04/2024 10:00", "04/14/2024 10:00"])


def test_twelve_dates_could_be_days_or_months(tmp_path):
    with pytest.raises(UserError, match="`date_order"):
        starts(tmp_path, [f"{n:02}/01/2024" for n in range(1, 13)], [5] * 12)


def test_a_header_can_name_the_clock_or_the_end(tmp_path):
    stamps = ["2024-07-15 10:00", "2024-07-15 10:30"]
    for header, first in [("time_utc", "10:00"), ("Time (UTC+2)", "08:00"), ("Interval ending", "08:30")]:
        assert rows(read(write(tmp_path, series_text(stamps, header=f"{header},kwh"))), "ts")[0] == (
            f"07-15 {first}",
        )


@pytest.mark.parametrize("last", ["2024-01-15 24:00", "2024-01-15 00:00"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_day_closed_under_its_own_date(tmp_path, last, order):
    stamps = ["2024-01-15 23:00", "2024-01-15 23:30", last, "2024-01-16 00:30"]
    expected = [("01-15 22:30", 1), ("01-15 23:00", 2), ("01-15 23:30", 3), ("01-16 00:00", 4)]
    assert starts(tmp_path, stamps[::order], [1, 2, 3, 4][::order]) == expected


@pytest.mark.parametrize("times", ["10:00,10:15", "10:00,10:14", "10:00:00,10:14:59", "10:00-10:15,"])
def test_a_stated_end_gives_the_interval(tmp_path, times):
    text = f"date,start time,end time,kw\n2024-01-15,{times},8\n"
    if times.endswith(","):
        text += "2024-01-15,10:15-10:30,,8\n"
    assert rows(read(write(tmp_path, text)), "ts", "minutes", "kwh")[0] == ("01-15 10:00", 15, 2)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("copies", [1, 2])
def test_the_repeated_hour_follows_the_order_of_the_rows(tmp_path, order, copies):
    stamps = [f"2024-10-27 {t}" for t in ("00:30", "01:00", "01:30", "01:00", "01:30", "02:00")]
    found = starts(tmp_path, stamps[::order] * copies, [1, 2, 3, 4, 3, 6][::order] * copies)
    instants = ["10-26 23:30", "10-27 00:00", "10-27 00:30", "10-27 01:00", "10-27 01:30", "10-27 02:00"]
    assert found == sorted(list(zip(instants, [1, 2, 3, 4, 3, 6], strict=True)) * copies)


def test_a_blank_in_the_repeated_hour_keeps_its_place(tmp_path):
    stamps = [f"2024-10-27 {t}" for t in ("00:00", "01:00", "01:00", "02:00")]
    assert starts(tmp_path, stamps, [1, "", 3, 4]) == [
        ("10-26 23:00", 1),
        ("10-27 01:00", 3),
        ("10-27 02:00", 4),
    ]


@pytest.mark.parametrize(
    ("date", "ends"),
    [
        ("2024-10-27", ("00:30", "01:00", "01:30", "01:00", "01:30", "02:00", "02:30")),
        ("2024-10-27", ("00:30", "01:00", "01:30", "02:00", "01:30", "02:00", "02:30")),
        ("2024-03-31", ("00:30", "02:00", "02:30")),
        ("2024-03-31", ("00:30", "01:00", "02:30")),
    ],
)
def test_end_stamps_on_either_clock_at_a_change(tmp_path, date, ends):
    frame = read(write(tmp_path, series_text([f"{date} {end}" for end in ends])), stamp="end")
    assert list(frame["ts"]) == list(pd.date_range(date, periods=len(ends), freq="30min", tz="Europe/London"))
    assert list(frame["kwh"]) == list(range(1, len(ends) + 1))


def test_the_skipped_hour(tmp_path):
    stamps = [f"2024-03-31 {t}" for t in ("01:30", "02:00", "02:30", "03:00", "03:30")]
    path, notes = write(tmp_path, series_text(stamps)), []
    with pytest.raises(UserError, match=r'line 3: .*`timezone = "\+01:00"`'):
        read(path, "Europe/Berlin")
    assert len(read(path, "Europe/Berlin", timezone="+01:00")) == 5
    assert list(read(path, "Europe/Berlin", notes, timezone="Europe/Berlin")["kwh"]) == [1, 4, 5]
    assert any("Left out 2 values" in note for note in notes)
    padded = starts(tmp_path, stamps, [1, 0, "", 4, 5], zone="Europe/Berlin")
    assert padded == [("03-31 00:30", 1), ("03-31 01:00", 4), ("03-31 01:30", 5)]


@pytest.mark.parametrize(
    ("zone", "dates", "expected"),
    [
        ("Europe/London", ["2024-03-31", "2024-04-01"], [("03-31 00:00", 1380), ("03-31 23:00", 1440)]),
        ("Europe/London", ["2024-10-27 00:00:00"], [("10-26 23:00", 1500)]),
        (
            "Europe/London",
            ["2024-07-01 23:59", "2024-07-02 23:59"],
            [("06-30 23:00", 1440), ("07-01 23:00", 1440)],
        ),
        (
            "Asia/Shanghai",
            ["2024-07-01T16:00Z", "2024-07-02T16:00Z"],
            [("07-01 16:00", 1440), ("07-02 16:00", 1440)],
        ),
        ("America/Santiago", ["2024-09-07", "2024-09-08"], [("09-07 04:00", 1440), ("09-08 04:00", 1380)]),
    ],
)
def test_a_daily_reading_covers_its_local_day(tmp_path, zone, dates, expected):
    assert rows(read(write(tmp_path, series_text(dates)), zone), "ts", "minutes") == expected


@pytest.mark.parametrize("stamp", ["start", "end"])
def test_resolutions_mix_within_a_meter_and_gaps_are_not_intervals(tmp_path, stamp):
    minutes = [1440] * 4 + [60] * 24 + [15] * 96 + [30] * 48
    edges = pd.Timestamp("2024-01-10") + pd.to_timedelta(pd.Series([0, *minutes]).cumsum(), unit="min")
    kept = [at for at in range(len(minutes)) if at not in (10, 41, 43, 45, 47, 130, 131)]
    stamps = [edges[at + (stamp == "end")] for at in kept]
    frame = read(write(tmp_path, series_text(stamps, [4] * len(kept), "time,kw")), stamp=stamp)
    assert list(frame["minutes"]) == [minutes[at] for at in kept]
    assert list(frame["ts"].dt.tz_localize(None)) == list(edges[kept])
    assert list(frame["kwh"]) == [minutes[at] / 15 for at in kept]


@pytest.mark.parametrize("spacing", ["2h", "7D", "MS", "45min"])
def test_other_intervals_are_refused(tmp_path, spacing):
    with pytest.raises(UserError, match="an interval must be a day"):
        starts(tmp_path, pd.date_range("2024-01-01", periods=8, freq=spacing), [1] * 8)


def test_one_reading_cannot_show_its_interval(tmp_path):
    with pytest.raises(UserError, match="`minutes"):
        starts(tmp_path, ["2024-01-15 10:00"])


def test_drifting_stamps_need_the_interval(tmp_path):
    stamps = pd.date_range("2024-01-15", periods=60, freq="30min") + pd.to_timedelta(
        [0, 0, 0, 1, -2, 0] * 10, unit="min"
    )
    with pytest.raises(UserError, match="`minutes = 30`"):
        starts(tmp_path, stamps, [1] * 60)
    assert {ts[-2:] for ts, _ in starts(tmp_path, stamps, [1] * 60, minutes=30)} == {"00", "30"}
    with pytest.raises(UserError, match="Correct `minutes`"):
        starts(tmp_path, stamps, [1] * 60, minutes=60)
