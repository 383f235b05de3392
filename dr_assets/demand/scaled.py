"""Households' daily use on a common scale, as their forecasters take it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.demand.daily import Days, last_known
from dr_assets.demand.forecasters.base import Inputs, stack_inputs

STALEST_DAYS = 7


@dataclass(frozen=True)
class Scaled:
    """Households' use between 0 and 1 by their own training extremes."""

    use: np.ndarray
    carried: np.ndarray
    """The same, with a missing day taking the latest reading of the week before."""
    low: np.ndarray
    span: np.ndarray

    @classmethod
    def of(cls, kwh: np.ndarray, households: pd.DataFrame) -> "Scaled":
        low, high = (households[name].to_numpy(float)[:, None] for name in ("min_daily_kwh", "max_daily_kwh"))
        span = np.maximum(high - low, 0.1 * high)
        use = (kwh - low) / span
        latest = last_known(kwh)
        fresh = (latest >= 0) & (np.arange(kwh.shape[1]) - latest < STALEST_DAYS)
        return cls(use, np.where(fresh, np.take_along_axis(use, latest, axis=1), np.nan), low, span)

    def kwh(self, use: np.ndarray) -> np.ndarray:
        return np.maximum(self.low + self.span * use, 0)

    def examples(
        self, inputs: Inputs, days: Days, members: np.ndarray, count: int, seed: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """At most `count` random rows of inputs and targets from these households on these first days."""
        members = members[:: max(5 * len(members) // count, 1)]
        use = self.use[members, : len(days)]
        rows = stack_inputs(inputs, self.carried[members, : len(days)], days)[:, 1:]
        home, day = np.nonzero(np.isfinite(use[:, 1:]) & np.isfinite(rows).all(axis=2))
        drawn = np.random.default_rng(seed).permutation(len(home))[:count]
        return rows[home[drawn], day[drawn]], use[home[drawn], day[drawn] + 1]
