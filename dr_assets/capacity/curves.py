"""The shape of a group's response: pre-heating, each interval's shed, fading and rebound.

The window's mean X is forecast elsewhere. This module gives each interval's response relative to it, and the
scatter about that. Let p be the prior curve over its mean in the window: the household network's for homes,
and flat for sites. In event j, whose true mean response is about L_j, interval t measures

    during the event    y_jt = X_j p_jt + L_j p_jt (g_jt - mean(p_j g_j)) / m_j + e_jt
    before and after    y_jt = L_j ((1 + b) p_jt + f_jt) + e_jt

g is the fading: a random walk in the time since the event began, with a mean of 1 over windows of the usual
length. The endurance m_j is its mean over event j, so a response that runs out has a low m in a long window.
f is a smooth curve of the time from the window's edge. Both may differ with the hour of the day, and f also
with the event's length. All their coefficients are N(0, a²), so without events the curve is the prior's.

The noise e has the standard deviation s times the load, and the correlation r^hours between intervals. The
events decide a, s and r: the first two are averaged over their posterior, and r is the likeliest of a few.
X_j is a free parameter of each event, so only the shape is learned from it. Given m the equations are linear,
so m and the coefficients are estimated in turn. In the same rounds, events that the others contradict are
given more noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

BEFORE = "before"
DURING = "during"
AFTER = "after"
LEAST_CURVES = 3
"""With fewer events the curve is the prior's, and its scatter is not measured."""
_MOST_CURVES = 40
"""Only the newest are used, since older ones have drifted."""
_FADING_STEPS_HOURS = np.array([0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 8, 12, 18])
_FADING_STEP_SIZES = np.sqrt(np.diff(np.log1p(_FADING_STEPS_HOURS), prepend=0))
"""The fading is a random walk in log(1 + hours): most of it happens early."""
_FLANK_HOURS = np.arange(0.25, 3, 0.5)
"""f is constant within each half hour, of which these are the middles."""
_FLANK_SCALE_HOURS = 2.0
"""Over this time f loses its memory, and dies away, by a factor of e."""
_FLANK_ROOT = np.exp(-_FLANK_HOURS / _FLANK_SCALE_HOURS)[:, None] * np.linalg.cholesky(
    np.exp(-np.abs(np.subtract.outer(_FLANK_HOURS, _FLANK_HOURS)) / _FLANK_SCALE_HOURS)
)
_CONDITION_SIZE = 0.5
"""The hour of the day, or a factor of e in length, is presumed to matter half as much as the common curve."""
_USUAL_HOURS = 3.0
_PRIOR_FLANK_DOUBT = 3.0
"""b is this many times as large as the other coefficients: the network's rebound is only simulated."""
_SIZES = np.geomspace(0.01, 5, 13)
_SIZE_LOG_PRIOR = -0.5 * np.log(_SIZES / 0.25) ** 2
"""The values of a, and their prior: a curve is presumed to depart from the prior's by about a quarter."""
_NOISES = np.geomspace(0.01, 3, 60)
"""The values of s, as multiples of what the prior curve leaves unexplained. They are equally likely."""
_PERSISTENCES = (0.0, 0.25, 0.55, 0.85)
"""The values of r."""
_ROUNDS = 4
_OUTLIER_RATIO = 5
"""An event is an outlier if its mean squared residual is over this many times the median event's. Its
intervals err together, so chance alone often gives two or three times."""
_OUTLIER_INFLATION = 6
"""Its noise variance grows by this for each such multiple, so that it has little pull on the curve."""
_LEAST_DEGREES = 3
_LEAST_ENDURANCE = 0.15
"""m is divided by, so it stays above this."""
_LEAST_LOAD_SHARE = 0.3
"""A meter's noise does not vanish with its load, which solar may hide. At least this share of it counts."""
_TINY = 1e-9


