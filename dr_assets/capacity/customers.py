"""Each home's own record: how many times the response of homes like it does it deliver, and how noisily?

Home i's settled reduction in event t, in kW, is

    measured_it = multiple_i * expected_it + e_it,    var(e_it) = noise_i * noise_shape_it,

where expected_it is the home's prior times the level that the whole group delivered in that event. Weighted
least squares, with w = recency / noise_shape, gives

    estimate_i = Σ w expected measured / Σ w expected²,    variance_i = noise_i / Σ w expected².

A single settlement is mostly noise, so the estimate is shrunk by empirical Bayes toward the distribution of
multiples in the group. That distribution is a mixture of narrow normals on a fixed grid, whose weights are
fitted, so its shape is free. Where a few homes do all the responding it has two humps, and a home is soon
placed in one of them.
"""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

_COMPONENT_MEANS = np.concatenate([[0.0], np.geomspace(0.15, 20, 23)])
"""No response, and then steps of 25% up to a home that delivers what twenty are expected to."""
_COMPONENT_SDS = np.maximum(0.12 * _COMPONENT_MEANS, 0.03)
"""Half a step, so that neighbouring components merge into a smooth density."""
_EXPONENTIAL_MASS = np.gradient(_COMPONENT_MEANS) * np.exp(-_COMPONENT_MEANS)
_PRIOR_WEIGHTS = _EXPONENTIAL_MASS / _EXPONENTIAL_MASS.sum()
"""Before any record multiples are exponential, which assumes only that they are positive with a mean of 1."""
_PRIOR_HOMES = 5
"""Those weights count as this many homes, so that a small group does not rule out any multiple."""
_PRIOR_EVENTS = 5
"""The group's noise and its share of settled meters count as this many of a home's own events."""
_MOST_HOMES_FOR_MIXTURE = 2000
"""Enough for the 24 weights. A larger group is thinned evenly to this, for speed."""
_EM_STEPS = 60
_WHOLE_GROUP_SHARE = 0.95
"""An event that calls this share of the known homes has selected nobody."""
_LEVEL_DISCOUNT = 0.85
"""For each event, in the group's running level, which thus remembers about seven events."""
_LEAST_CONSUMPTION_KW = 0.02
"""Even an empty home is measured with some noise."""
_NOISE_EXPONENT = 1.5
"""Between more appliances, for which variance grows as the load, and larger ones, as its square."""
_LEAST_MULTIPLE = 1e-6
_TINY = 1e-12
_TINY_SQUARE = 1e-18
"""These three keep homes without a record, or without a response, from dividing by zero."""


@dataclass(frozen=True)
class HomeEstimates:
    """One entry for each home asked about."""

    multiple: np.ndarray
    """Its response over that of homes like it. Over the group, weighted by the prior, the mean is 1."""
    multiple_sd: np.ndarray
    noise: np.ndarray
    """The variance of its settlement in kW², over `noise_shape`."""
    settle_chance: np.ndarray
    """The chance that it has the readings to be settled when it is called."""
    events: np.ndarray
    """How many settled events these rest on."""


def noise_shape(consumption_kw: np.ndarray, hours: float | np.ndarray) -> np.ndarray:
    """What the variance of a home's settled mean power is proportional to: consumption^1.5 / √hours."""
    return np.asarray((consumption_kw + _LEAST_CONSUMPTION_KW) ** _NOISE_EXPONENT / np.sqrt(hours))


@dataclass
class _Sums:
    """Each home's sufficient statistics. All but `events` are discounted as the home's record grows."""

    expected_times_measured: np.ndarray
    expected_squared: np.ndarray
    measured_squared: np.ndarray
    """These three are weighted by 1 / `noise_shape`."""
    settled: np.ndarray
    called: np.ndarray
    events: np.ndarray
    mean_prior_kw: np.ndarray

    @classmethod
    def empty(cls) -> "_Sums":
        return cls(**{each.name: np.zeros(0) for each in fields(cls)})

    def with_new_homes(self, count: int) -> "_Sums":
        """A copy with `count` more homes at the end, which have no record."""
        return _Sums(**{name: np.append(values, np.zeros(count)) for name, values in vars(self).items()})


@dataclass(frozen=True)
class _Posterior:
    """Of each home's multiple."""

    mean: np.ndarray
    sd: np.ndarray


