"""Simulated homes. They answer prices by postponing appliances, doing less and turning the thermostat down;
nothing here optimises a bill, so the capacity model is not tested against itself."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.meters.calendar import Calendar

MINUTES = 30
_PER_DAY = 1440 // MINUTES


@dataclass(frozen=True)
class Kind:
    share: float
    base_kw: float
    activity_kw: float
    daytime: float
    """Activity on a working day's daytime, relative to the evening."""
    heating_kw_per_c: float
    cooling_kw_per_c: float
    runs_per_day: float
    keenness: float


KINDS = {
    "commuters": Kind(0.25, 0.10, 0.75, 0.05, 0.030, 0.060, 0.6, 0.9),
    "at home": Kind(0.20, 0.16, 0.50, 0.85, 0.050, 0.090, 0.6, 0.6),
    "heat pump": Kind(0.42, 0.45, 1.00, 0.50, 0.230, 0.300, 1.2, 1.0),
    "small flat": Kind(0.13, 0.09, 0.09, 0.45, 0.001, 0.002, 0.1, 0.3),
}
_HOMES_PER_SOLAR = 4
_SOLAR_KW = 3.0
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_LATITUDE = np.radians(51.5)


@dataclass(frozen=True)
class Homes:
    """Net kW by home and interval."""

    kinds: np.ndarray
    flat_rate: np.ndarray
    """What they would have used on the flat rate."""
    tariff: np.ndarray
    """What they would have used on their tariff without events."""
    actual: np.ndarray


def simulate_weather(times: pd.DatetimeIndex, random: np.random.Generator) -> pd.DataFrame:
    """`temperature_c` and `irradiance_w_m2` at these UTC times, in spells of several days."""
    days = ((times - times[0]) / pd.Timedelta(days=1)).to_numpy()
    spells = np.zeros(int(days[-1]) + 2)
    for day in range(1, len(spells)):
        spells[day] = 0.75 * spells[day - 1] + random.normal(0, 2.2)
    season = 12 - 10 * np.cos(2 * np.pi * (days + times[0].day_of_year - 20) / 365)
    hour = times.hour.to_numpy() + times.minute.to_numpy() / 60
    celsius = (
        season + np.interp(days, np.arange(len(spells)), spells) - 4 * np.cos(2 * np.pi * (hour - 3) / 24)
    )
    tilt = np.radians(-23.4) * np.cos(2 * np.pi * (times.day_of_year.to_numpy() + 10) / 365)
    sun = np.sin(_LATITUDE) * np.sin(tilt) - np.cos(_LATITUDE) * np.cos(tilt) * np.cos(2 * np.pi * hour / 24)
    clearness = random.uniform(0.25, 1, len(spells))[days.astype(int)]
    return pd.DataFrame(
        {"temperature_c": celsius, "irradiance_w_m2": 950 * np.maximum(sun, 0) * clearness}, times
    )


def simulate_homes(
    count: int,
    weather: pd.DataFrame,
    calendar: Calendar,
    price_ratio: np.ndarray,
    urgency: np.ndarray,
    random: np.random.Generator,
) -> Homes:
    """Homes living through `weather`, which has a row for each interval.

    `price_ratio` is the tariff over the flat rate; `urgency` is 0 outside events and about 1 in them. Both
    are by home and interval.
    """
    times = weather.index
    temperature = weather["temperature_c"].to_numpy()
    # Kinds and panels are dealt out evenly, as in a stratified trial, so that groups are alike.
    deal = (np.arange(count) * _GOLDEN_RATIO) % 1
    kinds = np.array(list(KINDS))[np.searchsorted(np.cumsum([kind.share for kind in KINDS.values()]), deal)]

    def trait(name: str, spread: float = 0.2) -> np.ndarray:
        return (
            np.array([getattr(KINDS[kind], name) for kind in kinds]) * random.lognormal(0, spread, count)
        )[:, None]

    dates = calendar.dates(times)
    hour = calendar.clock_minutes(times) / 60
    day = (dates - dates[0]).astype(int)
    shape = (count, len(times))
    own_hour = hour - random.normal(0, 0.6, (count, 1))
    daytime = np.where(calendar.is_business(dates), trait("daytime"), 0.75)
    awake = _bump(own_hour, 19.3, 2.0) + 0.45 * _bump(own_hour, 7.3, 0.9) + daytime * _bump(own_hour, 13, 2.8)
    away = np.repeat(random.random((count, day[-1] // 5 + 1)) < 0.03, 5, axis=1)[:, day]
    mood = (
        random.lognormal(0, 0.22, (count, day[-1] + 1))[:, day] * random.lognormal(0, 0.03, day[-1] + 1)[day]
    )
    activity = trait("activity_kw") * awake * mood * random.gamma(4, 1 / 4, shape) * ~away
    # Walls take hours to follow the air.
    felt = (temperature + pd.Series(temperature).ewm(halflife=12).mean().to_numpy()) / 2
    panels_kw = (
        _SOLAR_KW * random.lognormal(0, 0.2, (count, 1)) * (np.arange(count)[:, None] % _HOMES_PER_SOLAR == 0)
    )
    solar = (kinds != "small flat")[:, None] * panels_kw * weather["irradiance_w_m2"].to_numpy() / 1000
    climate = trait("heating_kw_per_c") * np.maximum(14 - felt, 0)
    climate = (climate + trait("cooling_kw_per_c") * np.maximum(felt - 20, 0)) * random.gamma(
        16, 1 / 16, shape
    )
    base = trait("base_kw") * random.gamma(25, 1 / 25, shape)
    starts = (
        random.random(shape) < trait("runs_per_day") * awake / awake.mean(axis=1, keepdims=True) / _PER_DAY
    ) & ~away

    keen = np.minimum(trait("keenness", 0.3), 1.3) * (random.random((count, 1)) > 0.2)
    habit = 0.6 * keen * (1 - 1 / np.maximum(price_ratio, 1))
    # One keen home in ten loses interest two thirds of the way through.
    keen = keen * ((random.random((count, 1)) > 0.1) | (day < 2 * day[-1] / 3))
    heeds = random.random((count, day[-1] + 1))[:, day] < 0.75
    resolve = random.random(shape)

    def load(effort: np.ndarray, next_chance: np.ndarray) -> np.ndarray:
        home, when = np.nonzero(starts)
        when = np.where(resolve[home, when] < effort[home, when], next_chance[when], when)
        appliances = np.zeros((count, len(times) + 1))
        for offset in (0, 1):
            np.add.at(appliances, (home, when + offset), 1.1)
        setback = climate * np.minimum(0.55 * effort, 0.9)
        # Most of the heat or cooling forgone is made up over the following hours.
        recovery = sum(np.roll(setback, lag, axis=1) for lag in range(5, 11)) * 0.1 * (effort == 0)
        return (
            base
            - solar
            + activity * (1 - np.minimum(0.2 * effort, 0.8))
            + climate
            - setback
            + recovery
            + appliances[:, :-1]
        )

    cheap = (price_ratio < 1).any(axis=0) if (price_ratio < 1).any() else (urgency == 0).all(axis=0)
    chance = np.minimum.accumulate(np.where(cheap, np.arange(len(times)), len(times) - 1)[::-1])[::-1]
    return Homes(
        kinds, load(0 * habit, chance), load(habit, chance), load(habit + keen * heeds * urgency, chance)
    )


def _bump(hour: np.ndarray, centre: float, width: float) -> np.ndarray:
    return np.exp(-0.5 * ((hour - centre) / width) ** 2)
