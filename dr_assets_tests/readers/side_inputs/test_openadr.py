"""OpenADR events, from the file to the rows of an events file. Each answer is worked from the standard."""

import json

import pandas as pd
import pytest

from dr_assets.errors import UserError
from dr_assets.programme import openadr
from dr_assets.project.settings import Settings
from dr_assets.readers import read_events

CUSTOMERS = pd.DataFrame(
    [
        ("m1", "homes", "north"),
        ("m2", "homes", "south"),
        ("m3", "shops", "north"),
        ("m4", "control", "north"),
    ],
    columns=["meter_id", "tariff_group", "zone"],
)
SETPOINT = "DISPATCH_SETPOINT_RELATIVE"


def period(start="2026-01-15T17:00:00Z", duration="PT1H"):
    return {"intervalPeriod": {"start": start, "duration": duration}}


def event(*values, kind="SIMPLE", units=None, **fields):
    """An interval of an hour for each value, from 17:00. A dict gives several payloads."""
    payloads = [value if isinstance(value, dict) else {kind: value} for value in values or (1, 2)]
    intervals = [
        {
            "id": n,
            "payloads": [
                {"type": name, "values": v if isinstance(v, list) else [v]} for name, v in each.items()
            ],
        }
        for n, each in enumerate(payloads)
    ]
    usual = {"id": "e", "programID": "p", "targets": ["homes"], **period(), "intervals": intervals}
    described = {"payloadDescriptors": [{"payloadType": kind, "units": units}]} if units else {}
    return usual | described | fields


@pytest.fixture
def read(tmp_path):
    def read(*files, notes=None, **keys):
        source = {"path": "*", **keys}
        settings = Settings(timezone="Europe/Paris", readings="-", control_group="control", events=source)
        notes = [] if notes is None else notes
        rows = []
        for number, content in enumerate(files):
            path = tmp_path / f"file{number}.json"
            path.write_text(content if isinstance(content, str) else json.dumps(content, indent=1), "utf-8")
            rows.append(read_events(path, settings.events, settings.timezone, notes).assign(file=path.name))
        return openadr.resolve(pd.concat(rows, ignore_index=True), CUSTOMERS, settings, notes.append)

    return read


def windows(found):
    return [f"{r.event_id} {r.start:%H:%M}-{r.end:%H:%M} {r.direction}" for r in found.events.itertuples()]


def called(found):
    names = found.events[["tariff_group", "zone", "meter_id"]]
    return ["/".join(row.dropna()) for _, row in names.iterrows()]


def own_period(content, number, **stated):
    content["intervals"][number]["intervalPeriod"] = stated
    return content


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (event(), ["e 17:00-19:00 decrease"]),
        (event(0, 1, 0), ["e 18:00-19:00 decrease"]),
        (event([0, 3, 1, 1]), ["e 17:15-18:00 decrease"]),
        (event(1, 0, 1), ["e 17:00-18:00 decrease", "e.2 19:00-20:00 decrease"]),
        (event(-2, 2, kind="CONTROL_LEVEL_OFFSET"), ["e 17:00-18:00 increase", "e.2 18:00-19:00 decrease"]),
        (own_period(event(), 1, duration="PT2H30M"), ["e 17:00-20:30 decrease"]),
        (own_period(event(), 1, start="0001-01-01"), ["e 17:00-19:00 decrease"]),
        (event(duration="PT90M"), ["e 17:00-18:30 decrease"]),
        (event(1, duration="PT3H"), ["e 17:00-20:00 decrease"]),
        (event(duration="PT0S"), ["e 17:00-19:00 decrease"]),
        (event(**period("2026-01-15T17:00:00-05:00", "P0Y0M0DT0H30M0S")), ["e 22:00-23:00 decrease"]),
        (event("1", **period("2026-01-15 17:00")), ["e 16:00-17:00 decrease"]),
        (event(id=None), ["file0 17:00-19:00 decrease"]),
        ({"events": [event(eventName="peak", id=None)]}, ["peak 17:00-19:00 decrease"]),
        (f"{json.dumps(event())}\n{json.dumps(event(id='f'))}", [f"{n} 17:00-19:00 decrease" for n in "ef"]),
        (event(0, 0), []),
        ([], []),
    ],
)
def test_when_an_event_runs(read, content, expected):
    assert windows(read(content)) == expected


