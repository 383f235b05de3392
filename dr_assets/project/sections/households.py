"""Settings of household profiles, capacity and bids."""

from typing import Literal

from pydantic import Field, field_validator

from dr_assets.project.sections.base import Section
from dr_assets.project.sections.meters import ClockTime, TariffPeriod


class Profiles(Section):
    """Household profiles."""

    count: int | None = Field(None, ge=1, le=8)
    """The number of profiles. By default the best-scoring of 3 to 8."""
    evening_hours: tuple[int, int] = (17, 22)
    """The evening peak, from one local hour to another."""

    @field_validator("evening_hours")
    @classmethod
    def _within_a_day(cls, hours: tuple[int, int]) -> tuple[int, int]:
        if not 0 <= hours[0] < hours[1] <= 24:
            raise ValueError("give two rising hours of one day, such as [17, 22]")
        return hours


class Capacity(Section):
    """Household capacity."""

    method: Literal["auto", "paper"] = "auto"
    """`auto` serves what the evidence supports. `paper` serves the paper's QR-LSTM, with two layers of 128
    units, which takes minutes to fit."""
    solver: Literal["fast", "highs"] = "fast"
    """What fills the sample pool: the closed form, of which HiGHS checks a sample, or Pyomo and HiGHS."""
    prior_elasticity: float = Field(0.05, gt=0, lt=1)
    """Without price history, load is taken to scale as the price ratio to the power of minus this."""
    prior_rebound: float = Field(0.5, ge=0, le=1)
    """Without price history, the share of shed energy taken to come back the same day."""
    pool_days: int = Field(1500, ge=50)
    """Household-days in the sample pool of each tariff group and season, at most 30 for each home."""
    warmup_events: int = Field(10, ge=4)
    """Settled events before the backtest starts."""
    half_life_events: float = Field(20, ge=3)
    """An event counts half as much after this many later ones; in a home's own record, twice as many."""
    study_epochs: int | None = Field(None, ge=1)
    """Trains the networks of `--study` as the paper does, for at most this many epochs; it allows 500. By
    default they get a short schedule that takes minutes. It also limits `method = "paper"`."""


class WhatIfTariff(Section):
    """A tariff to try on each profile."""

    name: str = Field(min_length=1)
    """Its name in `tariff_what_if` and in the report."""
    price_per_kwh: float = Field(gt=0)
    """The price outside the periods."""
    periods: tuple[TariffPeriod, ...] = ()
    """Periods with another price; a later one overrides an earlier one."""


class WhatIf(Section):
    """Tariffs that homes do not have yet. Changing them fits no model again."""

    flat_price_per_kwh: float | None = Field(None, gt=0)
    """The flat price that they would replace. By default the price that the project's homes pay most of the
    time."""
    tariffs: tuple[WhatIfTariff, ...] = ()
    """By default three, with an evening price of 1.5, 2 and 3 times the flat one."""

    @field_validator("tariffs")
    @classmethod
    def _named_apart(cls, tariffs: tuple[WhatIfTariff, ...]) -> tuple[WhatIfTariff, ...]:
        names = [tariff.name for tariff in tariffs]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"two tariffs are named '{name}'; give each a name of its own")
        return tariffs


class Bids(Section):
    """The standing bid, and the defaults of `dr bid`."""

    start: ClockTime = "17:00"
    """Local start of the standing bid's window, `lead_days` after the last whole day of readings."""
    end: ClockTime = "20:00"
    """Its end."""
    reward_per_kwh: float = Field(0.5, gt=0)
    """Paid for energy delivered, up to the bid."""
    penalty_per_kwh: float | None = Field(None, ge=0)
    """Charged on the shortfall. By default twice the reward."""
    confidence: float = Field(0.9, gt=0, lt=1)
    """The chance with which firm capacity is delivered."""
    call_list_kw: float | None = Field(None, gt=0)
    """The target of the backtest's call lists. By default half of each event's firm capacity."""
    lead_days: int = Field(1, ge=1, le=14)
    """At the bid's deadline, the last whole day of readings lies this many days before the event's."""
