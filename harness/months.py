"""Simulated programmes under monthly contracts, whose coming month can be drawn again and again."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from dr_assets.project.settings import Settings

METERS = 8
PRICE_PER_KW = 20
_HOURS = np.arange(24)
_NOISE_KW = 1.5


@dataclass(frozen=True)
class World:
    month: str
    """The one to nominate. The readings cover the `record_days` before it."""
    call_chance: Callable
    """Of a day's mean temperature."""
    shed_kw: Callable
    """Of the mean meter, by the hour's temperature."""
    windows: tuple = ((17, 20),)
    """An event day has one of them. In the second, half as much is shed."""
    month_sd: float = 0.08
    event_sd: float = 0.1
    """Of the logarithm of the response."""
    failure_chance: float = 0.0
    """That an event delivers a third of what it should."""
    sector: str = "residential"
    record_days: int = 120


def _heating_kw(celsius):
    return 1.2 * np.maximum(15 - celsius, 0)


def _cooling_kw(celsius):
    return np.clip(4 * (celsius - 21), 0, 50)


WORLDS = {
    "cold spells": World("2024-02", lambda c: expit((-4 - c) / 1.5), lambda c: 0.6 * _heating_kw(c)),
    "heat waves": World(
        "2024-08", lambda c: expit(c - 24), lambda c: 0.5 * _cooling_kw(c), ((15, 18), (21, 24))
    ),
    "bad months": World("2024-02", lambda c: 0.18 + 0 * c, lambda c: 12 + 0 * c, month_sd=0.2),
    "failures": World("2024-02", lambda c: 0.18 + 0 * c, lambda c: 12 + 0 * c, failure_chance=0.05),
    "sites": World("2024-02", lambda c: 0.18 + 0 * c, lambda c: 12 + 0 * c, sector="industrial"),
}


def daily_means(days, random, runs=1):
    """[runs, days]: a seasonal wave with spells of some days, whose cold tail is the longer."""
    spells = np.zeros((runs, len(days)))
    state = random.normal(size=runs)
    for day in range(len(days)):
        state = spells[:, day] = 0.7 * state + np.sqrt(1 - 0.7**2) * random.normal(size=runs)
    wave = -np.cos(2 * np.pi * (days.day_of_year.to_numpy() - 25) / 365.25)
    return 11 + 12 * wave + (3.5 - 0.5 * wave) * (spells - 0.1 * (spells**2 - 1))


def by_hour(mean_c):
    return mean_c[..., None] + 4 * np.cos((_HOURS - 16) * np.pi / 12)


def _draw_events(world, mean_c, month_level, random):
    """Whether each day has an event, its hours, and the mean meter's shed in each hour of the day."""
    called = random.random(mean_c.shape) < world.call_chance(mean_c)
    which = random.integers(len(world.windows), size=mean_c.shape)
    opens, closes = np.moveaxis(np.array(world.windows)[which], -1, 0)
    in_event = called[..., None] & (opens[..., None] <= _HOURS) & (closes[..., None] > _HOURS)
    level = month_level * random.lognormal(0, world.event_sd, mean_c.shape) / (1 + which)
    level /= np.where(random.random(mean_c.shape) < world.failure_chance, 3, 1)
    return called, in_event, in_event * level[..., None] * world.shed_kw(by_hour(mean_c))


