"""Settings of the weather that is planned for."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from dr_assets.project.sections.base import Section
from dr_assets.project.sections.meters import ClockTime

COLDEST_DAY_C = -60
HOTTEST_DAY_C = 50
"""No inhabited place has had a day's mean beyond these, so such a figure is in another unit."""
_Month = Annotated[int, Field(ge=1, le=12)]
_DayMean = Annotated[float, Field(ge=COLDEST_DAY_C, le=HOTTEST_DAY_C)]


class PeakDay(Section):
    """The weather of one month's system peak day, as the regulator or the system operator gives it."""

    month: _Month
    """1 for January."""
    one_in_two_c: _DayMean
    """The day's mean temperature in the median year, in °C."""
    one_in_ten_c: _DayMean
    """The same in a year so hard that only one in ten is harder."""


class ExAnte(Section):
    """The days for which impacts are forecast for a regulator."""

    start: ClockTime | None = None
    """Local start of the event on those days. By default that of `[bids]`."""
    end: ClockTime | None = None
    """Its end, on the same day."""
    peak_days: tuple[PeakDay, ...] = ()
    """The weather of the months that the weather file has under ten years of, or in place of the file's."""
    typical_months: tuple[_Month, ...] = (6, 7, 8, 9)
    """The months whose peak days are averaged into the typical event day."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.start is None) != (self.end is None):
            raise ValueError("give both start and end, or neither for the window of [bids]")
        if self.start and self.end and self.end <= self.start:
            raise ValueError("end must be after start on the same day; write midnight as 24:00")
        months = [day.month for day in self.peak_days]
        if repeated := [month for month in months if months.count(month) > 1]:
            raise ValueError(f"peak_days has month {repeated[0]} twice; keep one")
        return self
