"""What is asked: the window, and the terms on which it is bid."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from dr_assets.programme.direction import DECREASE
from dr_assets.project.sections.households import Bids
from dr_assets.project.sections.payments import Payments
from dr_assets.settlement.terms import PaymentTerms, default_penalty, states_a_reward


@dataclass(frozen=True)
class Terms:
    reward_per_kwh: float
    """The market's price of energy."""
    penalty_per_kwh: float
    confidence: float
    rules: Payments = field(default_factory=Payments)
    price_per_kw: float | None = None
    """What the window earns for each kW that is committed; by default the contract's price."""
    month_share: float = 0.0
    """The share of a month's capacity payment that this price includes."""
    offer_per_kwh: float | None = None
    """What customers are offered where their event names no reward; by default the market's price."""
    bids: Bids = field(default_factory=Bids)
    """`[bids]`, with what was stated in its place."""
    events_have_rewards: bool = False

    @property
    def reward_is_assumed(self) -> bool:
        """Whether the market's price is our default, because nobody has given one."""
        is_given = self.events_have_rewards or self.rules.market_contract.price_per_kwh is not None
        return (
            not (is_given or states_a_reward(self.bids)) and self.reward_per_kwh == self.bids.reward_per_kwh
        )

    @cached_property
    def payment(self) -> PaymentTerms:
        contract = self.rules.market_contract
        return PaymentTerms(self.reward_per_kwh, self.penalty_per_kwh, contract, self.price_per_kw)

    def offer(self, *preferred: float) -> float:
        """The first of these offers that is known, or else that of the terms."""
        usual = self.reward_per_kwh if self.offer_per_kwh is None else self.offer_per_kwh
        return next((float(offer) for offer in preferred if not np.isnan(offer)), usual)

    def customer_penalty(self, offer_per_kwh: float) -> float:
        own = self.rules.customer_penalty_per_kwh
        return float(default_penalty(self.bids, offer_per_kwh)) if own is None else own


_UNPRICED = Terms(np.nan, np.nan, np.nan)


@dataclass(frozen=True)
class Request:
    start: pd.Timestamp
    end: pd.Timestamp
    terms: Terms = _UNPRICED
    """`request.priced` looks them up."""
    direction: str = DECREASE
    event_id: str | None = None
    price_per_kwh: float = np.nan
    """The homes' tariff in the window. By default the price table's, or else as in recent events."""
    offer_per_kwh: float = np.nan
    """The reward offered to customers. By default their event's, or else that of the terms."""
    groups: tuple[str, ...] = ()
    zone: str | None = None
    """Only the customers of this part of the network."""
    target_kw: float | None = None
    at_usual_price: bool = False
    """Each group's tariff stays as on an ordinary day."""
    temperature_c: float | None = None
    """The day's mean temperature, as a what-if. By default the forecast, or else that time of year's."""

    @property
    def hours(self) -> float:
        return float((self.end - self.start) / pd.Timedelta(hours=1))

    def edges(self, minutes: int) -> pd.DatetimeIndex:
        """Of the window's intervals; the last may be short."""
        starts = pd.date_range(self.start, self.end, freq=f"{minutes}min", inclusive="left", unit="us")
        return starts.append(pd.DatetimeIndex([self.end]))
