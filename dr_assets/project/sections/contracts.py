"""The market's contract as settings, and the presets."""

from itertools import pairwise
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from dr_assets.project.sections.base import Section

Points = tuple[tuple[float, float], ...]
Preset = Literal["gb_dfs", "gb_network", "coned_csrp", "pge_cbp", "sichuan"]

_PRO_RATA: Points = ((0, 0), (1, 1))
# Under the GB networks' rule, pay falls three times as fast as delivery once a grace of 5% is used up.
_NETWORK_GRACE = 0.95
_NETWORK_ZERO = _NETWORK_GRACE * (1 - 1 / 3)
# Con Edison's factor is 0 up to and including a quarter, whereas a step belongs to its upper side.
_OVER_A_QUARTER = 0.250001

PRESETS: dict[str, dict[str, Any]] = {
    "gb_dfs": {
        "judged_by": "half_hour",
        "curve": ((-1, -1), (0, 0), (0.25, 0), (0.5, 0.5), (1.2, 1.2)),
        "minimum_kw": 100,
        "maximum_kw": 100_000,
    },
    "gb_network": {
        "judged_by": "interval",
        "curve": ((_NETWORK_ZERO, 0), (_NETWORK_GRACE, _NETWORK_GRACE), (_NETWORK_GRACE, 1)),
        "shortfall_below": _NETWORK_GRACE,
        "capacity_per": "month",
        "hourly_availability": True,
        "full_from": _NETWORK_GRACE,
        "minimum_kw": 10,
    },
    "coned_csrp": {
        "judged_by": "window",
        "curve": _PRO_RATA,
        "slope_above": 1,
        "price_per_kwh": 1,
        "capacity_per": "month",
        "price_per_kw": 18,
        "capacity_curve": ((0.25, 0), (_OVER_A_QUARTER, _OVER_A_QUARTER), (1, 1)),
        "without_events": "last",
        "bonus_per_kw": 5,
        "minimum_kw": 50,
    },
    "pge_cbp": {
        "judged_by": "hour",
        "curve": _PRO_RATA,
        "price_per_kwh": 0,
        "capacity_per": "month",
        "capacity_curve": ((0, -0.6), (0.6, 0), (0.6, 0.5), (0.75, 0.5), (0.75, 0.75), (1.05, 1.05)),
        "month_mean_of": "hours",
        "minimum_kw": 100,
    },
    "sichuan": {
        "judged_by": "hour",
        "curve": ((0, 0), (1.1, 1.1)),
        "slope_below": 1,
        "slope_above": 0.5,
        "shortfall_below": 0.9,
        "shortfall_of": "credited",
        "net_over_day": True,
        "penalty_multiple": 1.1,
    },
}
# Only the first two were read in the rule-makers' own words.
_TITLES = {
    "gb_dfs": "GB's Demand Flexibility Service",
    "gb_network": "GB distribution networks' standard settlement",
    "coned_csrp": "modelled on Con Edison's Commercial System Relief Program",
    "pge_cbp": "modelled on PG&E's Capacity Bidding Program",
    "sichuan": "modelled on Sichuan's demand response market",
}


class Contract(Section):
    """What the market pays, as curves of r, the power delivered over the power committed."""

    preset: Preset | None = None
    """The market whose terms are the starting point. The other keys change them."""
    judged_by: Literal["window", "hour", "half_hour", "interval"] = "window"
    """The period over which r is taken. Hours and half hours count from the commitment's start."""
    curve: Points
    """Points `[r, K]`, joined by straight lines. A period earns price x committed kWh x K. Two points at one
    r make a step, which belongs to its upper side. A preset brings its own."""
    slope_below: float = Field(0, ge=0)
    """The slope of `curve` before its first point."""
    slope_above: float = Field(0, ge=0, le=1)
    """The slope of `curve` after its last point."""
    price_per_kwh: float | None = Field(None, ge=0)
    """The market's fixed price of energy, for a commitment that names none. By default the reward."""
    shortfall_below: float = Field(1, gt=0)
    """Energy short of this share of the commitment is the shortfall."""
    shortfall_of: Literal["delivered", "credited"] = "delivered"
    """Whether that energy is what was delivered, counted from zero, or what `curve` credits."""
    net_over_day: bool = False
    """An excess in one period makes up for a shortfall in another on the same day."""
    penalty_multiple: float = Field(0, ge=0)
    """Each kWh of shortfall is charged this multiple of the price."""
    capacity_per: Literal["event", "month"] = "event"
    """What `price_per_kw` is paid for."""
    price_per_kw: float = Field(0, ge=0)
    """The price of capacity, for a commitment that names none."""
    hourly_availability: bool = False
    """Where a month's commitment has a `start` and an `end`, its own `price_per_kw` is for each hour."""
    capacity_curve: Points = _PRO_RATA
    """Points `[r, F]`, level beyond the ends. Capacity earns price x committed kW x the mean of F."""
    month_mean_of: Literal["events", "hours"] = "events"
    """Whether each event or each event hour has the same weight in a month's mean of F."""
    full_from: float = Field(1, gt=0, le=1)
    """A mean of F from this value up to 1 counts as 1."""
    without_events: Literal["full", "last"] = "full"
    """Whether a month without events is paid in full, or at the last month's F."""
    bonus_per_kw: float = Field(0, ge=0)
    """Added to a monthly `price_per_kw` from the month of the year's `bonus_from_event`."""
    bonus_from_event: int = Field(5, ge=1)
    """The number, within the calendar year, of the committed event that starts the bonus."""
    minimum_kw: float = Field(0, ge=0)
    """The smallest bid that the market takes."""
    maximum_kw: float | None = Field(None, gt=0)
    """The largest."""

    @model_validator(mode="before")
    @classmethod
    def _from_preset(cls, given: Any) -> Any:
        if isinstance(given, list | tuple):
            return {"curve": given}
        keys = {"preset": given} if isinstance(given, str) else given
        if not isinstance(keys, dict) or keys.get("preset") is None:
            return keys
        if str(keys["preset"]) not in PRESETS:
            raise ValueError(f"'{keys['preset']}' is not one of {', '.join(PRESETS)}.")
        return PRESETS[keys["preset"]] | keys

    @field_validator("curve", "capacity_curve")
    @classmethod
    def _rising(cls, points: Points) -> Points:
        if len(points) < 2 or any(b[0] < a[0] or b[1] < a[1] for a, b in pairwise(points)):
            raise ValueError(
                "give two or more points [delivered / committed, share paid] in which neither number "
                "falls, such as [[0, 0], [1, 1]]"
            )
        return points

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.maximum_kw is not None and self.maximum_kw < self.minimum_kw:
            raise ValueError("maximum_kw is below minimum_kw")
        for points in (self.curve, self.capacity_curve):
            if points[0][1] > 0 or any(ratio <= 0 < paid for ratio, paid in points):
                raise ValueError(
                    "a curve must pay nothing for delivering nothing, or no bid would be too large. "
                    "Start it with a point such as [0, 0]"
                )
        return self

    @property
    def name(self) -> str:
        return self.preset or "own_curve"

    @property
    def title(self) -> str:
        """Its name with what it rests on, for a reader."""
        if self.preset is None:
            return "your own curve"
        changed = self != Contract.model_validate(self.preset)
        return f"{self.preset}, {_TITLES[self.preset]}{', with your changes' * changed}"
