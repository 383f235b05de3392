"""Load steps: the levels at which a site's typical day rests."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_SMOOTHING_MINUTES = 75


def find_steps(typical_kw: np.ndarray, least_minutes: int) -> tuple[np.ndarray, np.ndarray]:
    """One site's day smoothed, and the step that each slot rests on (NaN between steps).

    The day is a ring: a plateau may run through midnight.
    """
    minutes = 1440 // len(typical_kw)
    noise = 1.05 * np.median(np.abs(typical_kw - np.roll(typical_kw, 1)))
    tolerance = max(0.05 * np.ptp(typical_kw), 3 * noise, 0.01 * np.abs(typical_kw).max())
    smooth = _smooth(typical_kw, minutes, tolerance)
    plateaus = _plateaus(smooth, tolerance, max(-(-least_minutes // minutes), 2))
    levels: list[np.ndarray] = []
    for slots in plateaus:
        gaps = [abs(np.median(smooth[slots]) - np.median(smooth[level])) for level in levels]
        if gaps and min(gaps) <= tolerance:
            nearest = int(np.argmin(gaps))
            levels[nearest] = np.append(levels[nearest], slots)
        else:
            levels.append(slots)
    step_kw = np.full(len(smooth), np.nan)
    for slots in levels:
        step_kw[slots] = np.median(smooth[slots])
    return smooth, step_kw


def _smooth(kw: np.ndarray, minutes: int, tolerance: float) -> np.ndarray:
    from scipy.signal import savgol_filter

    if minutes <= 30:
        kw = np.median([np.roll(kw, 1), kw, np.roll(kw, -1)], axis=0)
    filtered = savgol_filter(kw, max(_SMOOTHING_MINUTES // minutes, 5), 2, mode="wrap")
    # The filter rings at a switch, which would eat half an hour of the plateau on either side.
    return np.where(np.abs(filtered - kw) > tolerance / 3, kw, filtered)


def _plateaus(kw: np.ndarray, tolerance: float, least: int) -> list[np.ndarray]:
    """The slots of each run that stays within the tolerance, longest first."""
    count = len(kw)
    ahead = sliding_window_view(np.tile(kw, 2), count)[:count]
    spread = np.maximum.accumulate(ahead, axis=1) - np.minimum.accumulate(ahead, axis=1)
    lengths = (spread <= tolerance).sum(axis=1)
    found = []
    while lengths.max() >= least:
        first = int(lengths.argmax())
        slots = (first + np.arange(lengths[first])) % count
        found.append(slots)
        lengths = np.minimum(lengths, (first - np.arange(count)) % count)
        lengths[slots] = 0
    return found
