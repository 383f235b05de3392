"""Cases worked on paper, from the files' text to `participation`."""

import numpy as np
import pandas as pd
import pytest

from dr_assets import readers
from dr_assets.errors import UserError
from dr_assets.meters.calendar import Calendar
from dr_assets.meters.signals import Signals
from dr_assets.programme.calls import schedule
from dr_assets.programme.enrolment import enrolled_at, spells
from dr_assets.programme.participation import resolve
from dr_assets.project.sections.sources import Source

ZONE = "Europe/Berlin"
THREE = "meter_id,tariff_group\na,g\nb,g\nc,g\n"
HEAD = "event_id,tariff_group,start,end"
JUNE = "g,2024-06-03 17:00,2024-06-03 20:00"


@pytest.fixture
def read(tmp_path):
    def read(kind, text, notes=None):
        (path := tmp_path / f"{kind}.csv").write_text(text, "utf-8")
        return getattr(readers, f"read_{kind}")(path, Source(path=path.name), ZONE, notes)

    return read


@pytest.fixture
def participation(read):
    def participation(customers, events, calls="", replies=""):
        return resolve(
            spells(read("customers", customers), Calendar(ZONE)),
            schedule(read("events", events), read("calls", f"event_id,meter_id\n{calls}")),
            read("declarations", f"event_id,meter_id,participates\n{replies}"),
        ).set_index(["event_id", "meter_id"])

    return participation


def test_without_the_optional_columns_an_event_calls_its_whole_group(participation):
    rows = participation(f"{THREE}d,other\n", f"{HEAD}\ne,{JUNE}\n")
    assert rows["called"].to_dict() == {("e", "a"): True, ("e", "b"): True, ("e", "c"): True}


def test_the_first_day_in_counts_and_the_first_day_out_does_not(participation):
    customers = "meter_id,tariff_group,Joined,Left on\na,g,03.06.2024,\nb,g,,03.06.2024\nc,g,14.06.2024,\n"
    rows = participation(customers, f"{HEAD}\ne,g,2024-06-03 00:00,2024-06-03 02:00\n")
    assert rows.loc["e", "reason"].to_dict() == {"a": "enrolled", "b": "not_enrolled", "c": "not_enrolled"}


def test_a_meter_that_moves_counts_in_one_group_at_a_time(participation, read):
    customers = "meter_id,tariff_group,since\na,h,2024-06-10\na,g,\n"
    days = {"early": "2024-06-09", "late": "2024-06-10"}
    events = "".join(f"{e},{g},{day} 17:00,{day} 18:00\n" for e, day in days.items() for g in "gh")
    rows = participation(customers, f"{HEAD}\n{events}").xs("a", level="meter_id")
    assert rows["called"].all()
    assert rows["tariff_group"].to_dict() == {"early": "g", "late": "h"}
    meters = pd.DataFrame({"meter_id": ["a", "stored long ago"], "tariff_group": "h"})
    then = enrolled_at(meters, spells(read("customers", customers), Calendar(ZONE)), rows.at["early", "end"])
    assert then[["tariff_group", "stored_in"]].to_numpy().tolist() == [["g", "h"], ["h", "h"]]


def test_lists_replies_and_cancellations(participation):
    rows = [
        "rows,g,2024-06-03 17:00,2024-06-03 20:00,a,",
        "rows,g,2024-06-03 17:00,2024-06-03 20:00,b,cancelled",
        "file,g,2024-06-04 17:00,2024-06-04 20:00,,planned",
        "off,g,2024-06-05 17:00,2024-06-05 20:00,,Canceled",
    ]
    events = "\n".join([f"{HEAD},meter_id,status", *rows])
    found = participation(THREE, events, "file,a\nfile,b\n", "file,a,yes\nfile,b,no\nfile,c,yes\n")
    assert found["reason"].unstack().T.to_dict("list") == {
        "rows": ["listed", "not_listed", "not_listed"],
        "file": ["accepted", "declined", "not_listed"],
        "off": ["cancelled"] * 3,
    }
    assert found["called"].sum() == 2


def test_shared_hours_go_to_the_earlier_event_meter_by_meter(participation):
    hours = {"first": (17, 20), "inside": (18, 19), "later": (19, 22)}
    events = "".join(f"{e},g,2024-06-03 {a}:00,2024-06-03 {b}:00\n" for e, (a, b) in hours.items())
    rows = participation(THREE, f"{HEAD}\n{events}", "first,a\n")
    counted = ((rows["end"] - rows["start"]) / pd.Timedelta(hours=1)).where(rows["called"], 0).unstack()
    assert counted["a"].to_dict() == {"first": 3, "inside": 0, "later": 2}
    assert counted["b"].to_dict() == {"first": 0, "inside": 1, "later": 3}
    assert rows["shared_with"].dropna().to_dict() == {("inside", "a"): "first", ("later", "a"): "first"}


def test_a_meter_that_was_not_called_has_an_ordinary_day(read):
    events = read("events", f"{HEAD}\ne,{JUNE}\n")
    times = pd.date_range("2024-06-03", periods=24, freq="h", tz=ZONE).tz_convert("UTC")
    excused = pd.DataFrame({"event_id": "e", "meter_id": ["b", "c"]})
    elsewhere = pd.DataFrame({"meter_id": ["c"], "start": times[[8]], "end": times[[9]]})
    signals = Signals(events, pd.DataFrame(), Calendar(ZONE), excused, elsewhere)
    called = signals.called(pd.Index(["a", "b", "c"]), times, times + pd.Timedelta(hours=1))
    assert [np.flatnonzero(row).tolist() for row in called] == [[17, 18, 19], [], [8]]


def test_a_call_list_gives_back_the_ids_that_it_guarded_from_spreadsheets(read):
    assert read("calls", "meter_id,event_id\n'+17,e\n'tis,e\n")["meter_id"].tolist() == ["'tis", "+17"]


@pytest.mark.parametrize(
    ("kind", "text", "problem"),
    [
        ("customers", "meter_id,tariff_group\na,g\na,h\n", "line 3: .*two values of tariff_group"),
        ("customers", "meter_id,tariff_group,since\na,g,soon\n", "line 2: 'soon' .* is not a date"),
        ("customers", "meter_id,group,since,left\na,g,2024-06-02,2024-06-01\n", "line 2: .*leaves before"),
        (
            "customers",
            "meter_id,group,since,left\na,g,2024-01-01,2024-06-01\na,h,2024-05-01,\n",
            "line 3: .*joins before it leaves the group of line 2",
        ),
        ("events", f"{HEAD},status\ne,{JUNE},on hold\n", "line 2: the status 'on hold' is unknown"),
        ("events", f"{HEAD},direction\ne,{JUNE},sideways\n", "line 2: the direction 'sideways'"),
        ("events", f"{HEAD},meter_id,reward\ne,{JUNE},a,1\ne,{JUNE},b,2\n", "line 3: .*reward_per_kwh"),
    ],
)
def test_contradictions_name_their_line(read, kind, text, problem):
    with pytest.raises(UserError, match=rf"{kind}\.csv, {problem}"):
        read(kind, text)
