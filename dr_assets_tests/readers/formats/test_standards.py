"""NEM12 and Green Button."""

import nemreader
import pandas as pd
import pytest

from dr_assets.errors import UserError
from dr_assets_tests.readers.samples import read, rows, write


def nem_day(value, quality="A"):
    return f"300,20240115,{','.join([str(value)] * 48)},{quality},,,20240116010000,"


NEM12 = "\n".join(
    [
        "100,NEM12,202401160100,FROM,TO",
        "200,NMI0000001,E1E2B1Q1,1,E1,N1,S1,Wh,30,",
        nem_day(500, "V"),
        "400,1,2,S14,32,",
        "400,3,47,A,,",
        "400,48,48,N,,",
        "200,NMI0000001,E1E2B1Q1,2,E2,N2,S1,KWH,30,",
        nem_day(2),
        "200,NMI0000001,E1E2B1Q1,3,B1,N1,S1,kWh,30,",
        nem_day(0.25),
        "200,NMI0000001,E1E2B1Q1,4,Q1,,S1,kVArh,30,",
        nem_day(9),
        "900",
    ]
)


def test_nem12_channels_units_quality_and_market_time(tmp_path):
    frame = read(write(tmp_path, NEM12), "Australia/Sydney")
    assert frame.groupby("channel")["kwh"].sum().to_dict() == {"import": 23.5, "import 2": 96, "export": 12}
    assert rows(frame[frame["estimated"]], "channel", "ts") == [
        ("import", "01-14 14:00"),
        ("import", "01-14 14:30"),
    ]


def test_nem12_agrees_with_nemreader(tmp_path):
    path = write(tmp_path, NEM12)
    with path.open() as file:
        theirs = nemreader.NEMFile(path).parse_nem_file(file).readings["NMI0000001"]["E2"]
    ours = read(path).query("channel == 'import 2'")
    assert list(ours["ts"]) == [pd.Timestamp(reading.t_start, tz="Etc/GMT-10") for reading in theirs]
    assert list(ours["kwh"]) == [reading.read_value for reading in theirs]


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ("500,500,V", "500,V", "line 3: .*48 values"),
        ("500,500,V", "500,five,V", "line 3: .*not a number"),
        ("400,1,2", "400,1,99", "line 4"),
        ("Wh,30", "Wh,45", "line 2: .*45 minutes"),
        ("NEM12", "NEM13", "NEM13"),
    ],
)
def test_a_broken_nem12_record_is_refused(tmp_path, old, new, problem):
    with pytest.raises(UserError, match=problem):
        read(write(tmp_path, NEM12.replace(old, new, 1)))


def entry(content, **links):
    tags = "".join(f'<link rel="{rel}" href="{href}"/>' for rel, href in links.items())
    return f"<entry>{tags}<content>{content}</content></entry>"


def stream(point, number, uom, flow, power, quality=0):
    base = f"https://example.org/espi/UsagePoint/{point}/MeterReading/{number}"
    reading_type = (
        f"<uom>{uom}</uom><flowDirection>{flow}</flowDirection>"
        f"<powerOfTenMultiplier>{power}</powerOfTenMultiplier>"
    )
    reading = (
        f"<e:ReadingQuality><e:quality>{quality}</e:quality></e:ReadingQuality><e:value>250</e:value>"
        "<e:timePeriod><e:duration>900</e:duration><e:start>1705276800</e:start></e:timePeriod>"
    )
    return (
        entry(
            f"<e:IntervalBlock><e:IntervalReading>{reading}</e:IntervalReading></e:IntervalBlock>",
            self=f"{base}/IntervalBlock/1",
        )
        + entry("<e:MeterReading/>", self=base, related=f"/espi/ReadingType/{number}")
        + entry(f"<e:ReadingType>{reading_type}</e:ReadingType>", self=f"ReadingType/{number}")
    )


def usage_point(name, kind):
    return entry(
        f"<e:UsagePoint><ServiceCategory><kind>{kind}</kind></ServiceCategory></e:UsagePoint>",
        self=f"UsagePoint/{name}",
    )


FEED = (
    '<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">'
    + usage_point("01", 0)
    + usage_point("gas", 1)
    + stream("01", 1, uom=72, flow=1, power=0, quality=8)
    + stream("01", 2, uom=72, flow=19, power=1)
    + stream("01", 3, uom=72, flow=4, power=0)
    + stream("gas", 4, uom=169, flow=1, power=0)
    + "</feed>"
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_green_button_follows_its_links(tmp_path, encoding):
    frame = read(write(tmp_path, FEED, encoding=encoding))
    assert rows(frame, "meter_id", "channel", "ts", "minutes", "kwh", "estimated") == [
        ("01", "export", "01-15 00:00", 15, 2.5, False),
        ("01", "import", "01-15 00:00", 15, 0.25, True),
    ]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ('<!DOCTYPE feed [<!ENTITY n "250">]>' + FEED.replace("250", "&n;"), "never expanded"),
        (FEED[:-200], "not well-formed"),
        (FEED.replace(">250<", ">lots<"), "sound numbers"),
        (FEED.replace(">900<", ">2592000<"), "hourly or daily"),
    ],
    ids=["entity", "cut short", "word", "monthly"],
)
def test_bad_green_button_is_refused(tmp_path, text, problem):
    with pytest.raises(UserError, match=problem):
        read(write(tmp_path, text))
