"""What commercial sites deliver when they are called without being asked.

A shop or an office does not stop a production line. It lets its rooms drift and dims its lights, which sheds
some hundredths of its load: about as much as its baseline errs. So site i's settled response in event t, as a
share of its load in the window, is a hierarchical regression that allows for shares near and below zero:

    share_it = level_i * exp(conditions_it · b) + k * baseline_gap_it + e_it

    level_i ~ N(traits_i · g, between²)
    var(e_it) = noise_i * (spread_it² + (c * level_i * exp(conditions_it · b))²)

The conditions are heat, cold, the reward and whether the site is shut. The traits are a constant, the site's
size and its industry. `commercial_inputs` defines them, with the normal priors of b, k and g. between² and
noise_i are shrunk toward starting values. Each unknown is estimated in turn, given the others.

Operators change what a building does, so a level rests most on the site's newest events. How fast the older
ones fade is chosen by how well each speed would have forecast the record, one event ahead.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from dr_assets.industrial.commercial_inputs import (
    BASELINE_GAP_PRIOR,
    CONDITION_PRIORS,
    Inputs,
    Prior,
    baseline_gap,
    relative_spread,
)
from dr_assets.industrial.features import size_kw
from dr_assets.industrial.willingness import LEAST_EVENTS
from dr_assets.programme.direction import INCREASE

_PRIOR_BETWEEN_SD = 0.12
"""How sites' levels differ, before any record: some buildings shed a quarter of their load, and many none."""
_PRIOR_SITES = 4
"""That counts as this many sites."""
_PRIOR_EVENTS = 8
"""The noise of all sites counts as this many of a site's own events, and a noise of 1 as many in theirs."""
_RELATIVE_SCATTER = 0.2
"""c. A response varies from call to call, so the scatter grows with it."""
_EVENT_SD = 0.25
"""How far all sites' response moves together in an event, as a share of it. However many sites take part, one
event therefore says only so much about the weather's effect."""
_HALF_LIVES = np.array([2, 4, 8, 16, 32])
"""In a site's own events: from a building that changes every few calls to one that hardly does."""
_MOST_EVENTS = 60
"""Only a site's newest are used, so that the work does not grow with the programme's age."""
_MOST_EXTRAPOLATION = 1.0
"""An effect is followed this many units beyond the conditions seen. Further out only its variance grows."""
_LARGEST_SHARE = 2.0
"""One site's freak day must not outweigh all the others."""
_ROUNDS = 6
_LARGEST_STEP = 0.5
"""Of b in one round, since the exponential is only locally linear."""
_NORMAL_975 = 1.96


@dataclass(frozen=True)
class _Normal:
    """The posterior of a regression's coefficients."""

    mean: np.ndarray
    covariance: np.ndarray

    @classmethod
    def of_regression(
        cls, inputs: np.ndarray, outcome: np.ndarray, precision: np.ndarray, priors: list[Prior]
    ) -> Self:
        prior_mean = np.array([prior.mean for prior in priors])
        prior_precision = np.array([prior.sd**-2 for prior in priors])
        weighted = inputs.T * precision
        covariance = np.linalg.inv(weighted @ inputs + np.diag(prior_precision))
        return cls(covariance @ (weighted @ outcome + prior_precision * prior_mean), covariance)

    def variance_at(self, inputs: np.ndarray) -> np.ndarray:
        return np.asarray(((inputs @ self.covariance) * inputs).sum(axis=1))


@dataclass(frozen=True)
class _Levels:
    """Each site's level, and the distribution that a newcomer's is drawn from."""

    mean: np.ndarray
    variance: np.ndarray
    population: _Normal
    """g."""
    between_variance: float

    @classmethod
    def fit(
        cls,
        estimate: np.ndarray,
        information: np.ndarray,
        traits: np.ndarray,
        priors: list[Prior],
        between: float,
    ) -> Self:
        """Shrink each site's `estimate`, whose variance is 1 / `information`, toward that of sites like it.

        `between` is the variance between sites so far. It takes one step of expectation-maximisation.
        """
        population = _Normal.of_regression(traits, estimate, 1 / (1 / information + between), priors)
        like_sites = traits @ population.mean
        shrinkage = 1 / (1 + between * information)
        mean = estimate + shrinkage * (like_sites - estimate)
        variance = shrinkage * between + shrinkage**2 * population.variance_at(traits)
        squares = (mean - like_sites) ** 2 + shrinkage * between
        between = _shrunk(squares.sum(), len(mean), _PRIOR_BETWEEN_SD**2, _PRIOR_SITES)
        return cls(mean, variance, population, between)


