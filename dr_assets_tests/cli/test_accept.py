"""`dr accept` and the commitments file. Nothing here runs a project."""

import json

import pandas as pd
import pytest

from dr_assets.api.acceptance import accept
from dr_assets.cli.main import main
from dr_assets.errors import UserError
from dr_assets.project.sections.sources import Source
from dr_assets.project.settings import load_settings
from dr_assets.readers import read_commitments
from dr_assets.readers.survey import contents

SETTINGS = '# Mine.\ntimezone = "Europe/London"\nreadings = "r.csv"\nevents = "events.csv"\n[bids]\n'
EVENTS = """event_id,tariff_group,start,end,status
007,a,2024-06-03 17:00,2024-06-03 20:00,
007,b,2024-06-03 17:00,2024-06-03 20:00,
=1+1,a,2024-06-04 17:00,2024-06-04 20:00,
off,a,2024-06-05 17:00,2024-06-05 20:00,cancelled
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "dr.toml").write_text(SETTINGS, "utf-8")
    (tmp_path / "events.csv").write_text(EVENTS, "utf-8")
    return tmp_path


def read(folder, text=None):
    path = folder / "commitments.csv"
    if text is not None:
        path.write_text(text, "utf-8")
    return read_commitments(path, Source(path=path.name), "Europe/London")


def test_the_first_acceptance_makes_the_file_and_names_it_in_the_settings(folder, capsys):
    assert main(["accept", "-C", str(folder), "--event", "007", "--kw", "20"]) == 0
    assert "it earns 30.00" in capsys.readouterr().out
    assert load_settings(folder / "dr.toml").commitments.path == "commitments.csv"
    assert (folder / "dr.toml").read_text("utf-8").startswith("# Mine.\n")
    flags = ["--month", "2024-07", "--kw", "1.125", "--price-per-kw", "8", "--group", "b", "--format", "json"]
    assert main(["accept", "-C", str(folder), *flags]) == 0
    assert json.loads(capsys.readouterr().out)[0]["revenue_in_full"] == 9
    accept(folder, "=1+1", 5, price=0.125, start="2024-06-04T17:30", end="2024-06-04T18:00")
    rows = read(folder).set_index("committed_kw")
    assert (rows.at[20, "event_id"], rows.at[1.125, "month"], rows.at[5, "event_id"]) == (
        "007",
        "2024-07",
        "=1+1",
    )
    assert rows.at[5, "start"] == pd.Timestamp("2024-06-04 16:30Z")
    assert "\n=" not in (folder / "commitments.csv").read_text("utf-8")


def test_an_acceptance_counts_once_and_is_corrected_only_on_request(folder):
    for _ in range(2):
        accept(folder, "007", 20)
    with pytest.raises(UserError, match="line 2: 20 kW is already recorded"):
        accept(folder, "007", 25)
    assert read(folder)["committed_kw"].tolist() == [20]
    accept(folder, "007", 25, replace=True)
    assert read(folder)["committed_kw"].tolist() == [25]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"event": "0007"}, "Did you mean '007'"),
        ({"event": "off"}, "is cancelled"),
        ({"event": "007", "group": "c"}, "calls a, b, not 'c'"),
        ({"event": "007", "price": float("nan")}, "must be 0 or more"),
        ({"event": "007", "start": "2024-06-03T16:00", "end": "2024-06-03T18:00"}, "within it"),
        ({"event": "007", "start": "2024-06-03T17:00"}, "both a start and an end"),
        ({"month": "2024-06", "start": "2024-07-03T16:00", "end": "2024-07-03T18:00"}, "not in that month"),
        ({"month": "June"}, "not a month"),
        ({}, "Give one of them"),
    ],
)
def test_a_wrong_acceptance_changes_nothing(folder, options, message):
    with pytest.raises(UserError, match=message):
        accept(folder, kw=20, **options)
    assert (folder / "dr.toml").read_text("utf-8") == SETTINGS
    assert not (folder / "commitments.csv").exists()


def test_a_zone_has_its_own_row_and_must_be_one_that_the_event_calls(folder, capsys):
    with pytest.raises(UserError, match="No customer has a zone"):
        accept(folder, "007", 5, zone="north")
    (folder / "dr.toml").write_text(f'customers = "who.csv"\n{SETTINGS}', "utf-8")
    (folder / "who.csv").write_text("meter_id,tariff_group,zone\n1,a,north\n2,b,south\n", "utf-8")
    accept(folder, "007", 20)
    assert main(["accept", "-C", str(folder), "--event", "007", "--kw", "5", "--zone", "north"]) == 0
    assert "5 kW from the zone north" in capsys.readouterr().out
    accept(folder, "007", 6, zone="north", replace=True)
    rows = read(folder).fillna({"zone": "any"})
    assert dict(zip(rows["zone"], rows["committed_kw"], strict=True)) == {"any": 20, "north": 6}
    for event, chosen, message in (
        ("007", {"zone": "nort"}, "Did you mean 'north'"),
        ("007", {"zone": "south", "group": "a"}, "No customer of the group 'a' lies in"),
        ("=1+1", {"zone": "south"}, "calls nobody in the zone 'south'"),
    ):
        with pytest.raises(UserError, match=message):
            accept(folder, event, 5, **chosen)


def test_a_file_of_ones_own_keeps_its_columns_or_is_left_alone(folder):
    (folder / "dr.toml").write_text(f'commitments = "commitments.csv"\n{SETTINGS}', "utf-8")
    read(folder, "month,committed_kw,remark\n2024-05,7,by phone\n")
    accept(folder, "007", 20)
    assert pd.read_csv(folder / "commitments.csv")["remark"][0] == "by phone"
    in_megawatts = "Month;Accepted (MW);Price per MWh;Capacity price (GBP/MW)\n2024-05-01;1,5;200;3000\n"
    row = read(folder, in_megawatts).iloc[0]
    assert row[["month", "committed_kw", "price_per_kwh", "price_per_kw"]].tolist() == [
        "2024-05",
        1500,
        0.2,
        3,
    ]
    with pytest.raises(UserError, match="by hand: event_id 007, committed_kw 20"):
        accept(folder, "007", 20)
    assert (folder / "commitments.csv").read_text("utf-8") == in_megawatts


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("event_id,month,committed_kw\ne,2024-06,5\n", "exactly one"),
        ("event_id,committed_kw\ne,5\ne,6\n", "line 3: this row overlaps line 2"),
        ("event_id,committed_kw\ne,5\nf,\n", "line 3: the committed power is missing"),
        ("event_id,committed_kw\ne,-5\n", "negative"),
        ("month,committed_kw\n2024-06-15,5\n", "not a month"),
        ("event_id,committed_kw,price\ne,5,200\n", "per kWh or per MWh"),
        ("tariff_group,committed_kw\na,5\n", "`event_id` or `month`"),
    ],
)
def test_a_faulty_file_is_refused(folder, text, message):
    with pytest.raises(UserError, match=message):
        read(folder, text)


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("event_id,committed_kw\ne,5\n", "commitments"),
        ("month,committed_kw,price_per_kw\n2024-06,5,18\n", "commitments"),
        ("event_id,tariff_group,start,end,bid_kw\ne,a,2024-06-03 17:00,2024-06-03 20:00,5\n", "events"),
    ],
)
def test_init_tells_commitments_from_events(folder, text, kind):
    (folder / "a.csv").write_text(text, "utf-8")
    assert contents(folder / "a.csv", Source(path="a.csv"), "UTC")[0].kind == kind
