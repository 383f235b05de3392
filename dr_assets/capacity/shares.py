"""Simple forecasts of a group's response, which the hierarchy has to beat.

| Method | Forecast for each home |
|---|---|
| `fixed_share` | consumption * Σ w measured / Σ w consumption, with w halving every `half_life` events |
| `recent_share` | The same, with w = 1 for the last ten events and 0 before |
| `time_of_day_share` | The same as `fixed_share`, over the events within three hours of its time of day |
| `textbook` | 20% of consumption |
| `running_mean` | Σ w measured / Σ w |
| `lstm` | The answer of the network that has seen only the pool |
| `tracked_share` | The reduction at a constant elasticity, times the share that `ShareFilter` follows |
| `qr_lstm` | The fine-tuned network's answer, times a share followed in the same way |
| `paper_qr_lstm` | The fine-tuned network's answer as it stands. It runs only with `method = "paper"` |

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
_SAME_TIME_HOURS = 3
"""Events whose middles lie within this many hours on the clock share a morning or an evening."""
_OTHER_TIME_WEIGHT = 1e-6
"""Events at other times count only where there is none at the same time."""
_TINY_KW = 1e-9
_TRACKED = {"tracked_share": "elastic_kw", "qr_lstm": "qr_lstm_kw"}
"""The column of `event_expectations` whose delivered share each tracked method follows."""
OF_BASELINE = ("fixed_share", "recent_share", "textbook")
BY_TIME_OF_DAY = "time_of_day_share"
BID_RIVALS = (*OF_BASELINE, BY_TIME_OF_DAY)
METHODS = (*_TRACKED, "lstm", "running_mean", *BID_RIVALS)
PAPER = "paper_qr_lstm"
_AS_IT_STANDS = {"lstm": "lstm_kw", PAPER: "qr_lstm_kw"}


def forecast(
    method: str, sums: Mapping[str, np.ndarray], measured_kw: np.ndarray, half_life: float
) -> Forecast:
    """The group's kW in the coming event by one of `METHODS`, or by `PAPER`.

    `sums` has columns of `event_expectations`. The work is done per home, so that a group may grow or shrink.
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
    elif method in _AS_IT_STANDS:
        home = around(sums[_AS_IT_STANDS[method]] / meters, measured, noise, half_life)
    elif method == BY_TIME_OF_DAY:
        shares = _shares_by_time_of_day(load, measured, sums["clock_hour"], half_life)
        home = around(shares * load, measured, noise, half_life)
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


def _shares_by_time_of_day(
    load: np.ndarray, measured: np.ndarray, clock_hour: np.ndarray, half_life: float
) -> np.ndarray:
    """By event, the share delivered in the others at its time. Alone at its time, it would show no error."""
    hours_apart = np.abs((np.subtract.outer(clock_hour, clock_hour[:-1]) + 12) % 24 - 12)
    weights = np.where(hours_apart <= _SAME_TIME_HOURS, 1, _OTHER_TIME_WEIGHT)
    weights *= recency_weights(len(measured), half_life)
    np.fill_diagonal(weights, 0)
    weights /= weights.sum(axis=1, keepdims=True)
    return np.asarray((weights @ measured) / (weights @ load[:-1] + _TINY_KW))


def around(expected: np.ndarray, measured: np.ndarray, noise: np.ndarray, half_life: float) -> Forecast:
    """The coming event's `expected` kW, with the spread of the earlier errors in proportion to `noise`."""
    errors = (measured - expected[:-1]) / noise[:-1]
    return spread_around(float(expected[-1]), float(noise[-1]), errors, half_life)
