"""The time-of-week and temperature baseline: one small regression for every meter and clock slot."""

import numpy as np

from dr_assets.baselines.history import History, Window
from dr_assets.project.sections.baselines import Baselines

_BALANCE_POINTS_C = (10.0, 15.0, 20.0)
# A weekday has about six examples in the look-back, so its own level and the slopes are shrunk.
_WEEKDAY_PENALTY = 3.0
_TEMPERATURE_PENALTY = 30.0


def regression(history: History, window: Window, rules: Baselines) -> np.ndarray:
    """Day type, weekday and a piecewise-linear temperature; without weather, the first two alone."""
    days, ordinary = history.own_ordinary_days(window, rules.lookback_days, same_type=False)
    kw = history.take(history.kw, days, window.slots)
    whole = np.isfinite(kw.sum(axis=2)) & ordinary
    every = np.r_[window.day, days]
    fitted = np.empty((len(kw), len(window.slots)))
    for rows in history.by_station.values():
        celsius = history.temperature if history.temperature.ndim == 1 else history.temperature[rows[0]]
        temperature = history.take(celsius, every, window.slots).mean(axis=1)
        fitted[rows] = _at_one_station(history, every, temperature, kw[rows], whole[rows], rules)
    return fitted


def _at_one_station(
    history: History,
    every: np.ndarray,
    temperature: np.ndarray,
    kw: np.ndarray,
    whole: np.ndarray,
    rules: Baselines,
) -> np.ndarray:
    """`every` is the window's day, then the earlier ones by which `kw` and `whole` go."""
    business = history.business[every]
    # A holiday is taken for a Sunday.
    weekday = np.where(
        history.calendar.is_holiday(history.dates[every]), 6, (history.dates[every].astype(int) + 3) % 7
    )
    hinges = np.column_stack(
        [temperature, *(np.maximum(temperature - point, 0) for point in _BALANCE_POINTS_C)]
    )
    # Measured from the day itself, so a day without weather counts as being like it.
    design = np.column_stack([business, ~business, np.eye(7)[weekday], np.nan_to_num(hinges - hinges[0])])
    penalty = np.diag(np.r_[1e-9, 1e-9, [_WEEKDAY_PENALTY] * 7, [_TEMPERATURE_PENALTY] * hinges.shape[1]])
    # Sorting packed bytes is many times quicker than sorting rows.
    packed = np.packbits(np.pad(whole, ((0, 0), (0, 1))), axis=1).copy()
    _, firsts, pattern = np.unique(
        packed.view(f"V{packed.shape[1]}")[:, 0], return_index=True, return_inverse=True
    )
    patterns = whole[firsts]
    used = patterns[:, :, None] * design[1:]
    leverage = np.linalg.solve(used.transpose(0, 2, 1) @ used + penalty, design[0][:, None])
    day_weights = (used @ leverage)[:, :, 0][pattern]
    fitted = np.einsum("md,mds->ms", day_weights, np.nan_to_num(kw))
    lowest = np.minimum(np.where(whole[:, :, None], kw, 0).min(axis=1, initial=0), 0)
    least = rules.min_business_days if business[0] else rules.min_non_business_days
    enough = (whole & (business[1:] == business[0])).sum(axis=1) >= least
    return np.where(enough[:, None], np.maximum(fitted, lowest), np.nan)
