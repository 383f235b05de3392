"""The files of NOAA, Open-Meteo and the US National Weather Service, and Octopus's JSON, as plain tables."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from dr_assets.plurals import counted
from dr_assets.readers import limits
from dr_assets.readers.attempt import Attempt
from dr_assets.readers.cells import clock
from dr_assets.readers.files.decoding import Text
from dr_assets.readers.grid import Grid, Row, clean, grid_of_rows
from dr_assets.readers.vocabulary import TOTAL, words

# NOAA's quality codes for a value that passed, was not checked, or was accepted or set by a validator.
# The other digits mean suspect or erroneous, and GHCNh's other letters each name a check that it failed.
_PASSED = frozenset(["", *"01459AIMPR"])
# GHCNh's climatological outlier; but in the older codes, a station that reports whole degrees.
_OUTLIER_OR_WHOLE = "C"
_WIDEST = 400
_DATE_PARTS = ("YEAR", "MONTH", "DAY", "HOUR", "MINUTE")


def noaa_grid(grid: Grid) -> Grid:
    """Any other table is returned as it is. Of several reports at one time, the first counts."""
    names = [words(name).upper().replace(" ", "_") for name in grid.header[:_WIDEST]]
    dates = ("DATE",) if "DATE" in names else _DATE_PARTS
    if not set(dates) <= set(names):
        return grid
    if {"TMP", "REPORT_TYPE"} <= set(names):  # Integrated Surface Database
        wanted = "TMP"
        heading = "temperature (°C)"
        zone = "UTC"
    elif {"TEMPERATURE", "TEMPERATURE_QUALITY_CODE"} <= set(names):  # Global Historical Climatology Network
        wanted = "TEMPERATURE"
        heading = "temperature (°C)"
        zone = "UTC"
    elif "HOURLYDRYBULBTEMPERATURE" in names:  # Local Climatological Data, issued in either scale
        wanted = "HOURLYDRYBULBTEMPERATURE"
        heading = "dry bulb"
        zone = clock.standard_time(grid.attempt.timezone)
    else:
        return grid
    station = "STATION" if "STATION" in names else "STATION_ID"
    reports = []
    for block in grid.blocks():
        columns = [
            block.columns[names.index(name)].cast("string").fill_null("").to_pylist()
            if name in names
            else [""] * len(block)
            for name in (station, wanted, "TEMPERATURE_QUALITY_CODE", *dates)
        ]
        for line, place, cell, code, *time in zip(block.lines.tolist(), *columns, strict=True):
            if tenths := re.fullmatch(r"([+-]\d{4}),(\w)", cell):
                cell = "" if tenths[1] == "+9999" else str(int(tenths[1]) / 10)
                # ISD has none of GHCNh's checks: its letters all mark values that stand.
                code = "" if tenths[2].isalpha() else tenths[2]
            if cell.strip(" *M") and not TOTAL.fullmatch(words(place)):
                parts = (clean(part).removesuffix(".0") for part in time)
                stamp = time[0] if len(time) == 1 else "{}-{}-{} {:0>2}:{:0>2}".format(*parts)
                code = "s" if cell.endswith("s") else clean(code).removesuffix(".0")
                reports.append(_Report(line, place, stamp, cell, code))
    grid.attempt.note("Of NOAA's columns, the station, the time and the unflagged air temperature are read.")
    rows: dict[tuple[str, str], Row] = {}
    for line, place, stamp, cell, _ in _passed(reports, grid.attempt):
        rows.setdefault((place, stamp), (line, [place, stamp, cell]))
    plain = grid_of_rows(grid.attempt, grid.stem, ["station", "time", heading], list(rows.values()))
    return replace(plain, titles=[["timezone", zone]])


class _Report(NamedTuple):
    line: int
    station: str
    time: str
    degrees: str
    code: str


def _passed(reports: list[_Report], attempt: Attempt[Any]) -> list[_Report]:
    totals = Counter(report.station for report in reports)
    marked = Counter(report.station for report in reports if report.code == _OUTLIER_OR_WHOLE)
    # Most of a station's record cannot be outliers.
    whole = {station for station, count in marked.items() if 2 * count > totals[station]}
    passed = [r for r in reports if r.code in _PASSED or (r.code == _OUTLIER_OR_WHOLE and r.station in whole)]
    if failed := len(reports) - len(passed):
        attempt.note(f"Left out {counted(failed, 'temperature')} that failed NOAA's quality checks.")
    return passed


def json_grid(text: Text) -> Grid:
    attempt = text.attempt
    content = bytearray()
    for _, piece in text.pieces(markup=True):
        content += piece
        if len(content) > limits.JSON_BYTES:
            raise attempt.error(f"it is over the limit of {limits.JSON_BYTES // limits.MB} MB. Split it.")
    try:
        document = json.loads(content)
        places = document if isinstance(document, list) else [document]
        if "results" in places[0]:  # Octopus Energy's unit rates, a page or a list of pages
            records = [dict(rate) for page in places for rate in page["results"] if "value_inc_vat" in rate]
        else:
            records = list(_open_meteo(places) if "utc_offset_seconds" in places[0] else _nws(document))
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
        records = []
    if not records:
        raise attempt.no_table(
            "it is JSON, but not sound hourly weather from Open-Meteo or the US National Weather Service, "
            "nor Octopus's unit rates. Save it as CSV, .xlsx or Parquet."
        )
    header = list(records[0])
    rows = [["" if record.get(name) is None else str(record[name]) for name in header] for record in records]
    return grid_of_rows(attempt, text.member.stem, header, list(enumerate(rows, 1)))


def _open_meteo(places: list[Any]) -> Iterator[dict[str, Any]]:
    for number, place in enumerate(places):
        part = next((name for name in ("hourly", "minutely_15") if name in place), "daily")
        columns = dict(place[part])
        units = place.get(f"{part}_units", {})
        # One offset holds for the whole answer, even across a clock change.
        offset = clock.offset_name(int(place["utc_offset_seconds"]) // 60)
        for row, time in enumerate(columns.pop("time")):
            record = {"time": f"{time}{offset}" if "T" in str(time) else time}
            record |= {"station": place.get("location_id", number)} if len(places) > 1 else {}
            yield record | {f"{name} ({units.get(name, '')})": cells[row] for name, cells in columns.items()}


def _nws(document: Any) -> Iterator[dict[str, Any]]:
    """An hourly forecast, a grid point's forecast, or a station's observations."""
    for feature in document.get("features", [document]):
        facts = feature.get("properties", feature)
        issued = facts.get("updateTime") or facts.get("generatedAt")
        for period in facts.get("periods", ()):
            if pd.Timestamp(period["endTime"]) - pd.Timestamp(period["startTime"]) > pd.Timedelta(hours=1):
                return  # Half days give highs and lows, not the temperature at their start.
            degrees = period["temperature"]
            degrees = degrees if isinstance(degrees, dict) else {"value": degrees}
            celsius = _celsius(degrees["value"], degrees.get("unitCode") or period["temperatureUnit"])
            yield {"time": period["startTime"], "issued": issued, "temperature_c": celsius}
        degrees = facts.get("temperature", {})
        for value in degrees.get("values", ()):
            start, length = value["validTime"].split("/")
            celsius = _celsius(value["value"], degrees["uom"])
            for hour in range(min(pd.Timedelta(length) // pd.Timedelta(hours=1), 240)):
                time = pd.Timestamp(start) + pd.Timedelta(hours=hour)
                yield {"time": time.isoformat(), "issued": issued, "temperature_c": celsius}
        if "timestamp" in facts and str(degrees.get("qualityControl")).removeprefix("qc:") not in (
            "X",
            "Q",
            "B",
        ):
            station = facts.get("station", "")
            celsius = _celsius(degrees["value"], degrees["unitCode"])
            yield {"time": facts["timestamp"], "station": station.split("/")[-1], "temperature_c": celsius}


def _celsius(degrees: float | None, unit: str) -> float | None:
    return round((degrees - 32) / 1.8, 6) if degrees is not None and unit.endswith("F") else degrees
