"""Cumulative register readings turned into energy per interval."""

import numpy as np

from dr_assets.meters.series import FLAG, IMPUTED, MINUTE, NO_FLAG, SHORTEST_DAY_MINUTES, Series, subdivide
from dr_assets.project.sections.meters import Cleaning

_LONGEST_DAY_MINUTES = 1500


def to_intervals(register: Series, cleaning: Cleaning) -> tuple[Series, np.ndarray]:
    """The intervals between readings, and the times at which the register was reset or replaced.

    Energy across a reset is unknown, so that interval is left out. Energy across a gap is known but its
    timing is not, so it is spread evenly and marked as imputed.
    """
    register = register[~_glitches(register.kwh)]
    if len(register) < 2:
        return register[:0], register.ts[:0]
    before = register.kwh[:-1]
    after = register.kwh[1:]
    limit = cleaning.register_rollover_kwh or 10 ** np.ceil(np.log10(np.maximum(before, 1) * (1 + 1e-12)))
    rolled = (after < before) & (before >= 0.99 * limit) & (before <= limit) & (after <= 0.01 * limit)
    # Rounding removes the error of subtracting two large floats.
    kwh = np.round(after - before + rolled * limit, 9)
    minutes = np.diff(register.ts) // MINUTE
    kw = kwh * 60 / minutes
    usual_kw = np.quantile(np.maximum(kw, 0), 0.99, method="lower")
    reset = (kwh < 0) | (
        (usual_kw > 0) & (kw > max(cleaning.spike_ratio * usual_kw, cleaning.spike_floor_kw))
    )
    intervals = Series.of(
        register.ts[:-1],
        minutes,
        kwh,
        np.maximum(register.quality[:-1], register.quality[1:]),
        np.where(rolled, FLAG["register_rollover"], np.maximum(register.flag[:-1], register.flag[1:])),
    )
    return _spread_gaps(intervals[~reset], int(np.quantile(minutes, 0.5, method="lower"))), intervals.ts[
        reset
    ]


def _glitches(values: np.ndarray) -> np.ndarray:
    """Readings after which the register carries on where it had been, such as a zero during an outage."""
    wrong = np.zeros(len(values), bool)
    for fall in np.flatnonzero(np.diff(values) < 0) + 1:
        if wrong[fall] or wrong[fall - 1]:
            continue
        high = values[fall - 1]
        recovered = np.flatnonzero(values[fall:] >= high)
        back = fall + recovered[0] if len(recovered) else None
        if back is not None and values[back] - values[back - 1] >= (high - values[fall]) / 2:
            wrong[fall:back] = True
        elif fall >= 2 and values[fall] >= values[fall - 2]:
            wrong[fall - 1] = True
    return wrong


def _spread_gaps(intervals: Series, usual_minutes: int) -> Series:
    minutes = intervals.minutes
    whole_day = (minutes >= SHORTEST_DAY_MINUTES) & (minutes <= _LONGEST_DAY_MINUTES)
    if usual_minutes <= 60:
        pieces = np.maximum(np.round(minutes / usual_minutes), -(-minutes // 60))
    else:
        pieces = np.where(whole_day, 1, np.round(minutes / 1440))
    pieces = np.maximum(pieces, 1).astype(int)
    owner, number = subdivide(pieces)
    spread = intervals[owner]
    count = pieces[owner]
    length = minutes[owner]
    first = length * number // count
    last = length * (number + 1) // count
    spread.ts = spread.ts + first * MINUTE
    spread.minutes = last - first
    spread.kwh = np.where(count > 1, spread.kwh * spread.minutes / length, spread.kwh)
    spread.quality[count > 1] = IMPUTED
    spread.flag[(count > 1) & (spread.flag == NO_FLAG)] = FLAG["register_gap"]
    return spread