@dataclass(frozen=True)
class CommercialRecord:
    """The fitted model. Takes rows of `willingness.site_events` of one direction."""

    inputs: Inputs
    meters: pd.Index
    levels: _Levels
    noise: np.ndarray
    pooled_noise: float
    effects: _Normal
    """b."""
    gap_effect: _Normal
    """k."""
    conditions_seen: np.ndarray

    @classmethod
    def fit(cls, record: pd.DataFrame) -> Self | None:
        """From the cases known at a deadline, in time order. None if too few events have been settled.

        One reduction is enough, since the priors supply what it cannot show. They describe shedding, though,
        so turn-ups need `LEAST_EVENTS`.
        """
        record = record[(record["days"] > 0) & record["measured_kw"].notna()]
        least_events = LEAST_EVENTS if record["direction"].eq(INCREASE).any() else 1
        if record["event_id"].nunique() < least_events:
            return None
        record = record.groupby("meter_id").tail(_MOST_EVENTS)
        age = record.groupby("meter_id").cumcount(ascending=False).to_numpy()
        newest = record[age == 0]
        meters = pd.Index(newest["meter_id"])
        site = meters.get_indexer(record["meter_id"])
        event = pd.factorize(record["start"])[0]
        inputs = Inputs.of(record)
        conditions = inputs.conditions(record)
        traits = inputs.traits(newest)
        gap = baseline_gap(record)[:, None]
        spread = relative_spread(record)
        share = (record["measured_kw"] / size_kw(record)).clip(-_LARGEST_SHARE, _LARGEST_SHARE).to_numpy()

        coefficients = np.array([prior.mean for prior in CONDITION_PRIORS.values()])
        response = share - BASELINE_GAP_PRIOR.mean * gap[:, 0]
        level = np.bincount(site, response) / np.bincount(site)
        noise = np.ones(len(meters))
        between = _PRIOR_BETWEEN_SD**2
        for _ in range(_ROUNDS):
            factor = np.exp(conditions @ coefficients)
            shape = _noise_shape(spread, level[site] * factor)
            precision = 1 / (noise[site] * shape)
            weight = _recency_weights(site, age, response / factor, precision * factor**2)

            information = np.bincount(site, weight * precision * factor**2)
            estimate = np.bincount(site, weight * precision * factor * response) / information
            levels = _Levels.fit(estimate, information, traits, inputs.trait_priors, between)
            level = levels.mean
            between = levels.between_variance

            expected = level[site] * factor
            squares = weight * ((response - expected) ** 2 + levels.variance[site] * factor**2) / shape
            pooled_noise = _shrunk(squares.sum(), weight.sum(), 1.0, _PRIOR_EVENTS)
            noise = _shrunk(
                np.bincount(site, squares), np.bincount(site, weight), pooled_noise, _PRIOR_EVENTS
            )

            effects = _fit_effects(conditions, coefficients, response, expected, weight * precision, event)
            coefficients = effects.mean
            gap_effect = _Normal.of_regression(
                gap, share - expected, weight * precision, [BASELINE_GAP_PRIOR]
            )
            response = share - gap @ gap_effect.mean
        return cls(inputs, meters, levels, noise, pooled_noise, effects, gap_effect, conditions)

    def predict(self, cases: pd.DataFrame) -> pd.DataFrame:
        """`mean_kw`, `sd_kw`, and `low_kw` and `high_kw` of the 95% interval, under the cases' index."""
        levels = self.levels
        site = self.meters.get_indexer(cases["meter_id"])
        is_new = site < 0
        traits = self.inputs.traits(cases)
        newcomer_variance = levels.between_variance + levels.population.variance_at(traits)
        level = np.where(is_new, traits @ levels.population.mean, levels.mean[site])
        level_variance = np.where(is_new, newcomer_variance, levels.variance[site])
        noise = np.where(is_new, self.pooled_noise, self.noise[site])

        conditions = self.inputs.conditions(cases)
        lowest = self.conditions_seen.min(axis=0) - _MOST_EXTRAPOLATION
        highest = self.conditions_seen.max(axis=0) + _MOST_EXTRAPOLATION
        factor = np.exp(conditions.clip(lowest, highest) @ self.effects.mean)
        response = level * factor
        gap = baseline_gap(cases)[:, None]
        variance = (
            noise * _noise_shape(relative_spread(cases), response)
            + level_variance * factor**2
            + self.effects.variance_at(conditions) * response**2
            + self.gap_effect.variance_at(gap)
        )
        load_kw = size_kw(cases)
        mean_kw = np.minimum((response + gap @ self.gap_effect.mean) * load_kw, cases["max_kw"])
        sd_kw = np.sqrt(variance) * load_kw
        return pd.DataFrame(
            {
                "mean_kw": mean_kw,
                "sd_kw": sd_kw,
                "low_kw": mean_kw - _NORMAL_975 * sd_kw,
                "high_kw": np.minimum(mean_kw + _NORMAL_975 * sd_kw, cases["max_kw"]),
            }
        )


