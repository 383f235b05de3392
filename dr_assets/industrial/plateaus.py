"""Load steps: the levels at which a site's typical day rests."""

from statistics import median

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_SMOOTHING_MINUTES = 75


def find_steps(typical_kw: np.ndarray, least_minutes: int) -> tuple[np.ndarray, np.ndarray]:
    """Days by site and slot, smoothed, and the step that each slot rests on (NaN between steps).

    A day is a ring: a plateau may run through midnight.
    """
    minutes = 1440 // typical_kw.shape[1]
    noise = 1.05 * np.median(np.abs(typical_kw - np.roll(typical_kw, 1, axis=1)), axis=1)
    candidates = 0.05 * np.ptp(typical_kw, axis=1), 3 * noise, 0.01 * np.abs(typical_kw).max(axis=1)
    tolerance = np.max(candidates, axis=0)
    smooth = _smooth(typical_kw, minutes, tolerance[:, None])
    least = max(-(-least_minutes // minutes), 2)
    return smooth, np.array([_steps(*site, least) for site in zip(smooth, tolerance, strict=True)])


def _steps(kw: np.ndarray, tolerance: float, least: int) -> np.ndarray:
    """One site's plateaus, with those that lie within the tolerance of each other made one step."""
    step_kw = np.full(len(kw), np.nan)
    steps: list[np.ndarray] = []
    for slots in _plateaus(kw, tolerance, least):
        level = median(kw[slots].tolist())
        gaps = [abs(level - step_kw[step[0]]) for step in steps]
        if gaps and min(gaps) <= tolerance:
            nearest = int(np.argmin(gaps))
            steps[nearest] = np.append(steps[nearest], slots)
            step_kw[steps[nearest]] = median(kw[steps[nearest]].tolist())
        else:
            steps.append(slots)
            step_kw[slots] = level
    return step_kw


def _smooth(kw: np.ndarray, minutes: int, tolerance: np.ndarray) -> np.ndarray:
    from scipy.signal import savgol_filter

    if minutes <= 30:
        kw = np.median([np.roll(kw, 1, axis=1), kw, np.roll(kw, -1, axis=1)], axis=0)
    filtered = savgol_filter(kw, max(_SMOOTHING_MINUTES // minutes, 5), 2, axis=1, mode="wrap")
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
