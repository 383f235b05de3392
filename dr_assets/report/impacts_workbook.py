"""The load impacts as a workbook, with the rows and columns that California's protocols ask for."""

import calendar
import io
from collections.abc import Sequence
from typing import Any

import pandas as pd

from dr_assets.errors import UserError
from dr_assets.programme.source import POOLED
from dr_assets.report.spreadsheet import inert
from dr_assets.tables.ex_ante import ONE_IN_TWO
from dr_assets.tables.impacts import PERCENTILES

_MOST_ROWS = 1_048_575
"""A sheet's limit, less its header."""
_LABELS = {
    "season": "Season",
    "tariff_group": "Tariff group",
    "sector": "Sector",
    "direction": "Direction",
    "event_id": "Event",
    "date": "Date",
    "zone": "Zone",
    "profile": "Profile",
    "weather_year": "Weather year",
    "day": "Day",
    "period": "Period",
    "hour_ending": "Hour ending",
}
_ENERGY = {
    "reference_kwh": "Reference load",
    "observed_kwh": "Observed load",
    "estimated_kwh": "Estimated load",
    "impact_kwh": "Load impact",
    "se_kwh": "Standard error",
    **{name: f"{100 * share:.0f}th percentile" for name, share in PERCENTILES.items()},
}
_CONTEXT = {
    "event_share": ("Share of events running", "0%"),
    "temperature_f": ("Weighted temperature, °F", "0.0"),
    "temperature_c": ("Weighted temperature, °C", "0.0"),
    "cooling_degree_hours_f": ("Cooling degree hours over 75 °F", "0.0"),
    "meters": ("Accounts settled", "#,##0"),
    "called_meters": ("Accounts called", "#,##0"),
    "enrolled_meters": ("Accounts enrolled", "#,##0"),
    "events": ("Events", "0"),
    "method": ("Baseline", "General"),
    "is_interpolated": ("Interpolated", "General"),
    "is_extrapolated": ("Beyond past events", "General"),
}
_NOTES = (
    "The load impact is the reference load less the observed load, net of export. A reduction is positive; "
    "pre-cooling, rebound and a turn-up are negative.",
    "Energies are in kWh, which for one hour is also the mean kW. They are summed over the settled accounts, "
    "or divided by their number on the sheet 'Per customer'.",
    "The period 'event' covers the event's hours and equals its settlement. The period 'day' sums all the "
    "hours listed. Hours before 1 and after 24 belong to the days on either side.",
    "The average event is the mean of a season's events of one direction, clock hour by clock hour.",
    "A percentile is the impact plus z standard errors. The errors of hours, profiles and events are partly "
    "shared, so the percentiles of rows must not be added up.",
    "Rows of tariff group and sector 'all' add up the groups, standard errors included. Their average "
    "event is the sum of the groups' average events.",
    "An empty cell is unknown, for lack of readings, of earlier days or of weather.",
)
_EX_ANTE_NOTES = (
    "They forecast the impact of calling all of today's customers, with no growth in enrolment. The "
    "estimated load is the reference load less the impact.",
    "A month's 1-in-2 peak day has the median year's peak weather. Its 1-in-10 day is passed one year in "
    "ten. The table ex_ante_weather says which come from the weather file and which were stated.",
    "The typical event day is the mean of the peak days of [ex_ante] typical_months.",
    "An interpolated impact lies between those forecast for a colder and a warmer peak day. One beyond past "
    "events is for a temperature or a season in which none was called.",
)
_COLUMN_WIDTH = 12
_WIDEST_COLUMN = 40
_NOTES_WIDTH = 120
_HEADER_HEIGHT = 48


