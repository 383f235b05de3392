"""A column or a word that may change the result is asked about, and every question has an answer."""

import pytest

from dr_assets.readers.attempt import Undecided

BASES = {
    "customers": ("meter_id,tariff_group", "a,g", "b,g"),
    "events": (
        "event_id,tariff_group,start,end",
        "1,g,2024-07-15 17:00,2024-07-15 18:00",
        "2,g,2024-07-16 17:00,2024-07-16 18:00",
    ),
    "calls": ("event_id,meter_id", "1,a", "1,b"),
    "declarations": ("event_id,meter_id,participates", "1,a,yes", "1,b,yes"),
    "commitments": ("event_id,committed_kw", "1,40", "2,50"),
}


def with_columns(kind, *columns):
    """Each column is written as `header|first cell|second cell`."""
    added = zip(*(column.split("|") for column in columns), strict=True)
    return "\n".join(",".join([line, *cells]) for line, cells in zip(BASES[kind], added, strict=True))


@pytest.mark.parametrize(
    ("kind", "column", "bears_on"),
    [
        ("customers", "Tila|Active|Terminated", "who"),
        ("customers", "Teilnahme|aktiv|beendet", "who"),
        ("customers", "Suspended|N|Y", "who"),
        ("customers", "Mukana|1|0", "who"),
        ("customers", "Contract expiry|2025-01-31|2025-03-31", "when"),
        ("customers", "Meter multiplier|1|40", "how much"),
        ("customers", "Incentive ($/kWh)|1.5|2", "how much"),
        ("events", "Notes||Cancelled at noon", "whether"),
        ("events", "Withdrawn on||2024-07-16 09:00", "whether"),
        ("events", "Description|Evening peak|Demand turn-up trial", "which way"),
        ("events", "Actual end|2024-07-15 17:30|2024-07-16 18:00", "when"),
        ("events", "Substation|Elm Road|Elm Road", "who"),
        ("events", "Alue|pohjoinen|etela", "who"),
        ("events", "Palkkio|0.5|0.7", "how much"),
        ("calls", "Poistui||2024-07-15 17:20", "who"),
        ("calls", "Tulos|mukana|pois", "who"),
        ("declarations", "Withdrawn|no|yes", "who"),
        ("declarations", "Teho|40|55", "how much"),
        ("commitments", "Penalty (GBP/MWh)|100|100", "how much"),
        ("commitments", "Site|mill|shop", "who"),
    ],
)
def test_a_column_that_may_matter_is_asked_about_until_it_is_answered(side, kind, column, bears_on):
    text = with_columns(kind, column)
    with pytest.raises(Undecided, match=rf"{kind}\.csv: column .* may say {bears_on}") as asked:
        side(kind, text)
    assert len(side(kind, text, asked.value.ways["It changes nothing"])) == 2


HARMLESS = {
    "customers": """Name|Ann Down|Bob Left;Service address|1 Close End|2 Market St;City|Reading|Bath
        State|CA|CT;Company|Closed Ltd|Pending
        Email|a@x.org|b@x.org;Phone|5550101|5550188;ZIP|94110|94112;Notes|Dog in yard|Call first
        Marketing opt-in|Y|N;Has EV|true|false;Heating|gas|electric;Solar kW|4.2|;Occupants|2|5;Unit|4B|W
        Install date|2021-03-14|2022-06-30;Last updated|2024-05-14|2024-05-15;Region|North|West;Gender|F|M
        Annual kWh|3100|5200;Account number|77001|77002;Enrollment channel|Web|Phone;Type|Nest|ecobee
        Enrollment ID|EN-1|EN-2;Time zone|America/Chicago|America/Denver;Low income|Y|N;Feeder|F12|F14""",
    "events": """Event name|Heat wave 1|Heat wave 2;Reason|High prices|System emergency;Created by|ann|bob
        Notified at|2024-07-14 15:00|2024-07-15 15:00;Notice (hours)|24|2;Forecast high temp|98|101
        Customers notified|1200|1210;Opt-outs|14|9;Delivered MWh|1.2|1.4;Weekday|Mon|Tue;ISO|PJM|PJM
        Event type|Emergency|Test;Comments||Went well;Season|Summer|Summer;Program year|2024|2024""",
    "calls": """tariff_group|g|h;sector|residential|commercial;profile_name|Evening peak|Night owl
        expected_kw|0.4|1.2;expected_cost|0.6|1.8;Notified at|2024-07-14 15:00|;Channel|SMS|Email""",
    "declarations": "Responded at|2024-07-14 15:00|2024-07-14 16:10;Company name|Mill Ltd|Shop;Comment||Fine",
    "commitments": "Awarded on|2024-07-14|2024-07-15;Market|DFS|DFS;Contract ref|C-17|C-18;Notes||By phone",
}


@pytest.mark.parametrize("kind", HARMLESS)
def test_ordinary_columns_change_nothing(side, kind):
    columns = [column.strip() for column in HARMLESS[kind].replace("\n", ";").split(";")]
    assert side(kind, with_columns(kind, *columns)).equals(side(kind, "\n".join(BASES[kind])))


@pytest.mark.parametrize(
    ("kind", "column", "meaning", "field", "values"),
    [
        ("events", "status|done|Partially cancelled", "cancelled", "cancelled", [False, True]),
        ("events", "status|Not cancelled|done", "held", "cancelled", [False, False]),
        ("events", "status|done|Completed (ended early)", "held", "cancelled", [False, False]),
        ("events", "type|Shed|Footroom", "increase", "direction", ["decrease", "increase"]),
        ("events", "type|Shed|Generation turn up", "decrease", "direction", ["decrease", "decrease"]),
        ("customers", "sector|RES|AGR", "commercial", "sector", ["residential", "commercial"]),
        ("calls", "status|Sent|Offline", "opted out", "opted_out", [False, True]),
    ],
)
def test_an_unknown_word_is_asked_about(side, kind, column, meaning, field, values):
    text = with_columns(kind, column)
    with pytest.raises(Undecided, match=r"line \d: .* is unknown") as asked:
        side(kind, text)
    assert side(kind, text, asked.value.ways[f"It means {meaning}"])[field].tolist() == values


def test_a_cancellation_far_down_a_long_file_is_seen(side):
    rows = [f"{n},g,2024-07-15 17:00,2024-07-15 18:00,{'cancelled' * (n == 499)}" for n in range(500)]
    with pytest.raises(Undecided, match="'Remarks' is not read"):
        side("events", "\n".join(["event_id,tariff_group,start,end,Remarks", *rows]))


def test_a_field_that_is_switched_off_is_not_asked_about(side):
    text = with_columns("events", "status|cancelled|on hold")
    assert not side("events", text, {"columns.status": ""})["cancelled"].any()
