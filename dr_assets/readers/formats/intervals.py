"""How long each reading's interval is, from the spacing of its series' stamps."""

from typing import Any

import numpy as np

from dr_assets.readers.attempt import Attempt
from dr_assets.readers.cells.date_text import DAY
from dr_assets.readers.columns.time_columns import STEPS

DAILY = 1440
# Gaps can space a few readings as a coarser interval would, but hardly this many in one stretch.
_PROOF_OF_COARSER = 12
_PROOF = 3
_SHORT_SERIES = 48
_FEWEST_BILL_DAYS = 6


def spacing(series: np.ndarray, instants: np.ndarray, wall: np.ndarray) -> np.ndarray:
    """Minutes from each stamp to the next, 0 after a series' last. A local day counts as 1440."""
    elapsed = np.diff(instants)
    on_clock = np.diff(wall)
    seconds = np.where((on_clock % DAY == 0) & (on_clock > 0), on_clock, elapsed)
    return np.append(np.where(series[1:] == series[:-1], seconds // 60, 0), 0)


def refuse_bills(attempt: Attempt[Any], minutes: np.ndarray, line: int) -> None:
    """`minutes` are the lengths of readings, or the gaps between them."""
    if len(minutes) and (days := np.median(minutes) / DAILY) >= _FEWEST_BILL_DAYS:
        raise attempt.error(
            f"its readings lie about {days:.0f} days apart, like bills, and do not say when the "
            "energy was used. Ask for finer readings: an interval must be a day or less.",
            line,
        )


def interval_minutes(series: np.ndarray, gaps: np.ndarray, marks_end: bool) -> np.ndarray:
    """Each reading's minutes, or 0 where its series shows none. Stamps are distinct and sorted by series.

    An interval holds over a stretch in which every gap is a multiple of it and enough gaps equal it.
    """
    last = gaps == 0
    position = np.cumsum(last) - last
    sizes = np.bincount(position)
    seen = np.bincount(np.minimum(gaps, DAILY + 1), minlength=DAILY + 1)
    minutes = np.zeros(len(gaps), np.int64)
    usual = np.zeros(len(sizes), np.int64)
    usual_count = np.zeros(len(sizes))
    for step in (step for step in (*STEPS, DAILY) if seen[step]):
        equal = gaps == step
        fits = (gaps % step == 0) & ~last
        stretch = np.cumsum(~fits)
        proof = np.bincount(stretch, equal)[stretch]
        in_series = np.bincount(position, equal)
        explains_all = (np.bincount(position, fits) == sizes - 1) & (sizes <= _SHORT_SERIES)
        needed = np.where(
            minutes > 0,
            _PROOF if step == DAILY else _PROOF_OF_COARSER,
            np.where(explains_all[position], 1, _PROOF),
        )
        minutes[fits & (proof >= needed)] = step
        usual = np.where(in_series > usual_count, step, usual)
        usual_count = np.maximum(in_series, usual_count)
    # A gap belongs to the reading that it starts, or ends; the reading left over follows its neighbour.
    before = np.append(0, minutes[:-1])
    own, other = (before, minutes) if marks_end else (minutes, before)
    return np.where(own > 0, own, np.where(other > 0, other, usual[position]))
