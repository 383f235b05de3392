"""The rewards that sites have seen, and how far a forecast may go by another."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

REWARD_MARGIN = 1.25
"""A reward above the highest seen earns credit up to this multiple of it."""


@dataclass(frozen=True)
class Rewards:
    """The rewards of the events in a record, per kWh; NaN if none had one."""

    lowest: float
    typical: float
    highest: float

    @classmethod
    def of(cls, record: pd.DataFrame) -> Self:
        paid = record["reward_per_kwh"][~record["event_id"].duplicated()]
        paid = paid[paid > 0]
        return cls(paid.min(), float(np.exp(np.log(paid).mean())), paid.max())

    def log_ratio(self, reward: pd.Series) -> np.ndarray:
        """Against the typical reward. An unknown one counts as typical."""
        credited = reward.to_numpy(float).clip(self.typical / 100, REWARD_MARGIN * self.highest)
        if self.lowest == self.highest:
            # One reward cannot show what a higher one would add.
            credited = np.minimum(credited, self.highest)
        return np.nan_to_num(np.log(credited / self.typical))
