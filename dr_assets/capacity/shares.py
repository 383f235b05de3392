"""Simple forecasts of a group's response, which the hierarchy has to beat.

| Method | Forecast for each home |
|---|---|
| `fixed_share` | consumption * Σ w measured / Σ w consumption, with w halving every `half_life` events |
| `recent_share` | The same, with w = 1 for the last ten events and 0 before |
| `textbook` | 20% of consumption |
| `running_mean` | Σ w measured / Σ w |
| `lstm` | The answer of the network that has seen only the pool |
| `tracked_share` | The reduction at a constant elasticity, times the share that `ShareFilter` follows |
| `qr_lstm` | The fine-tuned network's answer, times a share followed in the same way |

They are given what the hierarchy is given: the same weather-aware baseline, the same allowance for meters
that will not settle, and an interval from their own recency-weighted errors.

Throughout, `measured` has an entry for each earlier event in time order, and every other array has one more,
for the coming event.
"""

from collections.abc import Mapping

import numpy as np

from dr_assets.capacity.delivered_share import Forecast, ShareFilter, noise_size, spread_around
from dr_assets.evaluation.evidence import recency_weights

TEXTBOOK_SHARE = 0.2
"""The rule of thumb for the share of its baseline that a customer sheds."""
_RECENT_EVENTS = 10
"""What `recent_share` looks back on, as an analyst's spreadsheet might."""
_EVENTS_FOR_USUAL_SIZE = 4
"""The group's usual number of homes is the mean over this many of the newest events."""
_TINY_KW = 1e-9
_TRACKED = {"tracked_share": "elastic_kw", "qr_lstm": "qr_lstm_kw"}
"""The column of `event_expectations` whose delivered share each tracked method follows."""
OF_BASELINE = ("fixed_share", "recent_share", "textbook")
METHODS = (*_TRACKED, "lstm", "running_mean", *OF_BASELINE)


def forecast(
    method: str, sums: Mapping[str, np.ndarray], measured_kw: np.ndarray, half_life: float
) -> Forecast:
    """The group's kW in the coming event by one of `METHODS`. `sums` has columns of `event_expectations`.

    The work is done per home, so that a group may grow or shrink.
    """
    meters = sums["meters"]
    earlier_meters = meters[:-1]
    coming_meters = meters[-1]
    load = sums["consumption_kw"] / meters
    measured = measured_kw / earlier_meters
    noise = noise_size(load, sums["hours"])
    # Fewer homes than the record had average out less of their noise.
    usual_meters = earlier_meters[-_EVENTS_FOR_USUAL_SIZE:].mean()
    noise[-1] *= np.sqrt(max(usual_meters / coming_meters, 1))
    if method in _TRACKED:
        expected = sums[_TRACKED[method]] / meters
        tracked = ShareFilter.fit(expected[:-1], measured, noise[:-1], half_life)
        home = tracked.forecast(expected[-1], noise[-1])
    elif method == "lstm":
        home = around(sums["lstm_kw"] / meters, measured, noise, half_life)
    elif method == "running_mean":
        home = share_of(np.ones(len(meters)), measured, noise, "fixed_share", half_life)
    else:
        home = share_of(load, measured, noise, method, half_life)
    return Forecast(home.centre * coming_meters, home.scale * coming_meters, home.degrees)


def share_of(
    load: np.ndarray, measured: np.ndarray, noise: np.ndarray, method: str, half_life: float
) -> Forecast:
    """The coming event's kW as a share of `load` kW, by one of `OF_BASELINE`."""
    if method == "textbook":
        return around(TEXTBOOK_SHARE * load, measured, noise, half_life)
    if method == "recent_share":
        weights = np.zeros(len(measured))
        weights[-_RECENT_EVENTS:] = 1.0
    else:
        weights = recency_weights(len(measured), half_life)
    share = (weights @ measured) / (weights @ load[:-1] + _TINY_KW)
    return around(share * load, measured, noise, half_life)


def around(expected: np.ndarray, measured: np.ndarray, noise: np.ndarray, half_life: float) -> Forecast:
    """The coming event's `expected` kW, with the spread of the earlier errors in proportion to `noise`."""
    errors = (measured - expected[:-1]) / noise[:-1]
    return spread_around(float(expected[-1]), float(noise[-1]), errors, half_life)
