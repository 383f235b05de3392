"""Settings of markets' baseline rules and admission tests, which stand under `[baselines]`."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from dr_assets.project.sections.base import Section

GeneralRule = Literal["ten_in_ten", "ten_in_ten_adjusted", "high_x_of_y", "middle_x_of_y"]
MarketRule = Literal[
    "gb_bl01",
    "caiso_10_in_10",
    "caiso_5_in_10",
    "caiso_weather",
    "pjm_3_day_types",
    "nyiso_average_day",
    "ercot_8_of_10",
]
_Select = Literal["all", "highest", "middle", "weather"]
_Share = Annotated[float, Field(ge=0, lt=1)]
_Limits = tuple[Annotated[float, Field(ge=0, le=1)], Annotated[float, Field(ge=1)]]


class RuleChanges(Section):
    """Changes to the rule that `method` names. A pair gives business days, then other days."""

    lookback_days: int | None = Field(None, ge=1, le=366)
    """How far back baseline days may lie."""
    day_types: Literal["one", "two", "three", "day_of_week"] | None = None
    """Days are all alike; business or other; business, Saturday, and Sunday or holiday; or weekday, Saturday
    and Sunday, where a holiday keeps its day of the week but is in no weekday's baseline."""
    holidays: Literal["project", "NERC"] | None = None
    """Whose holidays set the day types. `extra_holidays` count either way."""
    each_day_alone: bool | None = None
    """Hours beyond a midnight take their own day's baseline, and do not follow the event's baseline days."""
    days: tuple[PositiveInt, PositiveInt] | None = None
    """How many of the newest usable days are taken. A pair: for business days, then for other days."""
    least_days: tuple[PositiveInt, PositiveInt] | None = None
    """A pair: with fewer days, `when_short` applies."""
    when_short: Literal["unsettled", "event_days", "reading"] | None = None
    """The meter is unsettled; its highest event days make up the number; or its reading is its baseline."""
    needs_readings: Literal["window", "day"] | None = None
    """Where a usable day must have every reading."""
    skip_event_days: tuple[bool, bool] | None = None
    """A pair: whether days on which the meter was called are left out."""
    skip_recent_days: tuple[NonNegativeInt, NonNegativeInt] | None = None
    """A pair: this many days just before the event's are left out."""
    skip_clock_changes: bool | None = None
    """Whether days on which the clock changed are left out."""
    skip_unusual_prices: bool | None = None
    """Whether days with an unusual price in the event's hours are left out."""
    low_use_share: tuple[_Share, _Share] | None = None
    """A pair: a day whose mean in the event's hours is under this share of `low_use_of` is left out."""
    low_use_of: Literal["mean", "peak"] | None = None
    """The mean of the days taken, or the highest of the event's hours on any day looked back on."""
    select: tuple[_Select, _Select] | None = None
    """A pair: which of the days taken are kept. `weather` keeps those nearest in highest temperature."""
    keep_days: tuple[PositiveInt, PositiveInt] | None = None
    """A pair: how many are kept, unless `select` is `all`."""
    drop_in_proportion: bool | None = None
    """With fewer days than `days`, the same share is dropped, rather than the same number kept."""
    rank_by: Literal["window", "day_energy", "day_power"] | None = None
    """Days rank by use in the event's hours, by the whole day's energy, or by the mean of its readings."""
    recency_weights: tuple[tuple[PositiveFloat, ...], tuple[PositiveFloat, ...]] | None = None
    """A pair of lists: the kept days' weights, newest first. An empty list weighs them equally."""
    repeated_hour: Literal["same_clock", "hour_before"] | None = None
    """When the clock goes back, which hour of the baseline days stands for the repeated hour's first pass."""
    adjustment: Literal["none", "added", "multiplied"] | None = None
    """The day-of adjustment."""
    adjustment_hours: tuple[NonNegativeFloat, NonNegativeFloat] | None = None
    """It reads from this many hours before the event to this many."""
    adjustment_hours_after: tuple[NonNegativeFloat, NonNegativeFloat] | None = None
    """And from this many hours after its end to this many; `[0, 0]` for none."""
    ratio_limits: tuple[_Limits, _Limits] | None = None
    """A pair of a multiplied adjustment's caps, such as `[[0.8, 1.2], [0.5, 2]]`."""
    ratio_of: Literal["meter", "group"] | None = None
    """Whether the ratio is each meter's own, or that of the called meters' sum."""
    later_events: Literal["step_aside", "reuse_first"] | None = None
    """Adjustment hours that meet another event move past it; or all of a day's events use its first's."""

    @model_validator(mode="after")
    def _hours_in_order(self) -> Self:
        before = self.adjustment_hours
        after = self.adjustment_hours_after
        if before and not 24 >= before[0] > before[1]:
            raise ValueError("adjustment_hours must count down from at most 24, such as [4, 1]")
        if after and any(after) and not after[0] < after[1] <= 12:
            raise ValueError("adjustment_hours_after must count up to at most 12, such as [2, 4]")
        return self

    def changes(self) -> dict[str, Any]:
        return self.model_dump(include=set(RuleChanges.model_fields), exclude_none=True)


class Eligibility(Section):
    """A market's admission test."""

    market: Literal["aemo", "pjm", "korea"] = "aemo"
    """The market that the test is modelled on. The other keys change its numbers."""
    days: int | None = Field(None, ge=5, le=365)
    """The latest days without an event that are tested."""
    business_days_only: bool | None = None
    """Whether other days are left out."""
    hours: tuple[int, int] | None = None
    """From one local hour to another."""
    max_rrmse_pct: PositiveFloat | None = None
    """The highest relative root mean square error that passes."""
    max_bias_pct: PositiveFloat | None = None
    """The largest bias that passes, either way."""

    @model_validator(mode="after")
    def _within_a_day(self) -> Self:
        if self.hours and not 0 <= self.hours[0] < self.hours[1] <= 24:
            raise ValueError("hours must be two rising hours of one day, such as [15, 20]")
        return self
