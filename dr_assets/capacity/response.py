"""A group's response in a coming event: the prior, moved by what the group delivered in earlier ones.

The settled reduction y_t of event t is a multiple of a regressor p_t, such as the prior, plus noise:

    y_t = p_t (level + Σ_c f_c(t) + u_t) + e_t

    level ~ N(0, 3²)        nearly flat, once y and p are each scaled to a root mean square of 1
    f_c   ~ GP(0, v_c K_c)  the effect of condition c; `conditions` has the kernels K_c
    u_t   ~ N(0, v_u)       what no condition explains
    e_t   ~ N(0, x_t (v_own load_t / hours_t + v_shared load_t² / √hours_t))    settlement's error

x_t = 1 + (b_t / 8 °C)², where event t lay b_t outside the weather that its baseline had seen. The baselines
of a first cold snap or heat wave are extrapolated, and their errors must not pass for the weather's effect.

Each variance v has a log-normal prior, and is set to the mode of its posterior. So an effect starts at a
modest size and moves only as far as the events support. Away from the conditions seen, v_c is what is left,
and the interval widens there. The forecast is the Gaussian process's, with C the covariance of the earlier
events and c their covariance with the coming one:

    mean = cᵀ C⁻¹ y,    variance = var(y_coming) - cᵀ C⁻¹ c.

The model is fitted once for each candidate regressor, and the fits are averaged by their posterior
probabilities. The result is Student's t with one degree of freedom fewer than there are earlier events.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from dr_assets.capacity.conditions import PRIOR_EFFECT_SIZES, Conditions

EFFECTS = tuple(PRIOR_EFFECT_SIZES)
_PRIOR_UNEXPLAINED_SIZE = 0.08
"""√v_u before any event, as a share of the typical response."""
_LEVEL_VARIANCE = 3.0**2
"""The level is left to the events: real programmes deliver from a tenth to ten times the prior."""
_EFFECT_LOG_SD = 1.2
"""The prior's standard deviation for log v_c and log v_u: an effect may well be half or twice as presumed."""
_NOISE_LOG_SD = 3.0
"""The same for the two noise variances, of which next to nothing is known beforehand."""
_PRIOR_NOISE_SHARE = 1 / 3
"""Each noise starts with this share of the residual variance, which leaves as much to the conditions."""
_LEAST_NOISE_VARIANCE = 1e-6
"""A record that fits exactly needs a logarithm too."""
_BEYOND_WEATHER_C = 8.0
"""This far outside the weather seen, a settlement has twice the variance. It is the scale of `conditions`."""
_OUTLIER_SDS = 2.5
"""An event is an outlier beyond this many standard deviations from what all the others predict."""
_OUTLIER_INFLATION = 4
"""With this, an event at twice that distance has 13 times the variance, and so little pull on the mean."""
_CEILING_TOLERANCE = 0.2
"""The ceiling is itself an estimate. This is its standard deviation, as a share of it."""
_SCORING_STEPS = 8
_DAMPING = 0.2
_LARGEST_LOG_STEP = 1.5
"""The curvature is approximate, so steps toward the mode are damped and limited. Eight come close enough."""
_JITTER = 1e-9
"""Added to a covariance's diagonal, so that it can be inverted."""
_TINY = 1e-12
_TINY_KW = 1e-9
"""These two keep a record of zeros from dividing by zero."""


@dataclass(frozen=True)
class Regressor:
    """One candidate for what the response is proportional to."""

    kw: np.ndarray
    """For the earlier events in time order, and then those to forecast."""
    prior_probability: float
    relative_error: float = 0.0
    """Its own error, as a share of how far the coming event's value lies from the earlier events' mean."""

    def error_kw(self, measured_kw: np.ndarray) -> np.ndarray:
        """The standard deviation that its own error adds to each forecast."""
        earlier, coming = np.split(self.kw, [len(measured_kw)])
        departure = coming / (earlier.mean() + _TINY) - 1
        return np.asarray(np.abs(self.relative_error * departure * measured_kw.mean()))


