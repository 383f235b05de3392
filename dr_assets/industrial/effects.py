"""A regression for a share between 0 and 1, with effects common to all sites and one of each site's own."""

from dataclasses import dataclass
from typing import Self

import numpy as np

_ITERATIONS = 12
_LONGEST_STEP = 1.5
# The starting values of the spread between sites and of the noise count as this many sites and cases.
_PRIOR_SITES = 4
_PRIOR_CASES = 10


def logistic(values: np.ndarray) -> np.ndarray:
    return np.asarray(0.5 + 0.5 * np.tanh(values / 2))


@dataclass(frozen=True)
class Observations:
    """One entry a case. The outcome's expected value is `chance` times the share."""

    inputs: np.ndarray
    """By case and common effect."""
    site: np.ndarray
    """The number of the case's site."""
    outcome: np.ndarray
    weight: np.ndarray
    chance: np.ndarray | float = 1.0
    noise: np.ndarray | None = None
    """The rough size of a measured outcome's error. Without it the outcomes are yes (1) or no (0)."""


@dataclass(frozen=True)
class Effects:
    """The most probable effects on the log-odds of the share. The last site is one with no record."""

    common: np.ndarray
    own: np.ndarray
    own_variance: np.ndarray
    noise_weights: np.ndarray
    """A measured outcome's variance is these times its squared noise and its squared share."""

    @classmethod
    def fit(
        cls, seen: Observations, sites: int, prior: np.ndarray, prior_sd: np.ndarray, between: float
    ) -> Self:
        """Newton's method from the priors. `between` is the first guess at the spread between sites.

        The sites' effects are eliminated from each step, so the work grows only linearly with their number.
        """
        common = prior.copy()
        own = np.zeros(sites + 1)
        variance = between**2
        first_weights = weights = np.array([1.0, 0.2])
        observed = np.bincount(seen.site, minlength=sites + 1) > 0

        def by_site(values: np.ndarray) -> np.ndarray:
            return np.bincount(seen.site, values, sites + 1)

        for _ in range(_ITERATIONS):
            share = logistic(seen.inputs @ common + own[seen.site])
            slope = seen.chance * share * (1 - share)
            miss = seen.outcome - seen.chance * share
            if seen.noise is None:
                curvature = seen.weight * slope
                pull = seen.weight * miss
            else:
                terms = np.column_stack([seen.noise**2, share**2])
                scatter = terms @ weights + seen.chance * (1 - seen.chance) * share**2
                curvature = seen.weight * slope**2 / scatter
                pull = seen.weight * slope * miss / scatter
                # Each kind of noise is rescaled by the misses of the cases that it dominates.
                part = seen.weight[:, None] * terms * weights / scatter[:, None]
                excess = np.minimum(miss**2 / scatter, 25) @ part
                weights = (weights * excess + _PRIOR_CASES * first_weights / 4) / (
                    part.sum(axis=0) + _PRIOR_CASES / 4
                )
            weighted = seen.inputs * curvature[:, None]
            coupling = np.column_stack([by_site(column) for column in weighted.T])
            precision = by_site(curvature) + 1 / variance
            own_pull = by_site(pull) - own / variance
            step = np.linalg.solve(
                weighted.T @ seen.inputs
                + np.diag(prior_sd**-2.0)
                - coupling.T @ (coupling / precision[:, None]),
                pull @ seen.inputs - (common - prior) / prior_sd**2 - (own_pull / precision) @ coupling,
            ).clip(-_LONGEST_STEP, _LONGEST_STEP)
            common = common + step
            own = own + ((own_pull - coupling @ step) / precision).clip(-_LONGEST_STEP, _LONGEST_STEP)
            variance = ((own**2 + 1 / precision)[observed].sum() + _PRIOR_SITES * between**2) / (
                observed.sum() + _PRIOR_SITES
            )
        return cls(common, own, 1 / precision, weights)

    def log_odds(self, inputs: np.ndarray, site: np.ndarray) -> np.ndarray:
        return np.asarray(inputs @ self.common + self.own[site])

    def share(self, inputs: np.ndarray, site: np.ndarray) -> np.ndarray:
        """The expected share. Doubt about a site's effect draws it toward a half."""
        return logistic(self.log_odds(inputs, site) / np.sqrt(1 + np.pi / 8 * self.own_variance[site]))
