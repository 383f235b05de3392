"""The lists together: who ends up called, what `dr init` shows, and our own exports read back."""

import io
import re
from pathlib import Path

import duckdb
import pandas as pd
import pytest

from dr_assets import Programme
from dr_assets.cli.main import main
from dr_assets.cli.output import write_rows
from dr_assets.errors import UserError
from dr_assets.project.sections.sources import Source
from dr_assets.project.settings import load_settings
from dr_assets.readers.survey import Survey, contents, try_out
from dr_assets_tests.readers.samples import write

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ZONE = "America/New_York"
ROOT = Path(__file__).parents[3]
HOURS = pd.date_range("2024-07-15", periods=48, freq="h")
READINGS = "meter_id,time,kwh\n" + "".join(
    f"{meter},{time},{0.25 + (n * 7 % 5) / 8}\n"
    for meter in ("+a", "b", "c", "z")
    for n, time in enumerate(HOURS)
)
CUSTOMERS = "meter_id,tariff_group,status\n+a,g,Enrolled\nb,g,Unenrolled\nc,h,Enrolled\nz,std,Enrolled\n"
EVENTS = "Event Date,Start Time,End Time\n07/15/2024,4:00 PM,7:00 PM\n07/16/2024,4:00 PM,7:00 PM\n"
SECOND = "2024-07-16-1600"


def programme(settings=None, readings=READINGS, **texts):
    texts = {"customers": CUSTOMERS, "events": EVENTS} | texts
    frames = {kind: pd.read_csv(io.StringIO(text), dtype=str) for kind, text in texts.items()}
    loads = pd.read_csv(io.StringIO(readings), dtype=str)
    return Programme(loads, **frames, timezone=ZONE, settings={"control_group": "std"} | (settings or {}))


def reasons(found):
    rows = found.read("participation").sort_values(["event_id", "meter_id"])
    return rows.groupby("event_id")["reason"].agg(list).tolist()


def test_events_without_a_group_call_all_who_are_in_but_the_control():
    found = programme(calls=f"event_id,meter_id,opted_out\n{SECOND},+a,false\n{SECOND},c,true")
    assert reasons(found) == [
        ["enrolled", "not_enrolled", "enrolled"],
        ["listed", "not_enrolled", "declined"],
    ]


def test_a_list_of_opt_outs_calls_the_others_and_customers_need_no_group():
    found = programme(
        {"control_group": None},
        customers="Meter,Enrollment Date\nb,2024-07-16\nc,2024-04-15",
        calls=f"event_id,meter_id,status\n{SECOND},c,Opted out",
    )
    assert reasons(found) == [["not_enrolled", "enrolled"], ["enrolled", "declined"]]


def test_a_meter_that_was_not_called_leaves_the_list_but_never_empties_it(side):
    found = side("calls", "event_id,meter_id,called\n1,a,true\n1,b,false\n2,b,false")
    assert found[["event_id", "meter_id", "opted_out"]].to_numpy().tolist() == [
        ["1", "a", False],
        ["2", "b", True],
    ]


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (
            "start,end,kWh\n2024-07-15 17:00,2024-07-15 17:30,1\n2024-07-15 17:30,2024-07-15 18:00,2",
            "readings",
        ),
        ("meter,start,end,usage,status\na,2024-07-15,2024-07-16,9.5,A", "readings"),
        ("Date,From,To,Service Requirement MW\n2024-01-23,17:00,17:30,300", "events"),
        ("meter_id,tariff,Start Date,End Date,Event Limit\na,g,2024-04-15,2024-10-30,12", "customers"),
        ("Meter,Enrollment Date\na,2024-04-15", "customers"),
        ("event_id,meter_id,start,end,opted_out\n1,a,2024-07-15 17:00,2024-07-15 18:00,true", "calls"),
    ],
)
def test_tables_of_one_shape_are_told_apart(tmp_path, text, kind):
    assert contents(write(tmp_path, text + "\n"), Source(path=""), ZONE)[0].kind == kind


def test_a_project_has_one_currency():
    events = "start,end,Reward (£/MWh)\n2024-07-15 16:00,2024-07-15 19:00,850\n"
    prices = "tariff,start,end,Price (EUR/kWh)\ng,2024-07-15,2024-07-17,0.2\n"
    with pytest.raises(UserError, match="in GBP, but prices is in EUR"):
        programme(events=events, prices=prices)
    with pytest.raises(UserError, match=r"in GBP, but `payments.currency` is in \$"):
        programme({"payments": {"currency": "$"}}, events=events)