@dataclass(frozen=True)
class Intervals:
    """Some intervals in or around one event, in time order."""

    hours: float
    """The window's length."""
    clock_hour: float
    """Its start on the local clock."""
    meters: float
    begins: np.ndarray
    lengths: np.ndarray
    """Both in hours, the first from the window's start."""
    prior: np.ndarray
    """p."""
    load_kw: np.ndarray

    @cached_property
    def phases(self) -> np.ndarray:
        middles = self.begins + self.lengths / 2
        return np.select([middles < 0, middles < self.hours], [BEFORE, DURING], AFTER)


@dataclass(frozen=True)
class PastCurve:
    """What a settled event's meters delivered in some `intervals`, positive in the direction asked for."""

    intervals: Intervals
    measured_kw: np.ndarray
    mean_kw: float
    """X."""
    error_kw: float
    """The standard error of that settlement; 0 if it is unknown."""
    beyond_weather_c: float = 0.0
    """How far the event lay outside the weather from which its baseline was learned."""

    def until(self, hours: float) -> "PastCurve":
        """Without the intervals that begin so long after the window's start, or later."""
        own = self.intervals
        kept = own.begins < hours
        if kept.all():
            return self
        arrays = {name: getattr(own, name)[kept] for name in ("begins", "lengths", "prior", "load_kw")}
        return replace(self, intervals=replace(own, **arrays), measured_kw=self.measured_kw[kept])


class Shape(NamedTuple):
    """A forecast for the intervals of one phase."""

    relative: np.ndarray
    """The response over the window's mean."""
    covariance_kw2: np.ndarray | None
    """Of the scatter about that; None if too few events have measured it."""
    degrees: float = np.inf
    """The scatter is Student's t."""


@dataclass(frozen=True)
class _Rows:
    """The intervals of one phase, of one event or of several, as flat arrays."""

    event: np.ndarray
    hours: np.ndarray
    clock_hour: np.ndarray
    begins: np.ndarray
    lengths: np.ndarray
    prior: np.ndarray
    noise_kw: np.ndarray
    level_kw: np.ndarray
    """L."""

    def event_sums(self, values: np.ndarray) -> np.ndarray:
        """For each row, the sum of `values` over its event's rows."""
        is_first = np.diff(self.event, prepend=-1) != 0
        return np.asarray(np.add.reduceat(values, np.flatnonzero(is_first))[is_first.cumsum() - 1])

    def event_means(self, values: np.ndarray) -> np.ndarray:
        """The same for the mean over time of each column."""
        lengths = self.lengths[:, None]
        return np.asarray(self.event_sums(lengths * values) / self.event_sums(lengths))


@dataclass(frozen=True)
class _Posterior:
    mean: np.ndarray
    covariance: np.ndarray
    """Of the coefficients."""
    noise: float
    """s."""
    persistence: float
    log_evidence: float
    outliers: int = 0
    """The number of events that were all but set aside."""