def simulate_programme(world, seed, weather_years=2):
    """The arguments of `dr_assets.Programme`, up to the eve of the world's month."""
    random = np.random.default_rng(seed)
    days = pd.date_range(end=pd.Timestamp(world.month), periods=365 * weather_years + 1)[:-1]
    mean_c = daily_means(days, random)[0]
    times = pd.date_range(days[0], periods=24 * len(days), freq="h")
    weather = pd.DataFrame({"time": times, "temperature_c": by_hour(mean_c).ravel().round(1)})

    days, mean_c = days[-world.record_days :], mean_c[-world.record_days :]
    times = times[-24 * len(days) :]
    month_level = random.lognormal(0, world.month_sd, 13)[days.month]
    called, in_event, shed_kw = _draw_events(world, mean_c, month_level, random)
    # The first weeks have no events, so that every event has a baseline.
    called[:14], shed_kw[:14] = False, 0
    celsius = by_hour(mean_c)
    kw = 30 + 5 * np.cos((_HOURS - 18) * np.pi / 12) + _heating_kw(celsius) + _cooling_kw(celsius) - shed_kw
    kw = np.linspace(0.7, 1.3, METERS)[:, None] * kw.ravel() + random.normal(0, _NOISE_KW, (METERS, kw.size))
    ids = [f"m{n}" for n in range(METERS)]
    starts = days[called] + pd.to_timedelta(in_event[called].argmax(axis=1), "h")
    ends = starts + pd.to_timedelta(in_event[called].sum(axis=1), "h")
    return {
        "readings": pd.DataFrame(
            {"meter_id": np.repeat(ids, len(times)), "time": np.tile(times, METERS), "kwh": kw.ravel()}
        ),
        "customers": pd.DataFrame({"meter_id": ids, "tariff_group": "g", "sector": world.sector}),
        "events": pd.DataFrame(
            {"event_id": starts.strftime("E%m%d"), "tariff_group": "g", "start": starts, "end": ends}
        ),
        "weather": weather,
        "timezone": "UTC",
        "settings": {
            "simulated": True,
            "readings": {"unit": "kWh", "stamp": "start"},
            "capacity": {"pool_days": 50},
        },
    }


def under(programme, contract):
    """The same fitted programme under a preset without a smallest size, at `PRICE_PER_KW`."""
    terms = {"preset": contract, "price_per_kw": PRICE_PER_KW, "minimum_kw": 0, "bonus_per_kw": 0}
    other = programme.with_source(programme.source)
    payments = Settings.model_fields["payments"].annotation(contract=terms | {"price_per_kwh": 0})
    other.settings = programme.settings.model_copy(update={"payments": payments})
    return other


class Truth:
    """Many draws of the month. An event delivers what was shed, less the meters' noise."""

    def __init__(self, world, runs=4000):
        random = np.random.default_rng(99)
        month = pd.Period(world.month)
        mean_c = daily_means(pd.date_range(month.start_time, month.end_time), random, runs)
        month_level = random.lognormal(0, world.month_sd, (runs, 1))
        called, in_event, shed_kw = _draw_events(world, mean_c, month_level, random)
        self.month = np.nonzero(called)[0]
        self.counts = called.sum(axis=1)
        self.hourly_kw = METERS * shed_kw[in_event].reshape(len(self.month), -1)
        self.hourly_kw += random.normal(0, _NOISE_KW * np.sqrt(METERS), self.hourly_kw.shape)
        self.mean_kw = self.hourly_kw.mean(axis=1)

    def met(self, kw):
        """Of the months with events, the share in which every one delivers this."""
        return (pd.Series(self.mean_kw).groupby(self.month).min() >= kw).mean()

    def revenue(self, contract, kw):
        """The mean capacity payment of all the months, from the markets' rules and not the product's code."""
        if kw == 0:
            return 0.0
        r = self.hourly_kw / kw
        factors = {
            "pge_cbp": np.select([r >= 0.75, r >= 0.6], [r.clip(max=1.05), 0.5], r.clip(0) - 0.6).mean(
                axis=1
            ),
            "coned_csrp": np.where(r.mean(axis=1) > 0.25, r.mean(axis=1).clip(max=1), 0),
            "gb_network": r.clip(0, 1).mean(axis=1),
        }
        factor = pd.Series(factors[contract]).groupby(self.month).mean().reindex(range(len(self.counts)))
        if contract == "gb_network":
            factor = factor.mask(factor >= 0.95, 1)
        # Con Edison pays a month without events at the factor of the month before.
        factor = factor.ffill() if contract == "coned_csrp" else factor
        return PRICE_PER_KW * kw * factor.fillna(1).mean()

    def best_revenue(self, contract):
        """Of any fixed nomination, up to twice what the best events deliver."""
        most_kw = 2 * np.quantile(self.mean_kw, 0.99)
        return max(self.revenue(contract, kw) for kw in np.linspace(0, most_kw, 100))
