"""What a random hold-out says of one event, and how much say it has beside the model.

1. Let y be a meter's reading, h its habit (its baseline from earlier days alone), and x = (h, its plain mean
   in those hours). The held-out meters give a regression, which is applied to the called:

       y - h = a + b·(x - mean x) + e,        counterfactual = mean h of the called + a + b·d

   Here d is the called meters' mean x less the held-out meters'. With b = 0 this is the difference in
   differences. A day that raises every load by the same share has b > 0. With s the SD of e,

       SE² = s² (1 / n_called + 1 / n_held_out) + d' cov(b) d

2. The gap between that estimate and the model's is the model's error plus the hold-out's. In a first event,
   the model, of variance V, moves by w * gap, where w = V / (V + SE²): each is weighed by its precision.

   The model's own interval comes from days without an event, and events are called on unusual days. So its
   errors are taken to be k times as large as it claims, and to have a correlation r between events. With M
   their covariance over this event and the earlier ones, the model moves by the last entry of

       M (M + diag(SE²))⁻¹ gaps

   The answers for several k and r are averaged by their evidence. A model that keeps missing by the same
   amount is thus corrected by it, and one that misses at random loses its say.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

LEAST_HELD_OUT = 5
"""Fewer meters do not show their own spread."""
Z_95 = 1.6448536
"""Half the width of a 90% interval, in standard deviations."""
_SLOPE_SD = 0.5
"""The prior of b: an unusual day seldom scales load by more than half."""
_METERS_PER_SLOPE = 10
"""A small hold-out fits only the slope on h."""
_MODEL_FACTORS = 2 ** np.arange(0, 6.5, 0.5)
"""The values of k that are weighed."""
_PRIOR_POWER = 2
"""The prior of k falls as 1 / k²: an interval half as wide as it should be is a quarter as likely."""
_MODEL_CORRELATIONS = (0.3, 0.6, 0.9)
"""The values of r that are weighed."""
_EVENTS_WEIGHED = 30
"""Older events say little of today's model."""
_TINY = 1e-12


@dataclass(frozen=True)
class Counterfactual:
    """What the mean called meter would have used."""

    kw: float
    standard_error_kw: float
    degrees_of_freedom: float = np.inf

    @property
    def sd_kw(self) -> float:
        """That of the normal distribution with the same 90% interval, which allows for a small sample."""
        from scipy.special import stdtrit

        return float(self.standard_error_kw * stdtrit(self.degrees_of_freedom, 0.95) / Z_95)


def from_hold_out(
    held_habits_kw: np.ndarray, held_actual_kw: np.ndarray, called_habits_kw: np.ndarray
) -> Counterfactual:
    """Step 1, from at least `LEAST_HELD_OUT` held-out meters. Habits are x, by meter and measure, h first."""
    held_out = len(held_actual_kw)
    measures = slice(max(held_out // _METERS_PER_SLOPE, 1))
    residuals = held_actual_kw - held_habits_kw[:, 0]
    level = residuals.mean()
    habits = (held_habits_kw - held_habits_kw.mean(axis=0))[:, measures]
    least_squares, _, rank, _ = np.linalg.lstsq(habits, residuals - level)
    degrees_of_freedom = held_out - 1 - int(rank)
    variance = np.sum((residuals - level - habits @ least_squares) ** 2) / degrees_of_freedom + _TINY

    precision = habits.T @ habits / variance + np.eye(habits.shape[1]) / _SLOPE_SD**2
    slope_covariance = np.linalg.pinv(precision, hermitian=True)
    slopes = slope_covariance @ habits.T @ (residuals - level) / variance
    habit_gaps = (called_habits_kw.mean(axis=0) - held_habits_kw.mean(axis=0))[measures]
    sampling_variance = variance * (1 / len(called_habits_kw) + 1 / held_out)
    return Counterfactual(
        kw=float(called_habits_kw[:, 0].mean() + level + slopes @ habit_gaps),
        standard_error_kw=float(np.sqrt(sampling_variance + habit_gaps @ slope_covariance @ habit_gaps)),
        degrees_of_freedom=degrees_of_freedom,
    )


def balance_p_value(held_habit_kw: np.ndarray, called_habit_kw: np.ndarray) -> float:
    """The chance that a random draw leaves the two mean habits at least this far apart.

    Under random assignment, their difference has the variance S² (1 / n_called + 1 / n_held_out), where S² is
    that of all the meters' habits.
    """
    from scipy.special import ndtr

    variance = np.r_[held_habit_kw, called_habit_kw].var(ddof=1) + _TINY
    sd = np.sqrt(variance * (1 / len(held_habit_kw) + 1 / len(called_habit_kw)))
    return float(2 * ndtr(-abs(called_habit_kw.mean() - held_habit_kw.mean()) / sd))


@dataclass(frozen=True)
class Comparison:
    """The two estimates of one event, for the mean called meter."""

    gap_kw: float
    """The hold-out's counterfactual less the model's."""
    hold_out_sd_kw: float
    model_sd_kw: float
    """As the model claims it; NaN if it has no interval."""


@dataclass(frozen=True)
class Combination:
    """The result of step 2."""

    correction_kw: float
    """What is added to the model's counterfactual."""
    sd_kw: float
    weight: float
    """w: how far the estimate follows this event's own hold-out."""


def combine(event: Comparison, earlier: Sequence[Comparison] = ()) -> Combination:
    """Step 2. A model without an interval has no say."""
    if not event.model_sd_kw > 0:
        return Combination(event.gap_kw, event.hold_out_sd_kw, 1.0)
    events = [each for each in (*earlier, event) if each.model_sd_kw > 0][-_EVENTS_WEIGHED:]
    gaps = np.array([each.gap_kw for each in events])
    claimed = np.array([each.model_sd_kw for each in events])
    sampling = np.diag([each.hold_out_sd_kw**2 for each in events])

    log_evidence = []
    corrections = []
    weights = []
    for factor, correlation in product(_MODEL_FACTORS, _MODEL_CORRELATIONS):
        correlations = correlation + (1 - correlation) * np.eye(len(events))
        model = factor**2 * np.outer(claimed, claimed) * correlations
        precision = np.linalg.inv(model + sampling)
        gains = model[-1] @ precision
        log_likelihood = (np.linalg.slogdet(precision).logabsdet - gaps @ precision @ gaps) / 2
        log_evidence.append(log_likelihood - _PRIOR_POWER * np.log(factor))
        corrections.append(gains @ gaps)
        weights.append(gains[-1])
    posterior = np.exp(np.array(log_evidence) - max(log_evidence))
    posterior /= posterior.sum()

    correction = posterior @ corrections
    weight = posterior @ weights
    variance = weight * event.hold_out_sd_kw**2 + posterior @ (np.array(corrections) - correction) ** 2
    return Combination(float(correction), float(np.sqrt(variance)), float(weight))
