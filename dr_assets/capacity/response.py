"""A group's response in a coming event: the prior, moved by what the group delivered in earlier ones.

The delivered multiple of the prior is a Gaussian process over the events' conditions. Each condition has a
variance of its own, which starts at a modest size and moves only as far as the events support. Away from the
conditions seen, that variance is what is left, so doubt grows there.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from dr_assets.capacity.delivered_share import Forecast

# How far each condition is presumed to move the response, as a share of the typical response.
_PRESUMED = {
    "drift": 0.05,
    "hour": 0.3,
    "temperature": 0.15,
    "length": 0.07,
    "price": 0.15,
    "reward": 0.2,
    "days_running": 0.05,
    "day_type": 0.05,
}
EFFECTS = tuple(_PRESUMED)
_SCATTER = 0.08
"""The same for what no condition explains."""
_LOG_DOUBT, _NOISE_LOG_DOUBT = 1.2, 3.0
"""The standard deviation of a presumed variance's logarithm."""
_ALIKE_HOURS, _ALIKE_C = 3.0, 8.0
_DAYS_PER_DRIFT_STEP = 30
_OUTLIER = 2.5
"""In standard deviations from what all the other events suggest."""
_ROUNDS = 8


@dataclass(frozen=True)
class Events:
    """Earlier events in time order, and last the one to forecast. Each array has one entry for each."""

    scalings: list[tuple[float, np.ndarray]]
    """What the response may be proportional to, in kW, each with its chance before any event is seen."""
    consumption_kw: np.ndarray
    hours: np.ndarray
    day: np.ndarray
    """Days since any fixed date."""
    clock_hour: np.ndarray
    """The middle of the window."""
    temperature_c: np.ndarray
    price_ratio: np.ndarray
    reward_per_kwh: np.ndarray
    days_running: np.ndarray
    business_day: np.ndarray
    scaling_doubts: tuple[float, ...] | float = 0.0
    """For each scaling, its own error as a share of how far it lies from that of the typical event."""


@dataclass(frozen=True)
class Response:
    forecast: Forecast
    noise_kw: float
    """The part of the scale that settlement would show even if nobody responded."""


def forecast_response(
    events: Events, measured_kw: np.ndarray, ceiling_kw: float = np.inf, effects: Collection[str] = EFFECTS
) -> Response:
    """The last event's mean reduction, given the settled `measured_kw` of all the others."""
    likeness = _likeness(events)
    kernels = np.array([*(likeness[name] for name in effects), np.eye(len(events.hours))])
    presumed = np.array([*(_PRESUMED[name] for name in effects), _SCATTER]) ** 2
    # Homes' own noise averages out as the group grows. An error that their baselines share does not.
    load, hours = events.consumption_kw, events.hours
    noises = np.array([load / hours, load**2 / np.sqrt(hours)]) + 1e-12
    fits = np.array([_fit(prior, measured_kw, kernels, presumed, noises) for _, prior in events.scalings])
    evidence, centres, variances, noise = fits.T
    # All other doubt shrinks with the scaling, and would leave a mild day's small response too sure.
    departures = np.array([prior[-1] / (prior[:-1].mean() + 1e-12) - 1 for _, prior in events.scalings])
    variances = variances + (np.array(events.scaling_doubts) * departures * measured_kw.mean()) ** 2
    # A scaling that would have homes shed more than they can is thereby shown to be the wrong one.
    evidence -= 0.5 * np.maximum(centres - ceiling_kw, 0) ** 2 / (0.2 * ceiling_kw + 1e-9) ** 2
    weights = np.array([chance for chance, _ in events.scalings]) * np.exp(evidence - evidence.max())
    weights /= weights.sum()
    centre = float(weights @ centres)
    scale = float(np.sqrt(weights @ (variances + (centres - centre) ** 2)))
    return Response(Forecast(centre, scale, len(measured_kw) - 1.0), float(np.sqrt(weights @ noise)))


