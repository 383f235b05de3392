"""A group's total from its sites' forecasts, sized by how the totals of earlier events were missed."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from dr_assets.industrial.features import values

# With few events a measured correlation is mostly noise, and one that is too low makes a bid look safer
# than it is. So a cautious prior counts as a few events.
_PRIOR_EVENTS = 5
_PRIOR_CORRELATION = 0.2
# Guesses made without any record are wrong together.
_CORRELATION_OF_GUESSES = 0.7
_PRIOR_WIDENING = 1.15
_LEAST_WIDENING = 0.85


def event_sums(rows: pd.DataFrame) -> pd.DataFrame:
    """By event, the sums that size a total, from rows of `event_id`, `mean_kw`, `sd_kw` and `measured_kw`."""
    mean, sd, measured = values(rows, "mean_kw", "sd_kw", "measured_kw").T
    miss = measured - mean
    terms = {"mean_kw": mean, "miss": miss, "squares": miss**2, "sd": sd, "variance": sd**2}
    event, ids = pd.factorize(rows["event_id"], sort=True)
    return pd.DataFrame({name: np.bincount(event, term) for name, term in terms.items()}, ids, dtype=float)


@dataclass(frozen=True)
class Spread:
    """How the sites' deviations make up the scale of their total's Student t."""

    correlation: float
    widening: float
    degrees: float

    @classmethod
    def fit(cls, sums: pd.DataFrame, guessed: bool = False) -> Self:
        """From `event_sums` of earlier forecasts of the same kind. `guessed` says they rest on no record."""
        uncertain = sums["variance"].to_numpy() > 0
        miss, squares, sd, variance = values(sums, "miss", "squares", "sd", "variance")[uncertain].T
        possible = sd**2 - variance
        several = possible > 1e-9 * variance
        each = (miss**2 - squares)[several] / possible[several]
        prior = _CORRELATION_OF_GUESSES if guessed else _PRIOR_CORRELATION
        correlation = (np.clip(each.sum(), 0, len(each)) + _PRIOR_EVENTS * prior) / (
            len(each) + _PRIOR_EVENTS
        )
        # A bid rests on the low side, and bad days are worse than good days are good: only shortfalls count.
        short = np.minimum(miss / cls(correlation, 1, 0).scale(sd, variance), 0)
        square = (2 * (short**2).sum() + _PRIOR_EVENTS * _PRIOR_WIDENING**2) / (len(miss) + _PRIOR_EVENTS)
        return cls(
            float(correlation), max(float(np.sqrt(square)), _LEAST_WIDENING), len(miss) + _PRIOR_EVENTS
        )

    def scale(self, sd_sum: np.ndarray, variance_sum: np.ndarray) -> np.ndarray:
        return self.widening * np.sqrt((1 - self.correlation) * variance_sum + self.correlation * sd_sum**2)

    def split(self, sd_kw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each site's own part, independent of the others', and the part that moves with theirs."""
        sd_kw = self.widening * sd_kw
        return sd_kw * np.sqrt(1 - self.correlation), sd_kw * np.sqrt(self.correlation)
