"""Simulated plants: a base load that never stops, and process stages that can."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.meters.calendar import Calendar


@dataclass(frozen=True)
class Trade:
    shifts: tuple[tuple[float, float], ...]
    """The working hours that its plants choose from; an end past 24 is on the next day."""
    base_share: float
    stop_cost: float
    """What stopping a stage typically costs for each kWh."""
    keenness: float


TRADES = {
    "steel": Trade(((0, 24), (6, 22), (6, 22)), 0.15, 0.30, 0.85),
    "cement": Trade(((0, 24), (5, 23), (21, 31)), 0.10, 0.20, 0.85),
    "machinery": Trade(((6, 22), (7, 21), (6, 16)), 0.10, 0.40, 0.70),
    "food": Trade(((4, 21), (6, 22), (0, 24)), 0.30, 0.45, 0.60),
    "plastics": Trade(((0, 24), (6, 22), (7, 21)), 0.20, 0.35, 0.75),
}


@dataclass(frozen=True)
class Plant:
    industry: str
    base_kw: np.ndarray
    """By interval."""
    stage_kw: np.ndarray
    """By stage and interval, had there been no event."""
    planned_kw: np.ndarray
    """The same as the plant's manager expects it a day ahead."""
    rated_kw: np.ndarray
    """By stage."""
    busyness: np.ndarray
    """By interval: how full the order book is, in standard deviations."""


@dataclass(frozen=True)
class Clock:
    """The local day, hour and day type of each interval."""

    day: np.ndarray
    hour: np.ndarray
    business: np.ndarray

    @classmethod
    def of(cls, times: pd.DatetimeIndex, calendar: Calendar) -> "Clock":
        dates = calendar.dates(times)
        return cls(
            (dates - dates[0]).astype(int), calendar.clock_minutes(times) / 60, calendar.is_business(dates)
        )


def staged_plant(clock: Clock, industry: str, size_kw: float, rng: np.random.Generator) -> Plant:
    """A plant whose first stage runs for the whole shift and whose others run for parts of it."""
    trade = TRADES[industry]
    days = clock.day[-1] + 1
    opens, closes = trade.shifts[rng.integers(len(trade.shifts))]
    length = closes - opens
    base = size_kw * trade.base_share * rng.uniform(0.6, 1.4)
    rated = (size_kw - base) * rng.dirichlet(np.full(rng.integers(2, 5), 4.0))
    busyness = _wander(days, 0.95, rng)
    output = (1 + 0.05 * busyness)[clock.day]
    open_today = clock.business | (length == 24 and rng.random() < 0.7)

    def running(start: np.ndarray | float, hours: float) -> np.ndarray:
        return open_today & ((clock.hour - start) % 24 < hours)

    stages = []
    plans = []
    for index, power in enumerate(rated):
        hours = length if index == 0 else np.round(length * rng.uniform(0.45, 0.95))
        start = opens + np.round(rng.uniform(0, length - hours))
        late = rng.normal(0, 0.15, days)[clock.day]
        repaired = (rng.random(days) < 0.015)[clock.day]
        wobble = 1 + rng.normal(0, 0.02, days)[clock.day] + rng.normal(0, 0.04, len(output))
        stages.append(power * output * wobble * (running(start + late, hours) & ~repaired))
        plans.append(power * output * running(start, hours))
    base_kw = base * (1 + rng.normal(0, 0.03, len(output)))
    return Plant(industry, base_kw, np.array(stages), np.array(plans), rated, busyness[clock.day])


def layered_plant(clock: Clock, industry: str, kw: np.ndarray, rng: np.random.Generator) -> Plant:
    """Read a measured load as a base load with stages stacked on it, cut at random heights."""
    floor, top = np.nanquantile(kw, [0.02, 0.98])
    floor += (top - floor) * rng.uniform(0, 0.15)
    rated = (top - floor) * rng.dirichlet(np.full(rng.integers(2, 5), 4.0))
    bottoms = floor + np.cumsum(rated) - rated
    stages = np.clip(kw - bottoms[:, None], 0, np.append(rated[:-1], np.inf)[:, None])
    # The manager expects what the same hour has lately brought on this kind of day.
    by_hour = pd.DataFrame(stages.T).groupby([clock.business, clock.hour])
    planned = by_hour.transform(lambda past: past.ewm(halflife=5).mean().shift()).fillna(0).to_numpy().T
    busyness = _wander(clock.day[-1] + 1, 0.95, rng)[clock.day]
    return Plant(industry, np.minimum(kw, floor), stages, planned, rated, busyness)


def _wander(count: int, memory: float, rng: np.random.Generator) -> np.ndarray:
    values = rng.normal(size=count)
    for index in range(1, count):
        values[index] = memory * values[index - 1] + (1 - memory**2) ** 0.5 * values[index]
    return values
