"""The weather file."""

import re
import unicodedata

import numpy as np
import pandas as pd

from dr_assets.readers.attempt import quoted
from dr_assets.readers.batch import utc
from dr_assets.readers.cells import clock
from dr_assets.readers.cells.date_text import DAY, NO_OFFSET
from dr_assets.readers.cells.stamps import in_united_states
from dr_assets.readers.side_inputs.table import SideTable
from dr_assets.readers.side_inputs.values import (
    unique_rows,
)
from dr_assets.readers.vocabulary import words

_COLDEST_C, _HOTTEST_C = -70, 60


def weather_rows(table: SideTable) -> pd.DataFrame:
    (stamps,) = table.wall_times("time", within_days=True)
    celsius = _celsius(table, table.number("temperature_c"))
    if np.isnan(celsius).all():
        raise table.attempt.error("it holds no temperatures. Add them, or remove `weather` from dr.toml.")
    wall, zone = stamps.seconds, table.stamps.clock
    if (wall % DAY == 0).all() and ((stamps.offset == NO_OFFSET) | (stamps.offset == 0)).all():
        seconds = clock.local_days(wall, table.attempt.timezone)[0]
    else:
        at = clock.localise(wall, zone, stamps.offset)
        second = clock.second_passes(np.zeros(len(wall), int), wall, celsius, at.first != at.last)
        seconds = np.where(second, at.last, at.first)
        lost = at.skipped & ~np.isnan(celsius) & np.isin(seconds, seconds[~at.skipped])
        clock.check_skipped(table.attempt, zone, wall[lost], table.lines[lost], 0)
        celsius = np.where(lost, np.nan, celsius)
    rows = pd.DataFrame({"time": utc(seconds), "temperature_c": celsius})
    return unique_rows(table, rows[~np.isnan(celsius)], ["time"]).drop(columns="line")


def _celsius(table: SideTable, degrees: np.ndarray) -> np.ndarray:
    told = table.attempt.source.unit
    header = unicodedata.normalize("NFKC", table.header("temperature_c"))
    scales = re.findall(
        r"\b(?:deg(?:rees)? ?)?([cf])(?:elsius|ahrenheit)?\b", words(header if told is None else told)
    )
    if told is not None and not scales:
        raise table.attempt.error(f'`unit` in dr.toml is {quoted(told)}. Write "C" or "F".')
    if not scales and not np.isnan(degrees).all():
        is_hot = np.nanmax(degrees) > 50 or np.nanmedian(degrees) > 38
        likely = ("F", "C") if is_hot or in_united_states(table.attempt.timezone) else ("C", "F")
        raise table.attempt.undecided(f"column {quoted(header)} could be in °C or °F.", "unit", *likely)
    celsius = np.round((degrees - 32) / 1.8, 6) if scales == ["f"] else degrees
    if (odd := (celsius < _COLDEST_C) | (celsius > _HOTTEST_C)).any():
        table.refuse(
            odd,
            f"{degrees[odd][0]:g} °{scales[0].upper()} is not a plausible temperature. Correct it, "
            "leave it empty, "
            'or set `unit` ("C" or "F") in dr.toml.',
        )
    return celsius
