"""What is asked: the window, and the terms on which it is bid."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from dr_assets.project.sections.households import Bids
from dr_assets.project.sections.payments import Payments
from dr_assets.settlement.terms import PaymentTerms


@dataclass(frozen=True)
class Terms:
    reward_per_kwh: float
    penalty_per_kwh: float
    confidence: float
    rules: Payments = field(default_factory=Payments)

    @classmethod
    def of(
        cls,
        bids: Bids,
        rules: Payments,
        reward: float | None = None,
        penalty: float | None = None,
        confidence: float | None = None,
    ) -> "Terms":
        """Those of dr.toml, where no others are given."""
        reward = bids.reward_per_kwh if reward is None else reward
        penalty = bids.penalty_per_kwh if penalty is None else penalty
        return cls(reward, 2 * reward if penalty is None else penalty, confidence or bids.confidence, rules)

    @property
    def payment(self) -> PaymentTerms:
        return PaymentTerms(self.reward_per_kwh, self.penalty_per_kwh, self.rules)


@dataclass(frozen=True)
class Request:
    start: pd.Timestamp
    end: pd.Timestamp
    terms: Terms
    direction: str = "decrease"
    event_id: str | None = None
    price_per_kwh: float = np.nan
    """The homes' tariff in the window. By default the price table's, or else as in recent events."""
    offer_per_kwh: float = np.nan
    """The reward offered to customers. By default the event's, or else as in recent events."""
    groups: tuple[str, ...] = ()
    target_kw: float | None = None

    @property
    def hours(self) -> float:
        return float((self.end - self.start) / pd.Timedelta(hours=1))

    def edges(self, minutes: int) -> pd.DatetimeIndex:
        """Of the window's intervals; the last may be short."""
        starts = pd.date_range(self.start, self.end, freq=f"{minutes}min", inclusive="left", unit="us")
        return starts.append(pd.DatetimeIndex([self.end]))