def workbook(
    rows: pd.DataFrame, timezone: str, remarks: Sequence[str] = (), ex_ante: pd.DataFrame | None = None
) -> bytes:
    """An .xlsx file, from the rows of `dr_assets.export_impacts`. `remarks` head its notes.

    `ex_ante` holds rows of `ex_ante_impacts`, with the `period` of `hour`, and of `ex_ante_impact_totals`.
    """
    from openpyxl import Workbook
    from openpyxl.styles import Alignment

    if len(rows) > _MOST_ROWS:
        raise UserError(
            f"The load impacts have {len(rows):,} rows, more than a sheet holds. Choose one season or group, "
            "or write CSV."
        )
    subject = ["season", "tariff_group", "sector", "event_id"]
    event_starts = rows["ts"].where(rows["event_share"] > 0).groupby([rows[name] for name in subject])
    rows = rows.assign(
        date=event_starts.transform("min").dt.date,
        event_id=rows["event_id"].mask(rows["is_average"], "Average event"),
        temperature_f=rows["temperature_c"] * 9 / 5 + 32,
    )
    # An export of one zone has no rows for `all`, and that zone is then the whole.
    is_zone = (rows["zone"] != POOLED) & (rows["zone"] == POOLED).any()
    is_profile = rows["profile"] != POOLED
    whole = ~is_zone & ~is_profile
    rows["zone"] = None if (rows["zone"] == POOLED).all() else rows["zone"].fillna("No zone")
    book = Workbook(write_only=True)
    _add_sheet(book, "Summary", rows[whole & (rows["period"] == "event")])
    _add_sheet(book, "Average event", rows[whole & rows["is_average"]])
    _add_sheet(book, "Events", rows[whole & ~rows["is_average"]])
    for title, part in (("Profiles", is_profile), ("Zones", is_zone)):
        if part.any():
            _add_sheet(book, title, rows[part])
    _add_sheet(book, "Per customer", _per_customer(rows), "#,##0.000")
    said = ["Ex post load impacts", *remarks, f"Hours are on the clock of {timezone}.", *_NOTES]
    if ex_ante is not None and len(ex_ante):
        days = _ex_ante_days(ex_ante)
        _add_sheet(book, "Ex ante summary", days[days["period"] == "event"])
        _add_sheet(book, "Ex ante", days)
        _add_sheet(book, "Ex ante per customer", _per_customer(days), "#,##0.000")
        said += [
            f"Ex ante load impacts, from the readings up to {days['last_day'].max():%Y-%m-%d}",
            *_EX_ANTE_NOTES,
        ]

    notes = book.create_sheet("Notes")
    notes.column_dimensions["A"].width = _NOTES_WIDTH
    for text in said:
        cell = _cell(notes, text)
        cell.alignment = Alignment(wrap_text=True, vertical="top")
        notes.append([cell])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _per_customer(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(**rows.filter(_ENERGY).div(rows["meters"], axis=0))


def _ex_ante_days(rows: pd.DataFrame) -> pd.DataFrame:
    """In the order of a filing: the whole programme first, and the typical event day before the months."""
    rows = rows.assign(
        is_part=rows["tariff_group"] != POOLED,
        is_total=rows["period"] != "hour",
        is_day=rows["period"] == "day",
        day=rows["month"].map(lambda month: f"{calendar.month_name[int(month)]} peak", na_action="ignore"),
        temperature_f=rows["temperature_c"] * 9 / 5 + 32,
    )
    order = ["is_part", "tariff_group", "weather_year", "month", "is_total", "is_day", "hour_ending"]
    rows = rows.sort_values(order, key=_usual_year_first, na_position="first")
    return rows.assign(
        day=rows["day"].astype("str").fillna("Typical event day"), called_meters=rows["meters"]
    )


def _usual_year_first(column: pd.Series) -> pd.Series:
    return column != ONE_IN_TWO if column.name == "weather_year" else column


def _add_sheet(book: Any, title: str, rows: pd.DataFrame, energy_format: str = "#,##0.0") -> None:
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    columns = {
        name: (label, "yyyy-mm-dd" if name == "date" else "General") for name, label in _LABELS.items()
    }
    columns |= {name: (f"{label}, kWh", energy_format) for name, label in _ENERGY.items()} | _CONTEXT
    columns = {
        name: column
        for name, column in columns.items()
        if name in rows and (name in _ENERGY or rows[name].notna().any())
    }
    if "weather_year" in rows:
        del columns["meters"]  # nothing has been settled
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(columns))}{len(rows) + 1}"
    sheet.row_dimensions[1].height = _HEADER_HEIGHT
    header = []
    for place, (name, (label, _)) in enumerate(columns.items(), 1):
        longest = rows[name].str.len().max() + 2 if rows[name].dtype == "str" else 0
        width = min(max(longest, _COLUMN_WIDTH), _WIDEST_COLUMN)
        sheet.column_dimensions[get_column_letter(place)].width = width
        cell = _cell(sheet, label)
        cell.font = Font(bold=True)
        cell.alignment = Alignment(wrap_text=True, vertical="top")
        header.append(cell)
    sheet.append(header)
    formats = [number_format for _, number_format in columns.values()]
    for row in rows[list(columns)].itertuples(index=False):
        sheet.append([_cell(sheet, *cell) for cell in zip(row, formats, strict=True)])


def _cell(sheet: Any, value: Any, number_format: str = "General") -> Any:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if pd.isna(value):
        return None
    if not isinstance(value, str):
        cell = WriteOnlyCell(sheet, value)
        cell.number_format = number_format
        return cell
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("?", value))
    # Text from an input stays text, even if it starts as a formula does and is then edited.
    cell.data_type = "s"
    if inert(value) != value:
        cell.quotePrefix = True
    return cell
