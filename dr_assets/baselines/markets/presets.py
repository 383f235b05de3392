"""A baseline rule as data, and the rules that come with the product."""

from dataclasses import dataclass, replace
from math import inf

from dr_assets.meters.calendar import NERC
from dr_assets.project.sections.baselines import Baselines
from dr_assets.project.sections.markets import RuleChanges


@dataclass(frozen=True)
class Rule:
    """`RuleChanges` describes each field. A pair holds the value for business days, then for other days."""

    lookback_days: int = 45
    day_types: str = "two"
    holidays: str = "project"
    each_day_alone: bool = False
    days: tuple[int, int] = (10, 4)
    least_days: tuple[int, int] = (5, 4)
    when_short: str = "unsettled"
    needs_readings: str = "window"
    skip_event_days: tuple[bool, bool] = (True, True)
    skip_recent_days: tuple[int, int] = (0, 0)
    skip_clock_changes: bool = False
    skip_unusual_prices: bool = False
    low_use_share: tuple[float, float] = (0, 0)
    low_use_of: str = "mean"
    select: tuple[str, str] = ("all", "all")
    keep_days: tuple[int, int] = (10, 4)
    drop_in_proportion: bool = False
    rank_by: str = "window"
    recency_weights: tuple[tuple[float, ...], tuple[float, ...]] = ((), ())
    repeated_hour: str = "same_clock"
    adjustment: str = "none"
    adjustment_hours: tuple[float, float] = (4, 1)
    adjustment_hours_after: tuple[float, float] = (0, 0)
    ratio_limits: tuple[tuple[float, float], tuple[float, float]] = ((0, inf), (0, inf))
    ratio_of: str = "meter"
    later_events: str = "step_aside"

    def changed(self, changes: RuleChanges) -> "Rule":
        return replace(self, **changes.changes())


MARKETS = {
    "gb_bl01": Rule(
        lookback_days=60,
        each_day_alone=True,
        when_short="reading",
        needs_readings="day",
        skip_clock_changes=True,
        select=("all", "middle"),
        keep_days=(10, 2),
        rank_by="day_energy",
        repeated_hour="hour_before",
        adjustment="added",
        later_events="reuse_first",
    ),
    "caiso_10_in_10": Rule(
        when_short="event_days",
        adjustment="multiplied",
        ratio_limits=((0.8, 1.2), (0.8, 1.2)),
        ratio_of="group",
    ),
    "caiso_5_in_10": Rule(
        days=(10, 5),
        least_days=(5, 3),
        select=("highest", "highest"),
        keep_days=(5, 3),
        recency_weights=((), (0.5, 0.3, 0.2)),
        adjustment="multiplied",
        adjustment_hours=(4, 2),
        adjustment_hours_after=(2, 4),
        ratio_limits=((0.71, 1.4), (0.5, 2)),
    ),
    "caiso_weather": Rule(
        lookback_days=90,
        days=(90, 90),
        least_days=(4, 4),
        select=("weather", "weather"),
        keep_days=(4, 4),
        adjustment="multiplied",
        adjustment_hours=(4, 2),
        adjustment_hours_after=(2, 4),
        ratio_limits=((0.71, 1.4), (0.71, 1.4)),
    ),
    "pjm_3_day_types": Rule(
        day_types="three",
        holidays=NERC,
        days=(5, 3),
        least_days=(4, 2),
        when_short="event_days",
        skip_clock_changes=True,
        low_use_share=(0.25, 0.25),
        select=("highest", "highest"),
        keep_days=(4, 2),
        adjustment="added",
    ),
    "nyiso_average_day": Rule(
        lookback_days=30,
        day_types="day_of_week",
        days=(10, 3),
        least_days=(5, 2),
        skip_event_days=(True, False),
        skip_recent_days=(1, 0),
        low_use_share=(0.25, 0),
        low_use_of="peak",
        select=("highest", "highest"),
        keep_days=(5, 2),
        adjustment="multiplied",
        adjustment_hours=(4, 2),
        ratio_limits=((0.8, 1.2), (0.8, 1.2)),
    ),
    "ercot_8_of_10": Rule(
        lookback_days=60,
        days=(10, 10),
        least_days=(10, 10),
        needs_readings="day",
        select=("middle", "middle"),
        keep_days=(8, 8),
        rank_by="day_energy",
        adjustment="multiplied",
        adjustment_hours=(3, 1),
    ),
}


def general_rules(settings: Baselines) -> dict[str, Rule]:
    """The rules that belong to no market, and that the top of `[baselines]` shapes."""
    plain = Rule(
        lookback_days=settings.lookback_days,
        days=(settings.business_days, settings.non_business_days),
        least_days=(settings.min_business_days, settings.min_non_business_days),
        skip_unusual_prices=True,
        drop_in_proportion=True,
        rank_by="window" if settings.rank_days_by == "window" else "day_power",
        adjustment_hours=settings.adjustment_hours,
        ratio_limits=(settings.adjustment_limits, settings.adjustment_limits),
    )

    def x_of_y(select: str, x: int, y: int) -> Rule:
        return replace(plain, select=(select, select), keep_days=(x, x), days=(y, y))

    return {
        "ten_in_ten": plain,
        "ten_in_ten_adjusted": replace(plain, adjustment="multiplied"),
        "high_x_of_y": x_of_y("highest", *settings.high_x_of_y),
        "middle_x_of_y": x_of_y("middle", *settings.middle_x_of_y),
    }