@dataclass(frozen=True)
class CurveRecord:
    """The curves of one group's customers of one sector, in events of one direction, oldest first."""

    curves: Sequence[PastCurve] = ()
    _fitted: dict[str, _Posterior | None] = field(default_factory=dict, init=False, repr=False, compare=False)

    def shape(self, coming: Intervals, phase: str, level_kw: float) -> Shape:
        """For the intervals of one phase of a window whose mean response is expected to be `level_kw`."""
        rows = self._rows([coming], np.array([level_kw]), phase)
        fit = self._fit(phase)
        prior = rows.prior
        if fit is None:
            return Shape(prior, None)
        slopes = self._slopes(rows, phase, fit)
        relative = prior + slopes @ fit.mean
        correlation = fit.persistence ** np.abs(np.subtract.outer(rows.begins, rows.begins))
        covariance = fit.noise**2 * np.outer(rows.noise_kw, rows.noise_kw) * correlation
        covariance += level_kw**2 * slopes @ fit.covariance @ slopes.T
        if phase == DURING:
            # The scatter's own mean is part of X.
            centring = np.eye(len(relative)) - np.outer(relative, rows.lengths / rows.lengths.sum())
            covariance = centring @ covariance @ centring.T
        # Events that went wrong do not move the curve, but show that its scatter has heavy tails.
        degrees = max(len(self._recent) / (1 + 2 * fit.outliers), _LEAST_DEGREES)
        return Shape(relative, covariance, degrees)

    def endurance(self, hours: np.ndarray, clock_hour: np.ndarray) -> np.ndarray:
        """m, for windows of these lengths that start at these hours."""
        return self._endurance(hours, clock_hour, self._fit(DURING))

    @cached_property
    def with_flat_prior(self) -> "CurveRecord":
        """The same events, for a response that does not follow the load."""
        flat = [
            replace(each.intervals, prior=1.0 * (each.intervals.phases == DURING)) for each in self._recent
        ]
        return CurveRecord(
            [replace(each, intervals=own) for each, own in zip(self._recent, flat, strict=True)]
        )

    @cached_property
    def _recent(self) -> Sequence[PastCurve]:
        return self.curves[-_MOST_CURVES:]

    @cached_property
    def _levels_kw(self) -> np.ndarray:
        """L: each settlement, shrunk toward the mean meter's usual response by as much as it is noise."""
        meters = np.array([each.intervals.meters for each in self._recent])
        per_meter = np.array([each.mean_kw for each in self._recent]) / meters
        noise_variance = (np.array([each.error_kw for each in self._recent]) / meters) ** 2
        true_variance = max(per_meter.var() - noise_variance.mean(), _TINY**2)
        reliability = true_variance / (true_variance + noise_variance)
        shrunk = per_meter.mean() + reliability * (per_meter - per_meter.mean())
        return np.asarray(meters * np.maximum(shrunk, 0))

    @cached_property
    def _usual(self) -> tuple[float, float]:
        """The number of meters, and the load of each in kW."""
        if not self._recent:
            return 1.0, 0.0
        seen = [each.intervals for each in self._recent]
        loads_kw = [each.load_kw.mean() / each.meters for each in seen]
        return float(np.median([each.meters for each in seen])), float(np.mean(loads_kw))

    def _rows(self, events: Sequence[Intervals], levels_kw: np.ndarray, phase: str) -> _Rows:
        kept = np.concatenate([each.phases for each in events]) == phase
        event = np.repeat(np.arange(len(events)), [len(each.begins) for each in events])[kept]

        def by_event(name: str) -> np.ndarray:
            return np.asarray(np.array([getattr(each, name) for each in events], float)[event])

        def by_interval(name: str) -> np.ndarray:
            return np.asarray(np.concatenate([getattr(each, name) for each in events])[kept])

        usual_meters, usual_kw = self._usual
        meters = by_event("meters")
        load_kw = np.maximum(by_interval("load_kw"), _LEAST_LOAD_SHARE * usual_kw * meters)
        rows = _Rows(
            event=event,
            hours=by_event("hours"),
            clock_hour=by_event("clock_hour"),
            begins=by_interval("begins"),
            lengths=by_interval("lengths"),
            prior=by_interval("prior"),
            # Fewer meters average out less noise. More may not be calmer, since errors can be shared.
            noise_kw=load_kw * np.sqrt(np.maximum(usual_meters / meters, 1)) + _TINY,
            level_kw=levels_kw[event],
        )
        if phase == DURING:
            return replace(rows, prior=rows.prior / rows.event_means(rows.prior[:, None])[:, 0])
        return rows

    def _fit(self, phase: str) -> _Posterior | None:
        if phase not in self._fitted:
            # A window of one interval has no shape.
            least = 2 if phase == DURING else 1
            telling = sum((each.intervals.phases == phase).sum() >= least for each in self._recent)
            self._fitted[phase] = self._fitted_anew(phase) if telling >= LEAST_CURVES else None
        return self._fitted[phase]

    def _fitted_anew(self, phase: str) -> _Posterior:
        rows = self._rows([each.intervals for each in self._recent], self._levels_kw, phase)
        measured_kw = np.concatenate([c.measured_kw[c.intervals.phases == phase] for c in self._recent])

        outcome_kw = measured_kw - rows.level_kw * rows.prior
        free = rows.prior if phase == DURING else None
        # Windows of one length all have an endurance of 1.
        is_linear = phase != DURING or np.ptp(rows.hours) == 0
        fit = None
        inflation = np.ones(len(outcome_kw))
        for number in range(_ROUNDS):
            inputs = rows.level_kw[:, None] * self._slopes(rows, phase, fit)
            weighted = replace(rows, noise_kw=rows.noise_kw * np.sqrt(inflation))
            tried = [fit.persistence] if fit and number < _ROUNDS - 1 else _PERSISTENCES
            fits = [_regression(weighted, inputs, outcome_kw, free, each) for each in tried]
            fit = max(fits, key=lambda each: each.log_evidence)
            # Outliers pull the first fits toward themselves, so those are searched more strictly.
            ratio = _OUTLIER_RATIO / 2 if number < _ROUNDS / 2 else _OUTLIER_RATIO
            inflation = _outlier_inflation(rows, outcome_kw - inputs @ fit.mean, free, ratio)
            if is_linear and number == 0 and (inflation == 1).all():
                break
        assert fit is not None
        return replace(fit, outliers=len(set(rows.event[inflation > _OUTLIER_INFLATION])))

    def _slopes(self, rows: _Rows, phase: str, fit: _Posterior | None) -> np.ndarray:
        """By row, what each coefficient adds to the response over L. The `fit` gives m."""
        if phase != DURING:
            return _flank_slopes(rows)
        steps = rows.prior[:, None] * _by_condition(_steps_taken(rows.begins, rows.lengths), rows.clock_hour)
        centred = steps - rows.prior[:, None] * rows.event_means(steps)
        return np.asarray(centred / self._endurance(rows.hours, rows.clock_hour, fit)[:, None])

    def _endurance(self, hours: np.ndarray, clock_hour: np.ndarray, fit: _Posterior | None) -> np.ndarray:
        if fit is None:
            return np.ones(len(hours))
        seen = np.array([each.intervals.hours for each in self._recent])
        steps = _steps_taken(0 * hours, hours) - _steps_taken(0 * seen, seen).mean(axis=0)
        return np.asarray(np.maximum(1 + _by_condition(steps, clock_hour) @ fit.mean, _LEAST_ENDURANCE))


