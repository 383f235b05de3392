"""The weather file: observations and forecasts, of one station or several."""

import re
import unicodedata

import numpy as np
import pandas as pd

from dr_assets.plurals import counted
from dr_assets.readers.attempt import quoted
from dr_assets.readers.batch import utc
from dr_assets.readers.cells import clock
from dr_assets.readers.cells.date_text import DAY, NO_OFFSET
from dr_assets.readers.cells.stamps import Stamps, in_united_states
from dr_assets.readers.side_inputs.climate import out_of_season
from dr_assets.readers.side_inputs.glossaries import Glossary
from dr_assets.readers.side_inputs.table import SideTable
from dr_assets.readers.side_inputs.values import says, unique_rows
from dr_assets.readers.vocabulary import words

KEY = ["station", "time", "issued"]
_COLDEST_C = -70
_HOTTEST_C = 60
_BRIGHTEST_W_M2 = 2000
_QUALITIES = Glossary(
    "data value qc check",
    passed="""passed pass good ok valid validated verified accepted checked unchecked notchecked raw
    provisional preliminary measured observed estimated interpolated corrected""",
    failed="""failed fail bad poor suspect suspicious questionable doubtful erroneous error wrong invalid
    rejected missing""",
)


def weather_rows(table: SideTable) -> pd.DataFrame:
    """`time`, `temperature_c`, `station` ("" if unnamed), `issued` (NaT if observed), `irradiance_w_m2`."""
    stamps, issues = table.wall_times("time", "issued", within_days=True, optional=("issued",))
    degrees = table.number("temperature_c")
    degrees = np.where(_failed_check(table), np.nan, degrees)
    stations = table.text("station", required=False).fillna(
        getattr(table.attempt.source, "station", None) or ""
    )
    if np.isnan(degrees).all():
        raise table.attempt.error("it holds no temperatures. Add them, or remove `weather` from dr.toml.")
    issued = utc(clock.localise(issues.seconds, table.stamps.clock, issues.offset).last).where(~issues.bad)
    series = pd.factorize(pd.MultiIndex.from_arrays([stations, issued.asi8]))[0]
    seconds, lost = _instants(table, stamps, series, degrees)
    rows = pd.DataFrame(
        {
            "time": utc(seconds),
            "temperature_c": _celsius(table, degrees, seconds),
            "station": stations,
            "issued": issued,
            "irradiance_w_m2": _irradiance(table),
        }
    )
    return unique_rows(table, rows[~np.isnan(degrees) & ~lost], KEY).drop(columns="line")


def _failed_check(table: SideTable) -> np.ndarray:
    """A code that every row has marks no value out, so it needs no meaning."""
    columns = table.columns("quality")
    if not any(column.varies for column in columns):
        return np.zeros(len(table.block), bool)
    failed = says(table, "quality", _QUALITIES, "failed").to_numpy()
    if failed.any():
        table.attempt.note(
            f"Left out {counted(int(failed.sum()), 'temperature')} that failed a quality check."
        )
    return np.asarray(failed)


def _instants(
    table: SideTable, stamps: Stamps, series: np.ndarray, degrees: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's instant, and which rows stray into an hour that the clocks skip."""
    wall = stamps.seconds
    zone = table.stamps.clock
    if (wall % DAY == 0).all() and ((stamps.offset == NO_OFFSET) | (stamps.offset == 0)).all():
        return clock.local_days(wall, table.attempt.timezone)[0], np.zeros(len(wall), bool)
    at = clock.localise(wall, zone, stamps.offset)
    winter = clock.standard_time(zone)
    if (
        table.stamps.stated
        and table.stamps.stated.in_doubt
        and (clock.localise(wall, winter, stamps.offset).first != at.first).any()
    ):
        doubt = f"it names the winter time of {zone}, but has stamps in summer, which may be on either clock."
        raise table.attempt.undecided(doubt, "timezone", winter, zone)
    seconds = clock.in_row_order(at, series, wall, degrees)
    lost = at.skipped & ~np.isnan(degrees) & np.isin(seconds, seconds[~at.skipped])
    clock.check_skipped(table.attempt, zone, wall[lost], table.lines[lost], 0)
    return seconds, lost


def _celsius(table: SideTable, degrees: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    attempt = table.attempt
    header = unicodedata.normalize("NFKC", table.header("temperature_c"))
    text = re.sub(r"(?<=[a-z])(?=[CF]$)", " ", attempt.source.unit or header)
    scale = re.search(r"\b(?:deg(?:rees)? ?|temp)?([cfk])(?:elsius|ahrenheit|elvin)?\b", words(text))
    as_celsius = {"C": degrees, "F": np.round((degrees - 32) / 1.8, 6), "K": np.round(degrees - 273.15, 6)}
    doubts = {unit: out_of_season(seconds, as_celsius[unit], attempt.timezone) for unit in as_celsius}
    if not scale and attempt.source.unit:
        raise attempt.error(f'`unit` in dr.toml is {quoted(attempt.source.unit)}. Write "C", "F" or "K".')
    if not scale:
        usual = "F" if in_united_states(attempt.timezone) or np.nanmax(degrees) > 50 else "C"
        units = ["K"] if np.nanmedian(degrees) > 200 else ["C", "F"]
        units.sort(key=lambda unit: (bool(doubts[unit]), unit != usual))
        raise attempt.undecided(f"column {quoted(header)} does not give its scale.", "unit", *units)
    unit = scale[1].upper()
    if (odd := (as_celsius[unit] < _COLDEST_C) | (as_celsius[unit] > _HOTTEST_C)).any():
        problem = f"{degrees[odd][0]:g} °{unit} is not a plausible temperature."
        table.refuse(
            odd, f'{problem} Correct it, leave it empty, or set `unit` ("C", "F" or "K") in dr.toml.'
        )
    if doubts[unit]:
        other = "F" if unit == "C" else "C"
        mend = "Check the file" if doubts[other] else f'If they are in °{other}, set `unit = "{other}"`'
        attempt.note(f"Read as °{unit}, the temperatures are implausible: {doubts[unit]}. {mend}.")
    return as_celsius[unit]


def _irradiance(table: SideTable) -> np.ndarray:
    header = table.header("irradiance_w_m2")
    watts = table.number("irradiance_w_m2")
    plain = words(header)
    watts = watts * 1000 if re.search(r"\bkw\b", plain) else watts
    if re.search(r"\b([km]?j|kwh|lux)\b", plain) or (watts > _BRIGHTEST_W_M2).mean() > 0.01:
        table.attempt.note(f"Column {quoted(header)} is not in W/m², so it is not read.")
        return np.full(len(watts), np.nan)
    # Sensors dip just below zero at night; far beyond either end lie codes for a missing value.
    return np.where((watts < -50) | (watts > _BRIGHTEST_W_M2), np.nan, np.maximum(watts, 0))
