"""Simple forecasts of a group's response, which the hierarchy has to beat.

They are given what it is given: the same weather-aware baseline, the same allowance for meters that will not
settle, and an interval from their own recency-weighted misses.
"""

from collections.abc import Mapping

import numpy as np

from dr_assets.capacity.delivered_share import Forecast, ShareFilter, noise_size, spread_around
from dr_assets.evaluation.evidence import recency_weights

TEXTBOOK_SHARE = 0.2
_RECENT_EVENTS = 10
# Each tracked method follows the delivered share of one column of `event_expectations`.
_TRACKED = {"tracked_share": "elastic_kw", "qr_lstm": "qr_lstm_kw"}
OF_BASELINE = ("fixed_share", "recent_share", "textbook")
METHODS = (*_TRACKED, "lstm", "running_mean", *OF_BASELINE)


def forecast(
    method: str, sums: Mapping[str, np.ndarray], measured_kw: np.ndarray, half_life: float
) -> Forecast:
    """The last event's kW. `sums` has columns of `event_expectations` for it and the earlier, measured ones.

    The work is done per home, so that a group may grow or shrink.
    """
    meters = sums["meters"]
    load, measured = sums["consumption_kw"] / meters, measured_kw / meters[:-1]
    noise = noise_size(load, sums["hours"])
    # Fewer homes than the record had average out less of their noise.
    noise[-1] *= np.sqrt(max(meters[-5:-1].mean() / meters[-1], 1))
    if method in _TRACKED:
        expected = sums[_TRACKED[method]] / meters
        home = ShareFilter.fit(expected[:-1], measured, noise[:-1], half_life).forecast(
            expected[-1], noise[-1]
        )
    elif method == "lstm":
        home = around(sums["lstm_kw"] / meters, measured, noise, half_life)
    elif method == "running_mean":
        home = share_of(np.ones(len(meters)), measured, noise, "fixed_share", half_life)
    else:
        home = share_of(load, measured, noise, method, half_life)
    return Forecast(home.centre * meters[-1], home.scale * meters[-1], home.degrees)


def share_of(
    load: np.ndarray, measured: np.ndarray, noise: np.ndarray, method: str, half_life: float
) -> Forecast:
    """One of `OF_BASELINE`. `load` and `noise` have one more entry than `measured`, for the coming event."""
    if method == "textbook":
        return around(TEXTBOOK_SHARE * load, measured, noise, half_life)
    weights = recency_weights(len(measured), half_life)
    if method == "recent_share":
        weights = (np.arange(len(measured)) >= len(measured) - _RECENT_EVENTS).astype(float)
    return around(load * (weights @ measured) / (weights @ load[:-1] + 1e-9), measured, noise, half_life)


def around(expected: np.ndarray, measured: np.ndarray, noise: np.ndarray, half_life: float) -> Forecast:
    """The last of `expected`, with the spread of the others' misses."""
    return spread_around(
        float(expected[-1]), float(noise[-1]), (measured - expected[:-1]) / noise[:-1], half_life
    )