def _steps_taken(begins: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """By interval and step of the fading: its size, times the share of the interval that follows it."""
    after = np.subtract.outer(begins + lengths, _FADING_STEPS_HOURS) / lengths[:, None]
    return np.asarray(np.clip(after, 0, 1) * _FADING_STEP_SIZES)


def _by_condition(basis: np.ndarray, clock_hour: np.ndarray, *others: np.ndarray) -> np.ndarray:
    """The common curve's basis, then its products with the hour of the day and with `others`."""
    angle = clock_hour * 2 * np.pi / 24
    conditions = (np.cos(angle), np.sin(angle), *others)
    return np.hstack([basis, *(_CONDITION_SIZE * each[:, None] * basis for each in conditions)])


def _flank_slopes(rows: _Rows) -> np.ndarray:
    """The basis of f, averaged over the half hours that each interval covers, and then p for b."""
    middles = rows.begins + rows.lengths / 2
    from_edge = np.maximum(-middles, middles - rows.hours)
    distance = np.abs(np.subtract.outer(from_edge, _FLANK_HOURS))
    covered = distance <= np.maximum(rows.lengths / 2, distance.min(axis=1))[:, None]
    basis = (covered / covered.sum(axis=1, keepdims=True)) @ _FLANK_ROOT
    by_condition = _by_condition(basis, rows.clock_hour, np.log(rows.hours / _USUAL_HOURS))
    return np.column_stack([by_condition, _PRIOR_FLANK_DOUBT * rows.prior])


def _outlier_inflation(
    rows: _Rows, residual_kw: np.ndarray, free: np.ndarray | None, ratio: float
) -> np.ndarray:
    """By row, the factor on its noise variance: above 1 in an event whose baseline or response went wrong."""
    residuals = residual_kw[:, None]
    if free is not None:
        residuals = residuals - free[:, None] * rows.event_means(residuals)
    squares = rows.event_means((residuals / rows.noise_kw[:, None]) ** 2)[:, 0]
    _, firsts, counts = np.unique(rows.event, return_index=True, return_counts=True)
    usual = np.median(squares[firsts[counts > (free is not None)]]) + _TINY**2
    return np.asarray(1 + _OUTLIER_INFLATION * np.maximum(squares / (ratio * usual) - 1, 0))


def _regression(
    rows: _Rows, inputs: np.ndarray, outcome: np.ndarray, free: np.ndarray | None, persistence: float
) -> _Posterior:
    """Bayesian regression with autocorrelated noise. Each event has its own coefficient on `free`, if given.

    Once the rows are made independent, the eigenvalues d of the inputs' cross-product and the outcome's
    projections z give the evidence for every a and s. With k = a² / (s² + a² d), over n rows,

        -2 log evidence = n log s² + Σ log(1 + a² d / s²) + (|outcome|² - Σ k z²) / s².
    """
    follows = np.diff(rows.event, prepend=-1) == 0
    carried = follows * persistence ** np.abs(np.diff(rows.begins, prepend=0))
    fresh = np.sqrt(1 - carried**2)

    def independent(columns: np.ndarray) -> np.ndarray:
        scaled = columns / rows.noise_kw[:, None]
        return np.asarray((scaled - carried[:, None] * np.roll(scaled, 1, axis=0)) / fresh[:, None])

    table = independent(np.column_stack([inputs, outcome]))
    count = len(table)
    log_jacobian = -np.log(fresh).sum()
    if free is not None:
        direction = independent(free[:, None])
        squares = rows.event_sums(direction**2)
        table -= direction * rows.event_sums(direction * table) / squares
        count -= int((~follows).sum())
        log_jacobian -= 0.5 * np.log(squares[~follows]).sum()
    products = table.T @ table
    total_square = products[-1, -1] + _TINY**2
    eigenvalues, eigenvectors = np.linalg.eigh(products[:-1, :-1])
    eigenvalues = np.maximum(eigenvalues, 0)
    projections = eigenvectors.T @ products[:-1, -1]

    # The axes are a, s and the eigenvector.
    size_variance = _SIZES[:, None, None] ** 2
    noise_variance = _NOISES[:, None] ** 2 * total_square / count
    gain = size_variance / (noise_variance + size_variance * eigenvalues)
    unexplained = np.maximum(total_square - gain @ projections**2, 0)
    deviance = (
        count * np.log(noise_variance[:, 0])
        + np.log1p(size_variance * eigenvalues / noise_variance).sum(axis=2)
        + unexplained / noise_variance[:, 0]
    )
    log_posterior = _SIZE_LOG_PRIOR[:, None] - deviance / 2
    weights = np.exp(log_posterior - log_posterior.max())
    log_evidence = log_posterior.max() + np.log(weights.sum()) + log_jacobian
    weights /= weights.sum()
    return _Posterior(
        mean=eigenvectors @ (np.tensordot(weights, gain) * projections),
        covariance=(eigenvectors * np.tensordot(weights, gain * noise_variance)) @ eigenvectors.T,
        noise=float(np.sqrt(weights.sum(axis=0) @ noise_variance[:, 0])),
        persistence=persistence,
        log_evidence=float(log_evidence),
    )
