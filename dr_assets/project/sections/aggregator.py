"""Settings of the aggregator cold start."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from dr_assets.project.sections.base import Section
from dr_assets.project.sections.meters import ClockTime

_LONGEST_WINDOW_MINUTES = 240


class Domain(Section):
    """The events of a tariff group, of a period, or of both."""

    tariff_group: str | None = None
    """By default the control group, or else the largest, is simulated, and all settled events are pooled."""
    since: date | None = None
    """The first day."""
    until: date | None = None
    """The last day."""

    @property
    def dated(self) -> bool:
        return bool(self.since or self.until)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.since and self.until and self.since > self.until:
            raise ValueError("`since` is after `until`. Swap them.")
        return self


class Aggregator(Section):
    """Aggregator cold start."""

    method: Literal["auto", "paper"] = "auto"
    """`auto` serves the scaled RVFL, and DA-RVFL for portfolios of another size if it has done better for
    those. `paper` always serves DA-RVFL."""
    solver: Literal["fast", "highs"] = "fast"
    """`highs` simulates every home by Pyomo and HiGHS, which is hundreds of times slower. `fast` reaches the
    same optimum by dynamic programming, and has HiGHS check a sample."""
    source: Domain = Domain()
    """Where the transfer learns. By default the earlier half of the days."""
    target: Domain = Domain()
    """Where it is scored. By default the days that the source leaves."""
    homes: int = Field(default=200, ge=4)
    """Representative homes drawn from a tariff group."""
    price_per_kwh: float = Field(default=0.3, gt=0)
    """The base price of simulated events, and their penalty on a shortfall."""
    rewards_per_kwh: tuple[Annotated[float, Field(gt=0)], ...] = Field(default=(0.3, 0.4, 0.5), min_length=1)
    """The rewards of simulated events."""
    windows: tuple[tuple[ClockTime, ClockTime], ...] = Field(
        default=(("12:00", "14:00"), ("17:00", "20:00")), min_length=1
    )
    """Local start and end of simulated events: on quarter hours, within a day, at most four hours apart."""
    least_settled_events: int = Field(default=10, ge=8)
    """With this many settled events, the served model learns from them and not from simulated ones."""
    realised_share: float = Field(default=0.3, gt=0, le=1)
    """Until events are settled, homes are taken to deliver this share of what the optimiser sheds."""

    @field_validator("windows")
    @classmethod
    def _solvable(cls, windows: tuple[tuple[str, str], ...]) -> tuple[tuple[str, str], ...]:
        for window in windows:
            start, end = (int(time[:2]) * 60 + int(time[3:]) for time in window)
            if start % 15 or end % 15 or not 0 < end - start <= _LONGEST_WINDOW_MINUTES:
                raise ValueError(
                    f"{window[0]} to {window[1]} cannot be simulated. Start and end on quarter hours of one "
                    "day, at most four hours apart."
                )
        return windows