@pytest.mark.parametrize(
    ("targets", "keys", "expected"),
    [
        (None, {}, ["homes", "shops"]),
        (["north"], {}, ["homes/north", "shops/north"]),
        (
            [{"type": "GROUP", "values": ["south", "north"]}],
            {},
            ["homes/north", "homes/south", "shops/north"],
        ),
        ([{"type": "RESOURCE_NAME", "values": ["m3"]}], {}, ["shops/m3"]),
        (["GROUP:shops"], {}, ["shops"]),
        (["homes", "north"], {"groups_and_zones": "both"}, ["homes/north"]),
        (["homes", "north"], {"groups_and_zones": "either"}, ["homes", "shops/north"]),
        (["ven", "S7", "other"], {"targets": {"ven": "all", "S7": "south", "other": ""}}, ["homes/south"]),
        (["other"], {"targets": {"other": ""}}, []),
    ],
)
def test_whom_an_event_calls(read, targets, keys, expected):
    assert called(read(event(targets=targets), **keys)) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (event(targets=["nort"]), "line 1: event 'e' is aimed at 'nort'.*Did you mean 'north'"),
        (event(targets=["homes", "north"]), "groups_and_zones"),
        (event(targets=["m1", "north"]), "at meters and at groups or zones"),
        (event(targets=[{"type": "VEN_NAME", "values": ["homes"]}]), "the VEN_NAME 'homes'"),
        (event(targets=[{"type": "GROUP", "values": []}]), "a GROUP target is missing"),
        (event(targets=None, target=["north"]), "Did you mean `targets`"),
        (event(status="cancelled"), "a field 'status'"),
        (event(9), "interval 0: SIMPLE is 9"),
        (event(True), "must be a number"),
        (event(50, kind="DISPATCH_SETPOINT"), "payloads.DISPATCH_SETPOINT"),
        (event({"SIMPLE": 1, "IMPORT_CAPACITY_LIMIT": 5}), "'IMPORT_CAPACITY_LIMIT' does not say"),
        (event(0.3, kind="PRICE"), "only a PRICE"),
        (event(50, kind=SETPOINT, units="KW"), "more load in some programmes"),
        (event(-50, kind=SETPOINT), "no payload descriptor gives the units"),
        (event(-50, kind=SETPOINT, units="PERCENT"), "is in 'PERCENT'"),
        (event({"SIMPLE": 0, SETPOINT: -5}), "ask for different things"),
        (event({}), "no payload"),
        (event(intervals=[]), "no intervals"),
        (event(**period("0001-01-01")), "means now"),
        (event(**period("15/01/2026 17:00")), "not a date and time"),
        (event(**period("2026-10-25T02:30")), "skips or repeats"),
        (event(**period(duration="P9999Y")), "has no end"),
        (event(**period(duration="P30M")), "in months or years"),
        (event(**period(duration="PT0S")), "no duration"),
        (event(**period(duration="-PT1H")), "not one such as"),
        (own_period(event(), 1, start="2026-01-15T17:30Z"), "intervals 0 and 1 overlap"),
        ([event(), event(1)], "which is newer"),
        ([event(priority=5), event(1, id="f", priority=0, **period("2026-01-15T18:00Z"))], "higher priority"),
        ([event(priority=5), event(0, id="f", priority=0)], "higher priority"),
        ({"objectType": "REPORT", "programID": "p"}, "not an OpenADR 3 event"),
        ('{"programID": "p",\n"targets": ["a"], "targets": ["b"]}', "two values of 'targets'"),
        ('{"programID": "p",\n"targets": [', "line 2: it is not valid JSON"),
        (f"[{json.dumps(event())},", "cut short"),
    ],
)
def test_what_is_not_understood_stops_the_run(read, content, message):
    with pytest.raises(UserError, match=message):
        read(content)


def test_the_newest_copy_counts_and_may_cancel(read):
    def at(hour):
        return {"modificationDateTime": f"2026-01-14T{hour}:00:00Z"}

    assert windows(read(event(1, **at(12)), event(**at(10)))) == ["e 17:00-18:00 decrease"]
    assert windows(read(event(), event())) == ["e 17:00-19:00 decrease"]
    deleted = {"objectType": "EVENT", "operation": "DELETE", "object": event(**at(10))}
    for ending in (event(**at(12), **period("0001-01-01", "PT0S")), deleted):
        assert read(ending, event(**at(10))).events["cancelled"].tolist() == [True]
        assert read(ending).events.empty


def test_a_relative_setpoint_is_the_commitment_unless_one_is_recorded(read):
    def committed(found, *recorded):
        columns = ["event_id", "zone", "start", "end", "committed_kw"]
        rows = pd.DataFrame(recorded, columns=columns)
        return openadr.with_setpoints(rows, found.setpoints, print)["committed_kw"].tolist()

    assert committed(read(event(-0.2, -0.2, -0.1, kind=SETPOINT, units="MW"))) == [200, 100]
    assert committed(read(event([-10, -20], kind=SETPOINT, units="kWh"))) == [20, 40]
    assert committed(read(event({"SIMPLE": 1, SETPOINT: 30}), unit="kW")) == [30]
    told = read(event(5, kind=SETPOINT, units="KW"), payloads={SETPOINT: "increase"})
    assert windows(told) == ["e 17:00-18:00 increase"]
    several = read(event(-5, kind=SETPOINT, units="KW", targets=["north", "south"]))
    assert committed(several, {"event_id": "e", "committed_kw": 10}) == [10]
    with pytest.raises(UserError, match="each one's or their sum"):
        committed(several)


def test_a_price_is_the_reward_only_if_the_settings_say_so(read):
    priced = event({"SIMPLE": 1, "PRICE": 800, "GHG": 400}, kind="PRICE", units="MWH")
    notes = []
    assert read(priced, notes=notes).events["reward_per_kwh"].isna().all()
    assert "is not read as the reward" in notes[0]
    assert read(priced, payloads={"PRICE": "reward"}).events["reward_per_kwh"].tolist() == [0.8]
    with pytest.raises(UserError, match="reward that changes"):
        read(event(1, 2, kind="PRICE", units="KWH"), payloads={"PRICE": "reward"})


def test_tables_and_openadr_files_stand_side_by_side_unless_they_disagree(read):
    table = "event_id,tariff_group,start,end\n{},homes,2026-01-10T08:00Z,2026-01-10T09:00Z\n"
    assert windows(read(table.format("old"), event())) == [
        "old 08:00-09:00 decrease",
        "e 17:00-19:00 decrease",
    ]
    with pytest.raises(UserError, match=r"file1\.json, line 1: event 'e' differs from that of file0"):
        read(table.format("e"), event())
