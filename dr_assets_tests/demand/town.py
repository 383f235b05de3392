"""A simulated town whose households have planted sizes and responses to the cold."""

import numpy as np
import pandas as pd

from dr_assets.demand.daily import Days, Usage
from dr_assets.meters.calendar import Calendar

CALENDAR = Calendar("Europe/London", "GB-ENG")
FIRST = np.datetime64("2023-01-02")


def weather(days, seed=0):
    """Hourly, with a yearly wave, spells of a few days and a daily range that varies."""
    random = np.random.default_rng(seed)
    day = np.arange(days * 24) / 24
    spells = pd.Series(random.normal(0, 5, days)).ewm(alpha=0.5).mean().to_numpy().repeat(24)
    swing = random.uniform(1, 5, days).repeat(24)
    celsius = 12 - 10 * np.cos(2 * np.pi * day / 365) + spells - swing * np.cos(2 * np.pi * (day - 0.12))
    times = pd.date_range(str(FIRST), periods=len(day), freq="h", tz="UTC")
    return pd.DataFrame({"time": times, "temperature_c": celsius.round(1)})


def some_days(count, with_weather=True):
    return Days.between(FIRST, FIRST + count - 1, CALENDAR, weather(count) if with_weather else None)


def homes(days, base_kwh, heating_kwh_per_c=0.0, noise=0.05, days_off=1.1, seed=1):
    base, heating, noise, days_off = (
        each[:, None] for each in np.broadcast_arrays(base_kwh, heating_kwh_per_c, noise, days_off)
    )
    expected = (base + heating * np.maximum(15.5 - days.mean_c, 0)) * np.where(days.off, days_off, 1)
    kwh = expected * np.exp(noise * np.random.default_rng(seed).normal(size=expected.shape))
    return Usage(pd.Index([f"m{n:03d}" for n in range(len(kwh))]), days.date, kwh.round(3))
