"""Settings of cleaning, and of the outages and tariffs written in dr.toml."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from dr_assets.project.sections.base import Section

ClockTime = Annotated[str, Field(pattern=r"^(([01]\d|2[0-3]):[0-5]\d|24:00)$")]


class Cleaning(Section):
    """Cleaning of readings."""

    conflicts: Literal["mean", "last_file", "error"] = "mean"
    """What two different values for one interval become: their mean, marked `estimated`; the value in
    the file whose path sorts last; or an error."""
    max_imputed_minutes: int = Field(120, ge=0, le=720)
    """The longest gap filled by a straight line."""
    spike_ratio: float = Field(20, gt=1)
    """A spike is above this many times the meter's 99th percentile of the season up to that day."""
    spike_floor_kw: float = Field(30, ge=0)
    """A spike is also above this power."""
    flat_hours: float = Field(48, gt=0)
    """A flat line repeats one non-zero value for at least this long."""
    register_rollover_kwh: float | None = Field(None, gt=0)
    """Where registers wrap to zero. By default the next power of ten, if the register was within 1% of it."""
    min_days: int = Field(14, ge=1)
    """A meter with fewer days of readings is left out of the models."""
    min_coverage: float = Field(0.5, ge=0, le=1)
    """A meter with readings for less than this share of its own time span is left out of the models."""


class Outage(Section):
    """Days on which the supply failed. Their readings are left out of baselines, learning and settlement."""

    days: tuple[date, ...] = Field(min_length=1)
    """The local dates, such as `[2024-11-05, 2024-11-06]`."""
    meters: tuple[str, ...] = ()
    """The meters that it struck. Without `meters` or `zones`, it struck all."""
    zones: tuple[str, ...] = ()
    """The zones whose meters it struck, beside those of `meters`."""


class TariffPeriod(Section):
    """A daily period of a repeating tariff."""

    start: ClockTime
    """Local time, `HH:MM`."""
    end: ClockTime
    """Local time; at or before `start` it means the next day."""
    price_per_kwh: float
    """The price in the period."""
    days: Literal["all", "business", "non_business"] = "all"
    """The days on which the period starts."""


class Tariff(Section):
    """A flat or repeating time-of-use tariff. Rows of the prices file override it."""

    tariff_group: str
    """The group that pays it."""
    price_per_kwh: float
    """The price outside the periods."""
    since: date | None = None
    """Its first day. It lasts until the group's next tariff."""
    periods: tuple[TariffPeriod, ...] = ()
    """Periods with another price; a later one overrides an earlier one."""