def _likeness(events: Events) -> dict[str, np.ndarray]:
    """For each condition, the covariance between events of an effect of unit size."""

    def slope(values: np.ndarray) -> np.ndarray:
        centred = _from_typical(values)
        # An unknown value is as uncertain as the known ones are varied.
        return np.outer(centred, centred) + np.diag(np.isnan(values) * centred[:-1].var())

    def near(distance: np.ndarray) -> np.ndarray:
        return np.asarray(np.exp(-0.5 * distance**2))

    steps = np.arange(len(events.day)) + events.day / _DAYS_PER_DRIFT_STEP
    apart = np.sin(np.subtract.outer(events.clock_hour, events.clock_hour) * np.pi / 24) * 24 / np.pi
    warmth = _from_typical(events.temperature_c) / _ALIKE_C
    return {
        "drift": np.minimum.outer(steps[-1] - steps, steps[-1] - steps),
        "hour": near(apart / _ALIKE_HOURS),
        "temperature": slope(events.temperature_c / _ALIKE_C) + near(np.subtract.outer(warmth, warmth)),
        "length": slope(np.log(events.hours)),
        "price": slope(np.log(events.price_ratio)),
        "reward": slope(np.log(np.maximum(events.reward_per_kwh, 0.01))),
        "days_running": slope(np.minimum(events.days_running, 3.0)),
        "day_type": slope(events.business_day.astype(float)),
    }


def _from_typical(values: np.ndarray) -> np.ndarray:
    """Less the earlier events' mean; zero where unknown."""
    known = values[:-1][np.isfinite(values[:-1])]
    return np.nan_to_num(values - known.mean()) if len(known) else np.zeros(len(values))


def _fit(
    prior_kw: np.ndarray,
    measured_kw: np.ndarray,
    kernels: np.ndarray,
    presumed: np.ndarray,
    noises: np.ndarray,
) -> tuple[float, float, float, float]:
    """For one scaling: the log evidence, and the last event's mean, variance and noise variance."""
    count, unit = len(measured_kw), float(np.sqrt(np.mean(measured_kw**2))) + 1e-9
    measured, prior = measured_kw / unit, prior_kw / (np.sqrt(np.mean(prior_kw[:-1] ** 2)) + 1e-12)
    shared = np.outer(prior, prior)
    noises = noises / noises[:, :-1].mean(axis=1, keepdims=True)
    parts = np.concatenate([kernels * shared, [np.diag(noise) for noise in noises]])
    misses = measured - prior[:-1] * (prior[:-1] @ measured) / count
    start = np.log([*presumed, *[misses.var() / 3 + 1e-6] * len(noises)])
    doubt = np.array([_LOG_DOUBT] * len(presumed) + [_NOISE_LOG_DOUBT] * len(noises))
    # The level is left to the events: real programmes deliver from a tenth to ten times the prior.
    level = 9 * shared + 1e-9 * np.eye(count + 1)
    logs = _likeliest(parts[:, :-1, :-1], level[:-1, :-1], measured, start, doubt)
    covariance = level + np.tensordot(np.exp(logs), parts, 1)
    # An event that went wrong widens every later interval, but should not drag their centres after it.
    inverse = np.linalg.inv(covariance[:-1, :-1])
    surprise = (inverse @ measured) ** 2 / inverse.diagonal()
    covariance[:-1, :-1] += np.diag(4 * np.maximum(surprise / _OUTLIER**2 - 1, 0) / inverse.diagonal())
    past, across = covariance[:-1, :-1], covariance[:-1, -1]
    weights, reach = np.linalg.solve(past, np.column_stack([measured, across])).T
    evidence = -0.5 * (
        measured @ weights + np.linalg.slogdet(past)[1] + (((logs - start) / doubt) ** 2).sum()
    )
    noise = np.exp(logs[-len(noises) :]) @ noises[:, -1]
    return evidence, unit * across @ weights, unit**2 * (covariance[-1, -1] - across @ reach), unit**2 * noise


def _likeliest(
    parts: np.ndarray, level: np.ndarray, measured: np.ndarray, start: np.ndarray, doubt: np.ndarray
) -> np.ndarray:
    """The parts' log variances at the posterior's mode, by average-information scoring."""
    logs, flat = start.copy(), parts.reshape(len(parts), -1)
    for _ in range(_ROUNDS):
        sizes = np.exp(logs)
        inverse = np.linalg.inv(level + (sizes @ flat).reshape(level.shape))
        weights = inverse @ measured
        pulls = sizes[:, None] * (parts @ weights)
        slope = 0.5 * (pulls @ weights - sizes * (flat @ inverse.ravel())) - (logs - start) / doubt**2
        curvature = 0.5 * pulls @ inverse @ pulls.T + np.diag(1 / doubt**2 + 0.2)
        logs += np.clip(np.linalg.solve(curvature, slope), -1.5, 1.5)
    return logs
