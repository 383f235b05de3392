"""The files of NOAA, Open-Meteo and the US National Weather Service, as plain tables of weather."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from dr_assets.readers import limits
from dr_assets.readers.cells import clock
from dr_assets.readers.files.decoding import Text
from dr_assets.readers.grid import Grid, grid_of_rows

# NOAA's quality codes for a value that is suspect or erroneous.
_FAILED = ("2", "3", "6", "7")


def noaa_grid(grid: Grid) -> Grid:
    """Any other table is returned as it is. Of several reports at one time, the first counts."""
    names = [name.upper() for name in grid.header]
    if "DATE" not in names:
        return grid
    if {"TMP", "REPORT_TYPE"} <= set(names):  # Integrated Surface Database
        wanted = "TMP"
        heading = "temperature (°C)"
        zone = "UTC"
    elif "TEMPERATURE_QUALITY_CODE" in names:  # Global Historical Climatology Network, hourly
        wanted = "TEMPERATURE"
        heading = "temperature (°C)"
        zone = "UTC"
    elif "HOURLYDRYBULBTEMPERATURE" in names:  # Local Climatological Data, issued in either scale
        wanted = "HOURLYDRYBULBTEMPERATURE"
        heading = "dry bulb"
        zone = clock.standard_time(grid.attempt.timezone)
    else:
        return grid
    station = next((name for name in ("STATION", "STATION_ID") if name in names), "")
    reports: dict[tuple[str, str], tuple[int, list[str]]] = {}
    for block in grid.blocks():
        columns = [
            block.columns[names.index(name)].cast("string").fill_null("").to_pylist()
            if name in names
            else [""] * len(block)
            for name in (station or "STATION", "DATE", wanted, "TEMPERATURE_QUALITY_CODE")
        ]
        for line, place, time, cell, code in zip(block.lines.tolist(), *columns, strict=True):
            if tenths := re.fullmatch(r"([+-]\d{4}),(\w)", cell):
                cell = "" if tenths[1] == "+9999" else str(int(tenths[1]) / 10)
                code = tenths[2]
            if cell.strip(" *M") and not cell.endswith("s") and code not in _FAILED:
                reports.setdefault((place, time), (line, [place, time, cell]))
    grid.attempt.note("Of NOAA's columns, the station, the time and the unflagged air temperature are read.")
    plain = grid_of_rows(grid.attempt, grid.stem, ["station", "time", heading], list(reports.values()))
    return replace(plain, titles=[["timezone", zone]])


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
        records = list(_open_meteo(places) if "utc_offset_seconds" in places[0] else _nws(document))
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
        records = []
    if not records:
        raise attempt.no_table(
            "it is JSON, but not sound hourly weather from Open-Meteo or the US National Weather Service. "
            "Save it as CSV, .xlsx or Parquet."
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
        if "timestamp" in facts and degrees.get("qualityControl") not in ("X", "Q", "B"):
            station = facts.get("station", "")
            celsius = _celsius(degrees["value"], degrees["unitCode"])
            yield {"time": facts["timestamp"], "station": station.split("/")[-1], "temperature_c": celsius}


def _celsius(degrees: float | None, unit: str) -> float | None:
    return round((degrees - 32) / 1.8, 6) if degrees is not None and unit.endswith("F") else degrees