@dataclass(frozen=True)
class Response:
    """Student's t for each coming event."""

    centre_kw: np.ndarray
    scale_kw: np.ndarray
    degrees: float
    noise_kw: np.ndarray
    """The part of the scale that settlement would show even if nobody responded."""


@dataclass(frozen=True)
class _Fit:
    """The coming events according to one regressor. Variances are in kW²."""

    log_evidence: float
    mean_kw: np.ndarray
    variance: np.ndarray
    noise_variance: np.ndarray


def forecast_response(
    regressors: list[Regressor],
    conditions: Conditions,
    consumption_kw: np.ndarray,
    measured_kw: np.ndarray,
    beyond_weather_c: np.ndarray,
    ceiling_kw: np.ndarray,
    effects: Collection[str] = EFFECTS,
) -> Response:
    """The group's mean reduction in each coming event, were that the next one.

    `measured_kw` is what the earlier events settled, in time order, and `beyond_weather_c` is their b. The
    other arrays go on with the coming events. `ceiling_kw` is the most that the homes could shed in each of
    those, and `effects` are the conditions that may move the response.
    """
    by_condition = conditions.kernels(len(measured_kw))
    kernels = np.array([*(by_condition[name] for name in effects), np.eye(len(consumption_kw))])
    prior_sizes = np.array([*(PRIOR_EFFECT_SIZES[name] for name in effects), _PRIOR_UNEXPLAINED_SIZE])
    # Homes' own noise averages out as the group grows. An error that their baselines share does not.
    own_noise = consumption_kw / conditions.hours
    shared_noise = consumption_kw**2 / np.sqrt(conditions.hours)
    noise_shapes = np.array([own_noise, shared_noise]) + _TINY
    noise_shapes[:, : len(measured_kw)] *= 1 + (beyond_weather_c / _BEYOND_WEATHER_C) ** 2
    fits = [_fit(each.kw, measured_kw, kernels, prior_sizes**2, noise_shapes) for each in regressors]

    means_kw = np.array([fit.mean_kw for fit in fits])
    # A regressor that would have homes shed more than they can is thereby shown to be the wrong one.
    excess = np.maximum(means_kw - ceiling_kw, 0) / (_CEILING_TOLERANCE * ceiling_kw + _TINY_KW)
    log_evidence = np.array([[fit.log_evidence] for fit in fits]) - 0.5 * excess**2
    weights = np.array([[each.prior_probability] for each in regressors])
    weights = weights * np.exp(log_evidence - log_evidence.max(axis=0))
    weights /= weights.sum(axis=0)

    centre_kw = (weights * means_kw).sum(axis=0)
    # All other variance shrinks with the regressor, and would leave a mild day's small response too sure.
    regressor_variance = np.array([each.error_kw(measured_kw) ** 2 for each in regressors])
    within = np.array([fit.variance for fit in fits]) + regressor_variance
    between = (means_kw - centre_kw) ** 2
    scale_kw = np.sqrt((weights * (within + between)).sum(axis=0))
    noise_kw = np.sqrt((weights * [fit.noise_variance for fit in fits]).sum(axis=0))
    return Response(centre_kw, scale_kw, len(measured_kw) - 1.0, noise_kw)