def as_dr_sql_writes(rows):
    with duckdb.connect() as connection:
        connection.register("given", rows)
        result = connection.execute("SELECT * FROM given")
        text = io.StringIO()
        write_rows([column[0] for column in result.description], result.fetchall(), "csv", text)
    return text.getvalue()


def test_every_table_goes_back_in_as_dr_sql_writes_it(tmp_path):
    first = programme(
        customers="meter_id,tariff_group,zone,capacity_kw\n+a,g,-north,1.234\nb,g,south,\nz,std,,\n",
        events="event_id,tariff_group,zone,start,end,direction\n"
        "=e,g,-north;south,2024-07-15 16:00,2024-07-15 19:00,increase\n",
        calls="event_id,meter_id,held_out\n=e,+a,false\n=e,b,true\n",
        declarations="event_id,meter_id,participates,declared_kw,declared_price\n=e,+a,true,1.5,12\n",
        commitments="event_id,committed_kw,price_per_kwh\n=e,2,0.00001\n",
        prices="tariff_group,start,end,price_per_kwh\ng,2024-07-15,2024-07-17,-0.125\n",
        weather="time,issued,temperature_c\n2024-07-15 12:00,,25.5\n2024-07-16 12:00,2024-07-15 06:00,27\n",
    )
    kinds = ("customers", "events", "calls", "declarations", "commitments", "prices", "weather")
    texts = {kind: as_dr_sql_writes(first.read(kind)) for kind in (*kinds, "loads")}
    for kind, text in texts.items():
        (content,) = contents(write(tmp_path, text), Source(path=""), ZONE)
        assert content.kind == kind.replace("loads", "readings")
    loads = texts.pop("loads")
    again = programme(readings=loads, **texts)
    for table in (*kinds[1:], "loads"):
        pd.testing.assert_frame_equal(again.read(table), first.read(table))
    pd.testing.assert_frame_equal(
        *(each.read("customers").query("listed").reset_index(drop=True) for each in (again, first))
    )
    del texts["calls"]
    with pytest.raises(UserError, match="no list names its meters"):
        programme(readings=loads, **texts)


def test_dr_init_asks_then_shows_each_list_and_takes_the_window_from_the_events(tmp_path, capsys):
    events = (
        "Date,Start,End,Status,Reward ($/MWh)\n2024-07-15,16:00,18:59:59,Done,850\n"
        "2024-07-16,16:00,19:00,Done,900\n2024-07-17,12:00,13:00,Scrubbed,850\n"
    )
    files = [write(tmp_path, text, f"{n}.csv") for n, text in enumerate((READINGS, CUSTOMERS, events))]
    command = ["init", str(tmp_path / "p"), *map(str, files), "--timezone", ZONE]
    assert main(command) == 2
    assert "--meaning Scrubbed=cancelled" in capsys.readouterr().err
    assert main([*command, "--meaning", "Scrubbed=cancelled"]) == 0
    shown = capsys.readouterr().out
    for line in (
        "'g': 2 meters (2 residential); 1 enrolled, 1 not enrolled",
        "3 events, 2024-07-15 to 2024-07-17: 2 to decrease load, 1 cancelled; 6 h in all",
        "Mon 2024-07-15 16:00 to 19:00 (3 h), decrease",
        "Reward: 0.85 to 0.9 $ a kWh",
        "The events name no tariff group",
    ):
        assert line in shown
    settings = load_settings(tmp_path / "p" / "dr.toml")
    assert (settings.bids.start, settings.bids.end) == ("16:00", "19:00")
    assert "reward_per_kwh" not in settings.bids.model_fields_set
    assert (settings.events.meanings, settings.customers.meanings) == ({"Scrubbed": "cancelled"}, {})


def test_every_example_file_in_the_docs_is_read_whole(tmp_path):
    def no_question(doubt):
        raise doubt

    pages = "\n".join(page.read_text("utf-8") for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")))
    examples = re.findall(r"^```(csv|json)\n(.*?)^```", pages, re.DOTALL | re.MULTILINE)
    assert len(examples) >= 4
    for language, text in examples:
        path = write(tmp_path, text, f"example.{language}")
        (content,) = contents(path, Source(path=""), "Europe/London")
        survey = Survey(content.kind, [path], {})
        try_out(survey, "Europe/London", no_question)
        rows = len(text.splitlines()) - 1 if language == "csv" else 1
        assert int(survey.summary.split()[0]) >= rows, text
