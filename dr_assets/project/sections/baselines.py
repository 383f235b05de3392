"""Settings of baselines and settlement."""

from typing import Literal, Self, get_args

from pydantic import Field, model_validator

from dr_assets.project.sections.base import Section
from dr_assets.project.sections.markets import Eligibility, GeneralRule, MarketRule, RuleChanges

Method = Literal[GeneralRule, "regression", "control_scaled", "learned", MarketRule]


class GroupRule(RuleChanges):
    """One tariff group's own method, and changes to its rule."""

    tariff_group: str
    """The group."""
    method: Method | None = None
    """The method that settles it. By default that of `[baselines]`, changed by `[baselines.rule]`."""


class Baselines(Section):
    """Baselines and settlement."""

    method: Method | None = None
    """Settle by this method, as a market may require. By default the scoreboard picks. A market's preset is
    changed under `[baselines.rule]`, not by the keys below."""
    lookback_days: int = Field(45, ge=1, le=85)
    """How far back baseline days may lie."""
    business_days: int = Field(10, ge=1)
    """Days averaged by 10-in-10 for an event on a business day."""
    non_business_days: int = Field(4, ge=1)
    """The same on weekends and holidays."""
    min_business_days: int = Field(5, ge=1)
    """With fewer usable days than this, a meter is unsettled on a business day."""
    min_non_business_days: int = Field(4, ge=1)
    """The same on weekends and holidays."""
    adjustment_hours: tuple[float, float] = (4, 1)
    """The day-of ratio reads from this many hours before the event to this many."""
    adjustment_limits: tuple[float, float] = (0.8, 1.2)
    """The day-of ratio's caps."""
    high_x_of_y: tuple[int, int] = (4, 5)
    """Average the X highest of the last Y days."""
    middle_x_of_y: tuple[int, int] = (8, 10)
    """Average the X middle ones of the last Y days."""
    rank_days_by: Literal["window", "day"] = "window"
    """Whether X of Y ranks days by their use in the event's hours or over the whole day."""
    rebound_hours: float = Field(2, gt=0, le=12)
    """How long before and after an event its rise and rebound are measured."""
    inflation_ratio: float = Field(1.5, gt=1)
    """A meter is flagged when its adjustment hours are this many times its habit and three standard
    deviations above it."""
    valid_share: float = Field(0.5, ge=0)
    """The share of its declared amount that a valid industrial response delivers."""
    valid_needs_lower_peak: bool = True
    """Whether a valid response must also peak below the baseline's peak."""
    match_comparison_homes: bool = True
    """Without a `control_group`, match homes that are not in the programme to those that are."""
    rule: RuleChanges = RuleChanges()
    groups: tuple[GroupRule, ...] = ()
    eligibility: Eligibility = Eligibility()

    @model_validator(mode="after")
    def _changes_have_a_rule(self) -> Self:
        names = [group.tariff_group for group in self.groups]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"[[baselines.groups]] has '{twice[0]}' twice. Keep one")
        for changed in (self.rule, *self.groups):
            method = getattr(changed, "method", None) or self.method
            if changed.changes() and method not in (*get_args(GeneralRule), *get_args(MarketRule)):
                raise ValueError(
                    f"`{next(iter(changed.changes()))}` is set, but `method` names no rule to change. "
                    'Set it to one, such as "ten_in_ten"'
                )
        return self

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for name in ("high_x_of_y", "middle_x_of_y"):
            x, y = getattr(self, name)
            if not 1 <= x <= y:
                raise ValueError(f"{name} must be [X, Y] with 1 <= X <= Y")
        if not 24 >= self.adjustment_hours[0] > self.adjustment_hours[1] >= 0:
            raise ValueError("adjustment_hours must count down from at most 24, such as [4, 1]")
        if not 0 <= self.adjustment_limits[0] <= 1 <= self.adjustment_limits[1]:
            raise ValueError("adjustment_limits must lie on both sides of 1, such as [0.8, 1.2]")
        return self
