import pytest

from dr_assets.errors import UserError
from dr_assets_tests.readers.samples import read, rows, write

CHICAGO = "America/Chicago"


@pytest.mark.parametrize(
    "text",
    [
        "start,end\n2024-07-15 16:00:00,2024-07-15 18:59:59",
        "start,end\n2024-07-15 16:00,2024-07-15 18:59",
        "start,end\n2024-07-15 16:01,2024-07-15 19:00",
        "start,end\n2024-07-15T16:00:00.000Z,2024-07-15T18:59:59.999Z",
        "Event Date,Start Time,End Time\n07/15/2024,4 PM,7 PM",
        "Date,From,To\n2024-07-15,1600,1900",
        "Event Date,Event Window\n2024-07-15,16:00-19:00",
        "Start Date,Start Time,End Date,End Time\n15.07.2024,16:00,15.07.2024,19:00",
        "Start (local),Start (UTC),End (local),End (UTC)\n2024-07-15 11:00,2024-07-15 16:00,2024-07-15 14:00,"
        "2024-07-15 19:00",
        "start,Duration (min)\n2024-07-15 16:00,180",
        "start,duration_hours\n2024-07-15 16:00,3",
        "Date,Time,Duration\n2024-07-15,16:00,3",
        "start,duration\n2024-07-15 16:00,PT3H",
        "start,duration\n2024-07-15 16:00,2 h 60 min",
        "start,end,duration\n2024-07-15 16:00,2024-07-15 18:59:59,180",
        "date,from,to\n2024-07-15,17:00,18:00\n2024-07-15,16:00,16:30\n2024-07-15,16:30,16:59:59\n"
        "2024-07-15,18:00,19:00",
    ],
)
def test_ways_to_write_three_hours(side, text):
    found = rows(side("events", text), "event_id", "tariff_group", "start", "end")
    assert found == [("2024-07-15-1600", "all", "07-15 16:00", "07-15 19:00")]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("start,duration\n2024-07-15 16:00,15", "does not give its unit"),
        ("start,end,Duration (h)\n2024-07-15 16:00,2024-07-15 19:00,2", "disagree"),
        ("date,start,end\n2024-07-15,16:00,7:00", "not after the start"),
        ("date,start hour,end hour\n2024-07-15,16,19", "need a column `start`"),
        ("date,window\n2024-07-15,4:00-7:00 PM", "need a column"),
        ("start,end\n2024-07-15 16:00,9999-12-31", "not a date and time"),
        ("event,date,from,to,reward\n1,2024-07-15,16:00,16:30,1\n1,2024-07-15,16:30,17:00,2", "contradicts"),
        ("Program,start,end\nDemand Turn Up,2024-07-15 16:00,2024-07-15 19:00", "sounds like a turn-up"),
        ("Scheme,start,end\nSaver,2024-07-15 16:00,2024-07-15 19:00", "may say who"),
    ],
)
def test_what_cannot_be_settled_stops(side, text, problem):
    with pytest.raises(UserError, match=problem):
        side("events", text)


def test_an_end_before_its_start_is_on_the_next_day(side):
    found = side("events", "date,start,end\n2024-07-15,9:00 PM,12:00 AM\n2024-07-17,23:00,01:00")
    assert rows(found, "end") == [("07-16 00:00",), ("07-18 01:00",)]


def test_ids_stay_when_rows_are_added(side):
    first = "date,from,to\n2024-07-15,16:00,16:30\n2024-07-15,16:30,17:00"
    more = side("events", f"{first}\n2024-07-14,16:00,17:00\n2024-07-15,09:00,09:30\n2024-07-15,17:00,17:30")
    assert side("events", first)["event_id"].tolist() == ["2024-07-15-1600"]
    assert more["event_id"].tolist() == ["2024-07-14-1600", "2024-07-15-0900", "2024-07-15-1600"]


