"""A home on one day, as its energy manager sees it. Time is counted in quarter hours from local midnight."""

import math
from dataclasses import dataclass

SLOT_MINUTES = 15
SLOT_HOURS = SLOT_MINUTES / 60


@dataclass(frozen=True)
class Call:
    """What the aggregator offers for the slots from `start` up to `end`."""

    start: int
    end: int
    price_per_kwh: float
    reward_per_kwh: float = 0.0
    penalty_per_kwh: float = 0.0
    """Charged on what the home falls short of its commitment."""

    def overlap(self, first: int, slots: int) -> int:
        return max(0, min(self.end, first + slots) - max(self.start, first))


@dataclass(frozen=True)
class Focus:
    """What a household will put up with. Its costs are in kWh at the base price, so any currency works."""

    band_c: float
    """The room never strays further than this from the set point."""
    discomfort: float
    """For each degree-hour outside the dead band and each kW of the unit."""
    inconvenience: float
    """For each kWh of an appliance's run and each hour that it is moved."""


COMFORT_FOCUSED = Focus(band_c=1.0, discomfort=1.5, inconvenience=1.0)
COST_FOCUSED = Focus(band_c=2.0, discomfort=0.5, inconvenience=0.4)


@dataclass(frozen=True)
class Climate:
    """An on/off heater or air conditioner in a room with one time constant.

    The two mirror each other, so the room is described by its margin: degrees above the set point when
    heating, below it when cooling. The margin starts at zero and must not end below it.
    """

    kw: float
    first: int
    gaps_c: tuple[float, ...]
    """For each slot from `first`, how far from the set point the room would settle with the unit off."""
    lift_c: float = 30.0
    """The gap that the unit makes up when it never stops."""
    time_constant_hours: float = 10.0
    dead_band_c: float = 0.5
    """Nobody notices this much either side of the set point."""

    @property
    def slots(self) -> range:
        return range(self.first, self.first + len(self.gaps_c))

    @property
    def retention(self) -> float:
        return math.exp(-SLOT_HOURS / self.time_constant_hours)

    def usual_kwh(self, call: Call) -> float:
        """What holding the set point takes during the call."""
        gaps = (gap for slot, gap in zip(self.slots, self.gaps_c, strict=True) if call.overlap(slot, 1))
        return self.kw * SLOT_HOURS * sum(gaps) / self.lift_c


@dataclass(frozen=True)
class Appliance:
    """Runs once, unbroken, between `opens` and `closes`."""

    kw: float
    slots: int
    usual_start: int
    opens: int
    closes: int

    @property
    def starts(self) -> range:
        return range(self.opens, self.closes - self.slots + 1)

    @property
    def kwh(self) -> float:
        return self.kw * self.slots * SLOT_HOURS

    def shed_kwh(self, start: int, call: Call) -> float:
        moved_out = call.overlap(self.usual_start, self.slots) - call.overlap(start, self.slots)
        return self.kw * SLOT_HOURS * moved_out

    def cost_kwh(self, start: int, focus: Focus) -> float:
        """Its energy, and the bother of starting it then."""
        return self.kwh * (1 + focus.inconvenience * SLOT_HOURS * abs(start - self.usual_start))


@dataclass(frozen=True)
class Home:
    """The flexible part of a home. The inelastic rest is the same with or without a call, so it drops out."""

    focus: Focus
    climate: Climate | None = None
    appliances: tuple[Appliance, ...] = ()
    committed_kwh: float = 0.0
