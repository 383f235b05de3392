"""What sites' habits say about one event window."""

import numpy as np
import pandas as pd

from dr_assets.industrial.habits import SLOT_MINUTES, Habits
from dr_assets.meters.calendar import Calendar

INTERRUPTIBLE = tuple(f"interruptible_{place}_kw" for place in range(1, 5))


def event_features(habits: Habits, calendar: Calendar, events: pd.DataFrame) -> list[pd.DataFrame]:
    return [
        window_features(habits, calendar, event.start, event.end).assign(event_id=event.event_id)
        for event in events.itertuples()
    ]


def window_features(
    habits: Habits, calendar: Calendar, start: pd.Timestamp, end: pd.Timestamp
) -> pd.DataFrame:
    """One row a site; the loads are NaN for a site with too few days."""
    grid = f"{SLOT_MINUTES}min"
    times = pd.date_range(
        start.tz_convert("UTC").floor(grid), end.tz_convert("UTC"), freq=grid, inclusive="left"
    )
    slots = calendar.clock_minutes(times) // SLOT_MINUTES
    smooth, steps = habits.curves["smooth_kw"], habits.curves["step_kw"]
    baseline = np.take(habits.curves["recent_kw"], slots, axis=1).mean(axis=1)
    lowest = np.fmin.reduce(steps, axis=1)
    lowest = np.where(np.isnan(lowest), smooth.min(axis=1), lowest)
    at_start = np.where(np.isnan(steps[:, slots[0]]), smooth[:, slots[0]], steps[:, slots[0]])
    vectors = np.reshape([interruptible(*site) for site in zip(at_start, steps, strict=True)], (-1, 4))
    return pd.DataFrame(
        {
            "meter_id": habits.meters,
            "start": start,
            "end": end,
            "days": habits.days,
            "scale_factor": habits.scale_factor,
            "baseline_kw": baseline,
            "spread_kw": np.take(habits.curves["spread_kw"], slots, axis=1).mean(axis=1),
            "peak_kw": smooth.max(axis=1),
            "day_mean_kw": smooth.mean(axis=1),
            "headroom_kw": np.maximum(baseline - lowest, 0),
            # A site with its own generation can fall below zero, as far as it usually does at that time.
            "max_kw": np.maximum(baseline - np.minimum(smooth[:, slots].min(axis=1), 0), 0),
            **dict(zip(INTERRUPTIBLE, vectors.T, strict=True)),
        }
    )


def interruptible(load_kw: float, step_kw: np.ndarray) -> np.ndarray:
    """The drops from a load to each lower step, smallest first, without the leading 0.

    A short vector repeats its deepest drop; a long one is thinned evenly and keeps both ends.
    """
    length = len(INTERRUPTIBLE)
    drops = np.unique(load_kw - step_kw[step_kw < load_kw])
    if not len(drops):
        return np.full(length, np.nan if np.isnan(load_kw) else 0.0)
    if len(drops) > length:
        return drops[np.linspace(0, len(drops) - 1, length).round().astype(int)]
    return drops[np.minimum(np.arange(length), len(drops) - 1)]


def size_kw(cases: pd.DataFrame) -> pd.Series:
    """What a site's reduction is measured against: its load in the window, kept away from zero."""
    candidates = [cases["baseline_kw"].abs(), 0.02 * cases["peak_kw"].abs(), cases["spread_kw"]]
    return pd.concat(candidates, axis=1).max(axis=1).clip(lower=1e-3)


def is_idle(cases: pd.DataFrame) -> pd.Series:
    """In the window the site sits on its lowest step day after day, far below its working load."""
    working = np.fmax(cases["peak_kw"], 0.3 * cases["capacity_kw"])
    resting = (cases["headroom_kw"] <= 0.05 * working.abs()) & (cases["spread_kw"] <= 0.1 * working.abs())
    return resting & (cases["baseline_kw"] <= 0.5 * working)


def reach_kw(cases: pd.DataFrame) -> pd.Series:
    """The most that a site can be expected to shed: an idle one has only its base load left."""
    return cases["max_kw"].mask(is_idle(cases), np.minimum(cases["headroom_kw"], cases["max_kw"]))