def test_periods_are_joined_only_on_the_same_terms(side):
    periods = ["16:00,16:30,a,", "16:30,17:00,a,", "17:00,17:30,a,cancelled", "16:30,17:00,b,"]
    found = side("events", "\n".join(["date,from,to,group,status", *(f"2024-07-15,{p}" for p in periods)]))
    assert rows(found, "tariff_group", "start", "end", "cancelled") == [
        ("a", "07-15 16:00", "07-15 17:00", False),
        ("b", "07-15 16:30", "07-15 17:00", False),
        ("a", "07-15 17:00", "07-15 17:30", True),
    ]


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("event_type", ("TURN_DOWN", "TURN_UP"), [("decrease", False), ("increase", False)]),
        (
            "Type,Service",
            ("Test,Demand Turn Up", "Live,DFS turn down"),
            [("increase", False), ("decrease", False)],
        ),
        ("Event", ("Turn up", "Turn down"), [("increase", False), ("decrease", False)]),
        ("Action", ("LoadUp", "Curtail"), [("increase", False), ("decrease", False)]),
        ("Status", ("Cancelled by ISO", "Completed"), [("decrease", True), ("decrease", False)]),
        ("Outcome", ("Dispatched", "Event called off - mild"), [("decrease", False), ("decrease", True)]),
        ("Status,Cancellation reason", ("done,", "CANCELED,Mild"), [("decrease", False), ("decrease", True)]),
    ],
)
def test_directions_and_cancellations(side, header, cells, expected):
    lines = [f"2024-07-1{day} 16:00,2024-07-1{day} 19:00,{cell}" for day, cell in enumerate(cells)]
    found = side("events", "\n".join([f"start,end,{header}", *lines]))
    assert rows(found, "direction", "cancelled") == expected


@pytest.mark.parametrize(
    ("header", "zones", "starts"),
    [
        ("Time Zone", ("UTC", "UTC"), ("16:00", "16:00")),
        ("zone", ("America/New_York", "America/Denver"), ("20:00", "23:00")),
        ("tz", ("EDT", "EST"), ("20:00", "21:00")),
        ("timezone", ("Pacific Time (US & Canada)", "PT"), ("23:00", "00:00")),
        ("UTC offset", ("-4", "+05:30"), ("20:00", "10:30")),
        ("zone", ("WEST", "WEST"), ("21:00", "22:00")),
        ("zone", ("Eastern", "Central"), ("21:00", "22:00")),
    ],
)
def test_a_column_of_time_zones_sets_the_clock_and_one_of_network_zones_does_not(side, header, zones, starts):
    lines = [f"2024-{day},16:00,18:00,{zone}" for day, zone in zip(("07-15", "12-15"), zones, strict=True)]
    found = side("events", "\n".join([f"date,start,end,{header}", *lines]), zone=CHICAGO)
    assert tuple(found["start"].dt.strftime("%H:%M")) == starts
    assert found["zone"].notna().all() == (starts == ("21:00", "22:00"))


@pytest.mark.parametrize(("zone", "problem"), [("EST", "is winter time"), ("Lima", "is no time zone")])
def test_a_doubtful_time_zone_is_asked_about(side, zone, problem):
    text = f"date,start,end,timezone\n2024-07-15,16:00,18:00,{zone}"
    with pytest.raises(UserError, match=problem):
        side("events", text, zone=CHICAGO)
    assert rows(side("events", text, {f"meanings.{zone}": "-05:00"}, CHICAGO), "start") == [("07-15 21:00",)]


def test_a_header_names_another_zone(side):
    found = side("events", "Start (ET),End (ET)\n2024-07-15 16:00,2024-07-15 18:00", zone=CHICAGO)
    assert rows(found, "start") == [("07-15 20:00",)]


def test_readings_and_weather_follow_their_column_of_zones(side, tmp_path):
    stamps = ["2024-11-03 00:00,EDT", "2024-11-03 01:00,EST", "2024-11-03 01:00,EDT", "2024-11-03 02:00,EST"]
    lines = "\n".join(f"{stamp},{value}" for stamp, value in zip(stamps, (1, 3, 2, 4), strict=True))
    expected = [(f"11-03 0{3 + value}:00", value) for value in (1, 2, 3, 4)]
    assert rows(read(write(tmp_path, f"time,tz,kwh\n{lines}\n"), CHICAGO), "ts", "kwh") == expected
    assert (
        rows(side("weather", f"time,tz,temperature_c\n{lines}", zone=CHICAGO), "time", "temperature_c")
        == expected
    )
