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


def nem12(*streams, channels="E1"):
    """Each stream is a suffix, the value of every half hour, its quality and the day of its revision."""
    lines = ["100,NEM12,202401160100,FROM,TO"]
    for suffix, value, quality, day in streams:
        lines += [f"200,NMI0000001,{channels},1,{suffix},N1,S1,kWh,30,"]
        lines += [nem_day(value, quality).replace("20240116010000", f"202401{day}010000")]
    return "\n".join([*lines, "900"])


@pytest.mark.parametrize(
    ("channels", "streams", "expected"),
    [
        ("E1", [("E1", 1, "F14", 20), ("E1", 9, "A", 16)], {"import": 48}),
        (
            "E1B1N1",
            [("N1", 0.75, "A", 20), ("E1", 1, "A", 16), ("B1", 0.25, "A", 16)],
            {"import": 48, "export": 12},
        ),
        ("E1B1N1", [("N1", 0.75, "A", 16)], {"import": 36}),
        ("B1N1", [("N1", -0.25, "A", 16), ("B1", 0.25, "A", 16)], {"import": -12}),
    ],
    ids=["newest wins", "net gives way", "net alone", "export within net"],
)
def test_nem12_counts_each_days_energy_once(tmp_path, channels, streams, expected):
    frame = read(write(tmp_path, nem12(*streams, channels=channels)))
    assert frame.groupby("channel")["kwh"].sum().to_dict() == expected


def feed(*streams, customer=5):
    """Each stream is the fields of a ReadingType, a value, and its seconds and quality codes."""
    point, entries = f"https://example.org/RetailCustomer/{customer}/UsagePoint/1", []
    for number, (fields, value, seconds, *codes) in enumerate(streams):
        kind = "".join(f"<{name}>{code}</{name}>" for name, code in ({"uom": 72} | fields).items())
        reading = "".join(f"<ReadingQuality><quality>{code}</quality></ReadingQuality>" for code in codes)
        reading += f"<timePeriod><duration>{seconds}</duration><start>1705276800</start></timePeriod>"
        block = f"<IntervalReading>{reading}<value>{value}</value></IntervalReading>"
        entries += [
            entry("<MeterReading/>", self=f"{point}/MeterReading/{number}", related=f"ReadingType/{number}"),
            entry(f"<ReadingType>{kind}</ReadingType>", self=f"ReadingType/{number}"),
            entry(
                f"<IntervalBlock>{block}</IntervalBlock>",
                self=f"{point}/MeterReading/{number}/IntervalBlock/1",
            ),
        ]
    return f"<feed>{entry('<UsagePoint/>', self=point)}{''.join(entries)}</feed>"


@pytest.mark.parametrize(
    "flows", [{4: -400, 19: 700}, {1: 300, 4: -400}, {1: 300, 4: -400, 19: 700}, {1: 300, 19: 700}], ids=str
)
def test_green_button_gives_the_net_energy_once(tmp_path, flows):
    frame = read(write(tmp_path, feed(*(({"flowDirection": flow}, wh, 3600) for flow, wh in flows.items()))))
    assert frame["kwh"].where(~frame["export"], -frame["kwh"]).sum() == pytest.approx(-0.4)


def test_a_green_button_peak_is_not_energy(tmp_path):
    peak = ({"uom": 38, "dataQualifier": 8}, 5000, 86400)
    assert list(read(write(tmp_path, feed(peak, ({}, 250, 3600))))["kwh"]) == [0.25]
    with pytest.raises(UserError, match="only peaks"):
        read(write(tmp_path, feed(peak)))


@pytest.mark.parametrize(
    ("default", "codes", "estimated"),
    [(8, (), True), (8, (17,), False), (17, (10,), True), (17, (9, 19), True), (17, (), False)],
)
def test_every_green_button_quality_counts(tmp_path, default, codes, estimated):
    frame = read(write(tmp_path, feed(({"defaultQuality": default}, 250, 3600, *codes))))
    assert list(frame["estimated"]) == [estimated]


def test_customers_in_one_feed_stay_apart(tmp_path):
    one, other = feed(({}, 250, 3600)), feed(({}, 500, 3600), customer=6)
    assert rows(read(write(tmp_path, one)), "meter_id", "kwh") == [("1", 0.25)]
    both = one.removesuffix("</feed>") + other.removeprefix("<feed>")
    assert rows(read(write(tmp_path, both)), "meter_id", "kwh") == [("5-1", 0.25), ("6-1", 0.5)]
