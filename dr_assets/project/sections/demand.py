"""Settings of the daily demand forecasts and the block-tariff review."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dr_assets.project.sections.base import Section


class BlockTariff(Section):
    """An increasing block tariff to review."""

    limits_kwh: tuple[Annotated[float, Field(gt=0)], ...] = Field(min_length=1)
    """The energy per billing cycle at which each block but the last ends."""
    prices_per_kwh: tuple[Annotated[float, Field(gt=0)], ...]
    """Each block's price: one more than there are limits."""
    cycle_start_day: int = Field(1, ge=1, le=28)
    """The day of the month on which a billing cycle starts."""
    coverage_targets: tuple[Annotated[float, Field(gt=0, le=1)], ...] = (0.8, 0.95)
    """The share of households whose mean cycle should stay within the first limit, the second, and so on."""
    max_price_ratio: float = Field(1.5, ge=1)
    """The most that the last block should cost, as a multiple of the one before."""
    near_limit_share: float = Field(0.1, ge=0, le=1)
    """A household is near a limit when it is within this share of it."""

    @model_validator(mode="after")
    def _blocks_fit_together(self) -> Self:
        if any(high <= low for low, high in pairwise(self.limits_kwh)):
            raise ValueError("`limits_kwh` must rise. Give each limit counted from zero, as in [200, 400].")
        if len(self.prices_per_kwh) != len(self.limits_kwh) + 1:
            raise ValueError(
                f"`limits_kwh` makes {len(self.limits_kwh) + 1} blocks, but `prices_per_kwh` has "
                f"{len(self.prices_per_kwh)} prices. Give one price for each block."
            )
        return self


class Demand(Section):
    """Daily demand."""

    method: Literal["auto", "paper"] = "auto"
    """`auto` serves what did best on the validation days. `paper` serves the papers' own methods: each block
    segment's best of four forecasters for the total, and the portraits' networks for households."""
    test_days: int = Field(60, ge=7)
    """The newest days, on which forecasts are scored and nothing is chosen. Short data gets fewer."""
    validation_days: int = Field(60, ge=7)
    """The days before those, on which winners are picked and intervals first calibrated."""
    max_gap_days: int = Field(30, ge=0)
    """The longest run of missing days that is interpolated. A household with a longer one is left out."""
    min_daily_kwh: float = Field(0.5, ge=0)
    """A household that averages less is left out."""
    max_zero_share: float = Field(0.327, ge=0, le=1)
    """A household that uses nothing on a larger share of its days is left out: 100 days in 306."""
    min_reporting_share: float = Field(0.25, gt=0, le=1)
    """A day's total is unknown when the households that reported stand for less of the usual demand."""
    hot_day_c: float = 25
    """A hot day's mean temperature is above this."""
    cold_day_c: float = 5
    """A cold day's mean temperature is below this."""