def _recency_weights(
    site: np.ndarray, age: np.ndarray, level: np.ndarray, precision: np.ndarray
) -> np.ndarray:
    """Each case's weight: 0.5^(age / half-life), averaged over the half-lives by their likelihoods.

    A case has its site's number, the count of that site's later cases, the `level` that it shows, and that
    one's `precision`. A half-life is judged by forecasting each case as the mean of the site's earlier ones.
    """
    ages = np.arange(age.max() + 1)
    precisions = np.zeros((site.max() + 1, len(ages)))
    precisions[site, age] = precision
    weighted_levels = np.zeros_like(precisions)
    weighted_levels[site, age] = precision * level
    has_earlier = age < np.bincount(site)[site] - 1
    judged = site[has_earlier], age[has_earlier]
    events_before = np.subtract.outer(ages, ages)
    log_likelihood = np.zeros(len(_HALF_LIVES))
    for number, half_life in enumerate(_HALF_LIVES):
        decay = np.where(events_before > 0, 0.5 ** (events_before / half_life), 0)
        forecast = (weighted_levels @ decay)[judged] / (precisions @ decay)[judged]
        squares = precision[has_earlier] @ (level[has_earlier] - forecast) ** 2
        # With the errors' common scale at its maximum. A square of 1 keeps an exact record finite.
        log_likelihood[number] = -0.5 * has_earlier.sum() * np.log(squares + 1)
    likelihood = np.exp(log_likelihood - log_likelihood.max())
    return np.asarray(0.5 ** (age[:, None] / _HALF_LIVES) @ likelihood / likelihood.sum())


def _fit_effects(
    conditions: np.ndarray,
    coefficients: np.ndarray,
    response: np.ndarray,
    expected: np.ndarray,
    precision: np.ndarray,
    event: np.ndarray,
) -> _Normal:
    """One Gauss-Newton step for b, from the `coefficients` that gave the `expected` shares."""
    # The sites of one event are not independent, so their weight is divided by the design effect.
    design_effect = 1 + _EVENT_SD**2 * np.bincount(event, precision * expected**2)
    slopes = conditions * expected[:, None]
    linearised = response - expected + slopes @ coefficients
    priors = list(CONDITION_PRIORS.values())
    effects = _Normal.of_regression(slopes, linearised, precision / design_effect[event], priors)
    mean = coefficients + (effects.mean - coefficients).clip(-_LARGEST_STEP, _LARGEST_STEP)
    # Operators pay more on harder days, which can make a reward look as if it put sites off.
    reward = list(CONDITION_PRIORS).index("log_reward")
    mean[reward] = max(mean[reward], 0)
    return _Normal(mean, effects.covariance)


def _shrunk(total: Any, count: Any, prior: float, prior_count: float) -> Any:
    """The mean total / count, drawn toward a prior that counts as `prior_count` cases."""
    return (total + prior_count * prior) / (count + prior_count)


def _noise_shape(spread: np.ndarray, response: np.ndarray) -> np.ndarray:
    return spread**2 + (_RELATIVE_SCATTER * response) ** 2
