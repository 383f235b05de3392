"""Settings of payments."""

from typing import Literal, Self

from pydantic import Field, model_validator

from dr_assets.project.sections.base import Section
from dr_assets.project.sections.contracts import Contract


class Payments(Section):
    """How delivery becomes money. The reward and the penalty are under `[bids]`."""

    contract: Contract | None = None
    """What the market pays: a preset's name, a curve, or a table. Without it, the market pays by the keys
    below. Customers are always paid by those."""
    judged_by: Literal["window", "interval"] = "window"
    """Whether the terms apply to the event as a whole or to each meter interval."""
    wrong_way: Literal["floored", "netted"] = "floored"
    """Whether load that moved the wrong way counts as zero, or is charged at the reward."""
    tolerance: tuple[float, float] = (1, 1)
    """Shares of the commitment. The penalty is on the shortfall below the first; the reward is paid in full
    up to the second."""
    beyond_share: float = Field(0, ge=0, le=1)
    """The share that is credited of energy above the tolerance band."""
    minimum_share: float = Field(0, ge=0, le=1)
    """Delivery under this share of the commitment is credited nothing."""
    capacity_per_kw: float = Field(0, ge=0)
    """Paid for each committed kW in each event; pro rata when delivery is below the tolerance band."""
    customer_share: float = Field(1, ge=0, le=1)
    """The share of what a customer's delivery earns, or costs, that is passed on to them."""
    customer_penalty_per_kwh: float | None = Field(None, ge=0)
    """Charged on what a customer falls short of their declaration. By default the market's penalty."""
    pay_as_declared: bool = False
    """A site that named a price is paid that, in place of the reward."""
    currency: str = ""
    """Shown beside amounts on statements, such as `GBP`."""

    @model_validator(mode="after")
    def _band_around_the_commitment(self) -> Self:
        if not 0 < self.tolerance[0] <= 1 <= self.tolerance[1]:
            raise ValueError("tolerance must be above 0 and lie on both sides of 1, such as [0.9, 1.1]")
        return self

    @property
    def default_contract(self) -> Contract:
        """These keys as curves. Customers are paid by it, and so is the market unless `contract` is set."""
        low, high = self.tolerance
        least = self.minimum_share
        return Contract(
            judged_by=self.judged_by,
            curve=((0, 0), (least, 0), (least, least), (high, high)),
            slope_below=1 if self.wrong_way == "netted" else 0,
            slope_above=self.beyond_share,
            shortfall_below=low,
            price_per_kw=self.capacity_per_kw,
            capacity_curve=((least, 0), (least, min(least / low, 1)), (max(least, low), 1)),
        )

    @property
    def market_contract(self) -> Contract:
        """What the market pays by. A monthly contract without a price takes `capacity_per_kw`."""
        if self.contract is None:
            return self.default_contract
        if self.contract.capacity_per == "month" and not self.contract.price_per_kw:
            return self.contract.model_copy(update={"price_per_kw": self.capacity_per_kw})
        return self.contract

    @property
    def contract_name(self) -> str:
        return "default" if self.contract is None else self.contract.name

    @property
    def contract_title(self) -> str:
        return "the default, from [payments]" if self.contract is None else self.contract.title