def _fit(
    regressor_kw: np.ndarray,
    measured_kw: np.ndarray,
    kernels: np.ndarray,
    prior_variances: np.ndarray,
    noise_shapes: np.ndarray,
) -> _Fit:
    """The Gaussian process for one regressor.

    `kernels` is by effect, event and event, with each effect's presumed v in `prior_variances`.
    `noise_shapes` is by kind of noise and event.
    """
    earlier = slice(None, len(measured_kw))
    coming = slice(len(measured_kw), None)
    unit_kw = _root_mean_square(measured_kw) + _TINY_KW
    measured = measured_kw / unit_kw
    regressor = regressor_kw / (_root_mean_square(regressor_kw[earlier]) + _TINY)
    noise_shapes = noise_shapes / noise_shapes[:, earlier].mean(axis=1, keepdims=True)

    # The covariance of all events is level_covariance + Σ_k v_k components_k.
    products = np.outer(regressor, regressor)
    level_covariance = _LEVEL_VARIANCE * products + _JITTER * np.eye(len(regressor))
    components = np.concatenate([kernels * products, [np.diag(shape) for shape in noise_shapes]])
    is_noise = np.arange(len(components)) >= len(kernels)

    least_squares_level = regressor[earlier] @ measured / len(measured)
    residuals = measured - least_squares_level * regressor[earlier]
    prior_noise_variance = _PRIOR_NOISE_SHARE * residuals.var() + _LEAST_NOISE_VARIANCE
    prior_mean = np.log(np.append(prior_variances, np.full(len(noise_shapes), prior_noise_variance)))
    prior_sd = np.where(is_noise, _NOISE_LOG_SD, _EFFECT_LOG_SD)
    log_variances = _posterior_mode(
        components[:, earlier, earlier], level_covariance[earlier, earlier], measured, prior_mean, prior_sd
    )
    variances = np.exp(log_variances)
    covariance = level_covariance + np.tensordot(variances, components, 1)

    among_earlier = _with_outliers_discounted(covariance[earlier, earlier], measured)
    with_coming = covariance[earlier, coming]
    kriging_weights = np.linalg.solve(among_earlier, with_coming)
    misfit = measured @ np.linalg.solve(among_earlier, measured)
    log_likelihood = -0.5 * (misfit + np.linalg.slogdet(among_earlier).logabsdet)
    log_prior = -0.5 * (((log_variances - prior_mean) / prior_sd) ** 2).sum()
    return _Fit(
        log_evidence=log_likelihood + log_prior,
        mean_kw=unit_kw * (measured @ kriging_weights),
        variance=unit_kw**2 * (covariance.diagonal()[coming] - (kriging_weights * with_coming).sum(axis=0)),
        noise_variance=unit_kw**2 * (variances[is_noise] @ noise_shapes[:, coming]),
    )


def _with_outliers_discounted(covariance: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """The covariance, with more variance for each event that lies far from what the others predict.

    An event that went wrong has widened every later interval through the variances, but should not drag their
    centres after it. Its leave-one-out residual is (C⁻¹y)_t / C⁻¹_tt, with the variance 1 / C⁻¹_tt.
    """
    precision = np.linalg.inv(covariance)
    residual_variance = 1 / precision.diagonal()
    residuals = (precision @ measured) * residual_variance
    excess = np.maximum(residuals**2 / residual_variance / _OUTLIER_SDS**2 - 1, 0)
    return np.asarray(covariance + np.diag(_OUTLIER_INFLATION * excess * residual_variance))


def _posterior_mode(
    components: np.ndarray,
    fixed_covariance: np.ndarray,
    measured: np.ndarray,
    prior_mean: np.ndarray,
    prior_sd: np.ndarray,
) -> np.ndarray:
    """The most probable log v_k, if measured ~ N(0, C) with C = fixed_covariance + Σ_k v_k components_k.

    Each log v_k has a normal prior. The steps are Newton's, with the average information as the curvature.
    With D_k = v_k components_k and a = C⁻¹ measured, the log likelihood has

        gradient_k = (aᵀ D_k a - trace(C⁻¹ D_k)) / 2,    information_kl = aᵀ D_k C⁻¹ D_l a / 2.
    """
    flattened = components.reshape(len(components), -1)
    log_variances = prior_mean.copy()
    for _ in range(_SCORING_STEPS):
        variances = np.exp(log_variances)
        covariance = fixed_covariance + (variances @ flattened).reshape(fixed_covariance.shape)
        precision = np.linalg.inv(covariance)
        weighted = precision @ measured
        fitted_effects = variances[:, None] * (components @ weighted)  # D_k a, by component and event
        traces = variances * (flattened @ precision.ravel())
        gradient = 0.5 * (fitted_effects @ weighted - traces) - (log_variances - prior_mean) / prior_sd**2
        information = 0.5 * fitted_effects @ precision @ fitted_effects.T
        curvature = information + np.diag(1 / prior_sd**2 + _DAMPING)
        log_variances += np.clip(np.linalg.solve(curvature, gradient), -_LARGEST_LOG_STEP, _LARGEST_LOG_STEP)
    return log_variances


def _root_mean_square(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
