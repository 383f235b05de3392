"""What a bid earns, and the bid that earns most."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

# With no penalty the best bid would be unbounded.
_HIGHEST_LEVEL = 0.99


@dataclass(frozen=True)
class Terms:
    reward_per_kwh: float
    penalty_per_kwh: float
    confidence: float

    def revenue(self, bid_kw: Any, reduction_kw: Any, hours: Any) -> Any:
        """The reward on energy delivered up to the bid, less the penalty on the shortfall."""
        short = shortfall_kw(bid_kw, reduction_kw)
        return hours * (self.reward_per_kwh * (bid_kw - short) - self.penalty_per_kwh * short)

    def best_bid_kw(self, quantile: Callable[[float], Any]) -> float:
        """One more kW earns the reward if it is delivered and costs the penalty if not; here the two
        balance."""
        level = self.reward_per_kwh / (self.reward_per_kwh + self.penalty_per_kwh)
        return max(float(quantile(min(level, _HIGHEST_LEVEL))), 0.0)


def shortfall_kw(bid_kw: Any, reduction_kw: Any) -> Any:
    """A rise in load delivers nothing, so the shortfall is at most the bid."""
    return np.clip(bid_kw - reduction_kw, 0, bid_kw)