@dataclass(frozen=True)
class _Population:
    """The distribution of multiples in the group."""

    weights: np.ndarray
    """Of the mixture's components."""
    mean_multiple: float
    """Of the homes' posterior means, weighted by their priors."""


class CustomerRecords:
    """Running sums for each home. Events are added in time order, and fade with `half_life` later ones."""

    def __init__(self, half_life: float) -> None:
        self._discount = 0.5 ** (1 / half_life)
        self._meters = pd.Index([], dtype=object)
        self._sums = _Sums.empty()
        self._running_delivered_kw = 0.0
        self._running_expected_kw = 0.0
        self._population: _Population | None = None

    def add(
        self,
        meters: np.ndarray,
        prior_kw: np.ndarray,
        consumption_kw: np.ndarray,
        measured_kw: np.ndarray,
        hours: float,
    ) -> float:
        """Add the homes that an event of `hours` called. `measured_kw` is NaN for those that went unsettled.

        Returns the settled homes' mean multiple as it stood before, which is above 1 after a good call list.
        """
        settled = np.isfinite(measured_kw)
        selection = self.selection(meters[settled], prior_kw[settled])
        rows = self._enrol(meters)
        self._population = None
        sums = self._sums
        sums.mean_prior_kw[rows] += (prior_kw - sums.mean_prior_kw[rows]) / (sums.called[rows] + 1)
        sums.called[rows] = self._discount * sums.called[rows] + 1
        sums.settled[rows] = self._discount * sums.settled[rows] + settled
        sums.events[rows] += settled
        if settled.any():
            self._add_settlements(
                rows[settled],
                prior_kw[settled],
                consumption_kw[settled],
                measured_kw[settled],
                hours,
                selection,
            )
        return selection

    def _add_settlements(
        self,
        rows: np.ndarray,
        prior_kw: np.ndarray,
        consumption_kw: np.ndarray,
        measured_kw: np.ndarray,
        hours: float,
        selection: float,
    ) -> None:
        group_prior_kw = selection * prior_kw.sum() + _TINY
        group_measured_kw = measured_kw.sum()
        self._running_delivered_kw = _LEVEL_DISCOUNT * self._running_delivered_kw + group_measured_kw
        self._running_expected_kw = _LEVEL_DISCOUNT * self._running_expected_kw + group_prior_kw
        # The event's own level is noisy and the running one is late, so each counts half.
        event_level = group_measured_kw / group_prior_kw
        running_level = self._running_delivered_kw / self._running_expected_kw
        level = max((event_level + running_level) / 2, 0)
        # What is left of the group's residual is taken as an error that the homes' baselines share.
        group_residual_kw = group_measured_kw - level * group_prior_kw
        measured = measured_kw - group_residual_kw * consumption_kw / (consumption_kw.sum() + _TINY)
        expected = level * prior_kw
        weight = 1 / noise_shape(consumption_kw, hours)

        def accumulate(running_sum: np.ndarray, product: np.ndarray) -> None:
            running_sum[rows] = self._discount * running_sum[rows] + weight * product

        accumulate(self._sums.expected_times_measured, expected * measured)
        accumulate(self._sums.expected_squared, expected**2)
        accumulate(self._sums.measured_squared, measured**2)

    def _rows(self, meters: np.ndarray) -> np.ndarray:
        """Each one's place in the sums; -1 for a home without any."""
        return self._meters.get_indexer(pd.Index(meters, dtype=object))

    def _enrol(self, meters: np.ndarray) -> np.ndarray:
        """Each one's place in the sums, after making room for those never called before."""
        rows = self._rows(meters)
        new = rows < 0
        if new.any():
            rows[new] = len(self._meters) + np.arange(new.sum())
            self._meters = self._meters.append(pd.Index(meters[new], dtype=object)).astype(object)
            self._sums = self._sums.with_new_homes(new.sum())
        return rows

    def selection(self, meters: np.ndarray, prior_kw: np.ndarray) -> float:
        """The mean multiple of these homes, weighted by their prior."""
        if self.are_whole_group(meters) or not prior_kw.sum() > 0:
            return 1.0
        return float(np.average(self.estimates(meters).multiple, weights=prior_kw))

    def are_whole_group(self, meters: np.ndarray) -> bool:
        return bool(np.count_nonzero(self._rows(meters) >= 0) >= _WHOLE_GROUP_SHARE * len(self._meters))

    def estimates(self, meters: np.ndarray) -> HomeEstimates:
        """A home that has never been called is expected to respond like the group's average home."""
        rows = self._rows(meters)
        sums = self._sums.with_new_homes(1)  # row -1, that of every unknown home, is now an empty record
        estimate = sums.expected_times_measured / (sums.expected_squared + _TINY_SQUARE)
        noise = _noise(sums, estimate)
        variance = noise / (sums.expected_squared + _TINY_SQUARE)
        if self._population is None:
            self._population = _fit_population(estimate, variance, sums.mean_prior_kw)
        posterior = _posterior(estimate[rows], variance[rows], self._population.weights)
        group_settle_chance = sums.settled.sum() / sums.called.sum() if len(self._meters) else 1.0
        settle_chance = (sums.settled + _PRIOR_EVENTS * group_settle_chance) / (sums.called + _PRIOR_EVENTS)
        return HomeEstimates(
            multiple=posterior.mean / self._population.mean_multiple,
            multiple_sd=posterior.sd / self._population.mean_multiple,
            noise=noise[rows],
            settle_chance=settle_chance[rows],
            events=sums.events[rows],
        )


