"""Simulated homes under several thermostat laws, called in weather that they have not seen before.

Each case has a mild season, then two spells of extreme weather with an event on every day of them. The true
reduction is known.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

import dr_assets as dr

DAYS = 100
EVENT_DAYS = np.array([62, 63, 64, 65, 85, 86, 87])
SPELL_C = np.array([6, 9, 10, 8, 7, 10, 8])
"""How far each event's day lies beyond the season's usual temperature."""
EVENT_HOURS = 3


def proportional(degrees, random):
    return np.maximum(degrees, 0)


def undersized(degrees, random):
    """Each unit runs flat out from some degrees past its balance point."""
    return np.clip(degrees, 0, random.uniform(6, 13, (len(degrees), 1)))


def losing_efficiency(degrees, random):
    """A compressor's coefficient of performance falls as it works across more degrees."""
    degrees = np.maximum(degrees, 0)
    return 0.7 * degrees / np.maximum(1 - 0.025 * degrees, 0.4)


def switched_by_hand(degrees, random):
    """People switch a unit on with a chance that rises with the heat, and it then runs at full power."""
    return 10.0 * (random.random(degrees.shape) < 1 / (1 + np.exp(-(degrees - 4) / 1.5)))


def cycling(degrees, random):
    """A room with a time constant of three hours, and a unit that is on or off about a dead band of 1 °C."""
    capacity = random.uniform(12, 22, len(degrees))
    room = np.zeros(len(degrees))
    running = np.zeros(len(degrees), bool)
    use = np.zeros(degrees.shape)
    steps = 6
    for hour in range(degrees.shape[1]):
        for _ in range(steps):
            running = (room > 0.5) | (running & (room > -0.5))
            room += (degrees[:, hour] - running * capacity - room) / (3 * steps)
            use[:, hour] += running * capacity / steps
    return use


def with_backup(degrees, random):
    """A heat pump whose resistance heater joins in far from the balance point."""
    return 0.6 * np.maximum(degrees, 0) + 0.8 * np.maximum(
        degrees - random.normal(15, 2, (len(degrees), 1)), 0
    )


@dataclass(frozen=True)
class Case:
    law: Callable
    """From degrees past the balance point, by home and hour, to load in units of a home's kW per degree."""
    balance_c: float
    lag_hours: float
    usual_c: float
    """The season's daily mean temperature."""
    start_hour: int
    cooling: bool = True


CASES = {
    "proportional, 17 °C, 3 h": Case(proportional, 17, 3, 18, 16),
    "proportional, 24 °C, no lag": Case(proportional, 24, 0, 21, 13),
    "proportional, 21 °C, 10 h": Case(proportional, 21, 10, 21, 17),
    "undersized, 22 °C, 2 h": Case(undersized, 22, 2, 21, 15),
    "losing efficiency, 20 °C, 1 h": Case(losing_efficiency, 20, 1, 19, 14),
    "switched by hand, 25 °C, 4 h": Case(switched_by_hand, 25, 4, 22, 17),
    "cycling, 22 °C": Case(cycling, 22, 0, 20, 15),
    "heating, proportional, 10 °C, 6 h": Case(proportional, 10, 6, 10, 17, cooling=False),
    "heating, cycling, 18 °C": Case(cycling, 18, 0, 11, 7, cooling=False),
    "heating with backup, 15 °C, 3 h": Case(with_backup, 15, 3, 7, 17, cooling=False),
}


@dataclass(frozen=True)
class Simulation:
    times: pd.DatetimeIndex
    kw: np.ndarray
    """By home and hour."""
    weather: pd.DataFrame
    events: pd.DataFrame
    """With each event's `true_kwh`."""

    def programme(self):
        readings = pd.DataFrame(
            {
                "meter_id": np.repeat([f"H{home:03d}" for home in range(len(self.kw))], len(self.times)),
                "time": self.times.take(np.tile(np.arange(len(self.times)), len(self.kw))),
                "kwh": self.kw.ravel(),
            }
        )
        events = self.events.drop(columns="true_kwh")
        return dr.Programme(readings, events=events, weather=self.weather, timezone="UTC")


def simulate(case, seed, homes=150):
    random = np.random.default_rng(seed)
    sign = 1 if case.cooling else -1
    times = pd.date_range(
        "2024-05-01" if case.cooling else "2023-10-02", periods=24 * DAYS, freq="h", tz="UTC"
    )
    hours = np.arange(len(times))

    daily_c = case.usual_c + pd.Series(random.normal(0, 3.2, DAYS)).ewm(alpha=0.5).mean().to_numpy()
    daily_c[EVENT_DAYS] = case.usual_c + sign * (SPELL_C + random.normal(0, 1, len(SPELL_C)))
    swing_c = (random.uniform(3.5, 6.5, DAYS) if case.cooling else random.uniform(1, 4, DAYS)).repeat(24)
    celsius = np.interp(hours, 24 * np.arange(DAYS) + 12, daily_c) + swing_c * np.cos(
        (hours - 15) * np.pi / 12
    )
    felt_c = pd.Series(celsius).ewm(com=case.lag_hours).mean().to_numpy()

    degrees = sign * (felt_c - random.normal(case.balance_c, 1.5, (homes, 1)))
    # What the weather file does not show, such as humidity or wind, moves every home alike.
    unseen = random.lognormal(0, 0.03, DAYS).repeat(24)
    thermal_kw = random.lognormal(np.log(0.15), 0.4, (homes, 1)) * case.law(degrees, random) * unseen
    thermal_kw *= random.gamma(20, 1 / 20, degrees.shape)
    habit = 0.4 + 0.5 * np.exp(-(((hours % 24 - 19) / 3) ** 2)) + 0.1 * (times.day_of_week.to_numpy() >= 5)
    kw = random.lognormal(0, 0.4, (homes, 1)) * habit * random.gamma(4, 1 / 4, degrees.shape) + thermal_kw

    events = []
    for day in EVENT_DAYS:
        start = 24 * day + case.start_hour
        end = start + EVENT_HOURS
        shed_kw = random.beta(3, 6, (homes, 1)) * thermal_kw[:, start:end]
        kw[:, start:end] -= shed_kw
        kw[:, end : end + 2] += 0.2 * shed_kw.sum(axis=1, keepdims=True)
        events.append((f"E{day}", "default", times[start], times[end], shed_kw.sum()))
    return Simulation(
        times=times,
        kw=kw,
        weather=pd.DataFrame({"time": times + pd.Timedelta(minutes=30), "temperature_c": celsius}),
        events=pd.DataFrame(events, columns=["event_id", "tariff_group", "start", "end", "true_kwh"]),
    )
