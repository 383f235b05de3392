"""Rows that are no readings, but the sum of the readings whose dates they span."""

import numpy as np

from dr_assets.readers.cells.date_text import DAY
from dr_assets.readers.formats.placing import series_key
from dr_assets.readers.formats.spool import Rows

# A total may be rounded, or be the sum of values that were not yet.
_TOLERANCE = 0.002
_CLOCK_CHANGE = 3600


def spanning_totals(rows: Rows, ends: np.ndarray) -> np.ndarray:
    """Which rows hold the sum of their series' shorter rows from their start to their end.

    `ends` are on the clock of `rows["wall"]`. An end at midnight may name the last day that it includes.
    """
    starts = rows["wall"]
    usual = max(np.median(ends - starts), 0)
    is_long = ends - starts > usual + _CLOCK_CHANGE
    totals = np.zeros(len(starts), bool)
    if not is_long.any():
        return totals
    keys = series_key(rows["series"], starts)[~is_long]
    order = np.argsort(keys)
    running = np.append(0, np.nancumsum(rows["value"][~is_long][order]))
    series = rows["series"][is_long]
    first = np.searchsorted(keys[order], series_key(series, starts[is_long]))
    end = ends[is_long]
    for stop in (end, end + 1, end + DAY * (end % DAY == 0)):
        last = np.searchsorted(keys[order], series_key(series, stop))
        is_sum = np.isclose(running[last] - running[first], rows["value"][is_long], rtol=_TOLERANCE)
        totals[is_long] |= is_sum & (last - first > 1)
    return totals