def _noise(sums: _Sums, estimate: np.ndarray) -> np.ndarray:
    """Each home's residual variance over `noise_shape`, shrunk toward that of the group."""
    squared_residuals = np.maximum(sums.measured_squared - estimate * sums.expected_times_measured, 0)
    degrees = np.maximum(np.minimum(sums.settled, sums.events) - 1, 0)
    # A first event leaves no residuals, so all that was measured in it counts as noise.
    pooled = squared_residuals.sum() / degrees.sum() if degrees.sum() else sums.measured_squared.mean()
    return np.asarray((squared_residuals + _PRIOR_EVENTS * pooled) / (degrees + _PRIOR_EVENTS) + _TINY)


def _likelihood(estimate: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """N(estimate; component's mean, variance + component's) by home and component, up to a factor by home."""
    total_variance = variance[:, None] + _COMPONENT_SDS**2
    logs = -0.5 * ((estimate[:, None] - _COMPONENT_MEANS) ** 2 / total_variance + np.log(total_variance))
    return np.asarray(np.exp(logs - logs.max(axis=1, keepdims=True)))


def _fit_population(estimate: np.ndarray, variance: np.ndarray, prior_kw: np.ndarray) -> _Population:
    """The mixture's weights by expectation-maximisation, under a Dirichlet prior of `_PRIOR_HOMES` homes."""
    sample = slice(None, None, len(estimate) // _MOST_HOMES_FOR_MIXTURE + 1)
    likelihood = _likelihood(estimate[sample], variance[sample])
    weights = _PRIOR_WEIGHTS
    for _ in range(_EM_STEPS):
        marginal_likelihood = likelihood @ weights
        homes_by_component = weights * ((1 / marginal_likelihood) @ likelihood)
        counts = homes_by_component + _PRIOR_HOMES * _PRIOR_WEIGHTS
        weights = counts / counts.sum()
    multiples = _posterior(estimate[sample], variance[sample], weights).mean
    return _Population(weights, float(np.average(multiples, weights=prior_kw[sample] + _TINY)))


def _posterior(estimate: np.ndarray, variance: np.ndarray, weights: np.ndarray) -> _Posterior:
    """Each home's multiple, given its least-squares estimate, that one's variance, and the mixture."""
    membership = _likelihood(estimate, variance) * weights
    membership /= membership.sum(axis=1, keepdims=True)
    # Within a component, the usual update of a normal prior by a normal measurement.
    gain = _COMPONENT_SDS**2 / (_COMPONENT_SDS**2 + variance[:, None])
    means = _COMPONENT_MEANS + gain * (estimate[:, None] - _COMPONENT_MEANS)
    within = (1 - gain) * _COMPONENT_SDS**2
    mean = (membership * means).sum(axis=1)
    between = (means - mean[:, None]) ** 2
    sd = np.sqrt((membership * (between + within)).sum(axis=1))
    return _Posterior(mean=np.maximum(mean, _LEAST_MULTIPLE), sd=sd)
