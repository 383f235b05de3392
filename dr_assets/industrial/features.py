"""What sites' habits say about one event window."""

import numpy as np
import pandas as pd

from dr_assets.industrial.baseline import WindowForecast
from dr_assets.industrial.habits import SLOT_MINUTES, Habits
from dr_assets.meters.calendar import Calendar

INTERRUPTIBLE = tuple(f"interruptible_{place}_kw" for place in range(1, 5))
# A site is taken to be able to run this far above its typical peak, or up to its capacity if that is more.
_UNSEEN_ROOM = 0.5


def window_features(
    habits: Habits, calendar: Calendar, start: pd.Timestamp, end: pd.Timestamp
) -> pd.DataFrame:
    """One row a site; the loads are NaN for a site with too few days.

    `baseline_kw` and `max_kw` are the recent days' means here; `with_baseline` replaces them by a forecast.
    """
    grid = f"{SLOT_MINUTES}min"
    times = pd.date_range(
        start.tz_convert("UTC").floor(grid), end.tz_convert("UTC"), freq=grid, inclusive="left"
    )
    slots = calendar.clock_minutes(times) // SLOT_MINUTES
    smooth = habits.curves["smooth_kw"]
    steps = habits.curves["step_kw"]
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
            "recent_kw": baseline,
            "temperature_c": np.nan,
            "spread_kw": np.take(habits.curves["spread_kw"], slots, axis=1).mean(axis=1),
            "peak_kw": smooth.max(axis=1),
            "day_mean_kw": smooth.mean(axis=1),
            "headroom_kw": np.maximum(baseline - lowest, 0),
            # A site with its own generation can fall below zero, as far as it usually does at that time.
            "max_kw": np.maximum(baseline - np.minimum(smooth[:, slots].min(axis=1), 0), 0),
            **dict(zip(INTERRUPTIBLE, vectors.T, strict=True)),
        }
    )


def with_baseline(features: pd.DataFrame, forecast: WindowForecast) -> pd.DataFrame:
    """Window features moved to each site's forecast load, with the weather that it assumes.

    A site for which there is no forecast counts as having no days.
    """
    net_kw = forecast.net_kw
    lowest = features["baseline_kw"] - features["headroom_kw"]
    known = (features["days"] > 0) & np.isfinite(net_kw)
    moved = {
        "baseline_kw": net_kw,
        "headroom_kw": np.maximum(net_kw - lowest, 0),
        "max_kw": np.maximum(np.maximum(forecast.gross_kw, net_kw), 0),
    }
    loads = {name: np.where(known, values, np.nan) for name, values in moved.items()}
    return features.assign(
        days=features["days"].where(known, 0), temperature_c=forecast.temperature_c, **loads
    )


def facing_up(cases: pd.DataFrame) -> pd.DataFrame:
    """For the cases of turn-up events, the room above the load takes the place of the room below it."""
    rising = cases["direction"].array == "increase"
    if not rising.any():
        return cases
    room = (cases["peak_kw"] - cases["baseline_kw"]).clip(lower=0)
    limit = np.fmax(cases["capacity_kw"] - cases["baseline_kw"], room + _UNSEEN_ROOM * cases["peak_kw"].abs())
    turned = {"max_kw": limit, "headroom_kw": room, **dict.fromkeys(INTERRUPTIBLE, room)}
    return cases.assign(**{name: kw.where(rising, cases[name]) for name, kw in turned.items()})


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


def values(cases: pd.DataFrame, *names: str) -> np.ndarray:
    """By case and column. A replay asks this of small frames so often that `cases[names]` is too slow."""
    return np.column_stack([cases[name].to_numpy(float) for name in names])


def size_kw(cases: pd.DataFrame) -> pd.Series:
    """What a site's response is measured against: the load at stake in the window, kept away from zero."""
    candidates = np.abs(values(cases, "baseline_kw", "max_kw", "peak_kw", "spread_kw")) * [1, 1, 0.02, 1]
    return pd.Series(np.fmax.reduce(candidates, axis=1, initial=1e-3), cases.index)


def is_idle(cases: pd.DataFrame) -> np.ndarray:
    """Asked to shed, the site sits on its lowest step day after day, far below its working load."""
    peak, capacity, headroom, spread, most = (
        cases[f"{name}_kw"].to_numpy(float) for name in ("peak", "capacity", "headroom", "spread", "max")
    )
    working = np.fmax(peak, 0.3 * capacity)
    resting = (headroom <= 0.05 * np.abs(working)) & (spread <= 0.1 * np.abs(working))
    return np.asarray(resting & (most <= 0.5 * working) & (cases["direction"].array == "decrease"))


def reach_kw(cases: pd.DataFrame) -> pd.Series:
    """The most that a site can be expected to shed: an idle one has only its base load left."""
    most = cases["max_kw"].to_numpy()
    return pd.Series(
        np.where(is_idle(cases), np.minimum(cases["headroom_kw"].to_numpy(), most), most), cases.index
    )
