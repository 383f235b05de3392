"""The most that a group's homes could deliver in a call. A bid rules out more."""

import numpy as np

from dr_assets.capacity.sharing import CalledHomes

_HEADROOM = 1.5
"""A ceiling that rests on the best event so far, or on a forecast, leaves room for a better one."""
_SOLAR_RATIO = 1.001
"""Consumption above the net baseline, by more than rounding, shows that there is generation."""
_TINY_KW = 1e-9


def without_record_kw(homes: CalledHomes, forecast_kw: np.ndarray) -> np.ndarray:
    """By call: what the homes consume, unless the forecast says more."""
    return np.asarray(np.maximum(homes.kw["consumption_kw"].sum(axis=1), _HEADROOM * forecast_kw))


def with_record_kw(
    columns: dict[str, np.ndarray], measured_kw: np.ndarray, homes: CalledHomes, turn_up: bool
) -> np.ndarray:
    """By call: what the homes consume, unless their record shows more.

    `columns` are those of `event_expectations`: first the events that gave `measured_kw`, then the calls.
    """
    earlier = slice(None, len(measured_kw))
    coming = slice(len(measured_kw), None)
    consumption_kw = columns["consumption_kw"]
    has_solar = consumption_kw > _SOLAR_RATIO * columns["baseline_kw"]
    share_of_consumption = measured_kw / (consumption_kw[earlier] + _TINY_KW)
    selection = columns["selection"]
    kw_per_average_home = measured_kw / (columns["meters"] * selection)[earlier]
    # Consumption does not bound a rise, and behind solar it is only an estimate.
    at_best_kw = np.where(
        turn_up | has_solar[earlier].any() | has_solar[coming],
        kw_per_average_home.max() * selection[coming] * len(homes.meters),
        share_of_consumption.max() * consumption_kw[coming],
    )
    return without_record_kw(homes, at_best_kw)
