"""Damages sample files at random, and holds the readers to a result or a clear refusal."""

import gzip
import json
import random
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dr_assets.errors import UserError
from dr_assets.project.sections.sources import ReadingsSource, Source
from dr_assets.readers.attempt import Finding, Undecided
from dr_assets.readers.readings import read_readings
from dr_assets.readers.survey import Survey, contents, source_of, try_out
from harness import feed_samples
from harness.exports import KINDS, ZONE, Home, reworded
from harness.lists import KINDS as SIDE_KINDS
from harness.lists import side_export

_DAY = f"300,20240115,{','.join(['0.5'] * 48)},V,,,20240116010000,\n400,1,48,A,,\n"
_POINT = "RetailCustomer/5/UsagePoint/1"
_START = "2024-07-15T07:00:00-05:00"
_OTHERS = (
    f"100,NEM12,202401160100,A,B\n200,NMI1,E1B1,1,E1,N1,S,kWh,30,\n{_DAY}"
    f"200,NMI1,E1B1,2,B1,N1,S,Wh,30,\n{_DAY}900\n",
    f'<feed xmlns:e="http://naesb.org/espi"><entry><link rel="self" href="{_POINT}"/><UsagePoint/></entry>'
    "<entry><ReadingType><uom>72</uom><powerOfTenMultiplier>0</powerOfTenMultiplier><intervalLength>900"
    "</intervalLength></ReadingType></entry><entry><IntervalBlock><IntervalReading><quality>8</quality>"
    "<duration>900</duration><start>1705276800</start><value>250</value></IntervalReading></IntervalBlock>"
    "</entry></feed>",
    json.dumps({"utc_offset_seconds": 3600, "hourly": {"time": [_START[:16]], "temperature_2m": [20.5]}}),
    json.dumps({"temperature": {"uom": "degC", "values": [{"validTime": f"{_START}/PT2H", "value": 20}]}}),
    'STATION,DATE,REPORT_TYPE,TMP\n725,2024-01-15T00:00:00,FM-15,"-0056,5"\n',
    "station,time,issued,temperature_c,ghi\na,2024-07-15 12:00,2024-07-14 06:00,22,700\n"
    "a,2024-07-15 13:00,,21,0\n",
    "meter_id,tariff_group,sector,enrolled_on,left_on\na,g,commercial,2023-01-01,2023-06-01\nb,g,,,\n",
    "event_id,tariff_group,start,end,status,reward_per_kwh\n1,g,2024-07-15 17:00,2024-07-15 18:00,done,0.5\n",
    "tariff_group,start,end,price_per_kwh\ng,2024-07-15 00:00,2024-07-15 17:00,0.1\n",
    "event_id,meter_id,participates,declared_kw\n1,a,yes,12.5\n",
)
_LISTS = (
    "Event Date,Start Time,End Time,Type\n07/15/2024,4:00 PM,7 PM,Test\n07/16/2024,9 PM,12:00 AM,Turn up\n",
    "Date,Window,Group,zone,meter_id,held_out\n"
    "2024-07-15,16:00-16:30,g,n;s,a,0\n2024-07-15,16:30-17:00,g,n;s,a,0\n",
    "start,end,Duration,tz,Bid (MW)\n2024-03-31 01:30,,PT2H,CET,1\n2024-10-27,2024-10-28,24,UTC,2\n",
    "Meter,Status,Status date,Joined\na,Active,2024-03-01,2024-01-01\na,Opted out,2024-06-01,2024-05-01\n",
    "month,Awarded MW,Capacity price ($/kW-month),start,end,status\nJul 2024,1.5,9,,,Accepted\n"
    "2024-08,2,9,2024-08-01,2024-08-15,Rejected\n",
    "event_id,meter_id,called,Opt out time\n1,a,true,\n1,b,false,2024-07-15 17:20\n",
)
_TOKENS = (
    *("9999-12-31", "23:59:59", "UTC", "EST", "Asia/Tokyo", "p/kWh", "€", "MW", "cancelled", "true", "all"),
    *(
        "",
        " ",
        "\n",
        "\n\n",
        ",",
        ";",
        '"',
        "-",
        "0",
        "-1",
        "1e308",
        "inf",
        "nan",
        "9" * 25,
        "24:00",
        "2100-12-31",
    ),
    *(
        "1970-01-01",
        "0001-01-01",
        "Total",
        "kWh",
        "export",
        "time",
        "°F",
        "UTC+99",
        "\0",
        "é",
        "²",
        "٣",
        "null",
        "[]",
    ),
)


def side_samples() -> list[str]:
    made = [side_export(kind, seed, 0.03 * (seed % 2)).text for kind in SIDE_KINDS for seed in range(6)]
    return [*made, *_LISTS * 3, *feed_samples.samples() * 2, *_OTHERS[2:]]


def samples() -> list[str]:
    """Readings of every layout, and a few side inputs."""
    exports = [make(Home(0)) for make in KINDS.values()]
    exports += [reworded(export, 0, 0.7) for export in exports]
    return (
        list(dict.fromkeys(text for export in exports for text in export.files().values())) + [*_OTHERS] * 3
    )


def damaged(text: str, draw: random.Random) -> bytes:
    for _ in range(draw.choice([1, 1, 2, 4])):
        parts = re.split(draw.choice([r"(\n)", r"([,;\n<>])", r"(\W)"]), text)
        # Faults near the header reach the most code.
        at, other = (int(len(parts) * draw.random() ** draw.choice([1, 4])) for _ in range(2))
        action = draw.random()
        if action < 0.1:
            parts = parts[: at + 1]
        elif action < 0.2:
            parts = [draw.choice(_TOKENS) if part == parts[at] else part for part in parts]
        else:
            parts[at] = draw.choice([draw.choice(_TOKENS), parts[other], parts[at] * 2, parts[at][1:]])
        text = "".join(parts)
    content = text.encode(draw.choice(["utf-8"] * 8 + ["utf-16", "cp1252"]), "replace")
    return gzip.compress(content, mtime=0)[: draw.choice([None, -9])] if draw.random() < 0.03 else content


def outcomes(folder: Path, first_seed: int = 0, side_inputs: bool = False) -> Iterator[str]:
    """`read` or `refused` for one damaged file after another. Anything else is raised, with its seed."""
    texts, path = side_samples() if side_inputs else samples(), folder / "fuzzed.csv"
    for seed in range(first_seed, 2**62):
        draw = random.Random(seed)
        path.write_bytes(damaged(draw.choice(texts), draw))
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                _read_as_dr_init_does(path, draw)
        except UserError as error:
            assert path.name in str(error), f"seed {seed}: the refusal names no file: {error}"
            yield "refused"
        except Exception as error:
            error.add_note(f"Fuzzing seed {seed}")
            raise
        else:
            yield "read"


def _read_as_dr_init_does(path: Path, draw: random.Random) -> None:
    def any_way(doubt: Undecided) -> dict[str, Finding]:
        return {key: Finding(value, "") for key, value in draw.choice(list(doubt.ways.values())).items()}

    for content in contents(path, Source(path=""), ZONE):
        survey = Survey(content.kind, [path], {})
        try_out(survey, ZONE, any_way)
        source = source_of(survey.kind, {key: found.value for key, found in survey.settings.items()})
        for frame in read_readings(path, source, ZONE, []) if isinstance(source, ReadingsSource) else ():
            assert np.isfinite(frame["kwh"]).all()
            assert frame["minutes"].between(0, 1500).all()
