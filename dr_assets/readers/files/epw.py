"""EnergyPlus weather files (EPW), as plain tables of weather."""

import re
from datetime import datetime, timedelta
from itertools import pairwise

from dr_assets.plurals import counted
from dr_assets.readers.attempt import Attempt
from dr_assets.readers.cells import clock
from dr_assets.readers.cells.date_text import YEARS
from dr_assets.readers.files.decoding import Text
from dr_assets.readers.files.delimited import rows_of
from dr_assets.readers.grid import Grid, Row, grid_of_rows

EPW = re.compile(r'(?is)\s*"?LOCATION"?([,;\t]).*?\n"?DATA PERIODS\b')
_HEADER = ["station", "time", "temperature (°C)", "irradiance (W/m²)"]
_CITY = 1
_UTC_OFFSET = 8
_RECORDS_AN_HOUR = 2
_DRY_BULB = 6
_GLOBAL_HORIZONTAL = 13
_MISSING_C = "99.9"


def epw_grid(text: Text, separator: str) -> Grid:
    """Hours run from 1 to 24 on the place's standard time. A temperature is that of its hour's end."""
    attempt = text.attempt
    rows = (
        (line, [cell.strip() for cell in cells])
        for first, piece in text.pieces()
        for line, cells in rows_of(piece.decode(), first, separator, None)
        if "".join(cells).strip()
    )
    head = {}
    for _, cells in rows:
        head[cells[0].upper()] = cells
        if "DATA PERIODS" in head:
            break
    try:
        offset = round(60 * float(head["LOCATION"][_UTC_OFFSET].replace(",", ".")))
        is_hourly = int(head["DATA PERIODS"][_RECORDS_AN_HOUR]) == 1
        if abs(offset) > 14 * 60:
            raise ValueError
    except (LookupError, ValueError, OverflowError):
        raise attempt.error(
            "its LOCATION or DATA PERIODS line is not that of an EPW file. Download it again."
        ) from None
    records = [_record(row, is_hourly, attempt) for row in rows]
    if _is_typical_year([time for _, time, _ in records]):
        attempt.note(
            "It is a typical year, joined from months of different years, and each is read under its own. "
            "For the weather of the readings' days, download the actual year."
        )
    city = head["LOCATION"][_CITY]
    plain = [(line, [city, time.isoformat(), *cells]) for line, time, cells in records if time.year in YEARS]
    if len(plain) < len(records):
        attempt.note(f"Left out {counted(len(records) - len(plain), 'record')} from outside 1970 to 2100.")
    grid = grid_of_rows(attempt, text.member.stem, _HEADER, plain)
    grid.titles = [["timezone", f"UTC{clock.offset_name(offset)}"]]
    return grid


def _record(row: Row, is_hourly: bool, attempt: Attempt) -> tuple[int, datetime, list[str]]:
    line, cells = row
    try:
        year, month, day, hour, minute = map(int, cells[:5])
        if not (1 <= hour <= 24 and 0 <= minute <= 60):
            raise ValueError
        # Hourly files give the minute as 0 or as 60, and mean the same by both.
        time = datetime(year, month, day) + timedelta(
            hours=hour - 1, minutes=60 if is_hourly else minute or 60
        )
        degrees = "" if cells[_DRY_BULB].replace(",", ".").rstrip("0") == _MISSING_C else cells[_DRY_BULB]
        return line, time, [degrees, cells[_GLOBAL_HORIZONTAL]]
    except (LookupError, ValueError, OverflowError):
        problem = (
            "this is no EPW record of a date, an hour from 1 to 24, and the weather. Correct or delete it."
        )
        raise attempt.error(problem, line) from None


def _is_typical_year(times: list[datetime]) -> bool:
    return any(abs(later - earlier) > timedelta(days=300) for earlier, later in pairwise(times))
